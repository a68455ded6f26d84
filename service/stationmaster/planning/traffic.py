"""How heavily each block is asked for, and the order in platoons that would waste least of its time."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

from stationmaster.model.infrastructure.resources import BYPASS, WRONG_LINE, Resource, line_taken
from stationmaster.model.times import Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.planning.paths import requirements, timing
from stationmaster.planning.paths.pace import Pacing
from stationmaster.planning.paths.timing import EarliestTime
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.workings.working import Working


class BlockPassage(NamedTuple):
    """One train's need of one block."""

    ready: Instant  # when it could enter with nothing in its way, or did
    due: Instant  # the same by its own timetable, which orders those that are waiting already
    key: RunKey
    origin: str
    planned: Instant
    is_made: bool
    following: int  # from its entry until the next can enter behind it
    clearing: int  # and until one can enter from the other end


def passages(state: PlanState, now: Instant, until: Instant) -> dict[Resource, list[BlockPassage]]:
    """For each block, the passages lately made and those that could begin before `until`, in order of readiness."""
    found: dict[Resource, list[BlockPassage]] = defaultdict(list)
    for key, train in state.current.items():
        if train.status == "placed" and train.expected_entry < until:
            working = state.working(key)
            if working.keys[0] == key:
                for block, passage in _passages_of(state, working, now, until):
                    found[block].append(passage)
    return {block: sorted(each) for block, each in sorted(found.items())}


def load(state: PlanState, block: Resource, queue: Sequence[BlockPassage], now: Instant, period: int) -> float:
    """The share of the period that closures and the trains to come would need, each train taken as it is ready."""
    coming = [passage for passage in queue if not passage.is_made]
    needed = sum(a.following if a.origin == b.origin else a.clearing for a, b in pairwise([*coming, *coming[-1:]]))
    lines = state.site.links[block.station][block.name].lines_each_way
    for closure in state.closures.values() if coming else ():
        if closure.place.whole == block:
            needed += max(0, min(closure.end, now + period) - max(closure.start, now)) * (
                1 if closure.place.line else lines
            )
    return needed / period / lines


def platoons(queue: Sequence[BlockPassage], most: int) -> Iterator[tuple[int, BlockPassage]]:
    """The passages to come, each with the number of its platoon.

    A train joins the platoon ahead of it if it is ready before that has cleared the block.
    """
    made = [passage for passage in queue if passage.is_made]
    waiting = deque(passage for passage in queue if not passage.is_made)
    origin, number, follows, clears = "", 0, 0, 0
    if made:
        last = made[-1]
        origin, follows, clears = last.origin, last.ready + last.following, last.ready + last.clearing
    size = sum(1 for _ in takewhile(lambda passage: passage.origin == origin, reversed(made)))
    while waiting:
        ready = list(takewhile(lambda passage: passage.ready < clears, waiting))  # noqa: B023
        behind = [passage for passage in ready if passage.origin == origin]
        facing = [passage for passage in ready if passage.origin != origin]
        passage = (behind if behind and size < most else facing or [waiting[0]])[0]
        waiting.remove(passage)
        joins = passage in behind and size < most
        enters = max(passage.ready, follows if passage.origin == origin else clears)
        number, size = (max(1, number), size + 1) if joins else (number + 1, 1)
        origin, follows, clears = passage.origin, enters + passage.following, enters + passage.clearing
        yield number, passage


def _passages_of(
    state: PlanState, working: Working, now: Instant, until: Instant
) -> Iterator[tuple[Resource, BlockPassage]]:
    site, pacing = state.site, Pacing(working, state.conditions)
    soonest = dict(takewhile(lambda timed: timed[1] < until, timing.unhindered(working, EarliestTime(now))))
    for stay, onward in pairwise(working.stays):
        plan, is_made = stay.plan, stay.departs <= working.position
        ready = plan.departure if is_made else soonest.get(stay.departs)
        if ready is None or (stay.is_held and not is_made):
            return
        diverted = any(c.start <= ready < c.end for c in state.conditions.diversions(stay.station, onward.station))
        block = site.links[stay.station][onward.station]
        line = WRONG_LINE if diverted and not is_made and plan.line != BYPASS and block.lines == 2 else plan.line
        times = [onward.running_time // block.sections + pace.extra(ready, 0) for pace in pacing.in_block(stay, line)]
        sighting = max(use.before for use in requirements.of_line(site, *stay.leaving, line))
        following, clearing = (seconds + sighting + block.working_time for seconds in (max(times), sum(times)))
        key = stay.leaving.train.key
        passage = BlockPassage(
            ready, stay.free_departure, key, stay.station, plan.departure, is_made, following, clearing
        )
        yield line_taken(site, stay.station, onward.station, line).whole, passage
