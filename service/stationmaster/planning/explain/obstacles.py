"""What stands in a train's way, in a controller's words."""

from typing import cast

from stationmaster.engine.reservations import Claim, Reservations
from stationmaster.engine.search import find_path
from stationmaster.model.infrastructure.resources import Closure, Resource
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import NEVER, Instant, clock_time, spoken, until
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.timing import EarliestTime, longest_wait
from stationmaster.planning.plan_state import PlanState, first_move
from stationmaster.planning.workings import track_options
from stationmaster.planning.workings.working import Working

_MOST_OBSTACLES_NAMED = 3


def why_no_way(state: PlanState, working: Working, now: Instant) -> str:
    ahead = [stay for stay in working.stays if stay.arrives > working.position]
    why = next(filter(None, (track_options.why_no_track(state.site, stay.needs) for stay in ahead)), None)
    if why is None:
        why = f"No way through: {_in_the_way(state, working, now)}."
    if not working.is_under_way:
        return why
    stay = working.stay_at(working.position)
    if working.position == stay.arrives:
        return f"Stands on track {stay.plan.track} at {stay.station}. {why}"
    return f"Stands between {stay.station} and {stay.going_to}. {why}"


def _in_the_way(state: PlanState, working: Working, now: Instant) -> str:
    clauses = list(dict.fromkeys(clause(state, claim, None) for claim in lasting_claims(state, working, now)))
    if (more := len(clauses) - _MOST_OBSTACLES_NAMED) > 0:
        clauses[_MOST_OBSTACLES_NAMED:] = [f"and {more} more"]
    if clauses:
        return "; ".join(clauses)
    graph = PathGraph(working, state.conditions, EarliestTime(now))
    if find_path(graph.operations, Reservations(), lambda _: True) is None:
        return "no route leads on from there"
    return f"other trains would keep it waiting for more than {spoken(longest_wait(state.site))}"


def is_lasting(site: Site, claim: Claim, far: Instant) -> bool:
    """Whether a claim never ends, or is a long one that is still there at a `far` time."""
    return claim.end >= NEVER or (claim.end >= far and claim.start <= far - longest_wait(site) // 2)


def lasting_claims(state: PlanState, working: Working, now: Instant) -> list[Claim]:
    """Other owners' claims that it cannot wait for, on any track or line that the working could take from here."""
    graph = PathGraph(working, state.conditions, EarliestTime(now))
    resources = dict.fromkeys(use.resource for operation in graph.operations for use in operation.uses)
    times = now, working.stays[0].free_arrival, working.stays[-1].free_departure
    near, far = (max(times[:end]) + longest_wait(state.site) for end in (2, 3))
    later = (claim for resource in resources for claim in state.table.between(resource, near, NEVER))
    lasting = (claim for claim in later if any(is_lasting(state.site, claim, each) for each in (near, far)))
    return [claim for claim in lasting if not working.owns(claim.owner)]


def clause(
    state: PlanState,
    claim: Claim,
    here: str | None,
    wanted_from: Instant = NEVER,
    release: Instant = NEVER,
    as_planned: bool = False,
) -> str:
    """Says who holds a claim and until when, as part of a sentence about the station `here`.

    A time from `release` on is not given, because it waits for a hold. `as_planned` speaks as before the move.
    """
    resource, zone = cast(Resource, claim.resource), state.site.zone
    place = resource.spoken(here)
    if isinstance(claim.owner, Closure):
        since = f"from {clock_time(claim.start, zone)} " if claim.start > wanted_from else ""
        return f"{place} {claim.owner.cause or 'is closed'} {since}{until(claim.end, zone, claim.start)}"
    train, call = state.train_of(claim), state.call_of(claim)
    who = f"{train.key.train} (promoted)" if train.promoted else train.key.train
    if resource.kind == "track":  # a train that fills a half is on the whole
        place = resource._replace(name=call.plan.track or resource.name).spoken(here)
    if claim.start > wanted_from and (as_planned or not state.is_made(claim)):
        return f"{who} needs {place} from {clock_time(claim.start, zone)}"
    held = first_move(claim) == call.arrives and claim.end >= train.held_until and call.facts.is_held
    return f"{who} holds {place} {until(NEVER if held or claim.end >= release else claim.end, zone, claim.start)}"
