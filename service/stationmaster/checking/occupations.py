"""Where a train is when, worked out from its times alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from stationmaster.model.infrastructure.resources import Resource, block_sections, track_parts
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.positions import DEPARTURE, TrainMove
from stationmaster.model.trains.train import Train


@dataclass(slots=True, eq=False)
class Occupation:
    """One train on one resource."""

    resource: Resource
    start: Instant
    end: Instant
    gap: int  # that must follow it
    key: RunKey
    move: TrainMove  # with which it begins


def occupations(site: Site, train: Train) -> Iterator[Occupation]:
    key = train.key
    for call in train.calls:
        code, plan, moves = call.booked.station, call.plan, call.moves
        arrival, departure = plan.arrival, plan.departure
        if arrival >= NEVER:
            return
        for name, before, after in plan.route_in:
            yield Occupation(
                Resource("bottleneck", code, name), arrival - before, arrival + after, 0, key, call.arrives
            )
        if plan.track is not None:
            end, gap = max(arrival, train.track_kept_until(call)), site.stations[code].clearance
            for part in track_parts(site, code, plan.track):
                yield Occupation(part, arrival, end, gap, key, moves[0])
        if departure >= NEVER:
            return
        for name, before, after in plan.route_out:
            resource = Resource("bottleneck", code, name)
            yield Occupation(resource, departure - before, departure + after, 0, key, call.departs)
        if onward := train.after(call):
            spans = pairwise((departure, *plan.signals, onward.plan.arrival))
            sections = block_sections(site, code, goal := onward.booked.station, plan.line)
            gap, sighting = site.links[code][goal].working_time, train.run.sighting(site, call.number)
            for move, section, (start, end) in zip(moves[DEPARTURE:], sections, spans, strict=False):
                if start < NEVER:
                    needed_from = start - sighting[move.point - DEPARTURE] if sighting else start
                    yield Occupation(section, needed_from, max(start, end), gap, key, move)
