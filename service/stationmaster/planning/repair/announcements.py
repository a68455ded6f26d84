"""Tracks that passengers have been told of, and that must therefore not change without need."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from stationmaster.model.times import Instant
from stationmaster.model.trains.train import ARRIVAL
from stationmaster.planning.paths import timing
from stationmaster.planning.paths.timing import EarliestTime
from stationmaster.planning.workings.working import StayPlans, Working


class Announcement(NamedTuple):
    track: str
    arrival: Instant


Announcements = Mapping[int, Announcement]  # by stay


def announcements(working: Working, previous: StayPlans, floor: EarliestTime) -> Announcements:
    """Those that still stand: a train that is now expected much later is no longer bound by its own."""
    soon = floor.now + working.site.announce_before
    overdue = any(train.overdue_since is not None for train in working.trains)
    first_stop = True
    found = {}
    # Time that it spends waiting does not move the time that was announced, unless it is itself overdue.
    for (index, step), possible in timing.unhindered(working, floor if overdue else EarliestTime(0)):
        stay, visit = working.stays[index], previous[index]
        if possible > soon and not (overdue and first_stop):
            break
        if step == ARRIVAL and stay.is_stop and visit.track is not None:
            promised = visit.announced_for or visit.arrival
            if (promised <= soon or (overdue and first_stop)) and stay.pin is None and working.site.announce_before:
                found[index] = Announcement(visit.track, max(promised, possible))
            first_stop = False
    return found


def same_tracks(announced: Announcements, visits: StayPlans) -> bool:
    return all(visits[index].track == track for index, (track, _) in announced.items())


def honours(working: Working, announced: Announcements, visits: StayPlans) -> bool:
    grace = working.site.announce_grace
    return same_tracks(announced, visits) and all(visits[i].arrival <= a.arrival + grace for i, a in announced.items())


def remembering(announced: Announcements, visits: StayPlans) -> StayPlans:
    """Keeps the announced time, so that many small delays cannot add up to an endless wait for one track."""
    return tuple(
        replace(visit, announced_for=announced[index].arrival)
        if index in announced and announced[index].track == visit.track
        else visit
        for index, visit in enumerate(visits)
    )
