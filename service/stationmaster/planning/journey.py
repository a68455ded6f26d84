"""What is left of a working, as one graph for the engine: so a track comes only with its way in and its way out."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

from stationmaster.engine.operations import FOREVER, Operation, Path, Use
from stationmaster.engine.reservations import Claim
from stationmaster.model.resources import Resource
from stationmaster.model.site import Site
from stationmaster.model.times import MINUTE, Instant
from stationmaster.model.train import ARRIVAL, DEPARTURE, NOT_STARTED, Move, Visit, Way
from stationmaster.planning import section, station
from stationmaster.planning.figures import moments
from stationmaster.planning.section import Floor
from stationmaster.planning.working import Visits, Working

# The engine counts in whole numbers. With this unit, weights in hundredths shared among up to 16 moments stay exact,
# so costs that are equal do tie.
_UNITS_PER_WEIGHTED_MINUTE = MINUTE * 100 * 720_720
_TRACK_PREFERENCE = 64  # outweighs the preference among routes and lines


class Step(NamedTuple):
    kind: Literal["here", "way in", "track", "way out", "section", "exit"]
    move: Move
    track: str | None = None
    way: Way = Way()
    line: int = 1


Stage = list[Operation[Step]]


class Journey:
    """`previous` breaks ties. `locks` fixes the track of some stays, and `avoided` rules one track out.

    `waived` are the claims that may share the place where it is now.
    """

    def __init__(
        self,
        working: Working,
        floor: Floor,
        previous: Visits,
        locks: Mapping[int, str],
        waived: frozenset[Claim] = frozenset(),
        avoided: Resource | None = None,
    ) -> None:
        self.working, self._site, self._floor = working, working.site, floor
        self._previous, self.locks, self._waived, self._avoided = previous, locks, waived, avoided
        self._moments = {moment.move: moment for moment in moments(working)}
        # Waiting at the edge of the site blocks nobody, so a train that is still there sets off just in time.
        self._lazy_before = NOT_STARTED if working.is_under_way else working.first_row
        self.operations: Stage = []
        self._build()

    def visits(self, path: Path[Step]) -> Visits:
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
            Visit(
                tracks[index],
                times[index][ARRIVAL],
                times[index][DEPARTURE],
                visit.way_in if (index, ARRIVAL) <= position else ways.get((index, ARRIVAL), Way()),
                visit.way_out if (index, DEPARTURE) <= position else ways.get((index, DEPARTURE), Way()),
                lines[index],
                tuple(times[index][2:]),
            )
            for index, visit in enumerate(old)
        )

    def _build(self) -> None:
        working, position = self.working, self.working.position
        stage = [self._here()]
        for index in range(max(0, position[0]), len(working.stays)):
            if position < (index, ARRIVAL):
                stage = self._call(stage, index)
            elif position < (index, DEPARTURE):
                stay, track = working.stays[index], working.visits[index].track
                ways = station.ways(self._site, stay.station, "to", stay.going_to, track)
                stage = self._leave([(way, stage) for way in ways], index)
            if index + 1 < len(working.stays):
                stage = self._run_on(stage, index)
        _join(stage, self._add(Step("exit", working.last_move)))

    def _here(self) -> Operation[Step]:
        working, position = self.working, self.working.position
        here = Operation(Step("here", position), waived=self._waived)
        if position != NOT_STARTED:
            here.label = Step("here", position, working.visits[position[0]].track)
            here.earliest = here.latest = working.time_of(position)
            here.min_duration = section.least_time_after(working, position)
            here.uses = place_of(working)
        self.operations.append(here)
        return here

    def _begun_by(self, step: Step, uses: tuple[Use, ...] = ()) -> Operation[Step]:
        """The operation that begins with a move, and bears its cost."""
        operation = Operation(step, uses, section.earliest(self.working, step.move, self._floor))
        operation.min_duration = section.least_time_after(self.working, step.move)
        operation.lazy = step.move < self._lazy_before and bool(uses)
        if moment := self._moments.get(step.move):
            operation.due = moment.due
            operation.rate = round(moment.weight * moment.share * _UNITS_PER_WEIGHTED_MINUTE / MINUTE)
        return operation

    def _add(self, step: Step, uses: tuple[Use, ...] = ()) -> Operation[Step]:
        self.operations.append(self._begun_by(step, uses))
        return self.operations[-1]

    def _throat(self, step: Step, uses: tuple[Use, ...], earliest: Instant, was: Way) -> Operation[Step]:
        operation = Operation(step, uses, earliest, instant=True, preference=step.way != was)
        self.operations.append(operation)
        return operation

    def _call(self, approach: Stage, index: int) -> Stage:
        """From the approach, through the throat, onto each track that suits, and out again."""
        stay, move, was = self.working.stays[index], (index, ARRIVAL), self._previous[index]
        if not self._site.stations[stay.station].tracks:
            return [_join(approach, self._add(Step("track", move)))]
        berths, ways_in, ways_out = _fan(self._site, stay.needs, index, self.locks.get(index), self._avoided)
        like, lazy = self._begun_by(Step("track", move)), move < self._lazy_before
        earliest, dwell, rate, due = like.earliest, like.min_duration, like.rate, like.due
        tracks = [
            Operation(
                step, uses, earliest, FOREVER, dwell, instant, lazy, price, rate, due, place * (step.track != was.track)
            )
            for step, uses, instant, price, place in berths
        ]
        # Running through the throat takes time, unless the train was doing so already.
        set_off = was.arrival - was.way_in.time < self._floor.now or self.working.needs_report(move)
        floor = self._floor.under(self.working, move)
        for way, reached in ways_in:
            before = approach
            if way.via:
                soonest = max(earliest, floor + (0 if set_off else way.time))
                uses = section.throat_in(stay.station, way)
                before = [_join(approach, self._throat(Step("way in", move, way=way), uses, soonest, was.way_in))]
            for operation in before:
                operation.successors += [tracks[number] for number in reached]
        self.operations += tracks
        return self._leave([(way, [tracks[number] for number in served]) for way, served in ways_out], index)

    def _leave(self, ways: Sequence[tuple[Way, Stage]], index: int) -> Stage:
        code, move, was = self.working.stays[index].station, (index, DEPARTURE), self._previous[index].way_out
        earliest, ends = section.earliest(self.working, move, self._floor), []
        for way, tracks in ways:
            if way.via:
                throat = self._throat(Step("way out", move, way=way), section.throat_out(code, way), earliest, was)
                ends.append(_join(tracks, throat))
            else:
                ends += tracks
        return ends

    def _run_on(self, behind: Stage, index: int) -> Stage:
        origin, goal = self.working.stays[index].station, self.working.stays[index + 1].station
        inside = self.working.position >= (index, DEPARTURE)
        lines = range(1, self._site.links[origin][goal].lines_each_way + 1)
        ends = []
        for line in [self.working.visits[index].line] if inside else lines:
            stage = behind
            for step, use in enumerate(section.line_uses(self._site, origin, goal, line), DEPARTURE):
                if (index, step) > self.working.position:
                    operation = _join(stage, self._add(Step("section", (index, step), line=line), (use,)))
                    operation.preference = step == DEPARTURE and line != self._previous[index].line
                    if inside:  # the way out of a block that was closed behind it
                        operation.waived = frozenset(claim for claim in self._waived if claim.barrier)
                    stage = [operation]
            ends += stage
        return ends


class _Berth(NamedTuple):
    step: Step
    uses: tuple[Use, ...]
    instant: bool
    price: int
    preference: int


_Ways = tuple[tuple[Way, tuple[int, ...]], ...]  # each with the numbers of the berths that it serves


@lru_cache(maxsize=8192)
def _fan(
    site: Site, needs: station.Needs, index: int, lock: str | None, avoided: Resource | None
) -> tuple[tuple[_Berth, ...], _Ways, _Ways]:
    """The part of a call's graph that does not depend on time: its tracks, the ways in and the ways out."""
    berths: list[_Berth] = []
    ways_in, ways_out = dict[Way, tuple[int, ...]](), dict[Way, tuple[int, ...]]()
    for place, (track, price, may_stand) in enumerate(station.options(site, needs), 1):
        use = section.track_use(site, needs.station, track)
        if lock in (None, track) and use.resource != avoided:
            for way in station.ways(site, needs.station, "from", needs.came_from, track):
                ways_in[way] = (*ways_in.get(way, ()), len(berths))
            for way in station.ways(site, needs.station, "to", needs.going_to, track):
                ways_out[way] = (*ways_out.get(way, ()), len(berths))
            step, units = Step("track", (index, ARRIVAL), track), round(price * _UNITS_PER_WEIGHTED_MINUTE)
            berths.append(_Berth(step, (use,), not may_stand, units, place * _TRACK_PREFERENCE))
    return tuple(berths), tuple(ways_in.items()), tuple(ways_out.items())


def place_of(working: Working) -> tuple[Use, ...]:
    """The track or signal section that it is in now, if any."""
    if not working.is_under_way:
        return ()
    (index, step), site = working.position, working.site
    stay, visit = working.stays[index], working.visits[index]
    if step != ARRIVAL:
        return (section.line_uses(site, stay.station, working.stays[index + 1].station, visit.line)[step - DEPARTURE],)
    return (section.track_use(site, stay.station, visit.track),) if visit.track else ()


def _join(stage: Stage, operation: Operation[Step]) -> Operation[Step]:
    for before in stage:
        before.successors.append(operation)
    return operation
