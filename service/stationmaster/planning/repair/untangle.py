"""The fall-back for trains under way that cannot be planned one at a time.

First the old order, at later times; then any train that can go as the others stand; then a search for a new order.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from stationmaster.engine.escape import escape
from stationmaster.engine.operations import Operation, Path
from stationmaster.engine.reservations import Claim, Reservations
from stationmaster.engine.retiming import NoRetiming, retime
from stationmaster.engine.search import find_path
from stationmaster.model.infrastructure.resources import Closure
from stationmaster.model.times import NEVER
from stationmaster.model.trains.train import DEPARTURE
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.graph_parts import MoveLabel
from stationmaster.planning.paths.timing import EarliestTime, place_of, uses_after
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.workings.working import StayPlans, Working


class HaltedWorking(NamedTuple):
    """A working under way, which for now holds its place for ever."""

    working: Working
    previous: StayPlans


def ways_out(
    board: PlanState, standing: Sequence[HaltedWorking], floor: EarliestTime, gives_way: Callable[[Claim], bool]
) -> Iterator[tuple[Working, StayPlans]]:
    """The caller reserves each before asking for the next. Those never given are truly stuck."""
    left = list(standing)
    while left:
        attempts = (
            way(board, left, floor, gives_way) for way in (_in_the_old_order, _any_that_can_go, _in_a_new_order)
        )
        freed = next(filter(None, attempts), None)
        if not freed:
            return
        yield from freed
        left = [each for each in left if all(each.working is not working for working, _ in freed)]


def is_shut_in(board: PlanState, working: Working, floor: EarliestTime) -> bool:
    """Whether it would have no way out even with no other train on the site."""
    footing = board.footing(working, floor, overstay=True)
    if not any(isinstance(claim.owner, Closure) and claim.owner.wreck for claim in footing.waived):
        footing = footing._replace(blocked_until=0)
    journey = PathGraph(working, board.works, floor, working.visits, {}, footing)
    return find_path(journey.operations, board.table, lambda claim: not claim.barrier) is None


def wrong_guess(board: PlanState, stuck: Sequence[Working], floor: EarliestTime) -> Claim | None:
    """No plan leads trains into each other. If only guesses say that they face each other, the last is wrong."""
    guessed = [w for w in stuck if w.position > board.working(w.keys[0], whole=True).last_report]
    guessed = [working for working in guessed if not _has_a_follower(working, stuck)]
    if not guessed or any(is_shut_in(board, working, floor) for working in stuck):
        return None
    latest = max(guessed, key=lambda working: working.time_of(working.position))
    place = {use.resource for use in place_of(latest)}
    return next(
        (c for key in reversed(latest.keys) for c in reversed(board.table.of(key)) if c.resource in place), None
    )


def _has_a_follower(working: Working, others: Sequence[Working]) -> bool:
    """In the signal section behind it, which shows that it has left that one."""
    index, step = working.position
    if step <= DEPARTURE:
        return False
    behind = uses_after(working, index, working.visits[index].line)[step - DEPARTURE - 1].resource
    origin = working.stays[index].station
    return any(
        other.stays[other.position[0]].station == origin and use.resource == behind
        for other in others
        for use in place_of(other)
    )


def _in_the_old_order(
    board: PlanState, standing: Sequence[HaltedWorking], floor: EarliestTime, gives_way: Callable[[Claim], bool]
) -> list[tuple[Working, StayPlans]]:
    return _retimed(board, [found for each in standing if (found := _old_path(board, each, floor))], gives_way)


def _in_a_new_order(
    board: PlanState, standing: Sequence[HaltedWorking], floor: EarliestTime, gives_way: Callable[[Claim], bool]
) -> list[tuple[Working, StayPlans]]:
    journeys = [_journey(board, each, floor) for each in standing]

    def is_closed(operation: Operation[MoveLabel]) -> bool:
        endless = (claim for use in operation.uses for claim in board.table.between(use.resource, NEVER, NEVER))
        is_out_of_time = operation.latest < max(floor.now, operation.earliest)
        return is_out_of_time or any(claim.barrier and claim not in operation.waived for claim in endless)

    paths = escape([journey.operations for journey in journeys], is_closed)
    return _retimed(board, [(journeys[job], path) for job, path in paths.items()], gives_way)


def _journey(board: PlanState, standing: HaltedWorking, floor: EarliestTime) -> PathGraph:
    working, previous = standing
    return PathGraph(working, board.works, floor, previous, {}, board.footing(working, floor, overstay=True))


def _retimed(
    board: PlanState, party: list[tuple[PathGraph, Path[MoveLabel]]], gives_way: Callable[[Claim], bool]
) -> list[tuple[Working, StayPlans]]:
    def ignores(ours: Working, claim: Claim) -> bool:
        """The others' endless holds are what is being retimed. What they have left behind them still counts."""
        is_party_hold = claim.end >= NEVER and any(journey.working.owns(claim.owner) for journey, _ in party)
        return is_party_hold or ours.owns(claim.owner) or gives_way(claim)

    while party:
        try:
            paths = retime([path for _, path in party], board.table, [partial(ignores, j.working) for j, _ in party])
        except NoRetiming as failure:
            party = [member for index, member in enumerate(party) if index not in failure.jobs]
        else:
            return [(journey.working, journey.visits(path)) for (journey, _), path in zip(party, paths, strict=True)]
    return []


def _old_path(
    board: PlanState, standing: HaltedWorking, floor: EarliestTime
) -> tuple[PathGraph, Path[MoveLabel]] | None:
    working, previous = standing
    locks = {index: visit.track for index, visit in enumerate(previous) if visit.track is not None}
    footing = board.footing(working, floor, overstay=True)
    journey = PathGraph(working, board.works, floor, previous, locks, footing, same_lines=True)
    path = find_path(journey.operations, Reservations(), lambda _: True)
    if path is None:
        return None
    here, *ahead = path.steps
    times = [previous[operation.label.move[0]].times[operation.label.move[1]] for operation, _ in ahead]
    return journey, Path((here, *((operation, time) for (operation, _), time in zip(ahead, times, strict=True))))


def _any_that_can_go(
    board: PlanState, standing: Sequence[HaltedWorking], floor: EarliestTime, gives_way: Callable[[Claim], bool]
) -> list[tuple[Working, StayPlans]]:
    for each in standing:
        working, journey = each.working, _journey(board, each, floor)

        def ignores(claim: Claim, working: Working = working) -> bool:
            return working.owns(claim.owner) or gives_way(claim)

        if path := find_path(journey.operations, board.table, ignores):
            return [(working, journey.visits(path))]
    return []
