"""What operations staff count: changes of track, punctuality, waiting and occupancy."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from typing import NamedTuple, cast

from stationmaster.live.state import TrainChange
from stationmaster.live.views.costs import placeholders_of, train_costs
from stationmaster.model.infrastructure.resources import Closure, Resource
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.published import Figures
from stationmaster.model.times import HOUR, MINUTE, NEVER, Instant, local
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import Call
from stationmaster.model.trains.train import Train
from stationmaster.planning.cost import CostTotals, arrival_due
from stationmaster.planning.paths.requirements import train_claims
from stationmaster.planning.plan_state import PlanState, first_move
from stationmaster.planning.workings.working import Working

PUNCTUAL = 5 * MINUTE


class DayFigures(NamedTuple):
    """Today's trains so far."""

    trains: int
    gone: int
    cancelled: int
    stops: int  # made so far
    punctual: int  # of those
    waiting: float
    changes: int


class CompletedStop(NamedTuple):
    """A stop that has been made at the home station."""

    lateness: int  # of its arrival, or its departure if it starts there
    waiting: int


def tally(
    site: Site, trains: Mapping[RunKey, Train], keys: Iterable[RunKey], closures: Iterable[Closure] = ()
) -> CostTotals:
    """The cost of these trains, with those that share their coaches."""
    found = CostTotals()
    for cost in train_costs(site, trains, keys, closures).values():
        found.include(cost.totals)
    return found


def figures(state: PlanState) -> Figures:
    totals = tally(state.site, state.trains, state.trains, state.closures.values())
    return cast(Figures, {name: round(value, 1) for name, value in asdict(totals).items()})


def day_so_far(
    site: Site, trains: Mapping[RunKey, Train], now: Instant, closures: Iterable[Closure] = ()
) -> DayFigures:
    """Counts the trains that are timetabled for today, as far as they have come into the window."""
    today = local(now, site.zone).date()
    due = [t for t in trains.values() if t.phase != "ahead" and local(t.run.timetabled, site.zone).date() == today]
    running = [train for train in due if not train.cancelled]
    lateness = [seconds for train in running for seconds in _lateness_at_stops_made(train)]
    totals = tally(site, trains, (train.key for train in running), closures)
    return DayFigures(
        trains=len(running),
        gone=sum(train.is_finished for train in running),
        cancelled=len(due) - len(running),
        stops=len(lateness),
        punctual=sum(seconds <= PUNCTUAL for seconds in lateness),
        waiting=round(totals.waiting, 1),
        changes=totals.changes,
    )


def _lateness_at_stops_made(train: Train) -> Iterator[int]:
    for call in train.calls:
        move = call.boards
        if call.booked.is_stop and (due := call.booked.time(move.point)) is not None and move <= train.made:
            yield train.time_of(move) - due


def track_changes(site: Site, change: TrainChange, now: Instant) -> Iterator[bool]:
    """For each stop given another track, whether the old one had been announced."""
    before, after = change
    if before and after and before.calls is not after.calls and before.run == after.run:
        for old, (_, booked, _, new, _) in zip(before.plans, after.calls, strict=True):
            if booked.is_stop and old.track not in (None, new.track) and new.arrival < NEVER:
                yield (old.departure if booked.role == "start" else old.arrival) <= now + site.announce_before


def completed_stops(site: Site, change: TrainChange) -> Iterator[CompletedStop]:
    """Counted when a train leaves the window: until then, news can still take back a move."""
    before, train = change
    if before and train and (before.phase, train.phase, train.status) == ("current", "past", "placed"):
        for (_, booked, _, plan, _), due in _home_stops(site, train):
            if booked.role == "start":
                yield CompletedStop(max(0, plan.departure - (booked.departure or 0)), 0)
            elif booked.arrival is not None:  # a fixed halt has no time to keep
                yield CompletedStop(max(0, plan.arrival - booked.arrival), max(0, plan.arrival - due))


def waits_ahead(site: Site, trains: Iterable[Train]) -> Iterator[tuple[Instant, int]]:
    """For each arrival at the home station still to come: when it is due, and how long it is known to wait."""
    by_key = {train.key: train for train in trains}
    unknown_from = placeholders_of(site, by_key)
    for key, train in by_key.items():
        for call, due in _home_stops(site, train) if train.status == "placed" else ():
            if train.made < call.arrives and call.booked.role != "start":
                is_known = call.plan.arrival < unknown_from.get(key, NEVER)
                yield due, max(0, call.plan.arrival - due) * is_known


def occupancy(site: Site, trains: Iterable[Train], now: Instant) -> dict[Resource, tuple[bool, float]]:
    """For each track and bottleneck: whether it is taken now, and for what share of the next hour."""
    found: dict[Resource, tuple[bool, float]] = {}
    for code, station in site.stations.items():
        found |= {Resource("track", code, track.id): (False, 0) for track in station.tracks}
        found |= {Resource("bottleneck", code, name): (False, 0) for name in station.bottlenecks}
    for train in trains:
        for claim in (claim for claim in train_claims(site, train) if claim.resource in found):
            resource, move = cast(Resource, claim.resource), first_move(claim)
            is_taken, share = found[resource]
            is_there = move <= train.made and (train.made == move or claim.start <= now < claim.end)
            seconds = max(0, min(claim.end, now + HOUR) - max(claim.start, now))
            found[resource] = is_taken or is_there, min(1, share + seconds / HOUR)
    return found


def _home_stops(site: Site, train: Train) -> Iterator[tuple[Call, Instant]]:
    """Each with the time from which waiting counts."""
    for stay in Working(site, [train]).stays:
        if stay.station == site.home and stay.is_stop:
            yield stay.arriving.call, arrival_due(stay, stay.arriving.call)
