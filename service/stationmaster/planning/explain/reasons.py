"""Why each train has its track and its times, in a controller's words.

Reasons are read off the finished table, not off the search, so they are true of the plan that is published.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from operator import attrgetter
from typing import cast

from stationmaster.engine.reservations import Claim
from stationmaster.model.infrastructure.resources import WRONG_LINE, Closure, Resource
from stationmaster.model.times import NEVER, Instant, clock_time, spoken
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, NO_REASON, Cause, Gain, Move, Reason, Remark, Train
from stationmaster.planning.explain.obstacles import clause
from stationmaster.planning.paths import timing
from stationmaster.planning.paths.pace import Pacing
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.workings import track_options
from stationmaster.planning.workings.working import Stay, Working

_stage = attrgetter("stage")


def explained(board: PlanState, working: Working, now: Instant) -> list[Train]:
    """The working's trains whose reasons have changed. A move that has been made keeps the reason that it had."""
    explainer = _Explainer(board, working, now)
    reasons: dict[object, list[Reason]] = {key: [] for key in working.keys}
    for index, stay in enumerate(working.stays):
        reason = explainer.explain(index, stay)
        if len(stay.parts) == 1:
            reasons[stay.arriving.train.key].append(reason)
            continue
        came, goes = stay.arriving.train.key, stay.leaving.train.key
        gain = working.visits[index].gain
        staying = _followed_by(Remark(f"Stays there to form {goes.train}."), _gain(gain) if gain else "")
        reasons[came].append(replace(reason, departure=staying))
        reasons[goes].append(replace(reason, arrival=Remark(f"Formed from {came.train}.")))
    return [replace(t, reasons=new) for t in working.trains if (new := tuple(reasons[t.key])) != t.reasons]


