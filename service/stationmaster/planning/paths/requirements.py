"""What each move requires: the sections of its route, and the track or signal section that it leads into.

A requirement is an engine `Use`, and becomes a `Claim` once the move has a time. The path search, the optimiser,
reasons, causes of waiting and the studies all take theirs from here. Only the checker works them out for itself.
"""

from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from itertools import zip_longest
from math import inf

from stationmaster.engine.operations import Use
from stationmaster.engine.reservations import Claim
from stationmaster.model.infrastructure.layout import ThroatRoute
from stationmaster.model.infrastructure.resources import Closure, Resource, block_sections, track_parts
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.trains.calls import Call, CallPlan
from stationmaster.model.trains.positions import ARRIVAL, DEPARTURE, NOT_STARTED, TrainMove, WorkingMove
from stationmaster.model.trains.train import Train
from stationmaster.planning.workings.working import Working

Uses = tuple[Use, ...]
_CACHED = 8192


@lru_cache(maxsize=_CACHED)
def of_route(station: str, route: ThroatRoute) -> Uses:
    """Needed around the instant of the move."""
    return tuple(Use(Resource("bottleneck", station, name), 0, before, after) for name, before, after in route)


@lru_cache(maxsize=_CACHED)
def of_track(site: Site, station: str, track: str | None) -> Uses:
    """Needed from the arrival to the departure. An edge has no track, and needs nothing."""
    parts = track_parts(site, station, track) if track else ()
    return tuple(Use(part, site.stations[station].clearance) for part in parts)


def of_line(site: Site, train: Train, call: Call, line: int) -> Uses:
    """One for each signal section of the block after a call, needed until the train enters the next."""
    goal = train.calls[call.number + 1].booked.station
    return _of_line(site, call.booked.station, goal, line, train.run.sighting(site, call.number))


@lru_cache(maxsize=_CACHED)
def _of_line(site: Site, origin: str, goal: str, line: int, sighting: tuple[int, ...]) -> Uses:
    working_time, sections = site.links[origin][goal].working_time, block_sections(site, origin, goal, line)
    return tuple(Use(section, working_time, before) for section, before in zip_longest(sections, sighting, fillvalue=0))


def of_move(working: Working, move: WorkingMove, plan: CallPlan) -> tuple[Uses, Uses]:
    """Of the route that the move takes under this plan, and of the place that it leads into."""
    site, stay = working.site, working.stay_at(move)
    if move.point == ARRIVAL:
        return of_route(stay.station, plan.route_in), of_track(site, stay.station, plan.track)
    line = of_line(site, *stay.leaving, plan.line) if working.stay_after(stay) else ()
    route = of_route(stay.station, plan.route_out if move.point == DEPARTURE else ())
    return route, line[move.point - DEPARTURE : move.point]


def of_current_place(working: Working) -> Uses:
    """Of the track or signal section that it is in now, if any. Being there already, it needs nothing beforehand."""
    if not working.is_under_way:
        return ()
    _, place = of_move(working, working.position, working.stay_at(working.position).plan)
    return tuple(use._replace(before=0) if use.before else use for use in place)


def of_first_place(working: Working) -> Uses:
    """Of the place from which it is planned: where it is now, or the track on which a stretch begins."""
    stay = working.stay_at(working.begins_after)
    return of_current_place(working) if working.begins_here else of_track(working.site, stay.station, stay.plan.track)


def claims(
    uses: Iterable[Use], start: Instant, end: Instant, owner: Hashable = None, move: TrainMove = NOT_STARTED
) -> list[Claim]:
    """Of a move at `start`, where the next move is at `end`. For a route, the two are the same."""
    end = end if end > start else start  # reports can come in the wrong order of time
    return [
        Claim(start - before, end + after, end + after + release, resource, owner, move)
        for resource, release, before, after in (uses if start < NEVER else ())
    ]


def station_claims(site: Site, call: Call, plan: CallPlan, owner: Hashable, kept_until: Instant) -> list[Claim]:
    """Of the route in, the track and the route out."""
    code, arrival, departure, arrives = call.booked.station, plan.arrival, plan.departure, call.arrives
    found = claims(of_track(site, code, plan.track), arrival, kept_until, owner, arrives)
    if plan.route_in:
        found[:0] = claims(of_route(code, plan.route_in), arrival, arrival, owner, arrives)
    if plan.route_out:
        found += claims(of_route(code, plan.route_out), departure, departure, owner, call.departs)
    return found


def line_claims(uses: Uses, moves: Sequence[TrainMove], times: Sequence[Instant], owner: Hashable) -> list[Claim]:
    """Of a block. `times` has each move into a section, then the arrival. One loop, since a line has hundreds."""
    return [
        Claim(start - before, (until := end if end > start else start), until + release, resource, owner, move)
        for (resource, release, before, _), move, start, end in zip(uses, moves, times, times[1:], strict=False)
        if start < NEVER
    ]


def train_claims(site: Site, train: Train) -> list[Claim]:
    """In running order. Each claim's stage is the `TrainMove` with which it begins."""
    key, found = train.key, list[Claim]()
    for call in () if train.cancelled else train.calls:
        if (plan := call.plan).arrival >= NEVER:
            break
        here = station_claims(site, call, plan, key, train.track_kept_until(call))
        if plan.track is not None and plan.arrival == plan.departure and _is_too_short(site, train, call):
            here = [
                claim._replace(fleeting=claim.resource in track_parts(site, call.station, plan.track)) for claim in here
            ]
        found += here
        if onward := train.after(call):
            times = (plan.departure, *plan.signals, onward.plan.arrival)
            found += line_claims(of_line(site, train, call, plan.line), call.moves[DEPARTURE:], times, key)
    return found


def closure_claims(site: Site, closure: Closure) -> list[Claim]:
    start, end = max(closure.start, closure.announced), closure.end
    resources = closure.resources(site) if start < end else ()
    return [Claim(start, end, end, resource, closure, NOT_STARTED, barrier=True) for resource in resources]


def _is_too_short(site: Site, train: Train, call: Call) -> bool:
    return train.run.length > (site.stations[call.booked.station].track_by_id[call.plan.track or ""].length or inf)
