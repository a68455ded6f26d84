"""What is left of a working, as one graph for the engine: so a track comes only with its way in and its way out."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from stationmaster.engine.operations import FOREVER, Operation, Path, Use
from stationmaster.engine.reservations import Claim
from stationmaster.model.infrastructure.resources import WRONG_LINE, Resource, open_lines
from stationmaster.model.times import MINUTE, Instant
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, NOT_STARTED, CallPlan, Move, Train, Way
from stationmaster.planning.cost import moments
from stationmaster.planning.paths import graph_parts, timing
from stationmaster.planning.paths.graph_parts import MoveLabel
from stationmaster.planning.paths.pace import Pacing
from stationmaster.planning.paths.restrictions import LineConditions
from stationmaster.planning.paths.timing import EarliestTime
from stationmaster.planning.workings import track_options
from stationmaster.planning.workings.track_options import LineAccess
from stationmaster.planning.workings.working import StayPlans, Working


class CurrentPlace(NamedTuple):
    """How a working stands where it is now."""

    waived: frozenset[Claim] = frozenset()  # the claims that may share the place
    blocked_until: Instant = 0  # by a train in the same block that it cannot get past


Stage = list[Operation[MoveLabel]]
_Exits = list[tuple[frozenset[int] | None, Stage]]  # each with the lines that it leads onto; None for all


class PathGraph:
    """`previous` breaks ties. `locks` fixes the track of some stays, and `avoided` rules one track out.

    `same_lines` keeps its lines, if they are open.
    """

    def __init__(
        self,
        working: Working,
        works: LineConditions,
        floor: EarliestTime,
        previous: StayPlans,
        locks: Mapping[int, str],
        footing: CurrentPlace = CurrentPlace(),  # noqa: B008
        avoided: Resource | None = None,
        same_lines: bool = False,
    ) -> None:
        self.working, self._site, self._floor = working, working.site, floor
        self._previous, self.locks, self._footing, self._avoided = previous, locks, footing, avoided
        self._works, self._same_lines, self._pacing = works, same_lines, Pacing(working, works)
        self._moments = {moment.move: moment for moment in moments(working)}
        # Waiting at the edge of the site blocks nobody, so a train that is still there sets off just in time.
        self._lazy_before = NOT_STARTED if working.is_under_way else working.first_row
        self.operations: Stage = []
        self._choices: list[
            tuple[Operation[MoveLabel], int]
        ] = []  # each with its preference, unless the train had it before
        self._build()
        self._prefer(previous)
        for onward in self.operations[0].successors if footing.blocked_until else ():
            onward.earliest = max(onward.earliest, footing.blocked_until + (footing.blocked_until >= FOREVER))

    def serves_again(self, working: Working, works: LineConditions, floor: EarliestTime, previous: StayPlans) -> bool:
        """Take it up for a working that has only been displaced, and that the clock does not yet bind."""
        is_the_same = works is self._works and list(map(_givens, working.trains)) == list(
            map(_givens, self.working.trains)
        )
        if not (is_the_same and self.is_timeless(floor)):
            return False
        self.working = working
        self._prefer(previous)
        return True

    def is_timeless(self, floor: EarliestTime) -> bool:
        working = self.working
        return (
            working.position == NOT_STARTED
            and working.stays[0].free_arrival > floor.now + self._site.longest_margin + MINUTE
        )

    def visits(self, path: Path[MoveLabel]) -> StayPlans:
        old = self.working.visits
        times = [list(visit.times) for visit in old]
        tracks, lines = [visit.track for visit in old], [visit.line for visit in old]
        ways: dict[Move, Way] = {}
        for operation, start in path.steps[1:]:
            kind, move, track, way, line = operation.label
            times[move[0]][move[1]] = start
            if kind == "track":
                tracks[move[0]] = track
            elif kind == "section":
                lines[move[0]] = line
            elif kind != "exit":
                ways[move] = way
        position = self.working.position
        return tuple(
            CallPlan(
                tracks[index],
                times[index][ARRIVAL],
                times[index][DEPARTURE],
                visit.way_in if (index, ARRIVAL) <= position else ways.get((index, ARRIVAL), Way()),
                visit.way_out if (index, DEPARTURE) <= position else ways.get((index, DEPARTURE), Way()),
                lines[index],
                tuple(times[index][2:]),
                gain=visit.gain
                if visit.gain and (visit.track, *visit.times) == (tracks[index], *times[index])
                else None,
            )
            for index, visit in enumerate(old)
        )

    def _build(self) -> None:
        working, position = self.working, self.working.position
        stage = [self._here()]
        for index in range(max(0, position[0]), len(working.stays)):
            exits: _Exits = [(None, stage)]
            if position < (index, ARRIVAL):
                exits = self._call(stage, index)
            elif position < (index, DEPARTURE):
                stay, track = working.stays[index], working.visits[index].track
                ways = track_options.accesses(self._site, stay.station, "to", stay.going_to, track)
                exits = self._leave([(access, stage) for access in ways], index)
            if index + 1 < len(working.stays):
                stage = self._run_on(exits, index)
            else:
                stage = [operation for _, ends in exits for operation in ends]
        _join(stage, self._add(MoveLabel("exit", working.last_move)))

    def _prefer(self, previous: StayPlans) -> None:
        for operation, preference in self._choices:
            kind, (index, _), track, way, line = operation.label
            was = previous[index]
            if kind == "track":
                is_new = track != was.track
            elif kind == "section":
                is_new = line != was.line or line == WRONG_LINE
            else:
                is_new = way != (was.way_in if kind == "way in" else was.way_out)
            operation.preference = preference * is_new

    def _here(self) -> Operation[MoveLabel]:
        working, position = self.working, self.working.position
        here = Operation(MoveLabel("here", position), waived=self._footing.waived)
        if position != NOT_STARTED:
            visit = working.visits[position[0]]
            here.label = MoveLabel("here", position, visit.track, line=visit.line)
            here.earliest = here.latest = working.time_of(position)
            here.min_duration = timing.least_time_after(working, position)
            here.uses = timing.place_of(working)
            if self._pacing.matters and not working.is_finished:
                here.pace = self._pacing.where_it_is()
        self.operations.append(here)
        return here

    def _begun_by(self, step: MoveLabel, uses: tuple[Use, ...] = ()) -> Operation[MoveLabel]:
        """The operation that begins with a move, and bears its cost."""
        working, move = self.working, step.move
        earliest, least = timing.earliest(working, move, self._floor), timing.least_time_after(working, move)
        operation = Operation(step, uses, earliest, FOREVER, least, False, move < self._lazy_before and bool(uses))
        if moment := self._moments.get(move):
            operation.due = moment.due
            operation.rate = graph_parts.in_units(moment.weight * moment.share / MINUTE)
        return operation

    def _add(self, step: MoveLabel, uses: tuple[Use, ...] = ()) -> Operation[MoveLabel]:
        self.operations.append(self._begun_by(step, uses))
        return self.operations[-1]

    def _throat(self, step: MoveLabel, uses: tuple[Use, ...], earliest: Instant) -> Operation[MoveLabel]:
        operation = Operation(step, uses, earliest, instant=True)
        self._choices.append((operation, 1))
        self.operations.append(operation)
        return operation

    def _call(self, approach: Stage, index: int) -> _Exits:
        """From the approach, through the throat, onto each track that suits, and out again."""
        stay, move = self.working.stays[index], (index, ARRIVAL)
        if not self._site.stations[stay.station].tracks:
            edge = _join(approach, self._add(MoveLabel("track", move)))
            edge.pace = self._pacing.on_track(index, None) if self._pacing.matters else None
            return [(None, [edge])]
        berths, ways_in, ways_out = graph_parts.fan(self._site, stay.needs, index, self.locks.get(index), self._avoided)
        like, lazy = self._begun_by(MoveLabel("track", move)), move < self._lazy_before
        earliest, dwell, rate, due = like.earliest, like.min_duration, like.rate, like.due
        tracks = [
            Operation(step, uses, earliest, FOREVER, dwell, instant, lazy, price, rate, due, 0, graph_parts.PROMPTNESS)
            for step, uses, instant, price, _ in berths
        ]
        self._choices += zip(tracks, [berth.preference for berth in berths], strict=True)
        for operation in tracks if self._pacing.matters else ():
            operation.pace = self._pacing.on_track(index, operation.label.track)
        for (way, lines), reached in ways_in:
            before = approach if lines is None else [each for each in approach if each.label.line in lines]
            if way.via:
                uses, soonest = timing.throat_in(stay.station, way), max(earliest, self._through_throat(index, way))
                before = [_join(before, self._throat(MoveLabel("way in", move, way=way), uses, soonest))]
            for operation in before:
                operation.successors += [tracks[number] for number in reached]
        self.operations += tracks
        return self._leave([(access, [tracks[number] for number in served]) for access, served in ways_out], index)

    def _through_throat(self, index: int, way: Way) -> Instant:
        """Running through it takes time, unless the train was doing so already."""
        move, was = (index, ARRIVAL), self._previous[index]
        set_off = was.arrival - was.way_in.time < self._floor.now or self.working.needs_report(move)
        return self._floor.under(self.working, move) + (0 if set_off else way.time)

    def _leave(self, ways: Sequence[tuple[LineAccess, Stage]], index: int) -> _Exits:
        code, move = self.working.stays[index].station, (index, DEPARTURE)
        exits: _Exits = []
        for (way, lines), tracks in ways:
            if way.via:
                step, earliest = MoveLabel("way out", move, way=way), timing.earliest(self.working, move, self._floor)
                exits.append((lines, [_join(tracks, self._throat(step, timing.throat_out(code, way), earliest))]))
            else:
                exits.append((lines, tracks))
        return exits

    def _run_on(self, exits: _Exits, index: int) -> Stage:
        working, ends = self.working, []
        passed = working.position[1] if working.position[0] == index else 0  # signals, with the station's own
        waived = frozenset(claim for claim in self._footing.waived if claim.barrier) if passed else frozenset[Claim]()
        floor, lazy = self._floor.now - self._floor.hindsight, index < self._lazy_before[0]
        choice = self._lines(index, is_inside=passed > 0)
        for line, opens, closes in choice:
            stage = [operation for lines, behind in exits if lines is None or line in lines for operation in behind]
            uses = timing.uses_after(working, index, line)
            sections = graph_parts.sections(index, line, uses, working.stays[index + 1].running_time)[passed:]
            chain = [Operation(step, uses, floor, FOREVER, least, False, lazy) for step, uses, least in sections]
            if not passed:
                first = chain[0] = self._begun_by(chain[0].label, chain[0].uses)
                first.earliest, first.latest = max(first.earliest, opens), closes
                if len(choice) > 1:
                    self._choices.append((first, 2 if line == WRONG_LINE else 1))
            for operation in chain:
                operation.waived = waived  # the way out of a block that was closed behind it
                for before in stage:
                    before.successors.append(operation)
                stage = [operation]
            if self._pacing.matters:
                for operation, pace in zip(chain, self._pacing.in_block(index, line)[passed:], strict=True):
                    operation.pace = pace
            self.operations += chain
            ends += stage
        return ends

    def _lines(self, index: int, is_inside: bool) -> list[tuple[int, Instant, Instant]]:
        """Each with the first and the last time at which it may be entered."""
        if is_inside:
            return [(self.working.visits[index].line, 0, FOREVER)]
        origin, goal = self.working.stays[index].station, self.working.stays[index + 1].station
        lines = [(line, 0, FOREVER) for line in open_lines(self._site, origin, goal)]
        if self._works.single_line:
            diversions = (
                each
                for each in self._works.diversions(origin, goal)
                if each.end > self._floor.now - self._floor.hindsight
            )
            lines += [(WRONG_LINE, max(each.start, each.announced), each.end - 1) for each in diversions]
        kept = [each for each in lines if each[0] == self._previous[index].line] if self._same_lines else None
        return kept or lines


def _givens(train: Train) -> tuple[object, ...]:
    """All of it that a journey is built from."""
    return (
        train.run,
        train.facts,
        train.made,
        train.brought,
        train.held_until,
        train.lost,
        train.hands_over,
        train.takes_over,
    )


def _join(stage: Stage, operation: Operation[MoveLabel]) -> Operation[MoveLabel]:
    for before in stage:
        before.successors.append(operation)
    return operation
