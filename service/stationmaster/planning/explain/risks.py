"""Marks the waits that are only being watched."""

from stationmaster.model.times import Instant
from stationmaster.model.trains.calls import Remark
from stationmaster.planning.paths.requirements import of_track
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.steadiness import ChangePrices
from stationmaster.planning.workings.stay import Stay
from stationmaster.planning.workings.track_options import options
from stationmaster.planning.workings.working import Working


def with_risk(state: PlanState, working: Working, stay: Stay, wait: Remark, now: Instant) -> Remark:
    """The remark on an arrival, marked if the train waits for its track and it is too soon to give it another."""
    site, cause = state.site, wait.cause
    if not (stay.is_stop and cause and cause.train and len(options(site, stay.needs)) > 1):
        return wait
    is_for_its_track = any(use.resource == cause.resource for use in of_track(site, stay.station, stay.plan.track))
    if is_for_its_track and ChangePrices(state, state.table, working, working.plans, now).is_watched(stay.number):
        return Remark(f"{wait.text} This may yet melt away, so nobody is moved for now.", cause, is_a_risk=True)
    return wait
