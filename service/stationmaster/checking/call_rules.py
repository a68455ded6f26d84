"""The checker's rules that concern one train alone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import sub

from stationmaster.model.infrastructure.layout import Side, Track
from stationmaster.model.infrastructure.resources import (
    BYPASS,
    WRONG_LINE,
    Closure,
    Restriction,
    line_taken,
    open_lines,
)
from stationmaster.model.infrastructure.running import Limit, has_inertia, losses, running_times
from stationmaster.model.infrastructure.site import SHED, Site
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, Move, Train, Way, predecessor, successor


class CallRules:
    def __init__(
        self,
        site: Site,
        trains: Mapping[RunKey, Train],
        facts_end: Callable[[Train], Move],
        closures: Sequence[Closure],
        restrictions: Sequence[Restriction],
    ) -> None:
        self._site, self._trains, self._facts_end = site, trains, facts_end
        self._diversions = [closure for closure in closures if closure.single_line]
        self._restrictions = restrictions

    def broken_by(self, train: Train) -> Iterator[tuple[Instant, str]]:
        facts_end = self._facts_end(train)
        arriving = [self._runs_no_faster, self._arrives_no_earlier, self._track_suits, self._has_way_in]
        leaving = [self._stays_long_enough, self._leaves_no_earlier, self._hands_over, self._has_way_out]
        leaving.append(self._line_is_open)
        if self._site.has_penalties or has_inertia(self._site.train_class(train.run.train_class)):
            arriving.append(self._allows_for_loop_and_restart)
        if self._restrictions or self._diversions:
            arriving.append(self._obeys_restrictions)
        for index, visit in enumerate(train.visits):
            if index >= facts_end[0]:
                for rule in arriving if (index, ARRIVAL) > facts_end and visit.arrival < NEVER else ():
                    if text := rule(train, index):
                        yield visit.arrival, f"at {train.run.calls[index].station}: {text}"
                for rule in leaving if (index, DEPARTURE) > facts_end and visit.departure < NEVER else ():
                    if text := rule(train, index):
                        yield visit.departure, f"at {train.run.calls[index].station}: {text}"

    def _runs_no_faster(self, train: Train, index: int) -> str | None:
        if index == 0:
            return None
        left, least = train.visits[index - 1], train.run.calls[index].running_time
        times = (left.departure, *left.signals, train.visits[index].arrival)
        block = self._site.links[train.run.calls[index - 1].station][train.run.calls[index].station]
        if len(times) != block.sections + 1:
            return "comes by a signal that the block does not have"
        call, step = self._facts_end(train)
        judged = max(0, step - DEPARTURE) if call == index - 1 else 0
        too_fast = min(map(sub, times[judged + 1 :], times[judged:]), default=least) < least // block.sections
        return f"runs faster than {least} s" if too_fast or (not judged and times[-1] - times[0] < least) else None

    def _allows_for_loop_and_restart(self, train: Train, index: int) -> str | None:
        if index == 0 or self._facts_end(train) > (index - 1, DEPARTURE):
            return None
        site, run, left, call = self._site, train.run, train.visits[index - 1], train.run.calls[index - 1]
        track = site.stations[call.station].track_by_id.get(left.track or "")
        least = run.calls[index].running_time + (track.penalty if track and track.id != call.booked else 0)
        if has_inertia(site.train_class(run.train_class)) and index > run.first_row:
            braking, starting = losses(site, run.trip)[index - 1][0]
            here, there = train.facts[index - 1].expected_departure, train.facts[index].expected_arrival
            booked = max(call.departure or 0, here.value if here else 0, there.value if there else 0)
            least += starting if left.departure - max(left.arrival, booked) > braking else 0
        return f"runs faster than {least} s" if train.visits[index].arrival - left.departure < least else None

    def _obeys_restrictions(self, train: Train, index: int) -> str | None:
        if index == 0 or self._facts_end(train) > (index - 1, DEPARTURE):
            return None
        site, left, arrival = self._site, train.visits[index - 1], train.visits[index].arrival
        origin, goal = train.run.calls[index - 1].station, train.run.calls[index].station
        taken = line_taken(site, origin, goal, left.line)
        limits = [each for each in self._restrictions if each.place in (taken, taken.whole)]
        for closure in self._diversions if left.line == WRONG_LINE else ():
            if closure.speed and closure.place[1:3] == (origin, goal):
                limits.append(closure.as_restriction(site))
        for limit in limits:
            if max(limit.start, limit.announced) <= left.departure and arrival < limit.end:
                slow = (Limit(index - 1, limit.speed, limit.from_km, limit.to_km),)
                usual, least = (running_times(site, train.run.trip, each)[index - 1] for each in ((), slow))
                if least > max(usual, arrival - left.departure):
                    return f"runs faster than the {limit.speed:g} km/h restriction allows"
        return None

    def _line_is_open(self, train: Train, index: int) -> str | None:
        calls, visit = train.run.calls, train.visits[index]
        if index + 1 == len(calls) or visit.line == 1:
            return None
        ends = calls[index].station, calls[index + 1].station
        diverted = (c.place[1:3] == ends and c.start <= visit.departure < c.end for c in self._diversions)
        is_open = any(diverted) if visit.line == WRONG_LINE else visit.line in open_lines(self._site, *ends)
        return None if is_open else "leaves by a line that is not open to it"

    def _arrives_no_earlier(self, train: Train, index: int) -> str | None:
        if index == 0 and train.takes_over:
            return None
        forecast = train.facts[index].expected_arrival
        due = train.expected_due if index == train.run.first_row else forecast.value if forecast else 0
        return "arrives before it can" if train.visits[index].arrival < due else None

    def _track_suits(self, train: Train, index: int) -> str | None:
        call, visit, site = train.run.calls[index], train.visits[index], self._site
        station = site.stations[call.station]
        track = station.track_by_id.get(visit.track or "")
        if track is None:
            return f"there is no track {visit.track}" if station.tracks or visit.track else None
        if track.length is not None and train.run.length > track.length and visit.departure > visit.arrival:
            return f"stands on track {track.id}, which is too short"
        if (track.towards or station.halves or station.bypass) and (why := self._is_out_of_bounds(train, index, track)):
            return why
        if (partner := self._partner(train, index)) or train.facts[index].pinned:
            pins = [pin for pin in (train.facts[index].pinned, partner and partner[0].facts[partner[1]].pinned) if pin]
            latest = {pin.value for pin in pins if pin.at == max(each.at for each in pins)}
            if track.id in latest:
                return None
            if latest and None not in latest:
                return f"is not on the track to which it is pinned, but on {track.id}"
        may_bypass = track.id == call.booked or (station.bypass and train.run.train_class in station.bypass.classes)
        if station.is_on_bypass(track.id) and not may_bypass:
            return "takes a bypass that is not for its class"
        if call.role == "pass":
            return None
        if site.train_class(train.run.train_class).platform and not track.platform:
            return f"track {track.id} has no platform"
        of_its_type = (track.classes is None or train.run.train_class in track.classes) and (
            track.roles is None or call.role in track.roles
        )
        allowed = of_its_type or track.id == call.booked or site.costs.off_type is not None
        return None if allowed else f"track {track.id} is not for this train"

    def _is_out_of_bounds(self, train: Train, index: int, track: Track) -> str | None:
        calls, station = train.run.calls, self._site.stations[train.run.calls[index].station]
        if track.towards is not None and index + 1 < len(calls) and calls[index + 1].station not in track.towards:
            return f"track {track.id} is not signalled that way"
        if track.id in station.halves and calls[index].role == "pass":
            return f"runs through track {track.id}, which is only a half"
        is_through = 0 < index < len(calls) - 1 and calls[index - 1].station != calls[index + 1].station
        return "cannot start, end or turn on a bypass" if station.is_on_bypass(track.id) and not is_through else None

    def _has_way_in(self, train: Train, index: int) -> str | None:
        from_shed = train.run.calls[index].role == "start" and not train.takes_over
        neighbour = train.run.calls[index - 1].station if index else SHED if from_shed else None
        line = train.visits[index - 1].line if index else 1
        return self._route_exists(train, index, "from", neighbour, train.visits[index].way_in, line)

    def _has_way_out(self, train: Train, index: int) -> str | None:
        calls, visit = train.run.calls, train.visits[index]
        to_shed = calls[index].role == "end" and not train.hands_over
        neighbour = calls[index + 1].station if index + 1 < len(calls) else SHED if to_shed else None
        return self._route_exists(train, index, "to", neighbour, visit.way_out, visit.line)

    def _route_exists(
        self, train: Train, index: int, side: Side, neighbour: str | None, way: Way, line: int
    ) -> str | None:
        track, station = train.visits[index].track, self._site.stations[train.run.calls[index].station]
        has_bypass = station.bypass is not None and neighbour in station.bypass.between
        on_bypass = has_bypass and line == BYPASS
        if has_bypass and on_bypass != station.is_on_bypass(track):
            return f"track {track} is not on its line {side} {neighbour}"
        routes, points = station.routes_for(side, neighbour, track), 1 if line in (WRONG_LINE, BYPASS) else line
        if routes is None and not way.via:
            return None
        for route in routes or ():
            joins = on_bypass or not route.lines or points in route.lines
            if joins and route.via == way.via and (not route.via or route.time == way.time):
                return None
        return f"no route {side} {neighbour} for track {track} via {list(way.via)}"

    def _stays_long_enough(self, train: Train, index: int) -> str | None:
        call, visit = train.run.calls[index], train.visits[index]
        arrival, least = visit.arrival, call.dwell
        if partner := self._partner(train, index):
            arrival = partner[0].visits[partner[1]].arrival if call.role == "start" else arrival
            least = self._site.stations[call.station].turnaround if call.role == "start" else 0
        elif index == 0 and train.takes_over:
            least = 0
        return f"stays less than {least} s" if visit.departure - arrival < least else None

    def _leaves_no_earlier(self, train: Train, index: int) -> str | None:
        call, facts = train.run.calls[index], train.facts[index]
        if call.role == "end" and self._partner(train, index):
            return None
        forecast = facts.expected_departure.value if facts.expected_departure else 0
        due = max(call.departure or 0, forecast, train.held_until if facts.is_held else 0)
        return "leaves early" if train.visits[index].departure < due else None

    def _hands_over(self, train: Train, index: int) -> str | None:
        partner = self._partner(train, index)
        if partner is None or train.run.calls[index].role != "start":
            return None
        came, goes = partner[0].visits[partner[1]], train.visits[index]
        joined = came.track == goes.track and came.departure == goes.arrival <= goes.departure
        return None if joined else f"does not take over the track of {partner[0].key.train}"

    def _partner(self, train: Train, index: int) -> tuple[Train, int] | None:
        """The other train of a turnaround at this call, with its own call there."""
        if index == 0 and (came := predecessor(self._trains, train)):
            return came, -1
        if index + 1 == len(train.visits) and (goes := successor(self._trains, train)):
            return goes, 0
        return None
