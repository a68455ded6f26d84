"""What stands in a train's way, in a controller's words."""

from typing import cast

from stationmaster.engine.reservations import Claim
from stationmaster.model.infrastructure.resources import Closure, Resource
from stationmaster.model.times import NEVER, Instant, clock_time, until
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.timing import EarliestTime
from stationmaster.planning.plan_state import PlanState, first_move
from stationmaster.planning.workings import track_options
from stationmaster.planning.workings.working import Working

_MOST_OBSTACLES_NAMED = 3


def why_no_way(state: PlanState, working: Working, now: Instant) -> str:
    ahead = [stay for stay in working.stays if stay.arrives > working.position]
    why = next(filter(None, (track_options.why_no_track(state.site, stay.needs) for stay in ahead)), None)
    if why is None:
        clauses = list(dict.fromkeys(clause(state, claim, None) for claim in endless_claims(state, working, now)))
        more = len(clauses) - _MOST_OBSTACLES_NAMED
        named = "; ".join(clauses[:_MOST_OBSTACLES_NAMED]) + (f"; and {more} more" if more > 0 else "")
        why = f"No way through: {named or 'no route leads on from there'}."
    if not working.is_under_way:
        return why
    stay = working.stay_at(working.position)
    if working.position == stay.arrives:
        return f"Stands on track {stay.plan.track} at {stay.station}. {why}"
    return f"Stands between {stay.station} and {stay.going_to}. {why}"


def endless_claims(state: PlanState, working: Working, now: Instant) -> list[Claim]:
    """Other owners' claims that never end, on any track or line that the working could take from here."""
    graph = PathGraph(working, state.conditions, EarliestTime(now))
    resources = dict.fromkeys(use.resource for operation in graph.operations for use in operation.uses)
    endless = (claim for resource in resources for claim in state.table.between(resource, NEVER, NEVER))
    return [claim for claim in endless if not working.owns(claim.owner)]


def clause(state: PlanState, claim: Claim, here: str | None, wanted_from: Instant = NEVER) -> str:
    """Says who holds a claim and until when, as part of a sentence about the station `here`."""
    resource, zone = cast(Resource, claim.resource), state.site.zone
    place = resource.spoken(here)
    if isinstance(claim.owner, Closure):
        since = f"from {clock_time(claim.start, zone)} " if claim.start > wanted_from else ""
        return f"{place} {claim.owner.cause or 'is closed'} {since}{until(claim.end, zone, claim.start)}"
    train, call = state.train_of(claim), state.call_of(claim)
    who = f"{train.key.train} (promoted)" if train.promoted else train.key.train
    if resource.kind == "track":  # a train that fills a half is on the whole
        place = resource._replace(name=call.plan.track or resource.name).spoken(here)
    if claim.start > wanted_from and not state.is_made(claim):
        return f"{who} needs {place} from {clock_time(claim.start, zone)}"
    held = first_move(claim) == call.arrives and claim.end >= train.held_until and call.facts.is_held
    return f"{who} holds {place} {until(NEVER if held else claim.end, zone, claim.start)}"
