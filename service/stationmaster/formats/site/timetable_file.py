"""Reads a timetable: groups its rows into runs, and reports every fault with its line number."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, pairwise

from stationmaster.formats.site.timetable_rows import ParsedRow, read_rows
from stationmaster.formats.tables.table import TableSource
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.timetable.run import path_through
from stationmaster.model.timetable.weekly import Timetable, WeeklyTrain

_RowFault = tuple[int, str]


def read_timetable(source: TableSource, site: Site) -> Timetable:
    table, rows = read_rows(source, site.timetable_format, site)
    groups, trains = group_into_runs(rows), []
    faults, train_on_line = dict(_repeats(rows, groups)), {row.line_number: row.train for row in rows}
    # One fault in a train causes others, so only the first kind of fault is reported for each train.
    faulty_trains = {train_on_line[number] for number in faults}
    faults |= _scattered([group for group in groups if group[0].train not in faulty_trains])
    faulty_trains = {train_on_line[number] for number in faults}
    for group in (group for group in groups if group[0].train not in faulty_trains):
        try:
            trains.append(_weekly_train(group, site))
        except ValueError as error:
            faults[group[0].line_number] = f"train {group[0].train}: {error}"
    for fault in faults.items():
        table.add_problem(*fault)
    table.refuse_if_faulty()
    return Timetable(site, trains)


def _run_identity(row: ParsedRow) -> object:
    return row.train, row.calendar, row.run, row.trip


def group_into_runs(rows: Sequence[ParsedRow]) -> list[list[ParsedRow]]:
    groups: list[list[ParsedRow]] = []
    for row in rows:
        if groups and _run_identity(row) == _run_identity(groups[-1][0]) and (row.run or _continues(groups[-1], [row])):
            groups[-1].append(row)
        else:
            groups.append([row])
    return groups


def _continues(run: Sequence[ParsedRow], more: Sequence[ParsedRow]) -> bool:
    repeats_a_station = any(a.call.station == b.call.station for a in run for b in more)
    has_ended = run[-1].going_to or run[-1].call.role == "end"
    begins = more[0].came_from or more[0].call.role == "start"
    return not (has_ended or begins or repeats_a_station)


def _repeats(rows: Sequence[ParsedRow], groups: Sequence[Sequence[ParsedRow]]) -> Iterator[_RowFault]:
    """Find the rows that are given twice, and the runs whose label is used twice."""
    calls = (((r.train, r.run, r.trip, r.call.station, r.call.arrival, r.call.departure), r) for r in rows)
    for earlier, row in _on_the_same_day(calls):
        where = f"on lines {earlier.line_number} and {row.line_number}"
        yield row.line_number, f"train {row.train} has this row twice, {where}. Delete one."
    for earlier, row in _on_the_same_day(((first.train, first.run), first) for first, *_ in groups if first.run):
        where = f"on lines {earlier.line_number} and {row.line_number}"
        remedy = "Put a run's rows together in running order, or give this one another 'run'."
        yield row.line_number, f"run {row.run} of train {row.train} has rows apart, {where}. {remedy}"


def _on_the_same_day(keyed: Iterable[tuple[object, ParsedRow]]) -> Iterator[tuple[ParsedRow, ParsedRow]]:
    """Pair each row with the first earlier row that has the same key and a running day in common."""
    seen: dict[object, list[ParsedRow]] = defaultdict(list)
    for key, row in keyed:
        if earlier := next((other for other in seen[key] if other.calendar.meets(row.calendar)), None):
            yield earlier, row
        seen[key].append(row)


def _scattered(groups: Sequence[Sequence[ParsedRow]]) -> Iterator[_RowFault]:
    """Find rows that would be one run if they stood together. This happens when a file is sorted by station or time."""
    places: dict[object, list[int]] = defaultdict(list)
    for place, group in enumerate(groups):
        places[_run_identity(group[0])].append(place)
    for same in places.values():
        for first, second in combinations(same, 2):
            a, b = groups[first], groups[second]
            is_apart = second - first != same.index(second) - same.index(first)
            if is_apart and (_continues(a, b) or _continues(b, a)):
                fault = f"train {b[0].train} has rows apart, on lines {a[-1].line_number} and {b[0].line_number}"
                remedy = "Put each train's rows together in running order, or tell runs apart with 'run'."
                yield b[0].line_number, f"{fault}: is the file sorted by station or by time? {remedy}"
                break


def _weekly_train(group: Sequence[ParsedRow], site: Site) -> WeeklyTrain:
    first, last = group[0], group[-1]
    for before, row in pairwise(group):
        if before.call.role == "end" or row.call.role == "start":
            remedy = "Give each run its own 'run'."
            raise ValueError(f"it starts or ends in the middle of its run, on line {row.line_number}. {remedy}")
    for row in group:
        for column, value, wanted in (
            ("class", row.train_class, first.train_class),
            ("from", row.came_from, first.came_from),
            ("to", row.going_to, last.going_to),
        ):
            if value not in (None, wanted):
                fault = f"'{column}' on line {row.line_number} differs from the rest of its run"
                raise ValueError(f"{fault}. Make them agree.")
    stations = [first.came_from, *(row.call.station for row in group), last.going_to]
    return WeeklyTrain(
        first.train,
        first.name,
        first.train_class,
        first.calendar,
        first.run,
        first.origin_days,
        max(row.length for row in group),
        last.forms,
        tuple(row.call for row in group),
        first.came_from,
        last.going_to,
        path_through(site, [code for code in stations if code]),
        first.trip,
    )
