"""Manual mode's stand-in for a choice: where a train would be if nobody gave way, and on the track that it has."""

from stationmaster.engine.reservations import Claim
from stationmaster.engine.search import path_search
from stationmaster.engine.slices import Sliced
from stationmaster.model.infrastructure.resources import Closure
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.timing import EarliestTime
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.workings.working import StayPlans, Working


def unopposed(state: PlanState, working: Working, earliest: EarliestTime) -> Sliced[StayPlans | None]:
    if working.is_finished:
        return working.plans
    kept = {stay.number: stay.plan.track for stay in working.stays if stay.plan.track and not stay.pin}
    place = state.current_place(working, earliest, overstay=True)._replace(blocked_until=0)
    for locks in (kept, {}):
        graph = PathGraph(working, state.conditions, earliest, working.plans, locks, place)
        if path := (yield from path_search(graph.operations, state.table, _is_no_order)):
            return graph.plans(path)
    return None


def _is_no_order(claim: Claim) -> bool:
    """Picks every claim but a closure with single-line working. That is the controller's order, so trains obey it."""
    return not (isinstance(claim.owner, Closure) and claim.owner.single_line)
