"""Moves of one second that cannot be made in any order, because each train needs a place that another has yet to leave.

Where no time must pass between two trains, their times alone do not show that they run through each other.
"""

from collections.abc import Iterable
from itertools import groupby

from stationmaster.checking.occupations import Occupation
from stationmaster.model.infrastructure.resources import Resource
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.positions import TrainMove
from stationmaster.model.trains.train import Train

_Place = frozenset[Resource]  # a signal section, or a track with its halves; empty for anywhere else
Itinerary = tuple[tuple[_Place, _Place], ...]  # each place where it can stop, with all that it needs to get there


def itinerary(site: Site, train: Train, uses: Iterable[Occupation], time: Instant, facts_end: TrainMove) -> Itinerary:
    """Where a train is as this second begins, then each place that it is planned to enter within it."""
    touching = [use for use in uses if time in (use.start, use.end) and use.resource.kind != "bottleneck"]
    steps: list[tuple[_Place, _Place]] = [(frozenset(), frozenset())]
    passed: _Place = frozenset()
    for move, parts in groupby(touching, key=lambda use: use.move):
        first, *others = parts
        place = frozenset(use.resource for use in (first, *others))
        if first.start < time or move <= facts_end:
            steps = [(place, place)]
        elif first.end == time and _is_too_short(site, train, first.resource):
            passed |= place
        else:
            steps.append((place, place | passed))
            passed = frozenset()
    return (*steps, (frozenset(), passed)) if touching and touching[-1].end == time else tuple(steps)


def in_a_circle(itineraries: dict[RunKey, Itinerary]) -> list[RunKey]:
    """The trains that are left standing, whatever the order of the moves. Empty if some order works."""
    stuck = _without_the_free(itineraries)
    unseen, seen = [stuck], set()
    while unseen:
        if not (left := unseen.pop()):
            return []
        for key, steps in left.items():
            if len(steps) > 1 and not any(steps[1][1] & theirs[0][0] for other, theirs in left.items() if other != key):
                onward = _without_the_free(left | {key: steps[1:]})
                if (progress := tuple(len(onward.get(each, ())) for each in stuck)) not in seen:
                    seen.add(progress)
                    unseen.append(onward)
    return sorted(stuck)


def _without_the_free(itineraries: dict[RunKey, Itinerary]) -> dict[RunKey, Itinerary]:
    """Leaves out the trains that can go all their way at once, and are then in nobody's way. So a queue is quick."""
    left = dict(itineraries)
    while free := [key for key in left if _is_free(key, left)]:
        for key in free:
            del left[key]
    return left


def _is_free(key: RunKey, itineraries: dict[RunKey, Itinerary]) -> bool:
    ours, others = itineraries[key], [steps for other, steps in itineraries.items() if other != key]
    is_blocked = any(needed & theirs[0][0] for _, needed in ours[1:] for theirs in others)
    return not is_blocked and not any(ours[-1][0] & needed for theirs in others for _, needed in theirs[1:])


def _is_too_short(site: Site, train: Train, place: Resource) -> bool:
    length = site.stations[place.station].track_by_id[place.name].length if place.kind == "track" else None
    return length is not None and train.run.length > length