class _Explainer:
    def __init__(self, board: PlanState, working: Working, now: Instant) -> None:
        self._board, self._working, self._now, self._site = board, working, now, board.site
        self._last_stop: Move = (-1, DEPARTURE)  # or the last station passed, once it is beyond its approach
        self._could_leave = 0  # the stay before, had nothing been in the way since then
        self._owed: Counter[int] = Counter()  # by stay: what restarts and loops add to the run there,
        self._slowed: Counter[int] = Counter()  # and restrictions
        pacing = Pacing(working, board.works)
        for (index, step), _, _, debt, slowed in pacing.stints() if pacing.matters else ():
            self._owed[index + 1] += debt * (step != ARRIVAL)
            self._slowed += Counter({index + 1: slowed})

    def explain(self, index: int, stay: Stay) -> Reason:
        working, visit = self._working, self._working.visits[index]
        first_row, is_stop = working.first_row[0], stay.is_stop
        is_approach = index < first_row and working.stays[first_row].is_stop  # that stop explains any wait
        running = stay.running_time + (self._owed[index] + self._slowed[index] if self._owed else 0)
        could_arrive = max(stay.free_arrival, self._could_leave + running)
        runs_freely = visit.arrival == visit.departure <= max(could_arrive, stay.booked_to_leave)
        if (
            is_stop
            or self._is_notable(index, stay)
            or not (runs_freely or (is_approach and (index or not visit.track)))
        ):
            reason = self._reason(index, stay, could_arrive, is_approach and not is_stop)
        else:
            reason = NO_REASON
        if is_stop or not is_approach:
            self._last_stop, self._could_leave = (index, DEPARTURE), visit.departure
        else:
            self._could_leave = max(could_arrive, stay.earliest_departure)
        return reason

    def _is_notable(self, index: int, stay: Stay) -> bool:
        """Even for a train that neither stops nor waits."""
        visit, site = self._working.visits[index], self._site
        if visit.line == WRONG_LINE or visit.gain or index in self._slowed or stay.is_held:
            return True
        if site.stations[stay.station].bypass:
            return True
        return site.has_penalties and track_options.penalty(site, stay.needs, visit.track) > 0

    def _reason(self, index: int, stay: Stay, could_arrive: Instant, is_approach: bool) -> Reason:
        visit, position = self._working.visits[index], self._working.position
        was_in, was_out = (part.train.reasons[part.number] for part in (stay.arriving, stay.leaving))
        track, arrival, departure = was_in.track, was_in.arrival, was_out.departure
        if visit.arrival < NEVER and (index, ARRIVAL) > position:
            arrival = Remark() if is_approach and index else self._arrival(index, stay, could_arrive, arrival)
            arrival = _followed_by(arrival, self._restriction(index))
            track = self._track(index, stay, could_arrive) if stay.is_stop else self._way_through(index, stay)
        if visit.departure < NEVER and (index, DEPARTURE) > position:
            departure = (
                Remark() if is_approach and index and not stay.is_held else self._departure(index, stay, departure)
            )
            departure = _followed_by(departure, self._wrong_line(index))
        if visit.gain and (index, DEPARTURE) > position:
            departure = _followed_by(departure, _gain(visit.gain))
        reason = Reason(track, arrival, departure)
        if stay.is_stop and not str(reason):
            plain = "First free track for this kind of train." if visit.track else "No track is allocated at an edge."
            return Reason(Remark(plain))
        return reason

    def _way_through(self, index: int, stay: Stay) -> Remark:
        """For a train that does not stop: why it takes a bypass or a slow loop, or does not take the bypass."""
        site, visit = self._site, self._working.visits[index]
        if visit.track is None:
            return Remark()
        if site.stations[stay.station].is_on_bypass(visit.track):
            return Remark("Takes the bypass.")
        if track_options.shuns_bypass(site, stay.needs, visit.track):
            opening = "Goes through the station"
        elif penalty := track_options.penalty(site, stay.needs, visit.track):
            opening = f"Takes track {visit.track}, which costs {spoken(penalty)}"
        else:
            return Remark()
        best = next((option.track for option in track_options.options(site, stay.needs)), visit.track)
        obstacle = self._obstacle_on(best, index, visit.arrival) if best != visit.track else None
        return self._remark(opening, [obstacle], stay, visit.arrival) if obstacle else Remark(f"{opening}.")

    def _restriction(self, index: int) -> str:
        if not self._slowed[index]:
            return ""
        origin = self._working.stays[index - 1].station
        return f"Loses {spoken(self._slowed[index])} to a speed restriction on the way from {origin}."

    def _wrong_line(self, index: int) -> str:
        if self._working.visits[index].line != WRONG_LINE:
            return ""
        return f"Runs on the wrong line to {self._working.stays[index + 1].station}, past a closure."

    def _track(self, index: int, stay: Stay, could_arrive: Instant) -> Remark:
        visit, layout = self._working.visits[index], self._site.stations[stay.station]
        bookings = [part.call.booked for part in stay.parts if part.call.booked]
        if visit.track is None:
            return Remark()
        if stay.pin:
            return Remark(f"Pinned to track {visit.track} by the controller.")
        if not bookings and stay.arriving.call.dwell == layout.halts.get(stay.arriving.train.run.train_class):
            return _followed_by(Remark(f"Fixed halt of {spoken(stay.dwell)}."), self._way_through(index, stay).text)
        if visit.track in bookings:
            whose = next(part for part in stay.parts if part.call.booked == visit.track).train.key.train
            return Remark("Booked track." if len(set(bookings)) == 1 else f"Booked track of {whose}.")
        if bookings:
            wanted, opening = bookings[0], f"Moved from booked track {bookings[0]}"
            if why := track_options.misfit(self._site, stay.needs, layout.track_by_id[wanted]):
                return Remark(f"{opening}, which {why}.", Cause(Resource("track", stay.station, wanted)))
        else:
            best = min(track_options.options(self._site, stay.needs), key=lambda option: option.price, default=None)
            if best is None or best.track == visit.track:
                return Remark()
            wanted, opening = best.track, f"Takes track {visit.track}"
        if obstacle := self._obstacle_on(wanted, index, could_arrive):
            return self._remark(opening, [obstacle], stay, could_arrive)
        if visit.announced_for or visit.arrival <= self._now + self._site.announce_before:
            return Remark(f"Keeps track {visit.track}, as announced, though track {wanted} is free.")
        return Remark(f"{opening}: track {wanted} would be no better now.")

    def _obstacle_on(self, track: str, index: int, could_arrive: Instant) -> Claim | None:
        """What keeps the train from a track, or from its routes, at its best time or at the time it now has."""
        stay, visit = self._working.stays[index], self._working.visits[index]
        best = (could_arrive, max(could_arrive + stay.dwell, stay.earliest_departure))
        for arrival, departure in (best, (visit.arrival, visit.departure)):
            needs = [(use, arrival, departure) for use in timing.track_uses(self._site, stay.station, track)]
            for way in track_options.ways(self._site, stay.station, "from", stay.came_from, track):
                needs += [(use, arrival, arrival) for use in timing.throat_in(stay.station, way)]
            for way in track_options.ways(self._site, stay.station, "to", stay.going_to, track):
                needs += [(use, departure, departure) for use in timing.throat_out(stay.station, way)]
            for (resource, release, before, after), start, end in needs:
                wish = Claim(start - before, end + after, end + after + release, resource, None)
                if found := self._others(self._board.table.clashes(wish)):
                    return found[0]
        return None

    def _arrival(self, index: int, stay: Stay, could_arrive: Instant, was: Remark) -> Remark:
        visit, call = self._working.visits[index], stay.arriving.call
        due = 0 if call.role == "start" else call.arrival or 0
        wait = visit.arrival - max(could_arrive, due if stay.is_stop else stay.booked_to_leave)
        if wait <= 0:
            return Remark()
        if overdue := self._overdue((index, ARRIVAL), "arrival"):
            return overdue
        opening = f"Takes its track {spoken(wait)} late" if call.role == "start" else f"Waits {spoken(wait)} outside"
        obstacles = self._just_ahead(self._last_stop, (index, ARRIVAL))
        if index and not stay.is_stop:
            return self._remark(f"Held {spoken(wait)} at signals", obstacles, stay) if obstacles else Remark()
        if visit.track is not None:
            # The last thing in the way is often only the tail of the real one: the train that had the track.
            track = Resource("track", stay.station, visit.track)
            users = self._others(self._board.table.between(track, could_arrive + 1, visit.arrival - 1))
            users = [claim for claim in users if not obstacles or claim.end <= obstacles[0].end]
            obstacles = list(dict.fromkeys([*users[-1:], *obstacles]))
        if obstacles:
            return self._remark(opening, obstacles, stay)
        return self._looking_back(opening, was) or Remark(f"Arrives {spoken(wait)} late: it cannot be there sooner.")

    def _departure(self, index: int, stay: Stay, was: Remark) -> Remark:
        visit = self._working.visits[index]
        if stay.is_held:
            return Remark("Held by the controller until further notice.")
        wait = visit.departure - max(visit.arrival + stay.dwell, stay.earliest_departure)
        if wait <= 0:
            return self._own_delay(stay, visit.departure)
        if overdue := self._overdue((index, DEPARTURE), "departure"):
            return overdue
        opening = f"Waits {spoken(wait)} to leave"
        if obstacles := self._just_ahead((index, ARRIVAL), (index, DEPARTURE)):
            return self._remark(opening, obstacles, stay)
        if stay.going_to in self._site.links[stay.station] and self._board.works.may_slow_trains:
            limits = self._board.works.limits_on(self._site, stay.station, stay.going_to or "", visit.line)
            for limit in (each for each in limits if each.end == visit.departure):
                return Remark(f"{opening}: a speed restriction ends then.", Cause(limit.place, closure=limit.name))
        if any(part.facts.held for part in stay.parts):
            return Remark(f"Leaves {spoken(wait)} late, after the controller's hold.")
        return (stay.is_stop and self._looking_back(opening, was)) or Remark()

    def _own_delay(self, stay: Stay, departure: Instant) -> Remark:
        late = departure - (stay.leaving.call.departure or departure)
        forecasts = (part.facts.expected_departure for part in stay.parts)
        if late > 0 and any(forecast and forecast.value == departure for forecast in forecasts):
            return Remark(f"Expected to leave {spoken(late)} late.")
        if late > 0 and stay.leaving.call.role == "start":
            need = "to turn round" if len(stay.parts) > 1 else "on its track first"
            return Remark(f"Leaves {spoken(late)} late: it needs {spoken(stay.dwell)} {need}.")
        return Remark()

    def _overdue(self, move: Move, what: str) -> Remark | None:
        since = self._working.stays[move[0]].part_making(move[1]).train.overdue_since
        if since is None or (
            move != self._working.move_after(self._working.position) and move != self._working.first_row
        ):
            return None
        return Remark(f"Overdue since {clock_time(since, self._site.zone)}: its {what} has not been reported.")

    def _just_ahead(self, after: Move, up_to: Move) -> list[Claim]:
        """The last claim, over these moves, that ends at the very instant at which one of ours begins."""
        table = self._board.table
        for key in reversed(self._working.keys):
            first, claims = self._working.stay_of(key, 0), table.of(key)
            low, high = (bisect_right(claims, (move[0] - first, move[1]), key=_stage) for move in (after, up_to))
            for own in reversed(claims[low:high]):
                for other in self._others(table.between(own.resource, own.start, own.start)):
                    if other.free_at == own.start:
                        return [other]
        return []

    def _others(self, claims: Iterable[Claim]) -> list[Claim]:
        return [claim for claim in claims if not self._working.owns(claim.owner)]

    def _remark(self, opening: str, obstacles: list[Claim], stay: Stay, wanted_from: Instant = NEVER) -> Remark:
        clauses = ", then ".join(clause(self._board, claim, stay.station, wanted_from) for claim in obstacles)
        resource, owner = cast(Resource, obstacles[0].resource), obstacles[0].owner
        if isinstance(owner, RunKey):
            clauses = clauses.replace(f", then {owner.train} holds ", ", then ")
        if isinstance(owner, Closure):
            return Remark(f"{opening}: {clauses}.", Cause(resource, closure=owner.name))
        return Remark(f"{opening}: {clauses}.", Cause(resource, self._board.train_of(obstacles[0]).key))

    def _looking_back(self, opening: str, was: Remark) -> Remark | None:
        """For a wait whose cause has since gone."""
        if was.cause is None:
            return None
        what = f"was kept for {was.cause.train.train}" if was.cause.train else "was closed"
        return Remark(f"{opening}: {was.cause.resource.spoken(self._site.home)} {what}.", was.cause)


def _gain(gain: Gain) -> str:
    others = gain.trains - 1
    company = f" with {others} other train{'s' * (others > 1)}" if others else ""
    return f"Optimised{company}, which saved {f'{gain.saved:g}' if gain.saved else 'under 0.1'} weighted min."


def _followed_by(remark: Remark, more: str) -> Remark:
    return replace(remark, text=f"{remark.text} {more}".lstrip()) if more else remark
