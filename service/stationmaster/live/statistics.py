"""What operations staff count: changes of track, punctuality, waiting and occupancy."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from stationmaster.live.state import Change
from stationmaster.model.resources import Resource
from stationmaster.model.site import Site
from stationmaster.model.times import HOUR, MINUTE, NEVER, Instant
from stationmaster.model.train import ARRIVAL, Train
from stationmaster.planning.occupations import occupations
from stationmaster.planning.working import Working

PUNCTUAL = 5 * MINUTE


class CompletedStop(NamedTuple):
    lateness: int  # of its arrival, or its departure if it starts there
    waiting: int


def track_changes(site: Site, change: Change, now: Instant) -> Iterator[bool]:
    """For each stop given another track, whether the old one had been announced."""
    before, after = change
    if before and after and before.visits is not after.visits and before.run == after.run:
        for call, old, new in zip(after.run.calls, before.visits, after.visits, strict=True):
            if call.role != "pass" and old.track not in (None, new.track) and new.arrival < NEVER:
                yield old.arrival <= now + site.announce_before


def completed_stops(site: Site, change: Change) -> Iterator[CompletedStop]:
    """Counted when a train leaves the window: until then, news can still take back a move."""
    before, train = change
    if before and train and (before.phase, train.phase, train.status) == ("current", "past", "placed"):
        for index, due in _home_stops(site, train):
            call, visit = train.run.calls[index], train.visits[index]
            if call.arrival is None:  # a fixed halt has no time to keep
                continue
            if call.role == "start":
                yield CompletedStop(max(0, visit.departure - (call.departure or 0)), 0)
            else:
                yield CompletedStop(max(0, visit.arrival - (call.arrival or 0)), max(0, visit.arrival - due))


def waits_ahead(site: Site, trains: Iterable[Train]) -> Iterator[tuple[Instant, int]]:
    """For each arrival at the home station still to come: when it is due, and how long it will wait."""
    for train in trains:
        for index, due in _home_stops(site, train) if train.status == "placed" else ():
            if train.made < (index, ARRIVAL) and train.run.calls[index].role != "start":
                yield due, max(0, train.visits[index].arrival - due)


def occupancy(site: Site, trains: Iterable[Train], now: Instant) -> dict[Resource, tuple[bool, float]]:
    """For each track and bottleneck: whether it is taken now, and for what share of the next hour."""
    found: dict[Resource, tuple[bool, float]] = {}
    for code, station in site.stations.items():
        found |= {Resource("track", code, track.id): (False, 0) for track in station.tracks}
        found |= {Resource("bottleneck", code, name): (False, 0) for name in station.bottlenecks}
    for train in (train for train in trains if not train.cancelled):
        for use in occupations(site, train):
            if use.resource in found:
                is_taken, share = found[use.resource]
                is_there = use.move <= train.made and (train.made == use.move or use.start <= now < use.end)
                seconds = max(0, min(use.end, now + HOUR) - max(use.start, now))
                found[use.resource] = is_taken or is_there, min(1, share + seconds / HOUR)
    return found


def _home_stops(site: Site, train: Train) -> Iterator[tuple[int, Instant]]:
    """Each with the time from which waiting counts."""
    for index, stay in enumerate(Working(site, [train]).stays):
        if stay.station == site.home and stay.is_stop:
            yield index, max(stay.free_arrival, stay.arriving.call.arrival or 0)
