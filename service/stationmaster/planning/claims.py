"""What a planned train, or a closure, takes from the reservation table."""

from collections.abc import Iterator

from stationmaster.engine.reservations import Claim
from stationmaster.model.resources import Closure
from stationmaster.model.site import Site
from stationmaster.model.times import NEVER
from stationmaster.model.train import ARRIVAL, DEPARTURE, Train
from stationmaster.planning import section


def train_claims(site: Site, train: Train) -> Iterator[Claim]:
    """In running order. Each claim's stage is the move with which it begins."""
    key, calls = train.key, train.run.calls
    for index, visit in enumerate(train.visits):
        if visit.arrival >= NEVER or train.cancelled:
            return
        station = calls[index].station
        held = [(use, visit.arrival, visit.arrival, ARRIVAL) for use in section.throat_in(station, visit.way_in)]
        if visit.track is not None:
            track = section.track_use(site, station, visit.track)
            held.append((track, visit.arrival, train.track_kept_until(index), ARRIVAL))
        held += [
            (use, visit.departure, visit.departure, DEPARTURE) for use in section.throat_out(station, visit.way_out)
        ]
        if index + 1 < len(calls):
            times = (visit.departure, *visit.signals, train.visits[index + 1].arrival)
            uses = section.line_uses(site, station, calls[index + 1].station, visit.line)
            held += zip(uses, times, times[1:], range(DEPARTURE, len(times)), strict=False)
        for (resource, release, before, after), start, end, step in held:
            if start < NEVER:
                until = max(start, end) + after  # reports can come in the wrong order of time
                yield Claim(start - before, until, until + release, resource, key, (index, step))


def closure_claims(site: Site, closure: Closure) -> list[Claim]:
    start, end = max(closure.start, closure.announced), closure.end
    if start >= end:
        return []
    return [Claim(start, end, end, resource, closure, barrier=True) for resource in closure.resources(site)]
