"""The time that a working spends at one station."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from stationmaster.model.infrastructure.site import SHED, Site
from stationmaster.model.times import MINUTE, Instant
from stationmaster.model.trains.calls import NO_PLAN, Call, CallPlan
from stationmaster.model.trains.positions import ARRIVAL, WorkingMove
from stationmaster.model.trains.train import Train
from stationmaster.planning.workings.track_options import TrackNeeds, TrackUser

_TO_BOARD = 5 * MINUTE  # at a station with no `min_dwell`


def least_stay(site: Site, call: Call) -> int:
    """A starting train's timetabled stay allows for bringing its coaches. Once they are reported, it needs less."""
    booked, placed, forecast = call.booked, call.facts.arrived, call.facts.expected_departure
    if booked.role != "start" or not placed:
        return booked.dwell
    shortest = site.stations[call.station].min_dwell
    least = min(booked.dwell, _TO_BOARD if shortest is None else shortest)
    return min(least, max(0, forecast.value - placed.at)) if forecast and forecast.at >= placed.at else least


class StayPart(NamedTuple):
    """One train's share of a stay."""

    train: Train
    call: Call

    @property
    def user(self) -> TrackUser:
        run, booked = self.train.run, self.call.booked
        return TrackUser(run.train_class, booked.role, booked.track, run.length)


@dataclass(slots=True, eq=False)
class Stay:
    """One call, or the two calls of a turnaround, with the rules that bind its times. Its `Working` fills it in."""

    number: int
    arrives: WorkingMove
    departs: WorkingMove
    station: str
    parts: tuple[StayPart, ...]
    came_from: str | None
    going_to: str | None
    running_time: int  # from the stay before
    dwell: int
    earliest_arrival: Instant  # 0 where no rule sets one
    free_arrival: Instant  # with the site to itself
    earliest_departure: Instant = 0
    free_departure: Instant = 0
    booked_to_leave: Instant = 0  # by the timetable or a forecast, so that being there until then is no wait
    plan: CallPlan = NO_PLAN
    moves: tuple[WorkingMove, ...] = ()  # one for each timing point
    _needs: TrackNeeds | None = None

    @property
    def arriving(self) -> StayPart:
        return self.parts[0]

    @property
    def leaving(self) -> StayPart:
        return self.parts[-1]

    def part_making(self, move: WorkingMove) -> StayPart:
        return self.arriving if move.point == ARRIVAL else self.leaving

    @property
    def is_stop(self) -> bool:
        return self.parts[0].call.booked.role != "pass"

    @property
    def is_held(self) -> bool:
        return any(part.call.facts.is_held for part in self.parts)

    @property
    def booked_tracks(self) -> list[str]:
        return [part.call.booked.track for part in self.parts if part.call.booked.track]

    def side(self, usable: Iterable[str]) -> str | None:
        """A shuttle's track on its way, if it has a choice: the booked one, or one that goes by its direction."""
        tracks, ends = list(usable), (self.came_from or SHED, self.going_to or SHED)
        if len(self.parts) > 1 or len(tracks) < 2 or SHED in ends:
            return None
        return next((track for track in self.booked_tracks if track in tracks), tracks[ends[0] > ends[1]])

    @property
    def pin(self) -> str | None:
        pins = [part.call.facts.pinned for part in self.parts if part.call.facts.pinned]
        return max(pins, key=lambda pin: pin.at).value if pins else None

    @property
    def needs(self) -> TrackNeeds:
        if self._needs is None:
            users = tuple([part.user for part in self.parts])
            self._needs = TrackNeeds(self.station, self.came_from, self.going_to, users, self.pin)
        return self._needs
