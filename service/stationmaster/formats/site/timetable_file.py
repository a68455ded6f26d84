"""Reads a timetable: rows to runs, with every fault named by its line."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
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
    """Find the rows that are given twice, and the runs whose label is used twice."""
    calls = (((e.train, e.run, e.trip, e.row.station, e.row.arrival, e.row.departure), e) for e in lines)
    for earlier, line in _on_the_same_day(calls):
        where = f"on lines {earlier.number} and {line.number}"
        yield line.number, f"train {line.train} has this row twice, {where}. Delete one."
    for earlier, line in _on_the_same_day(((first.train, first.run), first) for first, *_ in groups if first.run):
        where = f"on lines {earlier.number} and {line.number}"
        remedy = "Put a run's rows together in running order, or give this one another 'run'."
        yield line.number, f"run {line.run} of train {line.train} has rows apart, {where}. {remedy}"


def _on_the_same_day(keyed: Iterable[tuple[object, Line]]) -> Iterator[tuple[Line, Line]]:
    """Pair each row with the first earlier row that has the same key and a running day in common."""
    seen: dict[object, list[Line]] = defaultdict(list)
    for key, line in keyed:
        if earlier := next((other for other in seen[key] if other.calendar.meets(line.calendar)), None):
            yield earlier, line
        seen[key].append(line)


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
                fault = f"train {b[0].train} has rows apart, on lines {a[-1].number} and {b[0].number}"
                remedy = "Put each train's rows together in running order, or tell runs apart with 'run'."
                yield b[0].number, f"{fault}: is the file sorted by station or by time? {remedy}"
                break


def _weekly_train(group: Sequence[Line], site: Site) -> WeeklyTrain:
    first, last = group[0], group[-1]
    for before, line in pairwise(group):
        if before.row.role == "end" or line.row.role == "start":
            remedy = "Give each run its own 'run'."
            raise ValueError(f"it starts or ends in the middle of its run, on line {line.number}. {remedy}")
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
