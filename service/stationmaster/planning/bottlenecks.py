"""Puts each wait down to the resource where its cascade began, which is seldom where the train stood.

For every part of a wait we ask what the train would have run into, had it gone then. If that is a train that was itself
kept standing there, or kept from getting there, the blame passes on to whatever kept that one.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, cast

from stationmaster.engine.operations import Operation, Use
from stationmaster.engine.reservations import Claim
from stationmaster.model.resources import Resource, line_taken
from stationmaster.model.run import RunKey
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.train import ARRIVAL, DEPARTURE, Move
from stationmaster.planning import section, station
from stationmaster.planning.board import Board
from stationmaster.planning.figures import moments
from stationmaster.planning.pace import Pacing
from stationmaster.planning.section import Floor
from stationmaster.planning.working import Working

_DEEPEST_CASCADE = 50
_Blame = dict[Resource, float]  # seconds


@dataclass(slots=True)
class Bottleneck:
    resource: Resource
    seconds: float = 0
    trains: set[RunKey] = field(default_factory=set)
    stood_at: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # seconds at, or short of, a station


class _Wait(NamedTuple):
    """For a move."""

    ready: Instant
    ends: Instant


class _Obstacle(NamedTuple):
    delay: int
    claim: Claim


class _Timeline:
    def __init__(self, board: Board, working: Working) -> None:
        self.working = working
        self.waits: dict[Move, _Wait] = {}
        self.slowed: dict[Move, int] = {}  # by the move that ends the slow running
        self._note((0, ARRIVAL), 0)
        for stint in Pacing(working, board.works).stints():
            move = working.move_after(stint.move)
            self._note(move, stint.ready)
            if stint.slowed:
                self.slowed[move] = stint.slowed

    def shares_that_count(self) -> Iterator[tuple[Move, float]]:
        """Of each wait or slow run. What slack in the timetable gives back is taken off all those before it alike."""
        working, due = self.working, {moment.move: moment.due for moment in moments(self.working)}
        lost: dict[Move, int] = {}
        was_late = 0
        for move in working.moves():
            time, wait = working.time_of(move), self.waits.get(move)
            if wait or move in self.slowed:
                lost[move] = self.slowed.get(move, 0) + (wait.ends - wait.ready if wait else 0)
            if move in due:
                late = max(0, time - due[move])
                if lost and late > was_late:
                    yield from dict.fromkeys(lost, min(1, (late - was_late) / sum(lost.values()))).items()
                lost, was_late = {}, late
            elif move[1] == DEPARTURE and time <= working.stays[move[0]].free_departure:
                lost, was_late = {}, 0

    def _note(self, move: Move, ready: Instant) -> None:
        ready, ends = max(ready, section.earliest(self.working, move, Floor(0))), self.working.time_of(move)
        if ready < ends < NEVER:
            self.waits[move] = _Wait(ready, ends)


def ranking(board: Board, since: Instant = 0) -> list[Bottleneck]:
    """Of the waits that are not over by `since`, the worst cause first."""
    found: dict[Resource, Bottleneck] = {}
    for resource, seconds, key, place in _Inquiry(board).findings(since):
        bottleneck = found.setdefault(resource, Bottleneck(resource))
        bottleneck.seconds += seconds
        bottleneck.trains.add(key)
        bottleneck.stood_at[place] += seconds
    return sorted((each for each in found.values() if each.seconds >= 1), key=lambda b: (-round(b.seconds), b.resource))


class _Inquiry:
    def __init__(self, board: Board) -> None:
        self._board, self._site = board, board.site
        self._timelines: dict[RunKey, _Timeline] = {}
        self._blames: dict[tuple[_Timeline, Move], _Blame] = {}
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
            for resource, seconds in self._lost(timeline, move) if time > since else ():
                yield resource, seconds * share, stay.part_making(move[1]).train.key, stay.station

    def _lost(self, timeline: _Timeline, move: Move) -> Iterator[tuple[Resource, float]]:
        if move in timeline.waits:
            yield from self._blame(timeline, move).items()
        if slowed := timeline.slowed.get(move):
            index, working = move[0] - (move[1] == ARRIVAL), timeline.working
            origin, goal = (stay.station for stay in working.stays[index : index + 2])
            yield line_taken(self._site, origin, goal, working.visits[index].line).whole, slowed

    def _timeline(self, key: RunKey) -> _Timeline:
        if key not in self._timelines:
            working = self._board.working(key, whole=True)
            self._timelines.update(dict.fromkeys(working.keys, _Timeline(self._board, working)))
        return self._timelines[key]

    def _blame(self, timeline: _Timeline, move: Move) -> _Blame:
        """What nothing on the line accounts for, such as an overstay, is left out."""
        if (timeline, move) not in self._blames:
            self._blames[timeline, move] = {}  # for now, in case the cascade leads back here
            blame: _Blame = defaultdict(float)
            time, ends = timeline.waits[move]
            self._depth += 1
            while time < ends and (obstacle := self._first_obstacle(timeline.working, move, time)):
                seconds = min(obstacle.delay, ends - time)
                for resource, share in self._roots(obstacle.claim, seconds):
                    blame[resource] += share
                time += seconds
            self._depth -= 1
            if time < ends and (cause := _cause_given(timeline.working, move)):
                blame[cause.whole] += ends - time
            self._blames[timeline, move] = blame
        return self._blames[timeline, move]

    def _roots(self, claim: Claim, seconds: float) -> Iterator[tuple[Resource, float]]:
        resource = cast(Resource, claim.resource)
        if not claim.barrier and self._depth < _DEEPEST_CASCADE:
            key = self._board.train_of(claim).key
            holder = self._timeline(key)
            entering = holder.working.stay_of(key, claim.stage[0]), claim.stage[1]
            leaving = [] if resource.kind == "bottleneck" else [holder.working.move_after(entering)]
            for move in (*leaving, entering):
                blame = self._blame(holder, move) if seconds and move in holder.waits else {}
                total = sum(blame.values())
                passed_on = min(seconds, total)
                seconds -= passed_on
                yield from ((root, share * passed_on / total) for root, share in blame.items())
        if seconds:
            yield resource.whole, seconds

    def _first_obstacle(self, working: Working, first: Move, time: Instant) -> _Obstacle | None:
        """On making a move at this time and running on as fast as allowed."""
        is_fact = first <= working.last_report or any(train.overdue_since for train in working.trains)
        move = first
        while move <= working.last_move and working.time_of(move) < NEVER:
            time = max(time, section.earliest(working, move, Floor(0)))
            duration = section.least_time_after(working, move)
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
            block = section.uses_after(working, index, visit.line) if index + 1 < len(working.stays) else ()
            throat = section.throat_out(stay.station, visit.way_out) if step == DEPARTURE else ()
            yield throat, block[step - DEPARTURE : step]
            return
        track = section.track_uses(site, stay.station, visit.track) if visit.track else ()
        yield section.throat_in(stay.station, visit.way_in), track
        prices = {option.track: option.price for option in station.options(site, stay.needs)}
        for other, price in prices.items():
            if other != visit.track and price <= prices.get(visit.track or "", -1):
                for way in station.ways(site, stay.station, "from", stay.came_from, other):
                    yield section.throat_in(stay.station, way), section.track_uses(site, stay.station, other)

    def _in_the_way(
        self, working: Working, needs: Iterable[tuple[Use, ...]], time: Instant, duration: int
    ) -> _Obstacle | None:
        """Of the throat and the place beyond it, the one that is taken for longer."""
        found = []
        for uses, length in zip(needs, (0, duration), strict=True):
            *_, passed = self._board.table.window(Operation(None, uses), time, length, lambda c: working.owns(c.owner))
            for claim in passed[:1]:
                before = next(use.before for use in uses if use.resource == claim.resource)
                found.append(_Obstacle(claim.free_at + before - time, claim))
        return max(found, key=lambda obstacle: obstacle.delay, default=None)


def _cause_given(working: Working, move: Move) -> Resource | None:
    """For a wait whose obstacle has gone since it was planned."""
    index, step = (move[0] + 1, ARRIVAL) if move[1] > DEPARTURE else move
    part = working.stays[index].part_making(step)
    reason = part.train.reasons[part.number]
    cause = (reason.arrival if step == ARRIVAL else reason.departure).cause
    return cause.resource if cause else None
