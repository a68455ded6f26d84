"""The fall-back for trains under way that cannot be planned one at a time.

First the old order, at later times; then any train that can go as the others stand; then a search for a new order.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from stationmaster.engine.escape import escape
from stationmaster.engine.operations import Operation, Path
from stationmaster.engine.reservations import Claim, Reservations
from stationmaster.engine.retiming import NoRetiming, retime
from stationmaster.engine.search import path_search
from stationmaster.engine.slices import Sliced
from stationmaster.model.infrastructure.resources import Closure
from stationmaster.model.times import NEVER
from stationmaster.model.trains.positions import DEPARTURE
from stationmaster.planning.explain.obstacles import is_lasting
from stationmaster.planning.paths import requirements
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.graph_parts import MoveLabel
from stationmaster.planning.paths.timing import EarliestTime, longest_wait
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.steadiness import ChangePrices
from stationmaster.planning.workings.working import StayPlans, Working


class HaltedWorking(NamedTuple):
    """A working under way, which for now holds its place for ever."""

    working: Working
    previous: StayPlans


Freed = Sliced[list[tuple[Working, StayPlans]]]


def next_ways_out(
    state: PlanState, halted: Sequence[HaltedWorking], earliest: EarliestTime, gives_way: Callable[[Claim], bool]
) -> Freed:
    """New plans for some that can get out. The caller reserves them before it asks about the others."""
    for way in (_in_the_old_order, _any_that_can_go, _in_a_new_order) if halted else ():
        if freed := (yield from way(state, halted, earliest, gives_way)):
            return freed
    return []


def is_shut_in(
    state: PlanState, working: Working, earliest: EarliestTime, stays: Callable[[Claim], bool] = lambda _: False
) -> Sliced[bool]:
    """Whether it would have no way out even with no other train on the site, but for the claims that `stays` picks."""
    place = state.current_place(working, earliest, overstay=True)
    if not any(isinstance(claim.owner, Closure) and claim.owner.wreck for claim in place.waived):
        place = place._replace(blocked_until=0)
    graph = PathGraph(working, state.conditions, earliest, working.plans, {}, place).limit_waiting()
    return (yield from path_search(graph.operations, state.table, lambda c: not (c.barrier or stays(c)))) is None


def wrongly_assumed(state: PlanState, stuck: Sequence[Working], earliest: EarliestTime) -> Sliced[Claim | None]:
    """The claim of the latest assumed move, if trains are stuck by assumed moves. No plan leads them into that."""
    assumed = [w for w in stuck if w.position > state.working(w.keys[0], whole=True).last_report]
    assumed = [working for working in assumed if not _has_a_follower(working, stuck)]
    if not assumed:
        return None
    yield sum(2 * len(working.stays) for working in stuck)
    for working in stuck:
        if (yield from is_shut_in(state, working, earliest)):
            return None
    latest = max(assumed, key=lambda working: working.time_of(working.position))
    place = {use.resource for use in requirements.of_current_place(latest)}
    return next(
        (c for key in reversed(latest.keys) for c in reversed(state.table.of(key)) if c.resource in place), None
    )


def _has_a_follower(working: Working, others: Sequence[Working]) -> bool:
    """Whether another train is in the signal section behind it, which shows that it has left that one."""
    stay, point = working.stay_at(working.position), working.position.point
    if point <= DEPARTURE:
        return False
    _, (behind,) = requirements.of_move(working, stay.moves[point - 1], stay.plan)
    return any(
        other.stay_at(other.position).station == stay.station and use.resource == behind.resource
        for other in others
        for use in requirements.of_current_place(other)
    )


def _in_the_old_order(
    state: PlanState, halted: Sequence[HaltedWorking], earliest: EarliestTime, gives_way: Callable[[Claim], bool]
) -> Freed:
    group = []
    for each in halted:
        if found := (yield from _old_path(state, each, earliest)):
            group.append(found)
    return (yield from retimed(state, group, gives_way))


def _in_a_new_order(
    state: PlanState, halted: Sequence[HaltedWorking], earliest: EarliestTime, gives_way: Callable[[Claim], bool]
) -> Freed:
    graphs, far = [], earliest.now + longest_wait(state.site)
    for each in halted:
        graphs.append(_graph(state, each, earliest))
        yield len(graphs[-1].operations) // 2

    def is_closed(operation: Operation[MoveLabel]) -> bool:
        later = (claim for use in operation.uses for claim in state.table.between(use.resource, far, NEVER))
        endless = (claim for claim in later if is_lasting(state.site, claim, far))
        is_out_of_time = operation.latest < max(earliest.now, operation.earliest)
        return is_out_of_time or any(claim.barrier and claim not in operation.waived for claim in endless)

    paths = yield from escape([graph.operations for graph in graphs], is_closed)
    return (yield from retimed(state, [(graphs[job], path) for job, path in paths.items()], gives_way))


def _graph(state: PlanState, halted: HaltedWorking, earliest: EarliestTime) -> PathGraph:
    working, previous = halted
    place = state.current_place(working, earliest, overstay=True)
    graph = PathGraph(working, state.conditions, earliest, previous, {}, place)
    return graph.charging(ChangePrices(state, state.table, working, previous, earliest.now).of).limit_waiting()


def retimed(
    state: PlanState, group: list[tuple[PathGraph, Path[MoveLabel]]], gives_way: Callable[[Claim], bool]
) -> Freed:
    def ignores(ours: Working, claim: Claim) -> bool:
        """The others' endless holds are what is being retimed. What they have left behind them still counts."""
        is_group_hold = claim.end >= NEVER and any(graph.working.owns(claim.owner) for graph, _ in group)
        return is_group_hold or ours.owns(claim.owner) or gives_way(claim)

    while group:
        try:
            ignoring = [partial(ignores, graph.working) for graph, _ in group]
            paths = yield from retime([path for _, path in group], state.table, ignoring)
        except NoRetiming as failure:
            group = [member for index, member in enumerate(group) if index not in failure.jobs]
        else:
            yield sum(len(path.steps) for path in paths) // 2
            return [(graph.working, graph.plans(path)) for (graph, _), path in zip(group, paths, strict=True)]
    return []


def _old_path(
    state: PlanState, halted: HaltedWorking, earliest: EarliestTime
) -> Sliced[tuple[PathGraph, Path[MoveLabel]] | None]:
    working, previous = halted
    locks = {stay: plan.track for stay, plan in enumerate(previous) if plan.track is not None}
    place = state.current_place(working, earliest, overstay=True)
    graph = PathGraph(working, state.conditions, earliest, previous, locks, place, same_lines=True).limit_waiting()
    path = yield from path_search(graph.operations, Reservations(), lambda _: True)
    if path is None:
        return None
    here, *ahead = path.steps
    times = [previous[operation.label.move.stay].times[operation.label.move.point] for operation, _ in ahead]
    return graph, Path((here, *((operation, time) for (operation, _), time in zip(ahead, times, strict=True))))


def _any_that_can_go(
    state: PlanState, halted: Sequence[HaltedWorking], earliest: EarliestTime, gives_way: Callable[[Claim], bool]
) -> Freed:
    for each in halted:
        working, graph = each.working, _graph(state, each, earliest)

        def ignores(claim: Claim, working: Working = working) -> bool:
            return working.owns(claim.owner) or gives_way(claim)

        if path := (yield from path_search(graph.operations, state.table, ignores)):
            return [(working, graph.plans(path))]
    return []
