"""Where a train is when, worked out from its times alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from stationmaster.model.infrastructure.resources import Resource, block_sections, track_parts
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, Move, Train


@dataclass(slots=True, eq=False)
class Occupation:
    resource: Resource
    start: Instant
    end: Instant
    gap: int  # that must follow it
    key: RunKey
    move: Move  # with which it begins


def occupations(site: Site, train: Train) -> Iterator[Occupation]:
    calls, key = train.run.calls, train.key
    for index, visit in enumerate(train.visits):
        code, arrival, departure = calls[index].station, visit.arrival, visit.departure
        if arrival >= NEVER:
            return
        for name in visit.way_in.via:
            start = arrival - visit.way_in.time
            yield Occupation(Resource("bottleneck", code, name), start, arrival, 0, key, (index, ARRIVAL))
        if visit.track is not None:
            end, gap = max(arrival, train.track_kept_until(index)), site.stations[code].clearance
            for part in track_parts(site, code, visit.track):
                yield Occupation(part, arrival, end, gap, key, (index, ARRIVAL))
        if departure >= NEVER:
            return
        for name in visit.way_out.via:
            end = departure + visit.way_out.time
            yield Occupation(Resource("bottleneck", code, name), departure, end, 0, key, (index, DEPARTURE))
        if index + 1 < len(calls):
            onward = calls[index + 1].station
            spans = pairwise((departure, *visit.signals, train.visits[index + 1].arrival))
            sections = block_sections(site, code, onward, visit.line)
            gap, sighting = site.links[code][onward].working_time, train.run.sighting(site, index)
            for step, (section, (start, end)) in enumerate(zip(sections, spans, strict=False), DEPARTURE):
                if start < NEVER:
                    needed_from = start - sighting[step - DEPARTURE] if sighting else start
                    yield Occupation(section, needed_from, max(start, end), gap, key, (index, step))
