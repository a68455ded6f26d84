"""What stands in a train's way, in a controller's words."""

from typing import cast

from stationmaster.engine.reservations import Claim
from stationmaster.model.infrastructure.resources import Closure, Resource
from stationmaster.model.times import NEVER, Instant, clock_time, until
from stationmaster.model.trains.train import ARRIVAL
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.timing import EarliestTime
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.workings import track_options
from stationmaster.planning.workings.working import Working

_MOST_OBSTACLES_NAMED = 3


def why_no_way(board: PlanState, working: Working, now: Instant) -> str:
    ahead = [stay for index, stay in enumerate(working.stays) if (index, ARRIVAL) > working.position]
    why = next(filter(None, (track_options.why_no_track(board.site, stay.needs) for stay in ahead)), None)
    if why is None:
        clauses = list(dict.fromkeys(clause(board, claim, None) for claim in endless_claims(board, working, now)))
        more = len(clauses) - _MOST_OBSTACLES_NAMED
        named = "; ".join(clauses[:_MOST_OBSTACLES_NAMED]) + (f"; and {more} more" if more > 0 else "")
        why = f"No way through: {named or 'no route leads on from there'}."
    if not working.is_under_way:
        return why
    index, step = working.position
    stay = working.stays[index]
    if step == ARRIVAL:
        return f"Stands on track {working.visits[index].track} at {stay.station}. {why}"
    return f"Stands between {stay.station} and {stay.going_to}. {why}"


def endless_claims(board: PlanState, working: Working, now: Instant) -> list[Claim]:
    """Of others, on any track or line that it could take from here."""
    journey = PathGraph(working, board.works, EarliestTime(now), working.visits, {})
    resources = dict.fromkeys(use.resource for operation in journey.operations for use in operation.uses)
    endless = (claim for resource in resources for claim in board.table.between(resource, NEVER, NEVER))
    return [claim for claim in endless if not working.owns(claim.owner)]


def clause(board: PlanState, claim: Claim, here: str | None, wanted_from: Instant = NEVER) -> str:
    resource, zone = cast(Resource, claim.resource), board.site.zone
    place = resource.spoken(here)
    if isinstance(claim.owner, Closure):
        since = f"from {clock_time(claim.start, zone)} " if claim.start > wanted_from else ""
        return f"{place} {claim.owner.cause or 'is closed'} {since}{until(claim.end, zone, claim.start)}"
    train = board.train_of(claim)
    who = f"{train.key.train} (promoted)" if train.promoted else train.key.train
    if resource.kind == "track":  # a train that fills a half is on the whole
        place = resource._replace(name=train.visits[claim.stage[0]].track or resource.name).spoken(here)
    if claim.start > wanted_from and not board.is_made(claim):
        return f"{who} needs {place} from {clock_time(claim.start, zone)}"
    held = claim.stage[1] == ARRIVAL and claim.end >= train.held_until and train.facts[claim.stage[0]].is_held
    return f"{who} holds {place} {until(NEVER if held else claim.end, zone, claim.start)}"
