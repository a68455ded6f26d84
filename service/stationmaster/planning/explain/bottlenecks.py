"""Puts each wait down to the resource where its cascade began, which is seldom where the train stood.

For every part of a wait we ask what the train would have run into, had it gone then. If that is a train which is
there so late only because it was itself held up, the blame passes on to whatever held it up.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

from stationmaster.engine.operations import Operation
from stationmaster.engine.reservations import Claim
from stationmaster.model.infrastructure.resources import Resource, line_taken
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import CallPlan
from stationmaster.model.trains.positions import ARRIVAL, DEPARTURE, WorkingMove
from stationmaster.planning.cost import track_price
from stationmaster.planning.explain.holds import placeholders
from stationmaster.planning.explain.lost_time import Timeline
from stationmaster.planning.paths import requirements, timing
from stationmaster.planning.plan_state import PlanState, first_move
from stationmaster.planning.workings.stay import Stay
from stationmaster.planning.workings.track_options import options, penalty, routes
from stationmaster.planning.workings.working import Working

_DEEPEST_CASCADE = 50
_SecondsByCause = dict[Resource, float]


@dataclass(slots=True)
class WaitingCause:
    """A resource at which waiting began, with all the waiting that followed."""

    resource: Resource
    seconds: float = 0
    trains: set[RunKey] = field(default_factory=set)
    stood_at: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # seconds at, or short of, a station


class _Blocker(NamedTuple):
    """A claim that is in a move's way, and by how much it delays the move."""

    delay: int
    claim: Claim


def ranking(state: PlanState, since: Instant = 0) -> list[WaitingCause]:
    """The causes of the waits that are not over by `since`, the worst first."""
    found: dict[Resource, WaitingCause] = {}
    for resource, seconds, key, place in _WaitTracer(state).findings(since):
        cause = found.setdefault(resource, WaitingCause(resource))
        cause.seconds += seconds
        cause.trains.add(key)
        cause.stood_at[place] += seconds
    return sorted((each for each in found.values() if each.seconds >= 1), key=lambda b: (-round(b.seconds), b.resource))


