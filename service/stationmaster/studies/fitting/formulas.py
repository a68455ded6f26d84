"""Capacity on paper: from the slowest block alone, with no timetable."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf
from typing import NamedTuple

from stationmaster.model.times import DAY
from stationmaster.model.timetable.run import Run
from stationmaster.studies.fitting.day import StudyDay
from stationmaster.studies.fitting.service import TrainService


class Formula(NamedTuple):
    """The capacity that a formula gives, and the block that limits it."""

    trains: float  # a day, in one direction
    block: str  # that sets it

    @property
    def whole(self) -> int | None:
        return int(round(self.trains, 6)) if self.trains < inf else None


def scott(day: StudyDay, service: TrainService, efficiency: float) -> Formula:
    """1440 E / (T + t): the slowest train's time in the critical block, and the block's working time."""
    runs = [service.run, *(train.run for train in day.timetabled if day.is_today(train))]
    return _critical(day, service, runs, efficiency, counts_working_time=True)


def raw(day: StudyDay, service: TrainService, efficiency: float) -> Formula:
    """1440 E / T, for the freight alone."""
    return _critical(day, service, [service.run], efficiency, counts_working_time=False)


def _critical(
    day: StudyDay, service: TrainService, runs: list[Run], efficiency: float, counts_working_time: bool
) -> Formula:
    """Find the limiting block. With automatic signals, T is for one section. Each way gets half of a single line."""
    slowest: dict[tuple[str, str], float] = {}
    for ends, seconds in (each for run in runs for each in _section_times(day, run)):
        slowest[ends] = max(seconds, slowest.get(ends, 0))
    found = []
    for origin, goal in pairwise(service.stations):
        block = day.site.links[origin][goal]
        headway = slowest[origin, goal] + block.working_time * counts_working_time
        found.append(Formula(efficiency * DAY * block.lines / 2 / headway if headway else inf, f"{origin}-{goal}"))
    return min(found, key=lambda formula: formula.trains)


def _section_times(day: StudyDay, run: Run) -> Iterator[tuple[tuple[str, str], float]]:
    """How long the run holds one section of each block. On a single line, it holds the whole block."""
    for index, (call, onward) in enumerate(pairwise(run.calls)):
        block, seconds = day.site.links[call.station][onward.station], onward.running_time
        in_section = seconds / block.sections + max(run.sighting(day.site, index), default=0)
        yield (call.station, onward.station), seconds if block.lines == 1 else in_section
