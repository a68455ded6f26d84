"""One train on one date: its path through the site and the timetable's times along it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from stationmaster.model.errors import suggest
from stationmaster.model.fields import Role
from stationmaster.model.infrastructure.running import Trip, running_times, sighting
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import Instant


class RunKey(NamedTuple):
    """Names a run: the train's number, its date, and which of that date's runs it is."""

    train: str
    date: str
    run: str


class CallId(NamedTuple):
    """Names a call within its run, as events do. It stays the same when other calls are added or taken away."""

    station: str
    visit: int = 1  # 2 when the path comes to the station a second time


@dataclass(frozen=True, slots=True)
class BookedCall:
    """One station of a run's path, as the timetable has it. It has times only where the timetable has a row."""

    station: str
    role: Role = "pass"
    arrival: Instant | None = None
    departure: Instant | None = None
    track: str | None = None
    dwell: int = 0  # the least stay
    running_time: int = 0  # the least time from the call before
    visit: int = 1

    @property
    def id(self) -> CallId:
        return CallId(self.station, self.visit)

    @property
    def is_stop(self) -> bool:
        return self.role != "pass"

    def time(self, point: int) -> Instant | None:
        """Of timing point 0, the arrival, or 1, the departure."""
        return self.departure if point else self.arrival


class Row(NamedTuple):
    """A timetable row on one date. It has at least one time."""

    station: str
    role: Role
    arrival: Instant | None
    departure: Instant | None
    booked: str | None


@dataclass(frozen=True, slots=True)
class Run:
    """One train on one date, as the timetable or an `added` event gives it."""

    key: RunKey
    name: str
    train_class: str
    length: float
    calls: tuple[BookedCall, ...]
    first_row: int  # index into `calls`
    due: Instant  # at the first row; for a starting train, when it takes its track
    entry: Instant  # at the first call
    exit: Instant  # from the last call
    order: int  # its place in the timetable, which breaks ties
    forms: str | None = None
    origin_days: int = 0
    added: bool = False

    @property
    def timetabled(self) -> Instant:
        """The time that people know the run by."""
        row = self.calls[self.first_row]
        return row.departure if row.role == "start" and row.departure is not None else self.due

    @property
    def trip(self) -> Trip:
        return _trip(self.train_class, self.length, self.calls)

    def sighting(self, site: Site, index: int) -> tuple[int, ...]:
        """For each section of the block after a call, how long ahead it must be clear. Empty with no `aspects`."""
        call, onward = self.calls[index], self.calls[index + 1]
        if site.links[call.station][onward.station].aspects is None:
            return ()
        return sighting(site, self.train_class, call.station, onward.station, onward.running_time)


def default_role(has_arrival: bool, has_departure: bool, equal: bool) -> Role:
    if not has_arrival:
        return "start"
    if not has_departure:
        return "end"
    return "pass" if equal else "through"


def row_faults(
    site: Site, train_class: str | None, stations: Sequence[str | None], booked: str | None
) -> Iterator[str]:
    """What a row names that the site does not have. `stations` starts with the row's own."""
    if site.classes and train_class and train_class not in site.classes:
        yield f"the site has no class '{train_class}'. {suggest(train_class, site.classes)}"
    for code in stations:
        if code is not None and code not in site.stations:
            yield f"the site has no station '{code}'. {suggest(code, site.stations)}"
    station = site.stations.get(stations[0] or site.home)
    if booked and station and station.tracks and booked not in station.track_by_id:
        yield f"{stations[0]} has no track '{booked}'. {suggest(booked, station.track_by_id)}"


def path_through(site: Site, stations: Sequence[str]) -> tuple[tuple[str, ...], ...]:
    """The stations passed between each named one and the next."""
    legs = []
    for origin, goal in pairwise(stations):
        if origin == goal:
            raise ValueError(f"the train goes from {origin} to {origin}. Name two different stations.")
        path = site.shortest_path(origin, goal)
        if path is None:
            raise ValueError(f"no blocks lead from {origin} to {goal}. Add them to the site file.")
        legs.append(path[1:-1])
    return tuple(legs)


def make_calls(
    site: Site, train_class: str, length: float, named: Sequence[Row | str], legs: Sequence[Sequence[str]]
) -> tuple[BookedCall, ...]:
    """`named` is the rows, with `from` and `to` as bare codes; `legs` is their `path_through`."""
    places = (each for place, passed in zip(named, ((), *legs), strict=True) for each in (*passed, place))
    calls = [_with_fixed_halt(site, train_class, _call(site, place)) for place in places]
    visits = Counter([calls[0].station])
    for index, seconds in enumerate(running_times(site, _trip(train_class, length, calls)), 1):
        left, call = calls[index - 1].departure, calls[index]
        timetabled = seconds if left is None or call.arrival is None else max(0, call.arrival - left)
        visits[call.station] += 1
        calls[index] = BookedCall(
            call.station, call.role, call.arrival, call.departure, call.track, call.dwell, min(seconds, timetabled),
            visits[call.station],
        )  # fmt: skip
    return tuple(calls)


def _call(site: Site, row: Row | str) -> BookedCall:
    if isinstance(row, str):
        return BookedCall(row)
    station, arrival, departure = site.stations[row.station], row.arrival, row.departure
    if arrival is None:
        assert departure is not None
        arrival = departure - (station.place_before if row.role == "start" else 0)
    if departure is None:
        departure = arrival + (station.stay_after if row.role == "end" else 0)
    dwell = 0 if row.role == "pass" else departure - arrival
    if row.role == "through" and station.min_dwell is not None:
        dwell = min(dwell, station.min_dwell)
    return BookedCall(row.station, row.role, arrival, departure, row.booked if station.tracks else None, dwell)


def _with_fixed_halt(site: Site, train_class: str, call: BookedCall) -> BookedCall:
    halt = site.stations[call.station].halts.get(train_class, 0)
    return replace(call, role="through", dwell=halt) if halt > call.dwell and call.role in ("pass", "through") else call


def _trip(train_class: str, length: float, calls: Sequence[BookedCall]) -> Trip:
    stations, stops = tuple(call.station for call in calls), tuple(call.is_stop for call in calls)
    return Trip(train_class, length, stations, stops)


class RunSpan(NamedTuple):
    """The fields of a `Run` that follow from its calls."""

    first_row: int
    due: Instant
    entry: Instant
    exit: Instant


def span_of(calls: Sequence[BookedCall]) -> RunSpan:
    first_row, due = next((index, call.arrival) for index, call in enumerate(calls) if call.arrival is not None)
    now = entry = (
        due - calls[first_row].running_time - sum(call.running_time + call.dwell for call in calls[:first_row])
    )
    for call in calls:
        now = max(now + call.running_time + call.dwell, call.departure or 0)
    return RunSpan(first_row, due, entry, now)
