"""Reads a network: a file of passing times, with optional files of running days and of stations."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from stationmaster.formats.tables.cells import parse_degrees, parse_kilometres
from stationmaster.formats.tables.headers import Columns
from stationmaster.formats.tables.table import InputTable, TableRow
from stationmaster.model.calendar import EVERY_DAY, parse_days
from stationmaster.model.daily import parse_time
from stationmaster.model.errors import BadInput, InputProblem
from stationmaster.model.fields import parse_text
from stationmaster.model.times import DAY
from stationmaster.model.timetable.passings import LinkPassage, NetworkStation, Passings

_COLUMNS = ("train", "station", "km", "arrival", "departure")
_LATEST_HOUR = 14 * 24
_MOST_FAULTS = 1000


def read_network(path: Path, trains: Path | None = None, stations: Path | None = None) -> Passings:
    reader, weekdays, places = _PassageReader(), dict[str, frozenset[int]](), dict[str, NetworkStation]()

    def read_days(row: TableRow) -> None:
        train = row.require("train", parse_text)
        weekdays[train] = weekdays.get(train, frozenset()) | (row.read("days", parse_days) or EVERY_DAY)

    def read_station(row: TableRow) -> None:
        east, north = row.read("lon", parse_degrees), row.read("lat", parse_degrees)
        position = None if east is None or north is None else (east, north)
        places[row.require("station", parse_text)] = NetworkStation(row.read("name", parse_text) or "", position)

    if trains:
        _read_rows(trains, ("train", "days"), 2, read_days)
    if stations:
        _read_rows(stations, ("station", "name", "lat", "lon"), 1, read_station)
    _read_rows(path, _COLUMNS, 3, reader.read)
    if not reader.passages:
        why = "no train in it goes from one station to another. Give each two rows or more."
        raise BadInput(InputProblem(why, str(path)))
    if trains and not reader.trains & weekdays.keys():
        raise BadInput(InputProblem(f"none of its trains is in {path.name}. Write their numbers alike.", str(trains)))
    return Passings(dict(reader.passages), weekdays, places)


def _read_rows(path: Path, columns: Sequence[str], required: int, read: Callable[[TableRow], None]) -> None:
    table = InputTable(path, Columns(columns, columns[:required]))
    for row in table:
        try:
            read(row)
        except ValueError as error:
            table.add_problem(row.line, str(error))
            if len(table.problems) >= _MOST_FAULTS:
                break
    table.refuse_if_faulty()


class _PreviousRow(NamedTuple):
    """Where a train was in the previous row, and when it left."""

    train: str
    station: str
    km: float
    leaves: int


class _PassageReader:
    """Collects each train's passages between stations from consecutive rows."""

    def __init__(self) -> None:
        self.passages: dict[tuple[str, str], list[LinkPassage]] = defaultdict(list)
        self.trains: set[str] = set()
        self._last: _PreviousRow | None = None
        # A national file has half a million rows, but only some thousands of different values.
        self._text, self._km = cache(parse_text), cache(parse_kilometres)
        self._time = cache(lambda text: parse_time(text, _LATEST_HOUR).seconds)

    def read(self, row: TableRow) -> None:
        train, station = row.require("train", self._text), row.require("station", self._text)
        km, times = row.require("km", self._km), (row.read(column, self._time) for column in _COLUMNS[3:])
        if not (known := [time for time in times if time is not None]):
            raise ValueError(f"train {train} has no time. Give its arrival, its departure or both.")
        last = self._last if self._last and self._last.train == train else None
        arrives = _not_before(last.leaves if last else 0, known[0])
        self._last = _PreviousRow(train, station, km, _not_before(arrives, known[-1]))
        if last is None and train in self.trains:
            raise ValueError(f"train {train} has rows apart. Put each train's rows together in running order.")
        self.trains.add(train)
        if last and last.station != station:
            self.passages[last.station, station].append(LinkPassage(train, abs(km - last.km), last.leaves, arrives))


def _not_before(earliest: int, time: int) -> int:
    """A time that is earlier than the one before it is on a later day."""
    return time if time >= earliest else earliest + (time - earliest) % DAY
