"""A move that has been made keeps its reason. But the train or closure that this names may have changed since."""

import re
from collections.abc import Iterator
from dataclasses import replace

from stationmaster.engine.reservations import Claim
from stationmaster.model.infrastructure.resources import Closure
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import NEVER
from stationmaster.model.trains.calls import NO_REASON, Cause, Reason, Remark
from stationmaster.model.trains.train import Train
from stationmaster.planning.explain.obstacles import clause
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.workings.stay import Stay
from stationmaster.planning.workings.working import Working

_THEN = ", then "
_WITH_A_TIME = re.compile(r"(?P<opening>.*?): (?P<clauses>.*? (?:until|from) .*?)\.(?P<rest> .*|)")


def names_several(train: Train) -> bool:
    """Whether a reason names more than its cause, by which alone it is looked up."""
    return any(call.reason is not NO_REASON and _THEN in call.reason.arrival.text for call in train.calls)


def in_hindsight(site: Site, cause: Cause) -> str:
    """Names an obstacle that has gone, as part of a sentence."""
    return f"{cause.resource.spoken(site.home)} {f'was kept for {cause.train.train}' if cause.train else 'was closed'}"


def still_true(state: PlanState, working: Working, stay: Stay, remark: Remark) -> Remark:
    """The remark, with the times that its obstacle has now. If that was not in the way after all, it gives no time."""
    if not (cause := remark.cause) or not (said := _WITH_A_TIME.fullmatch(remark.text)):
        return remark
    first, *more = said["clauses"].split(_THEN)
    entry, margin = working.stays[0], state.site.longest_margin
    since, until = min(entry.free_arrival, entry.plan.arrival) - margin, stay.plan.departure + margin
    claims = [c for c in state.table.between(cause.resource, since, NEVER) if _is_of(c, cause)]
    if first not in _wordings(state, claims, stay):
        is_on_the_way_in = cause.resource.kind == "block" and stay.going_to not in cause.resource[1:3]
        wanted = stay.free_arrival - (stay.running_time if is_on_the_way_in else 0)
        in_the_way = [claim for claim in claims if claim.start < stay.plan.departure and claim.free_at > wanted]
        first = clause(state, in_the_way[0], stay.station) if in_the_way else in_hindsight(state.site, cause)
    if more:
        ours = {claim.resource for key in working.keys for claim in state.table.of(key)}
        near = [
            c for resource in ours for c in state.table.between(resource, since, until) if not working.owns(c.owner)
        ]
        # A second clause about the same train leaves out its name.
        subject = f"{cause.train.train} holds " if cause.train and " holds " in first else ""
        true = set(_wordings(state, near, stay))
        more = [each for each in more if each in true or subject + each in true]
    return replace(remark, text=f"{said['opening']}: {_THEN.join([first, *more])}.{said['rest']}")


def bring_up_to_date(state: PlanState) -> None:
    """Does the same for every reason of every train that has finished."""
    for key, train in list(state.trains.items()):
        if train.is_finished and any(remark.cause for call in train.calls for remark in call.reason):
            working = state.working(key, whole=True)
            stays = ((working.stay_of(key, call), call.reason) for call in train.calls)
            reasons = (Reason(*(still_true(state, working, stay, each) for each in reason)) for stay, reason in stays)
            state.put(train.with_reasons(reasons))


def _is_of(claim: Claim, cause: Cause) -> bool:
    return claim.owner.name == cause.closure if isinstance(claim.owner, Closure) else claim.owner == cause.train


def _wordings(state: PlanState, claims: list[Claim], stay: Stay) -> Iterator[str]:
    """Each true thing that may have been said of these claims."""
    for claim in claims:
        yield clause(state, claim, stay.station)
        yield clause(state, claim, stay.station, wanted_from=0, as_planned=True)
