"""Keeps the tracks that were published for each stop, and counts how often they changed."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stationmaster.live.state import StepOutcome
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import HOUR, MINUTE, Instant
from stationmaster.model.timetable.run import CallId, RunKey
from stationmaster.model.trains.calls import Call
from stationmaster.model.trains.train import Train

_LAST_MINUTES = 15 * MINUTE


class ShownTrack(NamedTuple):
    """A track that was published for a stop, and from when."""

    since: Instant
    track: str


class StopSteadiness(NamedTuple):
    """What passengers saw of one stop. They board at its arrival, or at its departure if the train starts there."""

    changes: int  # in the hour before boarding
    changed_late: bool  # in its last 15 minutes
    flip_flop: bool  # sent back, in that hour, to a track that it had been moved from
    places_away: int  # from its booked track, in the station's list; 0 if it kept that track or had none


class TrackBoard:
    """Every track that the site has published."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._shown: dict[tuple[RunKey, CallId], list[ShownTrack]] = {}

    def follow(self, outcome: StepOutcome) -> None:
        for key, (_, train) in outcome.changes.items():
            for call in train.calls if train and train.phase == "current" and train.status == "placed" else ():
                if call.booked.is_stop and (track := call.plan.track):
                    shown = self._shown.setdefault((key, call.booked.id), [])
                    if not shown or shown[-1].track != track:
                        shown.append(ShownTrack(outcome.head.now, track))

    def stops_made(self, trains: Iterable[Train]) -> list[StopSteadiness]:
        return [
            steadiness_of(call.booked.track, shown, _boarding(call), [*self._site.stations[call.station].track_by_id])
            for train in trains
            for call in train.calls
            if train.is_finished and not train.cancelled and (shown := self._shown.get((train.key, call.booked.id)))
        ]


def steadiness_of(
    booked: str | None, shown: Sequence[ShownTrack], boarding: Instant, listed: Sequence[str]
) -> StopSteadiness:
    """Until a track is published, people go by the booked one. With none booked, the first is no change."""
    current, left, changed_at, flip_flop = booked, set[str](), list[Instant](), False
    for since, track in shown:
        if current not in (None, track) and since > boarding - HOUR:
            flip_flop |= track in left
            left.add(current or "")
            changed_at.append(since)
        current = track
    places = abs(listed.index(booked) - listed.index(current)) if booked and current else 0
    return StopSteadiness(len(changed_at), any(at > boarding - _LAST_MINUTES for at in changed_at), flip_flop, places)


def _boarding(call: Call) -> Instant:
    return call.plan.times[call.boards.point]
