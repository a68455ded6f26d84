"""The kind of train that a study adds, and the way that it runs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, combinations, pairwise
from typing import NamedTuple

from stationmaster.model.errors import BadInput, quoted, suggest
from stationmaster.model.infrastructure.rules import TrainClass
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import DAY, HOUR, MINUTE, Instant
from stationmaster.model.timetable.run import Row, Run, RunKey, make_calls, span_of
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.train import Train
from stationmaster.planning.workings import track_options
from stationmaster.planning.workings.working import Working
from stationmaster.studies.fitting.day import StudyDay, ready_at

FREIGHT = "freight"
_LEAST_HEADWAY = 20  # seconds; so a day is always soon full
_USUAL_FREIGHT = TrainClass(priority=9, weight=0.5, speed=50, platform=False)  # for a site that has no such class


@dataclass(frozen=True)
class TrainSpec:
    """The extra trains that the user asks for. Where a value is None, the site decides."""

    origin: str | None = None
    goal: str | None = None
    one_way: bool = False
    train_class: str = FREIGHT
    length: float = 0
    stops: Sequence[str] = ()
    dwell: int = 0


class Conditions(NamedTuple):
    """The speeds and working time that a study may vary without an overlay. None keeps the site's value."""

    speed: float | None = None
    working_time: int | None = None
    passenger_speed: float | None = None

    @property
    def figures(self) -> tuple[float | None, ...]:
        """The values in the units that people write: km/h and minutes."""
        return self.speed, None if self.working_time is None else self.working_time / MINUTE, self.passenger_speed

    def applied(self, timetable: Timetable, class_name: str) -> Timetable:
        site = timetable.site
        if site.classes and class_name not in (*site.classes, FREIGHT):
            raise BadInput(f"--class: the site has no class {quoted(class_name)}. {suggest(class_name, site.classes)}")
        classes = {train.train_class: site.train_class(train.train_class) for train in timetable.trains} | site.classes
        own = classes.get(class_name, _USUAL_FREIGHT if class_name == FREIGHT else site.train_class(class_name))
        classes = {name: each.changed(speed=self.passenger_speed or each.speed) for name, each in classes.items()}
        classes[class_name] = own.changed(speed=self.speed or own.speed)
        blocks = site.blocks
        if self.working_time is not None:
            blocks = tuple(block.changed(working_time=self.working_time) for block in blocks)
        return Timetable(site.changed(classes=classes, blocks=blocks), timetable.trains)


class TrainService:
    """Identical trains in one direction. As on the railway, one direction has the odd numbers."""

    def __init__(self, day: StudyDay, wish: TrainSpec, stations: Sequence[str], first_number: int) -> None:
        site, self.stations = day.site, tuple(stations)
        self.origin, self.goal = stations[0], stations[-1]
        self.kilometres = kilometres(site, stations)
        self._first_number, self._prefix = first_number, _unused_prefix(day.timetable, wish.train_class)
        named: list[Row | str] = [Row(self.origin, "pass", day.start, day.start, None), self.goal]
        calls = make_calls(_with_stops(site, wish, stations), wish.train_class, wish.length, named, [stations[1:-1]])
        key = RunKey("", day.date.isoformat(), "1")
        self.run = Run(key, "", wish.train_class, wish.length, calls, *span_of(calls), 0, added=True)
        stays = Working(site, [Train.of(self.run)]).stays
        self.free_times = [(stay.free_arrival - day.start, stay.free_departure - day.start) for stay in stays]
        self.free_time = self.free_times[-1][0]  # with the line to itself
        if why := next(filter(None, (track_options.why_no_track(site, stay.needs) for stay in stays)), None):
            raise BadInput(f"No {wish.train_class} can run from {self.origin} to {self.goal}. {why}")
        blocks = [site.links[call.station][onward.station] for call, onward in pairwise(calls)]
        times = zip(blocks, calls[1:], strict=True)
        headway = max((call.running_time / b.sections + b.working_time) / b.lines_each_way for b, call in times)
        if headway < _LEAST_HEADWAY:
            raise BadInput(
                f"From {self.origin} to {self.goal}, trains could follow each other every {headway:.0f} s, which no "
                "railway can work. Check the speed, the working time and the blocks' 'km'."
            )
        if self.free_time > DAY:
            raise BadInput(
                f"At {site.train_class(wish.train_class).speed:g} km/h a {wish.train_class} needs "
                f"{self.free_time / HOUR:.1f} h from {self.origin} to {self.goal}, so none can arrive within 24 h. "
                "Raise --speed, or study a shorter stretch with --from and --to."
            )

    def __str__(self) -> str:
        return f"{self.origin} to {self.goal}"

    def fired(self, time: Instant, number: int = 0) -> Run:
        """The run of the train with this number (from 0), ready to leave at this time."""
        key = self.run.key._replace(train=f"{self._prefix}{self._first_number + 2 * number:03}")
        return ready_at(replace(self.run, key=key), time)

    def runs(self, train: Train) -> bool:
        return train.run.calls[0].station == self.origin


