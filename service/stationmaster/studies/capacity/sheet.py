"""The parts that the studies of a site have in common: the heading, master charts, clashes, and plan entries."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import pairwise

from stationmaster.live.views.publishing import planned_train
from stationmaster.model.published import PlannedTrain
from stationmaster.model.times import HOUR, Instant
from stationmaster.model.trains.train import Train
from stationmaster.studies.findings import Cell, Chart, Findings, Headline, MasterChart, Point, Table, Trace
from stationmaster.studies.fitting.day import StudyDay
from stationmaster.studies.fitting.overtakes import Overtake, overtakes
from stationmaster.studies.fitting.service import TrainService, TrainSpec, arrival, departure, kilometres
from stationmaster.studies.rounding import minutes

PATH_COLUMNS = {
    "train": "Train", "from": "From", "to": "To", "ready": "Ready", "departure": "Leaves", "arrival": "Arrives",
    "total_minutes": "Total, min", "delay_minutes": "Delay, min", "hours_on_run": "Hours on run",
    "overtakes": "Overtaken",
}  # fmt: skip
PATH_NOTE = "The total runs from when a train is ready, and the hours on run from when it leaves."
_MOST_TRACES_BOTH_WAYS = 70


def findings(
    day: StudyDay,
    study: str,
    title: str,
    settings: Mapping[str, Cell],
    headlines: Sequence[Headline],
    parts: Sequence[Table | Chart],
    **more: object,
) -> Findings:
    known = {"site": day.site.id, "date": day.date.isoformat(), **more}
    parts = [*parts, clash_table(day)]
    return Findings(study, title, subject(day), day.clock(day.start), settings, headlines, parts, known)


def subject(day: StudyDay) -> str:
    return f"{day.site.name or day.site.id}, {day.date:%a %Y-%m-%d}"


def train_settings(day: StudyDay, wish: TrainSpec) -> dict[str, Cell]:
    speed = day.site.train_class(wish.train_class).speed
    return {"class": wish.train_class, "speed_kmh": speed, "length_m": wish.length or None}


def entries(day: StudyDay, trains: Sequence[Train], with_reasons: bool = True) -> list[PlannedTrain]:
    return [planned_train(day.site, day.explained(train) if with_reasons else train, 0) for train in trains]


def path_table(
    day: StudyDay,
    services: Sequence[TrainService],
    trains: Sequence[Train],
    name: str,
    title: str,
    is_detail: bool = False,
) -> Table:
    free_times = {service.origin: service.free_time for service in services}
    in_order = sorted(trains, key=lambda train: (not services[0].runs(train), train.run.entry, departure(train)))
    rows = path_rows(day, [(train, free_times[train.run.calls[0].station]) for train in in_order])
    return Table(name, title, PATH_COLUMNS, rows, PATH_NOTE, is_detail)


def path_rows(day: StudyDay, paths: Sequence[tuple[Train, int]]) -> list[list[Cell]]:
    """A row of `PATH_COLUMNS` for each train, which is given with its free running time."""
    overtaken = Counter(each.slower for each in overtakes_among(day, [train for train, _ in paths]))
    rows: list[list[Cell]] = []
    for train, free_time in paths:
        first, last = train.run.calls[0], train.run.calls[-1]
        times = timings(day, first.departure or train.run.entry, departure(train), arrival(train), free_time)
        rows.append([train.key.train, first.station, last.station, *times, overtaken[train.key]])
    return rows


def timings(day: StudyDay, ready: Instant, leaves: Instant, arrives: Instant, free_time: int) -> list[Cell]:
    total, on_run = arrives - ready, round((arrives - leaves) / HOUR, 2)
    return [*map(day.clock, (ready, leaves, arrives)), minutes(total), minutes(total - free_time), on_run]


def call_table(trains: Sequence[PlannedTrain]) -> Table:
    rows: list[list[Cell]] = []
    for train in trains:
        for call in train["calls"]:
            times = map(datetime.fromisoformat, (call["arrival"], call["departure"]))
            rows.append([train["train"], call["station"], call["track"], *times, call["reason"]])
    columns = {name.lower(): name for name in ("Train", "Station", "Track", "Arrival", "Departure", "Reason")}
    return Table("calls", "Station by station", columns, rows, is_detail=True)


def overtakes_among(day: StudyDay, trains: Sequence[Train]) -> list[Overtake]:
    """Overtakes among these trains and the timetable's. A train that is not fitted overtakes no other."""
    not_fitted = {train.key for train in trains} - day.fitted.keys()
    return [each for each in overtakes([*day.timetabled, *trains]) if each.faster not in not_fitted]


