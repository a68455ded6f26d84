"""Reads a timetable: rows to runs, with every fault named by its line."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from pathlib import Path

from stationmaster.formats.site.timetable_rows import Line, read_lines
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.timetable.run import path_through
from stationmaster.model.timetable.weekly import Timetable, WeeklyTrain

_Fault = tuple[int, str]


def read_timetable(path: Path, site: Site) -> Timetable:
    table, lines = read_lines(path, site.timetable_format, site)
    groups, trains = runs_in(lines), []
    faults, numbers = dict(_repeats(lines, groups)), {line.number: line.train for line in lines}
    # One fault of a train brings others with it, so only its first kind is given.
    spoilt = {numbers[number] for number in faults}
    faults |= _scattered([group for group in groups if group[0].train not in spoilt])
    spoilt = {numbers[number] for number in faults}
    for group in (group for group in groups if group[0].train not in spoilt):
        try:
            trains.append(_weekly_train(group, site))
        except ValueError as error:
            faults[group[0].number] = f"train {group[0].train}: {error}"
    for fault in faults.items():
        table.complain(*fault)
    table.refuse_if_faulty()
    return Timetable(site, trains)


def _identity(line: Line) -> object:
    return line.train, line.calendar, line.run, line.trip


def runs_in(lines: Sequence[Line]) -> list[list[Line]]:
    groups: list[list[Line]] = []
    for line in lines:
        if groups and _identity(line) == _identity(groups[-1][0]) and (line.run or _continues(groups[-1], [line])):
            groups[-1].append(line)
        else:
            groups.append([line])
    return groups


def _continues(run: Sequence[Line], more: Sequence[Line]) -> bool:
    repeats_a_station = any(a.row.station == b.row.station for a in run for b in more)
    has_ended, begins = run[-1].going_to or run[-1].row.role == "end", more[0].came_from or more[0].row.role == "start"
    return not (has_ended or begins or repeats_a_station)


def _repeats(lines: Sequence[Line], groups: Sequence[Sequence[Line]]) -> Iterator[_Fault]:
    alike: dict[object, list[Line]] = defaultdict(list)
    for line in lines:
        same = alike[line.train, line.run, line.trip, line.row.station, line.row.arrival, line.row.departure]
        if earlier := next((other for other in same if other.calendar.meets(line.calendar)), None):
            yield (
                line.number,
                f"train {line.train} has this row twice, on lines {earlier.number} and {line.number}. Delete one.",
            )
        same.append(line)
    labelled: dict[object, list[Line]] = defaultdict(list)
    for first, *_ in (group for group in groups if group[0].run):
        same = labelled[first.train, first.run]
        if earlier := next((other for other in same if other.calendar.meets(first.calendar)), None):
            yield (
                first.number,
                f"run {first.run} of train {first.train} has rows apart, on lines {earlier.number} and {first.number}. "
                "Put a run's rows together in running order, or give this one another 'run'.",
            )
        same.append(first)


def _scattered(groups: Sequence[Sequence[Line]]) -> Iterator[_Fault]:
    """Rows that would be one run if they stood together: the file was sorted by station or by time."""
    places: dict[object, list[int]] = defaultdict(list)
    for place, group in enumerate(groups):
        places[_identity(group[0])].append(place)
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


def _weekly_train(group: Sequence[Line], site: Site) -> WeeklyTrain:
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
        first.calendar,
        first.run,
        first.origin_days,
        max(line.length for line in group),
        last.forms,
        tuple(line.row for line in group),
        first.came_from,
        last.going_to,
        path_through(site, [code for code in stations if code]),
        first.trip,
    )