class _WaitTracer:
    """Follows waits back to their causes, and remembers what it has found."""

    def __init__(self, state: PlanState) -> None:
        self._state, self._site = state, state.site
        self._timelines: dict[RunKey, Timeline] = {}
        self._blames: dict[tuple[Timeline, WorkingMove], _SecondsByCause] = {}
        self._depth = 0

    def findings(self, since: Instant) -> Iterator[tuple[Resource, float, RunKey, str]]:
        trains = (train for train in self._state.trains.values() if train.status == "placed")
        delayed = (t for t in trains if t.cost or not self._site.train_class(t.run.train_class).weight)
        timelines = dict.fromkeys(self._timeline(train.key) for train in delayed)
        unknown_from = placeholders(self._state)
        moves = [
            (each.working.time_of(move), each, move, share)
            for each in timelines
            for move, share in each.shares_that_count()
            if each.working.time_of(move) < unknown_from.get(each.working.keys[0], NEVER)
        ]
        # In order of time, most of what a wait goes back to has been worked out already.
        for time, timeline, move, share in sorted(moves, key=lambda each: each[0]):
            stay = timeline.working.stays[move.stay + (move.point > DEPARTURE)]
            for resource, seconds in self._blame(timeline, move).items() if time > since else ():
                yield resource, seconds * share, stay.part_making(move).train.key, stay.station

    def _timeline(self, key: RunKey) -> Timeline:
        if key not in self._timelines:
            working = self._state.working(key, whole=True)
            self._timelines.update(dict.fromkeys(working.keys, Timeline(working, self._state.conditions)))
        return self._timelines[key]

    def _blame(self, timeline: Timeline, move: WorkingMove) -> _SecondsByCause:
        """The causes of the time lost before a move. Time that no resource explains, like an overstay, is left out."""
        if (timeline, move) not in self._blames:
            self._blames[timeline, move] = {}  # for now, in case the cascade leads back here
            working, (waited, slowed, toll, restart) = timeline.working, timeline.lost[move]
            blame: _SecondsByCause = defaultdict(float)
            self._depth += 1
            for resource, seconds in self._causes_of_wait(working, move, waited):
                blame[resource] += seconds * (1 + restart / waited)
            for resource, seconds in self._causes_of_loop(working, working.stay_at(move), toll) if toll else ():
                blame[resource] += seconds
            self._depth -= 1
            if slowed:
                left = working.stays[move.stay - (move.point == ARRIVAL)]
                place = line_taken(self._site, left.station, working.stays[left.number + 1].station, left.plan.line)
                blame[self._named(place, left.plan.departure)] += slowed
            self._blames[timeline, move] = blame
        return self._blames[timeline, move]

    def _causes_of_wait(self, working: Working, move: WorkingMove, waited: int) -> Iterator[tuple[Resource, float]]:
        ends = working.time_of(move)
        time = ends - waited
        while time < ends and (blocker := self._first_blocker(working, move, time)):
            seconds = min(blocker.delay, ends - time)
            yield from self._roots(blocker.claim, seconds)
            time += seconds
        if time < ends and (cause := _cause_given(working, move)):
            yield cause.whole, ends - time

    def _causes_of_loop(self, working: Working, stay: Stay, toll: int) -> Iterator[tuple[Resource, float]]:
        """Blames whatever had the fastest track."""
        site, plan = self._site, stay.plan
        tracks = (option.track for option in options(site, stay.needs))
        fastest = min(tracks, key=lambda track: penalty(site, stay.needs, track), default=plan.track)
        instead = replace(plan, track=fastest, route_in=())
        if blocker := self._in_the_way(working, stay.arrives, instead, plan.arrival, plan.departure - plan.arrival):
            return self._roots(blocker.claim, toll)
        return iter([(Resource("track", stay.station, plan.track or ""), toll)])

    def _roots(self, claim: Claim, seconds: float) -> Iterator[tuple[Resource, float]]:
        """Passes the blame on as far as the train in the way had lost time itself."""
        resource = cast(Resource, claim.resource)
        if not claim.barrier and self._depth < _DEEPEST_CASCADE:
            key = self._state.train_of(claim).key
            holder = self._timeline(key)
            last = holder.working.move_of(key, first_move(claim))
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
        """The place to blame. For a line that is worked both ways, that is the other line, which is closed."""
        closed = self._state.conditions.diversions(resource.name, resource.station) if resource.kind == "block" else ()
        return next((each.place for each in closed if each.start <= time < each.end), resource).whole

    def _first_blocker(self, working: Working, move: WorkingMove, time: Instant) -> _Blocker | None:
        """What the working would run into, if it made a move at this time and ran on as fast as allowed."""
        is_fact = move <= working.last_report or any(train.overdue_since for train in working.trains)
        while move <= working.last_move and working.time_of(move) < NEVER:
            stay, time = working.stay_at(move), max(time, timing.ANY_TIME.of(working, move))
            duration, plans = timing.least_time_after(working, move), [stay.plan]
            if move.point == ARRIVAL:
                duration, plans = max(duration, stay.earliest_departure - time), [*plans, *self._as_good(stay)]
            if all(blockers := [self._in_the_way(working, move, plan, time, duration) for plan in plans]):
                return min(filter(None, blockers), key=lambda blocker: blocker.delay)
            if is_fact and move.point == ARRIVAL and move >= working.first_row:
                break  # only a plan holds a train back for something far ahead
            move, time = working.move_after(move), time + duration
        return None

    def _as_good(self, stay: Stay) -> Iterator[CallPlan]:
        """The other tracks that cost no more than the planned one, by each of their routes in."""
        prices = {track: track_price(self._site, stay.needs, track) for track, _ in options(self._site, stay.needs)}
        for track, price in prices.items():
            if track != stay.plan.track and price <= prices.get(stay.plan.track or "", -1):
                yield from (CallPlan(track, route_in=route) for route in routes(self._site, stay.needs, "from", track))

    def _in_the_way(
        self, working: Working, move: WorkingMove, plan: CallPlan, time: Instant, duration: int
    ) -> _Blocker | None:
        """Looks at the move's route and at the place beyond it, and gives the one that is taken for longer."""
        found = []
        for uses, length in zip(requirements.of_move(working, move, plan), (0, duration), strict=True):
            *_, passed = self._state.table.window(Operation(None, uses), time, length, lambda c: working.owns(c.owner))
            for claim in passed[:1]:
                before = next(use.before for use in uses if use.resource == claim.resource)
                found.append(_Blocker(claim.free_at + before - time, claim))
        return max(found, key=lambda blocker: blocker.delay, default=None)


def _cause_given(working: Working, move: WorkingMove) -> Resource | None:
    """The cause that the reason names, for a wait whose obstacle has gone since it was planned."""
    move = working.stays[move.stay + 1].arrives if move.point > DEPARTURE else move
    reason = working.stay_at(move).part_making(move).call.reason
    cause = (reason.arrival if move.point == ARRIVAL else reason.departure).cause
    return cause.resource if cause else None
