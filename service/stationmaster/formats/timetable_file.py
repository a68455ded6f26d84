"""Reads a timetable: rows to runs, with every fault named by its line."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from pathlib import Path
from typing import NamedTuple

from stationmaster.formats import cells
from stationmaster.formats.table import Record, read_table
from stationmaster.model.daily import EVERY_DAY, parse_days, parse_time
from stationmaster.model.errors import BadInput, Problem
from stationmaster.model.fields import parse_text
from stationmaster.model.run import default_role, path_through, row_fault
from stationmaster.model.site import SHED, Site
from stationmaster.model.timetable import Timetable, WeeklyRow, WeeklyTrain

COLUMNS = (
    "train", "name", "class", "days", "run", "origin_days", "station", "role", "arrival", "departure", "platform",
    "from", "to", "length", "forms",
)  # fmt: skip
_REQUIRED = ("train", "class")


class _Line(NamedTuple):
    number: int
    train: str
    name: str
    train_class: str
    weekdays: frozenset[int]
    run: str | None
    origin_days: int
    row: WeeklyRow
    came_from: str | None
    going_to: str | None
    length: float
    forms: str | None

    @property
    def identity(self) -> tuple[str, frozenset[int], str | None]:
        return self.train, self.weekdays, self.run

    @property
    def must_be_first(self) -> bool:
        return bool(self.came_from) or self.row.role == "start"

    @property
    def must_be_last(self) -> bool:
        return bool(self.going_to) or self.row.role == "end"


_Fault = tuple[int, str]


def read_timetable(path: Path, site: Site) -> Timetable:
    faults: list[_Fault] = []

    def stop_at_faults() -> None:
        if faults:
            raise BadInput(*(Problem(message, str(path), line) for line, message in sorted(set(faults))))

    lines = []
    for record in read_table(path, COLUMNS, _REQUIRED):
        try:
            lines.append(_read_line(record, site))
        except ValueError as error:
            faults.append((record.line, str(error)))
    stop_at_faults()
    groups = _runs(lines)
    faults += _repeats(lines, groups)
    stop_at_faults()
    faults += _scattered(groups)
    stop_at_faults()
    trains = []
    for group in groups:
        try:
            trains.append(_weekly_train(group, site))
        except ValueError as error:
            faults.append((group[0].number, f"train {group[0].train}: {error}"))
    stop_at_faults()
    return Timetable(site, trains)


def _read_line(record: Record, site: Site) -> _Line:
    read = record.read
    train, train_class = record.need("train", parse_text), record.need("class", parse_text)
    arrival, departure = read("arrival", parse_time), read("departure", parse_time)
    if arrival is None and departure is None:
        raise ValueError(f"train {train} has no time. Give its arrival, its departure or both.")
    role = read("role", cells.parse_role) or default_role(bool(arrival), bool(departure), arrival == departure)
    code, booked = record.cells.get("station", site.home), record.cells.get("platform")
    if code in site.stations and booked not in site.stations[code].track_by_id:
        booked = read("platform", cells.parse_reference)
    came_from, going_to = (None if (end := record.cells.get(side)) == SHED else end for side in ("from", "to"))
    if fault := row_fault(site, train_class, [code, came_from, going_to], booked):
        raise ValueError(fault)
    forms = read("forms", cells.parse_reference)
    if forms and (role != "end" or going_to):
        raise ValueError(f"train {train} cannot form {forms}: it does not end here. Put 'forms' on an ending row.")
    return _Line(
        record.line,
        train,
        read("name", parse_text) or "",
        train_class,
        read("days", parse_days) or EVERY_DAY,
        read("run", parse_text),
        read("origin_days", cells.parse_day_count) or 0,
        WeeklyRow(code, role, arrival, departure, booked),
        came_from,
        going_to,
        read("length", cells.parse_length) or 0,
        forms,
    )


def _runs(lines: Sequence[_Line]) -> list[list[_Line]]:
    groups: list[list[_Line]] = []
    for line in lines:
        if groups and line.identity == groups[-1][0].identity and (line.run or _continues(groups[-1], [line])):
            groups[-1].append(line)
        else:
            groups.append([line])
    return groups


def _continues(run: Sequence[_Line], more: Sequence[_Line]) -> bool:
    repeats_a_station = any(a.row.station == b.row.station for a in run for b in more)
    return not (run[-1].must_be_last or more[0].must_be_first or repeats_a_station)


def _repeats(lines: Sequence[_Line], groups: Sequence[Sequence[_Line]]) -> Iterator[_Fault]:
    alike: dict[object, list[_Line]] = defaultdict(list)
    for line in lines:
        same = alike[line.train, line.run, line.row.station, line.row.arrival, line.row.departure]
        if earlier := next((other for other in same if other.weekdays & line.weekdays), None):
            yield (
                line.number,
                f"train {line.train} has this row twice, on lines {earlier.number} and {line.number}. Delete one.",
            )
        same.append(line)
    labelled: dict[object, list[_Line]] = defaultdict(list)
    for first, *_ in (group for group in groups if group[0].run):
        same = labelled[first.train, first.run]
        if earlier := next((other for other in same if other.weekdays & first.weekdays), None):
            yield (
                first.number,
                f"run {first.run} of train {first.train} has rows apart, on lines {earlier.number} and {first.number}. "
                "Put a run's rows together in running order, or give this one another 'run'.",
            )
        same.append(first)


def _scattered(groups: Sequence[Sequence[_Line]]) -> Iterator[_Fault]:
    """Rows that would be one run if they stood together: the file was sorted by station or by time."""
    places: dict[object, list[int]] = defaultdict(list)
    for place, group in enumerate(groups):
        places[group[0].identity].append(place)
    for same in places.values():
        for first, second in combinations(same, 2):
            a, b = groups[first], groups[second]
            is_apart = second - first != same.index(second) - same.index(first)
            if is_apart and (_continues(a, b) or _continues(b, a)):
                yield (
                    b[0].number,
                    f"train {b[0].train} has rows apart, on lines {a[-1].number} and {b[0].number}: is the file "
                    "sorted by station or by time? Put each train's rows together in running order, "
                    "or tell runs apart with 'run'.",
                )
                break


def _weekly_train(group: Sequence[_Line], site: Site) -> WeeklyTrain:
    first, last = group[0], group[-1]
    for before, line in pairwise(group):
        if before.row.role == "end" or line.row.role == "start":
            raise ValueError(
                f"it starts or ends in the middle of its run, on line {line.number}. Give each run its own 'run'."
            )
    for line in group:
        for column, value, wanted in (
            ("class", line.train_class, first.train_class),
            ("from", line.came_from, first.came_from),
            ("to", line.going_to, last.going_to),
        ):
            if value not in (None, wanted):
                raise ValueError(f"'{column}' on line {line.number} differs from the rest of its run. Make them agree.")
    stations = [first.came_from, *(line.row.station for line in group), last.going_to]
    return WeeklyTrain(
        first.train,
        first.name,
        first.train_class,
        first.weekdays,
        first.run,
        first.origin_days,
        max(line.length for line in group),
        last.forms,
        tuple(line.row for line in group),
        first.came_from,
        last.going_to,
        path_through(site, [code for code in stations if code]),
    )
