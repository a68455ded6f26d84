"""How many freights fit around the timetable in a day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import product
from statistics import fmean, stdev
from typing import NamedTuple

from stationmaster.model.errors import BadInput
from stationmaster.model.times import DAY, spoken
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.train import Train
from stationmaster.studies.capacity import sheet
from stationmaster.studies.findings import Bars, Cell, Chart, Curves, Findings, Headline, Series, Table, Workers
from stationmaster.studies.fitting import formulas
from stationmaster.studies.fitting.day import StudyDay
from stationmaster.studies.fitting.firing import Firing, filled
from stationmaster.studies.fitting.loading import mixed_capacity
from stationmaster.studies.fitting.packing import packed
from stationmaster.studies.fitting.service import Conditions, TrainService, TrainSpec, services, time_on_line
from stationmaster.studies.rounding import mean_minutes, minutes

_STEPS_FOR_EACH_FREIGHT, _FEWEST_STEPS, _MOST_STEPS = 20, 1500, 2500
_COLUMNS = {
    "from": "From", "to": "To", "trains": "Within 24 h", "mean_minutes": "Mean, min", "free_minutes": "Free, min",
    "within_limit": "In the limit", "only_within_limit": "If all must be", "scott": "Scott", "raw": "Raw",
    "mixed": "Mixed", "mixed_deviation": "±", "critical_block": "Critical block",
}  # fmt: skip
_BARS = {
    "trains": "Arrive within 24 h", "only_within_limit": "All within the time limit", "mixed": "Mixed capacity",
    "scott": "Scott's formula", "raw": "Raw capacity",
}  # fmt: skip
_CONDITIONS = {"speed_kmh": "km/h", "working_minutes": "Working time, min", "passenger_speed_kmh": "Passenger km/h"}


@dataclass(frozen=True)
class CapacityQuestion:
    """The settings of a freight capacity study."""

    wish: TrainSpec
    cases: Sequence[Conditions]  # more than one is a sweep
    firing: Firing
    times_desirable: float
    desirable: int | None  # the free running time if None
    efficiency: float
    seeds: Sequence[int]  # for the mixed capacity
    seed: int
    optimise: bool
    steps: int | None

    def limit(self, service: TrainService) -> float:
        return self.times_desirable * (self.desirable or service.free_time)


class _Filled(NamedTuple):
    """The freights that fit in one case, and how many fit if all must keep to the time limit."""

    trains: list[Train]
    only_within_limit: list[int]  # for each direction


def capacity(timetable: Timetable, day: date, question: CapacityQuestion, workers: Workers) -> Findings:
    if question.optimise and (len(question.cases) > 1 or question.firing.most):
        raise BadInput("--optimise fills the day for one speed and one working time. Give one each, and no --freights.")
    return _CapacityStudy(timetable, day, question, workers).findings()


class _CapacityStudy:
    """Fills the day for each case and seed, and builds the findings from the results."""

    def __init__(self, timetable: Timetable, on: date, question: CapacityQuestion, workers: Workers) -> None:
        self._question, self._workers, cases = question, workers, question.cases

        @cache
        def line(case: Conditions) -> tuple[StudyDay, list[TrainService]]:
            beyond = DAY * bool(question.seeds)
            day = StudyDay(case.applied(timetable, question.wish.train_class), on, beyond, bool(case.passenger_speed))
            return day, services(day, question.wish)

        self._line, (self._day, self._services) = line, line(cases[0])
        self._filled = dict(zip(cases, workers("Fitting freights", self._fill, cases), strict=True))
        trials = list(product(cases, question.seeds))
        self._mixed = dict(zip(trials, workers("Random firings", self._mixed_capacity, trials), strict=True))

    def _fill(self, case: Conditions) -> _Filled:
        (day, directions), firing = self._line(case), self._question.firing
        in_time = filled(day, directions, firing._replace(allowed=self._question.limit))
        return _Filled(filled(day, directions, firing), [sum(map(service.runs, in_time)) for service in directions])

    def _mixed_capacity(self, trial: tuple[Conditions, int]) -> int:
        case, seed = trial
        day, directions = self._line(case)
        return mixed_capacity(day, directions, seed, guess=len(self._filled[case].trains) // len(directions))

    def findings(self) -> Findings:
        question, day, case = self._question, self._day, self._question.cases[0]
        plain = trains = self._filled[case].trains
        if question.optimise:
            steps = question.steps or min(_MOST_STEPS, max(_FEWEST_STEPS, _STEPS_FOR_EACH_FREIGHT * len(plain)))
            trains = packed(day.with_only(plain), self._services, steps, question.seed, self._workers).checked()
        directions = Table("directions", "Freights a day", _COLUMNS, self._rows(case, trains), self._note())
        parts: list[Table | Chart] = [*self._sweep(), directions, self._bars(directions)]
        if question.optimise:
            parts.insert(1, self._comparison(plain, trains))
        day = day.with_only(trains)
        parts += sheet.master_charts(day, self._services[0].stations, trains, "Freights", "Master chart")
        parts += [sheet.path_table(day, self._services, trains, "freights", "Every freight", is_detail=True)]
        parts += self._trials()
        headlines = [
            Headline(str(count), f"freights from {origin} to {goal}" + (f", in {mean:.0f} min each" if mean else ""))
            for origin, goal, count, mean, *_ in directions.rows
        ]
        timetabled = sheet.entries(day, list(filter(day.is_today, day.timetabled)), with_reasons=False)
        return sheet.findings(
            day, "capacity", "Line capacity", self._settings(), headlines, parts,
            trains=sheet.entries(day, trains), timetabled=timetabled,
        )  # fmt: skip

    def _rows(self, case: Conditions, trains: Sequence[Train]) -> list[list[Cell]]:
        question, (day, directions) = self._question, self._line(case)
        mixed, rows = [self._mixed[case, seed] for seed in question.seeds], list[list[Cell]]()
        for service, quick in zip(directions, self._filled[case].only_within_limit, strict=True):
            times = [time_on_line(train) for train in trains if service.runs(train)]
            scott, raw = (formula(day, service, question.efficiency) for formula in (formulas.scott, formulas.raw))
            rows.append([
                service.origin, service.goal, len(times), mean_minutes(times), minutes(service.free_time),
                sum(time <= question.limit(service) for time in times), quick, scott.whole, raw.whole,
                round(fmean(mixed), 1) if mixed else None, round(stdev(mixed), 1) if len(mixed) > 1 else None,
                scott.block,
            ])  # fmt: skip
        return rows

    def _note(self) -> str:
        question = self._question
        desirable = spoken(question.desirable) if question.desirable else "the free time"
        note = (
            f"Times run from leaving to arriving. The limit is {question.times_desirable:g} times {desirable}: "
            "'In the limit' counts those of the freights that keep to it, and 'If all must be' those that fit when no "
            "other path is taken. Scott's formula and raw capacity count all trains, on a line with no timetable."
        )
        mixed = " Mixed is the most freights each way that can come at random before their mean time doubles."
        return note + mixed * bool(question.seeds)

    def _settings(self) -> dict[str, Cell]:
        question, case = self._question, self._question.cases[0]
        return sheet.train_settings(self._day, question.wish) | {
            "working_minutes": case.figures[1],
            "passenger_speed_kmh": case.passenger_speed,
            "firing": question.firing.rule,
            "sets": question.firing.sets,
            "most_freights": question.firing.most,
            "efficiency": question.efficiency,
            "seed": question.seed,
            "seeds": len(question.seeds),
        }

    def _comparison(self, plain: Sequence[Train], optimised: Sequence[Train]) -> Table:
        rows: list[list[Cell]] = []
        for service, (name, trains) in product(self._services, [("one at a time", plain), ("optimised", optimised)]):
            times = [time_on_line(train) for train in trains if service.runs(train)]
            rows.append([service.origin, service.goal, name, len(times), mean_minutes(times), minutes(sum(times))])
        columns = {"from": "From", "to": "To", "method": "Planned", "trains": "Within 24 h"}
        columns |= {"mean_minutes": "Mean, min", "minutes": "In all, min"}
        return Table("methods", "One at a time, and optimised", columns, rows)

    def _bars(self, directions: Table) -> Bars:
        rows = [dict(zip(_COLUMNS, row, strict=True)) for row in directions.rows]
        known = {key: label for key, label in _BARS.items() if rows[0][key] is not None}
        series = {f"{row['from']} to {row['to']}": [float(str(row[key])) for key in known] for row in rows}
        return Bars("Capacity by each measure", "Trains a day", list(known.values()), series)

    def _sweep(self) -> list[Table | Chart]:
        cases = self._question.cases
        if len(cases) == 1:
            return []
        varied = [place for place in range(len(_CONDITIONS)) if len({case[place] for case in cases}) > 1]
        keys = [list(_CONDITIONS)[place] for place in varied]
        rows = [
            [*(_figures(case)[place] for place in varied), *row]
            for case in cases
            for row in self._rows(case, self._filled[case].trains)
        ]
        note = "What follows is for the first of these."
        table = Table("sweep", "Each case", {key: _CONDITIONS[key] for key in keys} | _COLUMNS, rows, note)
        return [table, *(self._sweep_curves(varied, each) for each in ("Freights a day, in all", "Mean time, min"))]

    def _sweep_curves(self, varied: Sequence[int], measure: str) -> Curves:
        curves: dict[str, list[tuple[float, float]]] = {}
        titles = list(_CONDITIONS.values())
        for case, (trains, _) in self._filled.items():
            name = "; ".join(f"{titles[place]}: {_figures(case)[place]:g}" for place in varied[1:])
            value = len(trains) if measure.startswith("Freights") else mean_minutes(map(time_on_line, trains))
            curves.setdefault(name, []).extend([(_figures(case)[varied[0]], value)] if value is not None else [])
        series = [Series(name, sorted(points), "dots") for name, points in curves.items()]
        return Curves(measure, titles[varied[0]], measure, series)

    def _trials(self) -> list[Table]:
        rows = [[*case.figures, seed, count] for (case, seed), count in self._mixed.items()]
        columns = _CONDITIONS | {"seed": "Seed", "trains": "Freights each way"}
        return [Table("mixed", "Mixed capacity for each seed", columns, rows, is_detail=True)] * bool(rows)


def _figures(case: Conditions) -> list[float]:
    return [figure or 0 for figure in case.figures]
