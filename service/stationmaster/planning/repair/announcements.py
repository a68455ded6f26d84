"""Tracks that passengers have been told of, and that must therefore not change without need."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from stationmaster.model.times import Instant
from stationmaster.planning.paths.timing import ANY_TIME, EarliestTime, unhindered
from stationmaster.planning.workings.working import StayPlans, Working


class Announcement(NamedTuple):
    """The track and the time that passengers have been given."""

    track: str
    arrival: Instant


Announcements = Mapping[int, Announcement]  # by the stay's number


def announcements(working: Working, previous: StayPlans, earliest: EarliestTime) -> Announcements:
    """Those that still stand. A train that is now expected much later is no longer bound by its announcement."""
    soon = earliest.now + working.site.announce_before
    is_overdue = any(train.overdue_since is not None for train in working.trains)  # which binds its next stop
    found = {}
    # Time that it spends waiting does not move the time that was announced, unless it is itself overdue.
    for move, possible in unhindered(working, earliest if is_overdue else ANY_TIME):
        stay, plan = working.stay_at(move), previous[move.stay]
        if (possible > soon and not is_overdue) or move >= working.ends_with:
            break
        if move == stay.arrives and stay.is_stop and plan.track is not None:
            promised = plan.announced_for or plan.arrival
            can_change = stay.pin is None and move > working.begins_after
            if (promised <= soon or is_overdue) and can_change and working.site.announce_before:
                found[stay.number] = Announcement(plan.track, max(promised, possible))
            is_overdue = False
    return found


def same_tracks(announced: Announcements, plans: StayPlans) -> bool:
    return all(plans[stay].track == track for stay, (track, _) in announced.items())


def honours(working: Working, announced: Announcements, plans: StayPlans) -> bool:
    grace = working.site.announce_grace
    return same_tracks(announced, plans) and all(plans[i].arrival <= a.arrival + grace for i, a in announced.items())


def remembering(announced: Announcements, plans: StayPlans) -> StayPlans:
    """Keeps the announced time, so that many small delays cannot add up to an endless wait for one track."""
    kept = {stay: arrival for stay, (track, arrival) in announced.items() if track == plans[stay].track}
    return tuple(replace(plan, announced_for=kept[stay]) if stay in kept else plan for stay, plan in enumerate(plans))
