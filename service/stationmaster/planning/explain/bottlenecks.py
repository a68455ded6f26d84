"""Puts each wait down to the resource where its cascade began, which is seldom where the train stood.

For every part of a wait we ask what the train would have run into, had it gone then. If that is a train which is
there so late only because it was itself held up, the blame passes on to whatever held it up.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, cast

from stationmaster.engine.operations import Operation, Use
from stationmaster.engine.reservations import Claim
from stationmaster.model.infrastructure.resources import Resource, line_taken
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, Move
from stationmaster.planning.explain.lost_time import Timeline
from stationmaster.planning.paths import timing
from stationmaster.planning.paths.timing import EarliestTime
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.workings import track_options
from stationmaster.planning.workings.working import Working

_DEEPEST_CASCADE = 50
_SecondsByCause = dict[Resource, float]  # seconds


@dataclass(slots=True)
class WaitingCause:
    resource: Resource
    seconds: float = 0
    trains: set[RunKey] = field(default_factory=set)
    stood_at: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # seconds at, or short of, a station


class _Blocker(NamedTuple):
    delay: int
    claim: Claim


def ranking(board: PlanState, since: Instant = 0) -> list[WaitingCause]:
    """Of the waits that are not over by `since`, the worst cause first."""
    found: dict[Resource, WaitingCause] = {}
    for resource, seconds, key, place in _WaitTracer(board).findings(since):
        bottleneck = found.setdefault(resource, WaitingCause(resource))
        bottleneck.seconds += seconds
        bottleneck.trains.add(key)
        bottleneck.stood_at[place] += seconds
    return sorted((each for each in found.values() if each.seconds >= 1), key=lambda b: (-round(b.seconds), b.resource))


class _WaitTracer:
    def __init__(self, board: PlanState) -> None:
        self._board, self._site = board, board.site
        self._timelines: dict[RunKey, Timeline] = {}
        self._blames: dict[tuple[Timeline, Move], _SecondsByCause] = {}
        self._depth = 0

    def findings(self, since: Instant) -> Iterator[tuple[Resource, float, RunKey, str]]:
        trains = (train for train in self._board.trains.values() if train.status == "placed")
        delayed = (t for t in trains if t.cost or not self._site.train_class(t.run.train_class).weight)
        timelines = dict.fromkeys(self._timeline(train.key) for train in delayed)
        moves = [
            (timeline.working.time_of(move), timeline, move, share)
            for timeline in timelines
            for move, share in timeline.shares_that_count()
        ]
        # In order of time, most of what a wait goes back to has been worked out already.
        for time, timeline, move, share in sorted(moves, key=lambda each: each[0]):
            stay = timeline.working.stays[move[0] + (move[1] > DEPARTURE)]
            for resource, seconds in self._blame(timeline, move).items() if time > since else ():
                yield resource, seconds * share, stay.part_making(move[1]).train.key, stay.station

    def _timeline(self, key: RunKey) -> Timeline:
        if key not in self._timelines:
            working = self._board.working(key, whole=True)
            self._timelines.update(dict.fromkeys(working.keys, Timeline(working, self._board.works)))
        return self._timelines[key]

    def _blame(self, timeline: Timeline, move: Move) -> _SecondsByCause:
        """What nothing on the line accounts for, such as an overstay, is left out."""
        if (timeline, move) not in self._blames:
            self._blames[timeline, move] = {}  # for now, in case the cascade leads back here
            working, (waited, slowed, toll, restart) = timeline.working, timeline.setbacks[move]
            blame: _SecondsByCause = defaultdict(float)
            self._depth += 1
            for resource, seconds in self._causes_of_wait(working, move, waited):
                blame[resource] += seconds * (1 + restart / waited)
            for resource, seconds in self._causes_of_loop(working, move[0], toll) if toll else ():
                blame[resource] += seconds
            self._depth -= 1
            if slowed:
                index = move[0] - (move[1] == ARRIVAL)
                origin, goal = (stay.station for stay in working.stays[index : index + 2])
                place = line_taken(self._site, origin, goal, working.visits[index].line)
                blame[self._named(place, working.visits[index].departure)] += slowed
            self._blames[timeline, move] = blame
        return self._blames[timeline, move]

    def _causes_of_wait(self, working: Working, move: Move, waited: int) -> Iterator[tuple[Resource, float]]:
        ends = working.time_of(move)
        time = ends - waited
        while time < ends and (obstacle := self._first_obstacle(working, move, time)):
            seconds = min(obstacle.delay, ends - time)
            yield from self._roots(obstacle.claim, seconds)
            time += seconds
        if time < ends and (cause := _cause_given(working, move)):
            yield cause.whole, ends - time

    def _causes_of_loop(self, working: Working, index: int, toll: int) -> Iterator[tuple[Resource, float]]:
        """Whatever had the faster track."""
        site, stay, visit = self._site, working.stays[index], working.visits[index]
        tracks = (option.track for option in track_options.options(site, stay.needs))
        fastest = (
            min(tracks, key=lambda track: track_options.penalty(site, stay.needs, track), default=visit.track) or ""
        )
        uses = timing.track_uses(site, stay.station, fastest)
        if obstacle := self._in_the_way(working, ((), uses), visit.arrival, visit.departure - visit.arrival):
            return self._roots(obstacle.claim, toll)
        return iter([(Resource("track", stay.station, visit.track or ""), toll)])

    def _roots(self, claim: Claim, seconds: float) -> Iterator[tuple[Resource, float]]:
        """Had the train in the way not been set back, it would have been gone that much sooner."""
        resource = cast(Resource, claim.resource)
        if not claim.barrier and self._depth < _DEEPEST_CASCADE:
            key = self._board.train_of(claim).key
            holder = self._timeline(key)
            last = holder.working.stay_of(key, claim.stage[0]), claim.stage[1]
            if resource.kind != "bottleneck":
                last = min(holder.working.move_after(last), holder.working.last_move)
            for move, felt in holder.still_felt_at(last):
                blame = self._blame(holder, move)
                total = sum(blame.values())
                passed_on = min(seconds, felt, total)
                seconds -= passed_on
                yield from ((root, share * passed_on / total) for root, share in blame.items() if share)
                if not seconds:
                    return
        yield resource.whole if claim.barrier else self._named(resource, claim.start), seconds

    def _named(self, resource: Resource, time: Instant) -> Resource:
        """A line that is worked both ways is slow because the other is closed."""
        diversions = self._board.works.diversions(resource.name, resource.station) if resource.kind == "block" else ()
        return next((each.place for each in diversions if each.start <= time < each.end), resource).whole

    def _first_obstacle(self, working: Working, first: Move, time: Instant) -> _Blocker | None:
        """On making a move at this time and running on as fast as allowed."""
        is_fact = first <= working.last_report or any(train.overdue_since for train in working.trains)
        move = first
        while move <= working.last_move and working.time_of(move) < NEVER:
            time = max(time, timing.earliest(working, move, EarliestTime(0)))
            duration = timing.least_time_after(working, move)
            if move[1] == ARRIVAL:
                duration = max(duration, working.stays[move[0]].earliest_departure - time)
            choices = [self._in_the_way(working, uses, time, duration) for uses in self._needs(working, move)]
            if all(choices):
                return min(filter(None, choices), key=lambda obstacle: obstacle.delay)
            if is_fact and move[1] == ARRIVAL and move >= working.first_row:
                break  # only a plan holds a train back for something far ahead
            move, time = working.move_after(move), time + duration
        return None

    def _needs(self, working: Working, move: Move) -> Iterator[tuple[tuple[Use, ...], tuple[Use, ...]]]:
        """For each way of making a move that is as good as the planned one: its throat, and the place it leads to."""
        (index, step), site = move, self._site
        stay, visit = working.stays[index], working.visits[index]
        if step != ARRIVAL:
            block = timing.uses_after(working, index, visit.line) if index + 1 < len(working.stays) else ()
            throat = timing.throat_out(stay.station, visit.way_out) if step == DEPARTURE else ()
            yield throat, block[step - DEPARTURE : step]
            return
        track = timing.track_uses(site, stay.station, visit.track) if visit.track else ()
        yield timing.throat_in(stay.station, visit.way_in), track
        prices = {option.track: option.price for option in track_options.options(site, stay.needs)}
        for other, price in prices.items():
            if other != visit.track and price <= prices.get(visit.track or "", -1):
                for way in track_options.ways(site, stay.station, "from", stay.came_from, other):
                    yield timing.throat_in(stay.station, way), timing.track_uses(site, stay.station, other)

    def _in_the_way(
        self, working: Working, needs: Iterable[tuple[Use, ...]], time: Instant, duration: int
    ) -> _Blocker | None:
        """Of the throat and the place beyond it, the one that is taken for longer."""
        found = []
        for uses, length in zip(needs, (0, duration), strict=True):
            *_, passed = self._board.table.window(Operation(None, uses), time, length, lambda c: working.owns(c.owner))
            for claim in passed[:1]:
                before = next(use.before for use in uses if use.resource == claim.resource)
                found.append(_Blocker(claim.free_at + before - time, claim))
        return max(found, key=lambda obstacle: obstacle.delay, default=None)


def _cause_given(working: Working, move: Move) -> Resource | None:
    """For a wait whose obstacle has gone since it was planned."""
    index, step = (move[0] + 1, ARRIVAL) if move[1] > DEPARTURE else move
    part = working.stays[index].part_making(step)
    reason = part.train.reasons[part.number]
    cause = (reason.arrival if step == ARRIVAL else reason.departure).cause
    return cause.resource if cause else None
