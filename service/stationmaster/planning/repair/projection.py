"""Manual mode's stand-in for a repair: where each train would be if nobody gave way, and on the track that it has."""

from stationmaster.engine.reservations import Claim
from stationmaster.engine.search import find_path
from stationmaster.model.infrastructure.resources import Closure
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.planning.cost import cost_of
from stationmaster.planning.explain.obstacles import why_no_way
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.timing import EarliestTime
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.repair.replanning import MEMORY, Changes
from stationmaster.planning.workings.working import StayPlans, Working


def project(state: PlanState, changes: Changes, now: Instant) -> dict[RunKey, None]:
    """Plans only the trains of which there is news, and returns them."""
    done: dict[RunKey, None] = {}
    for key in changes.trains:
        if state.trains[key].cancelled:
            state.table.replace(key, ())
        elif key not in done:
            working = state.working(key)
            earliest = EarliestTime(now, MEMORY if any(map(changes.trains.get, working.keys)) else 0)
            plans = _unopposed(state, working, earliest)
            cost, no_way = (cost_of(working, plans), "") if plans else (0, why_no_way(state, working, now))
            for train in working.split(plans or working.halted(NEVER), cost=cost, no_way=no_way, blocked_by=()):
                state.reserve(train)
                state.obstacles.pop(train.key, None)
                done[train.key] = None
    return done


def _unopposed(state: PlanState, working: Working, earliest: EarliestTime) -> StayPlans | None:
    if working.is_finished:
        return working.plans
    kept = {stay.number: stay.plan.track for stay in working.stays if stay.plan.track and not stay.pin}
    place = state.current_place(working, earliest, overstay=True)._replace(blocked_until=0)
    for locks in (kept, {}):
        graph = PathGraph(working, state.conditions, earliest, working.plans, locks, place)
        if path := find_path(graph.operations, state.table, _is_no_order):
            return graph.plans(path)
    return None


def _is_no_order(claim: Claim) -> bool:
    """Picks every claim but a closure with single-line working. That is the controller's order, so trains obey it."""
    return not (isinstance(claim.owner, Closure) and claim.owner.single_line)
