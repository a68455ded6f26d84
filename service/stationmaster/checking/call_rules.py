"""The checker's rules that concern one train alone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import sub

from stationmaster.model.infrastructure import resources, running
from stationmaster.model.infrastructure.layout import Side, ThroatRoute, Track, section_names
from stationmaster.model.infrastructure.resources import BYPASS, WRONG_LINE, Closure, Restriction
from stationmaster.model.infrastructure.site import SHED, Site
from stationmaster.model.times import MINUTE, NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import Call
from stationmaster.model.trains.positions import ARRIVAL, DEPARTURE, TrainMove
from stationmaster.model.trains.train import Train, predecessor, successor


class CallRules:
    """Each rule is a method that says what is wrong with one call, if anything is."""

    def __init__(
        self,
        site: Site,
        trains: Mapping[RunKey, Train],
        facts_end: Callable[[Train], TrainMove],
        closures: Sequence[Closure],
        restrictions: Sequence[Restriction],
    ) -> None:
        self._site, self._trains, self._facts_end = site, trains, facts_end
        self._diversions = [closure for closure in closures if closure.single_line]
        self._restrictions = restrictions

    def broken_by(self, train: Train) -> Iterator[tuple[Instant, str]]:
        facts_end = self._facts_end(train)
        arriving = [self._runs_no_faster, self._arrives_no_earlier, self._track_suits, self._has_route_in]
        leaving = [self._stays_long_enough, self._leaves_no_earlier, self._hands_over, self._has_route_out]
        leaving.append(self._line_is_open)
        if self._site.has_penalties or running.has_inertia(self._site.train_class(train.run.train_class)):
            arriving.append(self._allows_for_loop_and_restart)
        if self._restrictions or self._diversions:
            arriving.append(self._obeys_restrictions)
        for call in train.calls[max(0, facts_end.call) :]:
            timed = (call.arrives, call.plan.arrival, arriving), (call.departs, call.plan.departure, leaving)
            for move, time, rules in timed:
                for rule in rules if move > facts_end and time < NEVER else ():
                    if text := rule(train, call):
                        yield time, f"at {call.station}: {text}"

    def _runs_no_faster(self, train: Train, call: Call) -> str | None:
        if not (left := train.before(call)):
            return None
        least, times = call.booked.running_time, (left.plan.departure, *left.plan.signals, call.plan.arrival)
        sections, facts_end = self._site.links[left.station][call.station].sections, self._facts_end(train)
        if len(times) != sections + 1:
            return "comes by a signal that the block does not have"
        judged = max(0, facts_end.point - DEPARTURE) if facts_end.call == left.number else 0
        too_fast = min(map(sub, times[judged + 1 :], times[judged:]), default=least) < least // sections
        return f"runs faster than {least} s" if too_fast or (not judged and times[-1] - times[0] < least) else None

    def _allows_for_loop_and_restart(self, train: Train, call: Call) -> str | None:
        if not (left := train.before(call)) or self._facts_end(train) > left.departs:
            return None
        site, run = self._site, train.run
        track = site.stations[left.station].track_by_id.get(left.plan.track or "")
        least = call.booked.running_time + (track.penalty if track and track.id != left.booked.track else 0)
        if running.has_inertia(site.train_class(run.train_class)) and call.number > run.first_row:
            braking, starting = running.losses(site, run.trip)[left.number][0]
            booked = max(left.booked.departure or 0, left.facts.expected(DEPARTURE), call.facts.expected(ARRIVAL))
            least += starting if left.plan.departure - max(left.plan.arrival, booked) > braking else 0
        return f"runs faster than {least} s" if call.plan.arrival - left.plan.departure < least else None

    def _obeys_restrictions(self, train: Train, call: Call) -> str | None:
        if not (left := train.before(call)) or self._facts_end(train) > left.departs:
            return None
        site, departure, arrival = self._site, left.plan.departure, call.plan.arrival
        taken = resources.line_taken(site, left.station, call.station, left.plan.line)
        limits = [each for each in self._restrictions if each.place in (taken, taken.whole)]
        for closure in self._diversions if left.plan.line == WRONG_LINE else ():
            if closure.speed and closure.place[1:3] == (left.station, call.station):
                limits.append(closure.as_restriction(site))
        for limit in limits:
            if max(limit.start, limit.announced) <= departure and arrival < limit.end:
                slow = (running.Limit(left.number, limit.speed, limit.from_km, limit.to_km),)
                usual, least = (running.running_times(site, train.run.trip, each)[left.number] for each in ((), slow))
                if least > max(usual, arrival - departure):
                    return f"runs faster than the {limit.speed:g} km/h restriction allows"
        return None

    def _line_is_open(self, train: Train, call: Call) -> str | None:
        if (plan := call.plan).line == 1 or not (onward := train.after(call)):
            return None
        ends = call.station, onward.station
        diverted = (c.place[1:3] == ends and c.start <= plan.departure < c.end for c in self._diversions)
        is_open = any(diverted) if plan.line == WRONG_LINE else plan.line in resources.open_lines(self._site, *ends)
        return None if is_open else "leaves by a line that is not open to it"

    def _arrives_no_earlier(self, train: Train, call: Call) -> str | None:
        if call.number == 0 and train.takes_over:
            return None
        due = train.expected_due if call.number == train.run.first_row else call.facts.expected(ARRIVAL)
        return "arrives before it can" if call.plan.arrival < due else None

    def _track_suits(self, train: Train, call: Call) -> str | None:
        site, run, booked, plan = self._site, train.run, call.booked, call.plan
        station = site.stations[booked.station]
        track = station.track_by_id.get(plan.track or "")
        if track is None:
            return f"there is no track {plan.track}" if station.tracks or plan.track else None
        if track.length is not None and run.length > track.length and plan.departure > plan.arrival:
            return f"stands on track {track.id}, which is too short"
        if (track.towards or station.halves or station.bypass) and (why := self._is_out_of_bounds(train, call, track)):
            return why
        if (partner := self._partner(train, call)) or call.facts.pinned:
            pins = [pin for pin in (call.facts.pinned, partner and partner.facts.pinned) if pin]
            latest = {pin.value for pin in pins if pin.at == max(each.at for each in pins)}
            if track.id in latest:
                return None
            if latest and None not in latest:
                return f"is not on the track to which it is pinned, but on {track.id}"
        may_bypass = track.id == booked.track or (station.bypass and run.train_class in station.bypass.classes)
        if station.is_on_bypass(track.id) and not may_bypass:
            return "takes a bypass that is not for its class"
        if booked.role == "pass":
            return None
        if site.train_class(run.train_class).platform and not track.platform:
            return f"track {track.id} has no platform"
        is_for_its_class = track.classes is None or run.train_class in track.classes
        is_for_its_role = track.roles is None or booked.role in track.roles
        allowed = (is_for_its_class and is_for_its_role) or track.id == booked.track or site.costs.off_type is not None
        return None if allowed else f"track {track.id} is not for this train"

    def _is_out_of_bounds(self, train: Train, call: Call, track: Track) -> str | None:
        station, left, onward = self._site.stations[call.station], train.before(call), train.after(call)
        if track.towards is not None and onward and onward.station not in track.towards:
            return f"track {track.id} is not signalled that way"
        if track.id in station.halves and not call.booked.is_stop:
            return f"runs through track {track.id}, which is only a half"
        is_through = left and onward and left.station != onward.station
        return "cannot start, end or turn on a bypass" if station.is_on_bypass(track.id) and not is_through else None

    def _has_route_in(self, train: Train, call: Call) -> str | None:
        left, from_shed = train.before(call), call.booked.role == "start" and not train.takes_over
        neighbour = left.station if left else SHED if from_shed else None
        return self._route_exists(call, "from", neighbour, call.plan.route_in, left.plan.line if left else 1)

    def _has_route_out(self, train: Train, call: Call) -> str | None:
        onward, to_shed = train.after(call), call.booked.role == "end" and not train.hands_over
        neighbour = onward.station if onward else SHED if to_shed else None
        return self._route_exists(call, "to", neighbour, call.plan.route_out, call.plan.line)

    def _route_exists(self, call: Call, side: Side, neighbour: str | None, taken: ThroatRoute, line: int) -> str | None:
        track, station = call.plan.track, self._site.stations[call.station]
        has_bypass = station.bypass is not None and neighbour in station.bypass.between
        on_bypass = has_bypass and line == BYPASS
        if has_bypass and on_bypass != station.is_on_bypass(track):
            return f"track {track} is not on its line {side} {neighbour}"
        routes, points = station.routes_for(side, neighbour, track), 1 if line in (WRONG_LINE, BYPASS) else line
        if routes is None and not taken:
            return None
        if any(r.sections == taken and (on_bypass or not r.lines or points in r.lines) for r in routes or ()):
            return None
        return f"no route {side} {neighbour} for track {track} via {section_names(taken)}"

    def _stays_long_enough(self, train: Train, call: Call) -> str | None:
        arrival, least, starts = call.plan.arrival, call.booked.dwell, call.booked.role == "start"
        if partner := self._partner(train, call):
            arrival = partner.plan.arrival if starts else arrival
            least = self._site.stations[call.station].turnaround if starts else 0
        elif call.number == 0 and train.takes_over:
            least = 0
        elif starts and (placed := call.facts.arrived):
            shortest, forecast = self._site.stations[call.station].min_dwell, call.facts.expected_departure
            least = min(least, 5 * MINUTE if shortest is None else shortest)
            if forecast and forecast.at >= placed.at:
                least = min(least, max(0, forecast.value - placed.at))
        return f"stays less than {least} s" if call.plan.departure - arrival < least else None

    def _leaves_no_earlier(self, train: Train, call: Call) -> str | None:
        if call.booked.role == "end" and self._partner(train, call):
            return None
        hold = train.held_until if call.facts.is_held else 0
        due = max(call.booked.departure or 0, call.facts.expected(DEPARTURE), hold)
        return "leaves early" if call.plan.departure < due else None

    def _hands_over(self, train: Train, call: Call) -> str | None:
        if call.booked.role != "start" or not (partner := self._partner(train, call)):
            return None
        came, goes = partner.plan, call.plan
        joined = came.track == goes.track and came.departure == goes.arrival <= goes.departure
        return None if joined else f"does not take over the track of {(train.formed_from or train.key).train}"

    def _partner(self, train: Train, call: Call) -> Call | None:
        """The other train's call, if this one is part of a turnaround."""
        if call.number == 0 and (came := predecessor(self._trains, train)):
            return came.calls[-1]
        if call is train.calls[-1] and (goes := successor(self._trains, train)):
            return goes.calls[0]
        return None
