"""One train on one date: its path through the site and the timetable's times along it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from stationmaster.model.errors import suggest
from stationmaster.model.fields import Role
from stationmaster.model.site import Site
from stationmaster.model.times import Instant


class RunKey(NamedTuple):
    train: str
    date: str
    run: str


@dataclass(frozen=True, slots=True)
class Call:
    """One station of a path. It has times only where the timetable has a row."""

    station: str
    role: Role = "pass"
    arrival: Instant | None = None
    departure: Instant | None = None
    booked: str | None = None
    dwell: int = 0  # the least stay
    running_time: int = 0  # the least time from the call before


class Row(NamedTuple):
    """A timetable row on one date. It has at least one time."""

    station: str
    role: Role
    arrival: Instant | None
    departure: Instant | None
    booked: str | None


@dataclass(frozen=True, slots=True)
class Run:
    key: RunKey
    name: str
    train_class: str
    length: float
    calls: tuple[Call, ...]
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


def default_role(has_arrival: bool, has_departure: bool, equal: bool) -> Role:
    if not has_arrival:
        return "start"
    if not has_departure:
        return "end"
    return "pass" if equal else "through"


def row_fault(site: Site, train_class: str, stations: Sequence[str | None], booked: str | None) -> str | None:
    """What a row names that the site does not have. `stations` starts with the row's own."""
    if site.classes and train_class not in site.classes:
        return f"the site has no class '{train_class}'. {suggest(train_class, site.classes)}"
    for code in stations:
        if code is not None and code not in site.stations:
            return f"the site has no station '{code}'. {suggest(code, site.stations)}"
    tracks = site.stations[stations[0] or site.home].track_by_id
    if booked and tracks and booked not in tracks:
        return f"{stations[0]} has no track '{booked}'. {suggest(booked, tracks)}"
    return None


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
    site: Site, train_class: str, named: Sequence[Row | str], legs: Sequence[Sequence[str]]
) -> tuple[Call, ...]:
    """`named` is the rows, with `from` and `to` as bare codes; `legs` is their `path_through`."""
    calls: list[Call] = []
    for place, passed in zip(named, ((), *legs), strict=True):
        for stop in (*passed, place):
            calls.append(_call(site, train_class, stop, calls[-1] if calls else None))
    return tuple(calls)


def _call(site: Site, train_class: str, row: Row | str, before: Call | None) -> Call:
    code = row if isinstance(row, str) else row.station
    running_time = site.running_time(train_class, before.station, code) if before else 0
    if isinstance(row, str):
        return Call(code, running_time=running_time)
    station, arrival, departure = site.stations[code], row.arrival, row.departure
    if arrival is None:
        assert departure is not None
        arrival = departure - (station.place_before if row.role == "start" else 0)
    if departure is None:
        departure = arrival + (station.stay_after if row.role == "end" else 0)
    dwell = 0 if row.role == "pass" else departure - arrival
    if row.role == "through" and station.min_dwell is not None:
        dwell = min(dwell, station.min_dwell)
    if before and before.departure is not None:
        running_time = max(0, min(running_time, arrival - before.departure))
    return Call(code, row.role, arrival, departure, row.booked if station.tracks else None, dwell, running_time)


class Span(NamedTuple):
    first_row: int
    due: Instant
    entry: Instant
    exit: Instant


def span_of(calls: Sequence[Call]) -> Span:
    """The fields of a `Run` that follow from its calls."""
    first_row, due = next((index, call.arrival) for index, call in enumerate(calls) if call.arrival is not None)
    now = entry = due - sum(call.running_time for call in calls[: first_row + 1])
    for call in calls:
        now = max(now + call.running_time + call.dwell, call.departure or 0)
    return Span(first_row, due, entry, now)
