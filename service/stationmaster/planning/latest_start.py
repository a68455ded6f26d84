"""Backward scheduling: the latest that a train can set out and still arrive in time, moving no other train."""

from collections.abc import Callable

from stationmaster.engine.search import find_path
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import Run
from stationmaster.model.trains.train import Train
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.timing import ANY_TIME
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.workings.working import Working


def latest_path(state: PlanState, run_at: Callable[[Instant], Run], earliest: Instant, by: Instant) -> Train | None:
    """Finds the latest start by binary search. That works because a train can always start earlier and wait."""
    best, too_late = _in_time(state, run_at(earliest), by), by + 1
    while best and (start := best.calls[0].plan.departure - best.run.calls[0].dwell) + 1 < too_late:
        middle = (start + too_late) // 2
        if later := _in_time(state, run_at(middle), by):
            best = later
        else:
            too_late = middle
    # It is booked for the time at which it goes, not for an earlier one and a wait.
    return best and (_in_time(state, run_at(best.calls[0].plan.departure - best.run.calls[0].dwell), by) or best)


def soonest_arrival(state: PlanState, run: Run) -> Instant | None:
    train = _in_time(state, run, NEVER)
    return train.calls[-1].plan.arrival if train else None


def _in_time(state: PlanState, run: Run, by: Instant) -> Train | None:
    working = Working(state.site, [Train.of(run)])
    graph = PathGraph(working, state.conditions, ANY_TIME)
    for operation in graph.operations[1:]:
        if operation.label.move <= working.stays[-1].arrives:
            operation.latest = min(operation.latest, by)
    path = find_path(graph.operations, state.table, lambda _: False)
    return working.split(graph.plans(path))[0] if path else None
