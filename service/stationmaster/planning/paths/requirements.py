"""What a planned train, or a closure, takes from the reservation table."""

from collections.abc import Iterable
from math import inf

from stationmaster.engine.operations import Use
from stationmaster.engine.reservations import Claim
from stationmaster.model.infrastructure.resources import Closure
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, Move, Train
from stationmaster.planning.paths import timing


def train_claims(site: Site, train: Train) -> list[Claim]:
    """In running order. Each claim's stage is the move with which it begins."""
    key, calls, claims = train.key, train.run.calls, list[Claim]()

    def hold(uses: Iterable[Use], start: Instant, end: Instant, move: Move, fleeting: bool = False) -> None:
        if start < NEVER:
            end = end if end > start else start  # reports can come in the wrong order of time
            for resource, release, before, after in uses:
                claims.append(
                    Claim(start - before, end + after, end + after + release, resource, key, move, False, fleeting)
                )

    for index, visit in enumerate(() if train.cancelled else train.visits):
        if visit.arrival >= NEVER:
            break
        station, start = calls[index].station, visit.departure
        if visit.way_in.via:
            hold(timing.throat_in(station, visit.way_in), visit.arrival, visit.arrival, (index, ARRIVAL))
        if visit.track is not None:
            uses = timing.track_uses(site, station, visit.track)
            is_too_short = train.run.length > (site.stations[station].track_by_id[visit.track].length or inf)
            hold(
                uses,
                visit.arrival,
                train.track_kept_until(index),
                (index, ARRIVAL),
                is_too_short and start == visit.arrival,
            )
        if visit.way_out.via:
            hold(timing.throat_out(station, visit.way_out), start, start, (index, DEPARTURE))
        if index + 1 < len(calls):
            uses = timing.line_uses(
                site, station, calls[index + 1].station, visit.line, train.run.sighting(site, index)
            )
            ends = (*visit.signals, train.visits[index + 1].arrival)
            for step, ((resource, release, before, _), end) in enumerate(zip(uses, ends, strict=False), DEPARTURE):
                if start < NEVER:
                    until = end if end > start else start
                    claims.append(Claim(start - before, until, until + release, resource, key, (index, step)))
                start = end
    return claims


def closure_claims(site: Site, closure: Closure) -> list[Claim]:
    start, end = max(closure.start, closure.announced), closure.end
    if start >= end:
        return []
    return [Claim(start, end, end, resource, closure, barrier=True) for resource in closure.resources(site)]
