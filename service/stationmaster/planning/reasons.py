"""Why each train has its track and its times, in a controller's words.

Reasons are read off the finished table, not off the search, so they are true of the plan that is published.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import cast

from stationmaster.engine.reservations import Claim
from stationmaster.model.resources import Closure, Resource
from stationmaster.model.run import RunKey
from stationmaster.model.times import NEVER, Instant, clock_time, spoken, until
from stationmaster.model.train import ARRIVAL, DEPARTURE, NO_REASON, Cause, Move, Reason, Remark, Train
from stationmaster.planning import section, station
from stationmaster.planning.board import Board
from stationmaster.planning.journey import Journey
from stationmaster.planning.section import Floor
from stationmaster.planning.working import Stay, Working

_MOST_OBSTACLES_NAMED = 3


def why_no_way(board: Board, working: Working, now: Instant) -> str:
    ahead = [stay for index, stay in enumerate(working.stays) if (index, ARRIVAL) > working.position]
    why = next(filter(None, (station.why_no_track(board.site, stay.needs) for stay in ahead)), None)
    if why is None:
        journey = Journey(working, Floor(now), working.visits, {})
        resources = dict.fromkeys(use.resource for operation in journey.operations[1:] for use in operation.uses)
        endless = (claim for resource in resources for claim in board.table.between(resource, NEVER, NEVER))
        clauses = list(dict.fromkeys(_clause(board, c, None) for c in endless if not working.owns(c.owner)))
        more = len(clauses) - _MOST_OBSTACLES_NAMED
        named = "; ".join(clauses[:_MOST_OBSTACLES_NAMED]) + (f"; and {more} more" if more > 0 else "")
        why = f"No way through: {named or 'no route leads on from there'}."
    if not working.is_under_way:
        return why
    index, step = working.position
    stay = working.stays[index]
    if step == ARRIVAL:
        return f"Stands on track {working.visits[index].track} at {stay.station}. {why}"
    return f"Stands between {stay.station} and {stay.going_to}. {why}"


def explained(board: Board, working: Working, now: Instant) -> list[Train]:
    """The working's trains whose reasons have changed. A move that has been made keeps the reason that it had."""
    explainer = _Explainer(board, working, now)
    reasons: dict[object, list[Reason]] = {key: [] for key in working.keys}
    for index, stay in enumerate(working.stays):
        reason = explainer.explain(index, stay)
        if len(stay.parts) == 1:
            reasons[stay.arriving.train.key].append(reason)
            continue
        came, goes = stay.arriving.train.key, stay.leaving.train.key
        reasons[came].append(replace(reason, departure=Remark(f"Stays there to form {goes.train}.")))
        reasons[goes].append(replace(reason, arrival=Remark(f"Formed from {came.train}.")))
    return [replace(t, reasons=new) for t in working.trains if (new := tuple(reasons[t.key])) != t.reasons]


