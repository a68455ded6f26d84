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


def project(board: PlanState, changes: Changes, now: Instant) -> dict[RunKey, None]:
    """Only the trains of which there is news. Returns those that it has put."""
    done: dict[RunKey, None] = {}
    for key in changes.trains:
        if board.trains[key].cancelled:
            board.table.replace(key, ())
        elif key not in done:
            working = board.working(key)
            floor = EarliestTime(now, MEMORY if any(map(changes.trains.get, working.keys)) else 0)
            visits = _unopposed(board, working, floor)
            cost, no_way = (cost_of(working, visits), "") if visits else (0, why_no_way(board, working, now))
            for train in working.split(visits or working.halted(NEVER), cost=cost, no_way=no_way, blocked_by=()):
                board.reserve(train)
                board.obstacles.pop(train.key, None)
                done[train.key] = None
    return done


def _unopposed(board: PlanState, working: Working, floor: EarliestTime) -> StayPlans | None:
    if working.is_finished:
        return working.visits
    stays = enumerate(zip(working.stays, working.visits, strict=True))
    kept = {index: visit.track for index, (stay, visit) in stays if visit.track and not stay.pin}
    footing = board.footing(working, floor, overstay=True)._replace(blocked_until=0)
    for locks in (kept, {}):
        journey = PathGraph(working, board.works, floor, working.visits, locks, footing)
        if path := find_path(journey.operations, board.table, _is_no_order):
            return journey.visits(path)
    return None


def _is_no_order(claim: Claim) -> bool:
    """Single-line working is the controller's own order, so trains are shown obeying it."""
    return not (isinstance(claim.owner, Closure) and claim.owner.single_line)