def services(day: StudyDay, wish: TrainSpec) -> list[TrainService]:
    stations = corridor(day.site, wish)
    for code in wish.stops:
        if code not in stations or not day.site.stations[code].tracks:
            possible = [each for each in stations[1:-1] if day.site.stations[each].tracks]
            raise BadInput(f"{quoted(code)} is not a station with tracks on the way. {suggest(code, possible)}")
    directions = [stations] if wish.one_way else [stations, stations[::-1]]
    return [TrainService(day, wish, each, number) for number, each in enumerate(directions, 1)]


def services_if_any(day: StudyDay, wish: TrainSpec) -> list[TrainService]:
    """Like `services`, but a site that models only one station gets none, unless the user names their ends."""
    stations = {row.station for train in day.timetable.trains for row in train.rows}
    is_station = stations == {day.site.home} and any(row.booked for t in day.timetable.trains for row in t.rows)
    return services(day, wish) if wish.origin or wish.goal or (day.site.blocks and not is_station) else []


def corridor(site: Site, wish: TrainSpec) -> tuple[str, ...]:
    """The stations of the line to study. An end that is not named is the furthest, and an edge of the site if any."""
    for flag, code in (("--from", wish.origin), ("--to", wish.goal)):
        if code is not None and code not in site.stations:
            raise BadInput(f"{flag}: the site has no station {quoted(code)}. {suggest(code, site.stations)}")
    if not site.blocks:
        raise BadInput("This study needs a line, and the site has no 'blocks'. Add the stations on either side.")
    if wish.origin and wish.origin == wish.goal:
        raise BadInput("--from and --to must be different stations.")
    linked = dict.fromkeys(code for block in site.blocks for code in block.between)
    ends = [code for code in linked if len(site.links[code]) != 2 or not site.stations[code].tracks] or list(linked)
    pairs = list(combinations(ends if len(ends) > 1 else linked, 2))
    if wish.origin or wish.goal:
        pairs = [(wish.origin or end, wish.goal or end) for end in (*ends, *linked)]
    paths = [path for pair in pairs if len(path := site.shortest_path(*pair) or ()) > 1]
    if not paths:
        raise BadInput(f"No blocks lead from {wish.origin or 'anywhere'} to {wish.goal or 'anywhere'}.")

    def merit(path: Sequence[str]) -> tuple[int, float]:
        return sum(not site.stations[end].tracks for end in (path[0], path[-1])), kilometres(site, path)[-1]

    return max(paths, key=merit)


def kilometres(site: Site, stations: Sequence[str]) -> list[float]:
    """The distance of each station from the first."""
    return [0, *accumulate(site.links[a][b].km for a, b in pairwise(stations))]


def departure(train: Train) -> Instant:
    return train.calls[0].plan.departure


def arrival(train: Train) -> Instant:
    return train.calls[-1].plan.arrival


def time_on_line(train: Train) -> int:
    return arrival(train) - departure(train)


def _with_stops(site: Site, wish: TrainSpec, stations: Sequence[str]) -> Site:
    """The site with the requested stops as fixed halts, and no halt at the two ends of the run."""
    changed = {code: site.stations[code].changed(halts={}) for code in (stations[0], stations[-1])}
    for code in set(wish.stops) - changed.keys():
        layout = site.stations[code]
        halt = max(1, wish.dwell, layout.halts.get(wish.train_class, 0))
        changed[code] = layout.changed(halts={wish.train_class: halt})
    return site.changed(stations=site.stations | changed)


def _unused_prefix(timetable: Timetable, class_name: str) -> str:
    prefix = "F" if class_name == FREIGHT else "N"
    while any(re.fullmatch(rf"{prefix}\d+", number) for number in timetable.numbers):
        prefix += "X"
    return prefix