class _Explainer:
    def __init__(self, board: Board, working: Working, now: Instant) -> None:
        self._board, self._working, self._now, self._site = board, working, now, board.site
        self._last_stop: Move = (-1, DEPARTURE)
        self._could_leave = 0  # the stay before, had nothing been in the way since the last stop

    def explain(self, index: int, stay: Stay) -> Reason:
        visit, position = self._working.visits[index], self._working.position
        first_row = self._working.first_row[0]
        is_approach = index < first_row and self._working.stays[first_row].is_stop  # that stop explains any wait
        waits_outside = stay.is_stop or (index == 0 and visit.track is not None)
        if not (waits_outside or stay.is_held) and (is_approach or visit.departure == visit.arrival):
            self._could_leave = max(stay.free_arrival, self._could_leave + stay.running_time, stay.earliest_departure)
            return NO_REASON
        was_in, was_out = (part.train.reasons[part.number] for part in (stay.arriving, stay.leaving))
        could_arrive = max(stay.free_arrival, self._could_leave + stay.running_time)
        track, arrival, departure = was_in.track, was_in.arrival, was_out.departure
        if visit.arrival < NEVER and (index, ARRIVAL) > position:
            arrival = self._arrival(index, stay, could_arrive, arrival) if waits_outside else Remark()
            track = self._track(index, stay, could_arrive) if stay.is_stop else Remark()
        if visit.departure < NEVER and (index, DEPARTURE) > position:
            departure = self._departure(index, stay, departure)
        reason = Reason(track, arrival, departure)
        if stay.is_stop and not str(reason):
            plain = "First free track for this kind of train." if visit.track else "No track is allocated at an edge."
            reason = Reason(Remark(plain))
        if stay.is_stop:
            self._last_stop, self._could_leave = (index, DEPARTURE), visit.departure
        else:
            self._could_leave = max(could_arrive, stay.earliest_departure)
        return reason

    def _track(self, index: int, stay: Stay, could_arrive: Instant) -> Remark:
        visit, layout = self._working.visits[index], self._site.stations[stay.station]
        bookings = [part.call.booked for part in stay.parts if part.call.booked]
        if visit.track is None:
            return Remark()
        if stay.pin:
            return Remark(f"Pinned to track {visit.track} by the controller.")
        if visit.track in bookings:
            whose = next(part for part in stay.parts if part.call.booked == visit.track).train.key.train
            return Remark("Booked track." if len(set(bookings)) == 1 else f"Booked track of {whose}.")
        if bookings:
            wanted, opening = bookings[0], f"Moved from booked track {bookings[0]}"
            if why := station.misfit(self._site, stay.needs, layout.track_by_id[wanted]):
                return Remark(f"{opening}, which {why}.", Cause(Resource("track", stay.station, wanted)))
        else:
            best = min(station.options(self._site, stay.needs), key=lambda option: option.price, default=None)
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
            needs = [(section.track_use(self._site, stay.station, track), arrival, departure)]
            for way in station.ways(self._site, stay.station, "from", stay.came_from, track):
                needs += [(use, arrival, arrival) for use in section.throat_in(stay.station, way)]
            for way in station.ways(self._site, stay.station, "to", stay.going_to, track):
                needs += [(use, departure, departure) for use in section.throat_out(stay.station, way)]
            for (resource, release, before, after), start, end in needs:
                wish = Claim(start - before, end + after, end + after + release, resource, None)
                if found := self._others(self._board.table.clashes(wish)):
                    return found[0]
        return None

    def _arrival(self, index: int, stay: Stay, could_arrive: Instant, was: Remark) -> Remark:
        visit, call = self._working.visits[index], stay.arriving.call
        wait = visit.arrival - max(could_arrive, 0 if call.role == "start" else call.arrival or 0)
        if wait <= 0:
            return Remark()
        if overdue := self._overdue((index, ARRIVAL), "arrival"):
            return overdue
        opening = f"Takes its track {spoken(wait)} late" if call.role == "start" else f"Waits {spoken(wait)} outside"
        obstacles = self._just_ahead(self._last_stop, (index, ARRIVAL))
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
            first = self._working.stay_of(key, 0)
            for own in reversed(table.of(key)):
                if after < (first + own.stage[0], own.stage[1]) <= up_to:
                    for other in self._others(table.between(own.resource, own.start, own.start)):
                        if other.free_at == own.start:
                            return [other]
        return []

    def _others(self, claims: Iterable[Claim]) -> list[Claim]:
        return [claim for claim in claims if not self._working.owns(claim.owner)]

    def _remark(self, opening: str, obstacles: list[Claim], stay: Stay, wanted_from: Instant = NEVER) -> Remark:
        clauses = ", then ".join(_clause(self._board, claim, stay.station, wanted_from) for claim in obstacles)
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


def _clause(board: Board, claim: Claim, here: str | None, wanted_from: Instant = NEVER) -> str:
    place, zone = cast(Resource, claim.resource).spoken(here), board.site.zone
    if isinstance(claim.owner, Closure):
        since = f"from {clock_time(claim.start, zone)} " if claim.start > wanted_from else ""
        return f"{place} {claim.owner.cause or 'is closed'} {since}{until(claim.end, zone, claim.start)}"
    train = board.train_of(claim)
    if claim.start > wanted_from and not board.is_made(claim):
        return f"{train.key.train} needs {place} from {clock_time(claim.start, zone)}"
    held = claim.stage[1] == ARRIVAL and claim.end >= train.held_until and train.facts[claim.stage[0]].is_held
    return f"{train.key.train} holds {place} {until(NEVER if held else claim.end, zone, claim.start)}"