def hours(day: StudyDay, instant: float) -> float:
    return (instant - day.start) / HOUR


def clash_table(day: StudyDay) -> Table:
    rows: dict[object, list[Cell]] = {}
    for fault in sorted(day.clashes, key=lambda fault: (fault.at, fault.text)):
        first, *others = sorted(fault.uses, key=lambda use: (use.start, use.key))
        second, overlap = (others[0].key.train, fault.until - fault.at) if others else ("maintenance", None)
        place = first.resource.spoken().removeprefix("the ")
        whose = place, frozenset(use.key for use in fault.uses)
        rows.setdefault(whose, [day.clock(fault.at), place, first.key.train, second, overlap])
    columns = {"at": "At", "place": "Where", "first": "First", "second": "Second", "seconds": "Too close by, s"}
    note = "These trains are left as they are timetabled. Added trains keep clear of them all."
    return Table("clashes", "Clashes in the timetable", columns, list(rows.values()), note, is_detail=True)


def master_charts(day: StudyDay, stations: Sequence[str], added: Sequence[Train], what: str, title: str) -> list[Chart]:
    """One time-distance chart, or one for each direction if it would be crowded and most of the line is double."""
    km = dict(zip(stations, kilometres(day.site, stations), strict=True))
    blocks, back = list(pairwise(stations)), list(pairwise(stations[::-1]))

    def chart(heading: str, shown: Sequence[tuple[str, str]]) -> MasterChart:
        traces = [*_closures(day, km, shown)]
        for trains, is_added in ((day.timetabled, False), (added, True)):
            traces += (
                Trace(f"{train.key.train} {train.run.name}".strip(), "added" if is_added else "timetabled", points)
                for train in trains
                for points in _stretches(day, train, km, set(shown))
            )
        return MasterChart(heading, list(km.items()), traces, what)

    whole = chart(title, blocks + back)
    is_double = 2 * sum(day.site.links[a][b].lines > 1 for a, b in blocks) > len(blocks)
    if not is_double or sum(0 <= trace.points[0][0] <= 24 for trace in whole.traces) <= _MOST_TRACES_BOTH_WAYS:
        return [whole]
    return [chart(f"{title}: {each[0][0]} to {each[-1][1]}", each) for each in (blocks, back)]


def _stretches(
    day: StudyDay, train: Train, km: Mapping[str, float], blocks: set[tuple[str, str]]
) -> Iterator[list[Point]]:
    points: list[Point] = []
    for (_, call, _, plan, _), (_, onward, _, there, _) in pairwise(train.calls):
        if (call.station, onward.station) in blocks:
            near, far, times = km[call.station], km[onward.station], (plan.departure, *plan.signals, there.arrival)
            points += [] if points or plan.track is None else [(hours(day, plan.arrival), near)]
            points += [(hours(day, t), near + (far - near) * n / (len(times) - 1)) for n, t in enumerate(times)]
        elif points:
            yield points
            points = []
    if points:
        yield points


def _closures(day: StudyDay, km: Mapping[str, float], blocks: Sequence[tuple[str, str]]) -> Iterator[Trace]:
    for closure in day.state.closures.values():
        kind, near, far, *_ = closure.place
        if kind == "block" and (
            (near, far) in blocks or ((far, near) in blocks and day.site.links[near][far].lines == 1)
        ):
            corners = (hours(day, closure.start), km[near]), (hours(day, closure.end), km[far])
            yield Trace(closure.name, "closed", corners)
