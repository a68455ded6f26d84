"""What is left of a working, as one graph for the engine. So a track is chosen only with its routes in and out."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from stationmaster.engine.operations import FOREVER, Operation, Path
from stationmaster.engine.reservations import Claim
from stationmaster.model.infrastructure.layout import ThroatRoute, route_time
from stationmaster.model.infrastructure.resources import WRONG_LINE, open_lines
from stationmaster.model.times import HOUR, MINUTE, Instant
from stationmaster.model.trains.calls import CallPlan
from stationmaster.model.trains.positions import ARRIVAL, DEPARTURE, WORKING_NOT_STARTED, WorkingMove
from stationmaster.model.trains.train import Train
from stationmaster.planning.cost import in_units, waiting_points
from stationmaster.planning.paths import graph_parts, requirements, timing
from stationmaster.planning.paths.graph_parts import PROMPTNESS, MoveLabel
from stationmaster.planning.paths.pace import Pacing
from stationmaster.planning.paths.restrictions import LineConditions
from stationmaster.planning.paths.timing import EarliestTime
from stationmaster.planning.workings.stay import Stay
from stationmaster.planning.workings.track_options import LineAccess, accesses
from stationmaster.planning.workings.working import StayPlans, Working


class CurrentPlace(NamedTuple):
    """What a working shares its place with, where it is now."""

    waived: frozenset[Claim] = frozenset()  # the claims that may share the place
    blocked_until: Instant = 0  # by a train in the same block that it cannot get past


_Operations = list[Operation[MoveLabel]]
_Exits = list[tuple[frozenset[int] | None, _Operations]]  # each with the lines that it leads onto; None for all


class PathGraph:
    """Every path that a working can take from where it is.

    Among equal paths it prefers the `previous` plan. `locks` fixes the track of some stays, by their numbers.
    `same_lines` keeps the previous lines if they are open.
    """

    def __init__(
        self,
        working: Working,
        conditions: LineConditions,
        earliest: EarliestTime,
        previous: StayPlans | None = None,
        locks: Mapping[int, str] | None = None,
        place: CurrentPlace = CurrentPlace(),  # noqa: B008
        same_lines: bool = False,
    ) -> None:
        self.working, self._site, self._earliest = working, working.site, earliest
        self._previous, self.locks, self._place = previous or working.plans, locks or {}, place
        self._conditions, self._same_lines, self._pacing = conditions, same_lines, Pacing(working, conditions)
        self._waiting_points = {point.move: point for point in waiting_points(working)}
        # Waiting at the edge of the site blocks nobody, so a train that is still there sets off just in time.
        self._lazy_before = WORKING_NOT_STARTED if working.is_under_way else working.first_row
        self.operations: _Operations = []
        self._choices: list[tuple[Operation[MoveLabel], int]] = []  # each with its preference, if it is a new choice
        self._stops: list[tuple[Stay, list[Operation[MoveLabel]], Sequence[graph_parts.TrackChoice]]] = []
        self._build()
        self._prefer(self._previous)
        for onward in self.operations[0].successors if place.blocked_until else ():
            onward.earliest = max(onward.earliest, place.blocked_until + (place.blocked_until >= FOREVER))

    def reuse(self, working: Working, conditions: LineConditions, earliest: EarliestTime, previous: StayPlans) -> bool:
        """Makes it serve a working that has only been displaced since it was built. Says whether it can."""
        old, new = ([*map(_inputs, each.trains)] for each in (self.working, working))
        if not (conditions is self._conditions and old == new and self.is_far_ahead(earliest)):
            return False
        self.working, self._previous = working, previous
        self._prefer(previous)
        return True

    def charging(self, price_of: Callable[[int, str], float]) -> "PathGraph":
        """Adds a price to the cost of each track of each stop, which is given by the number of its stay."""
        for stay, tracks, choices in self._stops:
            for operation, choice in zip(tracks, choices, strict=True):
                operation.price = choice.price + in_units(price_of(stay.number, choice.label.track or ""))
        return self

    def eager(self) -> "PathGraph":
        """Makes it reach its stops as soon as it can, even before they are due."""
        for operation in self.operations:
            operation.lazy_until *= operation.lazy_until == FOREVER
        return self

    def limit_waiting(self, longest: int | None = None) -> "PathGraph":
        """Rules out the paths on which the working would wait longer than this, or than the site allows."""
        working, longest = self.working, longest or timing.longest_wait(self._site)
        from_now = timing.free_exit(working, self._earliest.now)
        if working.has_started or not working.begins_here:
            return self.ending_by(from_now + longest)
        # The time that it has waited outside already counts too, but it may always come if the way is nearly clear.
        return self.ending_by(max(timing.free_exit(working, 0) + longest, from_now + min(longest, HOUR)))

    def ending_by(self, latest: Instant) -> "PathGraph":
        self.operations[-1].latest = latest
        return self

    def is_far_ahead(self, earliest: EarliestTime) -> bool:
        """Whether the clock binds none of its moves yet, so that the graph stays good for a while."""
        enters = self.working.stays[0].free_arrival
        return not self.working.has_started and enters > earliest.now + self._site.longest_margin + MINUTE

    def plans(self, path: Path[MoveLabel]) -> StayPlans:
        """The working's plans if it takes this path. The moves that it has made stay as they are."""
        old, after, end = self.working.plans, self.working.begins_after, self.working.ends_with
        last_out = end.stay - self.working.is_open_ended
        times, tracks, lines = [list(p.times) for p in old], [p.track for p in old], [p.line for p in old]
        routes: dict[WorkingMove, ThroatRoute] = {}
        for operation, start in path.steps[1:]:
            kind, move, track, route, line = operation.label
            times[move.stay][move.point] = start
            if kind == "track":
                tracks[move.stay] = track
            elif kind == "section":
                lines[move.stay] = line
            elif kind != "exit":
                routes[move] = route
        return tuple(
            CallPlan(
                track,
                own[ARRIVAL],
                own[DEPARTURE],
                routes.get(stay.arrives, ()) if after < stay.arrives < end else was.route_in,
                routes.get(stay.departs, ()) if after < stay.departs and stay.number <= last_out else was.route_out,
                line,
                tuple(own[2:]),
                gain=was.gain if was.gain and (was.track, *was.times) == (track, *own) else None,
                moved_from=_tracks_left(self._previous[stay.number], track) if stay.is_stop else (),
            )
            for stay, was, own, track, line in zip(self.working.stays, old, times, tracks, lines, strict=True)
        )

    def planned_labels(self) -> Iterator[tuple[MoveLabel, Instant]]:
        """The reverse of `plans`: the path that the working has now."""
        working = self.working
        for move in (move for move in working.moves() if move > working.position):
            plan, time = working.stay_at(move).plan, working.time_of(move)
            if move.point == ARRIVAL and plan.route_in:
                yield MoveLabel("route in", move, route=plan.route_in), time
            if move.point == DEPARTURE and plan.route_out:
                yield MoveLabel("route out", move, route=plan.route_out), time
            if move.point == ARRIVAL:
                yield MoveLabel("track", move, plan.track), time
            else:
                yield (
                    MoveLabel("exit", move)
                    if move == working.last_move
                    else MoveLabel("section", move, line=plan.line),
                    time,
                )

    def _build(self) -> None:
        working, position = self.working, self.working.begins_after
        ends = [self._here()]
        for stay in working.stays[max(0, position.stay) : working.ends_with.stay + 1]:
            exits: _Exits = [(None, ends)]
            if position < stay.arrives:
                exits = self._through_station(ends, stay)
            elif position < stay.departs:
                routes = accesses(self._site, stay.station, "to", stay.going_to, stay.plan.track)
                exits = self._leave([(access, ends) for access in routes], stay)
            if stay.departs < working.ends_with:
                ends = self._through_block(exits, stay, working.stays[stay.number + 1])
            else:
                ends = [operation for _, operations in exits for operation in operations]
        _join(ends, self._add(self._begun_by(MoveLabel("exit", working.ends_with))))

    def _prefer(self, previous: StayPlans) -> None:
        for operation, preference in self._choices:
            kind, move, track, route, line = operation.label
            was = previous[move.stay]
            if kind == "track":
                is_new = track != was.track
            elif kind == "section":
                is_new = line != was.line or line == WRONG_LINE
            else:
                is_new = route != (was.route_in if kind == "route in" else was.route_out)
            operation.preference = preference * is_new

    def _here(self) -> Operation[MoveLabel]:
        working, position = self.working, self.working.begins_after
        here = Operation(MoveLabel("here", position), waived=self._place.waived)
        if position != WORKING_NOT_STARTED:
            plan = working.stay_at(position).plan
            here.label = MoveLabel("here", position, plan.track, line=plan.line)
            here.earliest = here.latest = working.time_of(position)
            here.min_duration = timing.least_time_after(working, position)
            here.uses = requirements.of_first_place(working)
            if self._pacing.matters and not working.is_finished:
                here.pace = self._pacing.where_it_is()
        return self._add(here)

    def _begun_by(self, label: MoveLabel, uses: requirements.Uses = ()) -> Operation[MoveLabel]:
        """The operation that begins with a move, and bears the cost of waiting for it."""
        working, move, stay = self.working, label.move, self.working.stay_at(label.move)
        earliest, least = self._earliest.of(working, move), timing.least_time_after(working, move)
        operation = Operation(label, uses, earliest, FOREVER, least)
        if move < self._lazy_before:
            operation.lazy_until = FOREVER * bool(uses or self._site.stations[stay.station].tracks)
        elif move.point == ARRIVAL and stay.is_stop and not stay.arriving.call.facts.expected_arrival:
            operation.lazy_until = stay.arriving.call.booked.arrival or 0  # being early is of no use to it
        if point := self._waiting_points.get(move):
            operation.due, operation.rate = point.due, point.units_a_second
        return operation

    def _add(self, operation: Operation[MoveLabel]) -> Operation[MoveLabel]:
        self.operations.append(operation)
        return operation

    def _route(self, stay: Stay, label: MoveLabel, earliest: Instant) -> Operation[MoveLabel]:
        operation = Operation(label, requirements.of_route(stay.station, label.route), earliest, instant=True)
        self._choices.append((operation, 1))
        return self._add(operation)

    def _through_station(self, approach: _Operations, stay: Stay) -> _Exits:
        """From the approach, through the throat, onto each track that suits, and out again."""
        move, pacing = stay.arrives, self._pacing
        like = self._begun_by(MoveLabel("track", move))
        if not self._site.stations[stay.station].tracks:
            like.pace = pacing.on_track(stay, None) if pacing.matters else None
            return [(None, [_join(approach, self._add(like))])]
        lock = self.locks.get(stay.number)
        choices, routes_in, routes_out = graph_parts.track_choices(self._site, stay.needs, move, lock)
        earliest, dwell, rate, due, lazy = like.earliest, like.min_duration, like.rate, like.due, like.lazy_until
        tracks = [
            Operation(label, uses, earliest, FOREVER, dwell, instant, lazy, price, rate, due, 0, PROMPTNESS)
            for label, uses, instant, price, _ in choices
        ]
        self._choices += zip(tracks, [choice.preference for choice in choices], strict=True)
        self._stops += [(stay, tracks, choices)] * stay.is_stop
        for operation in tracks if pacing.matters else ():
            operation.pace = pacing.on_track(stay, operation.label.track)
        for (route, lines), reached in routes_in:
            before = approach if lines is None else [each for each in approach if each.label.line in lines]
            if route:
                soonest = max(earliest, self._soonest_through(stay, route))
                before = [_join(before, self._route(stay, MoveLabel("route in", move, route=route), soonest))]
            for operation in before:
                operation.successors += [tracks[number] for number in reached]
        self.operations += tracks
        if self.working.is_outside(stay.departs):
            return [(None, tracks)]
        return self._leave([(access, [tracks[number] for number in served]) for access, served in routes_out], stay)

    def _soonest_through(self, stay: Stay, route: ThroatRoute) -> Instant:
        """Running through the throat takes time, unless the train was doing so already."""
        was, working = self._previous[stay.number], self.working
        set_off = was.arrival - route_time(was.route_in) < self._earliest.now or working.needs_report(stay.arrives)
        return self._earliest.by_clock(working, stay.arrives) + (0 if set_off else route_time(route))

    def _leave(self, routes: Sequence[tuple[LineAccess, _Operations]], stay: Stay) -> _Exits:
        exits: _Exits = []
        for (route, lines), tracks in routes:
            if route:
                label = MoveLabel("route out", stay.departs, route=route)
                exits.append(
                    (lines, [_join(tracks, self._route(stay, label, self._earliest.of(self.working, label.move)))])
                )
            else:
                exits.append((lines, tracks))
        return exits

    def _through_block(self, exits: _Exits, stay: Stay, onward: Stay) -> _Operations:
        position, found = self.working.begins_after, []
        passed = position.point if position.stay == stay.number else 0  # signals, with the station's own
        waived = frozenset(claim for claim in self._place.waived if claim.barrier) if passed else frozenset[Claim]()
        earliest = self._earliest.now - self._earliest.hindsight
        lazy = FOREVER * (stay.number < self._lazy_before.stay)
        choice = [(stay.plan.line, 0, FOREVER)] if passed else self._lines(stay, onward)
        for line, opens, closes in choice:
            ends = [operation for lines, behind in exits if lines is None or line in lines for operation in behind]
            uses = requirements.of_line(self._site, *stay.leaving, line)
            sections = graph_parts.sections(stay.number, line, uses, onward.running_time)[passed:]
            chain = [Operation(label, uses, earliest, FOREVER, least, False, lazy) for label, uses, least in sections]
            if not passed:
                first = chain[0] = self._begun_by(chain[0].label, chain[0].uses)
                first.earliest, first.latest = max(first.earliest, opens), closes
                if len(choice) > 1:
                    self._choices.append((first, 2 if line == WRONG_LINE else 1))
            for operation in chain:
                operation.waived = waived  # it may leave a block that was closed behind it
                for before in ends:
                    before.successors.append(operation)
                ends = [operation]
            if self._pacing.matters:
                for operation, pace in zip(chain, self._pacing.in_block(stay, line)[passed:], strict=True):
                    operation.pace = pace
            self.operations += chain
            found += ends
        return found

    def _lines(self, stay: Stay, onward: Stay) -> list[tuple[int, Instant, Instant]]:
        """The lines of a block, each with the first and the last time at which it may be entered."""
        lines = [(line, 0, FOREVER) for line in open_lines(self._site, stay.station, onward.station)]
        for closure in (
            self._conditions.diversions(stay.station, onward.station) if self._conditions.single_line else ()
        ):
            if closure.end > self._earliest.now - self._earliest.hindsight:
                lines.append((WRONG_LINE, max(closure.start, closure.announced), closure.end - 1))
        kept = [each for each in lines if each[0] == self._previous[stay.number].line] if self._same_lines else None
        return kept or lines


def _tracks_left(published: CallPlan, track: str | None) -> tuple[str, ...]:
    if published.track in (None, track):
        return published.moved_from
    return tuple(each for each in (*published.moved_from, published.track) if each and each != track)


def _inputs(t: Train) -> tuple[object, ...]:
    """All of a train that a graph is built from."""
    return t.run, t.facts, t.made, t.brought, t.held_until, t.lost, t.hands_over, t.takes_over


def _join(ends: _Operations, operation: Operation[MoveLabel]) -> Operation[MoveLabel]:
    for before in ends:
        before.successors.append(operation)
    return operation
