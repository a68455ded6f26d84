"""The same trains on the railway as it is and as it might be. With no change given, only as it is."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import product
from statistics import fmean
from typing import NamedTuple, TypeVar

from stationmaster.model.errors import BadInput, quoted, suggest
from stationmaster.model.times import DAY, HOUR, spoken
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.train import Train
from stationmaster.studies.capacity import sheet, waiting
from stationmaster.studies.capacity.congestion import usual_load
from stationmaster.studies.capacity.operation import SimulatedDay, simulate_day
from stationmaster.studies.capacity.waiting import Trial, summed
from stationmaster.studies.findings import Bars, Cell, Chart, Findings, Headline, Table, Workers
from stationmaster.studies.fitting import formulas
from stationmaster.studies.fitting.day import StudyDay
from stationmaster.studies.fitting.firing import Firing, filled
from stationmaster.studies.fitting.service import TrainService, TrainSpec, services, services_if_any, time_on_line
from stationmaster.studies.rounding import mean_minutes, minutes, per_cent

_MOST_BARS = 12
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class WhatIfQuestion:
    """The settings of a what-if study."""

    wish: TrainSpec
    freights: int | None  # each way, that come at random
    station: str | None
    median_delay: int
    seeds: Sequence[int]


class _Figure(NamedTuple):
    """One figure that is compared before and after the change."""

    key: str
    title: str
    value: float | None
    is_headline: bool = False


@dataclass(frozen=True)
class _StudySide:
    """The railway before or after the change, with the results of each experiment on it."""

    name: str
    day: StudyDay
    directions: list[TrainService]
    full: Sequence[Train] = ()
    trials: Sequence[Trial] = ()
    on_time: Sequence[SimulatedDay] = ()
    late: Sequence[SimulatedDay] = ()


def what_if(
    before: Timetable, after: Timetable | None, on: date, question: WhatIfQuestion, workers: Workers
) -> Findings:
    sides, station = _sides(before, after, on, question.wish), _station(before, on, question.station)
    if not (after or station):
        raise BadInput("Give an overlay with the change, or --station to try a station's tracks against delays.")
    settings = dict[str, Cell](seed=question.seeds[0], seeds=len(question.seeds))

    def on_each_side(what: str, job: Callable[[_StudySide, int], _Result], seeds: Sequence[int]) -> list[list[_Result]]:
        found = workers(what, lambda each: job(sides[each[0]], each[1]), list(product(range(len(sides)), seeds)))
        return [found[place * len(seeds) : (place + 1) * len(seeds)] for place in range(len(sides))]

    load = 0
    if sides[0].directions:
        fillings = on_each_side("Fitting freights", lambda s, _: filled(s.day, s.directions, Firing()), [0])
        sides = [replace(side, full=full) for side, (full,) in zip(sides, fillings, strict=True)]
        load = question.freights or usual_load(len(sides[0].full) // len(sides[0].directions))
        fired = on_each_side("Random firings", lambda s, n: waiting.trial(s.day, s.directions, load, n), question.seeds)
        sides = [replace(side, trials=trials) for side, trials in zip(sides, fired, strict=True)]
        settings |= sheet.train_settings(sides[0].day, question.wish) | {"freights": load}

    def work(side: _StudySide, seed: int) -> SimulatedDay:
        median_delay = question.median_delay if seed >= 0 else 0
        return simulate_day(side.day.timetable, on, station or before.site.home, median_delay, seed)

    days = on_each_side("Working the timetable", work, [-1, *(question.seeds if station else ())])
    sides = [replace(side, on_time=found[:1], late=found[1:]) for side, found in zip(sides, days, strict=True)]
    if station:
        settings |= {"station": station, "median_delay_minutes": minutes(question.median_delay)}
    figures = [list(_figures(side, load, question.median_delay)) for side in sides]
    parts = [_figure_table(sides, figures), *_station_parts(sides, station), *_line_parts(sides, load)]
    title = f"What if: {after.site.name}" if after else f"The tracks at {station} against delays"
    worst = waiting.worst_place((day.causes for day in sides[-1].late), "the waiting on late days")
    found = sheet.findings(sides[-1].day, "what-if", title, settings, [*_headlines(figures), *worst], parts)
    return replace(found, subject=sheet.subject(sides[0].day))


def _sides(before: Timetable, after: Timetable | None, on: date, wish: TrainSpec) -> list[_StudySide]:
    day = StudyDay(before, on, beyond=DAY)
    if after is None:
        return [_StudySide("Now", day, [])]
    directions, changed = services_if_any(day, wish), StudyDay(after, on, beyond=DAY)
    same = services(changed, replace(wish, origin=directions[0].origin, goal=directions[0].goal)) if directions else []
    return [_StudySide("Before", day, directions), _StudySide("After", changed, same)]


def _station(timetable: Timetable, on: date, named: str | None) -> str | None:
    """The station whose tracks are studied: by default the home station, if trains are booked to its tracks."""
    site = timetable.site
    with_tracks = [code for code, layout in site.stations.items() if layout.tracks]
    if named and named not in with_tracks:
        raise BadInput(f"--station: {quoted(named)} is not a station with tracks. {suggest(named, with_tracks)}")
    is_booked = any(call.track and call.station == site.home for run in timetable.runs_on(on) for call in run.calls)
    return named or (site.home if is_booked else None)


def _figures(side: _StudySide, load: int, median_delay: int) -> Iterator[_Figure]:
    for way, service in zip(("out", "back"), side.directions, strict=False):
        times = [time_on_line(train) for train in side.full if service.runs(train)]
        yield _Figure(f"freights_{way}", f"Freights that fit, {service}", len(times), not side.late)
        yield _Figure(f"mean_minutes_{way}", f"Their mean time, {service}, min", mean_minutes(times))
        yield _Figure(f"scott_{way}", f"Scott's formula, {service}", formulas.scott(side.day, service, 0.7).whole)
    if side.trials:
        times, km = [time for each in side.trials for time in each.times_on_line], side.directions[0].kilometres[-1]
        delay = mean_minutes(delay for each in side.trials for delay in each.delays)
        those = f"{load} freights each way at random"
        yield _Figure("random_delay_minutes", f"{those}: mean delay, min", delay, not side.late)
        yield _Figure("random_mean_minutes", f"{those}: on the line, min", mean_minutes(times))
        yield _Figure("random_speed_kmh", f"{those}: km/h", round(km * HOUR / fmean(times), 1) if any(times) else None)
        yield _Figure("random_stranded", f"{those}: no way in 48 h", _mean([each.stranded for each in side.trials]))
    yield _Figure("clashes", "Clashes in the timetable", len(sheet.clash_table(side.day).rows))
    yield from _simulated_figures(side.on_time, "on_time", "Timetable, on time")
    yield from _simulated_figures(side.late, "late", f"Timetable, {spoken(median_delay)} late at the median")


def _simulated_figures(days: Sequence[SimulatedDay], key: str, title: str) -> Iterator[_Figure]:
    if not days:
        return
    is_late, waited = key == "late", _mean([each.figures["waiting"] for each in days])
    yield _Figure(f"{key}_waiting_minutes", f"{title}: waiting, min", waited, is_late)
    yield _Figure(f"{key}_cost", f"{title}: cost", _mean([each.figures["cost"] for each in days]))
    yield _Figure(f"{key}_unplaced", f"{title}: trains with no way", _mean([each.unplaced for each in days]))
    if booked := sum(each.booked.total() for each in days):
        kept = per_cent(sum(each.kept.total() for each in days), booked)
        yield _Figure(f"{key}_kept_per_cent", f"{title}: % of stops on the booked track", kept, is_late)


def _mean(values: Sequence[float]) -> float:
    return round(fmean(values), 1)


def _with_change(values: Sequence[float | None]) -> list[Cell]:
    if len(values) == 1:
        return [*values]
    before, after = values
    return [before, after, None if before is None or after is None else round(after - before, 1)]


def _side_columns(sides: Sequence[_StudySide]) -> dict[str, str]:
    return {name.lower(): name for name in (*(side.name for side in sides), *["Change"] * (len(sides) > 1))}


def _paired(figures: Sequence[Sequence[_Figure]]) -> Iterator[tuple[_Figure, list[float | None]]]:
    by_key = [{figure.key: figure.value for figure in side} for side in figures]
    return ((figure, [side.get(figure.key) for side in by_key]) for figure in figures[0])


def _figure_table(sides: Sequence[_StudySide], figures: Sequence[Sequence[_Figure]]) -> Table:
    rows = [[figure.key, figure.title, *_with_change(values)] for figure, values in _paired(figures)]
    note = "Freights go round the timetable's own times. In the rows for the timetable, its trains give way instead."
    columns = {"key": "", "figure": "Figure"} | _side_columns(sides)
    return Table("figures", "Figures", columns, rows, note * bool(sides[0].directions))


def _headlines(figures: Sequence[Sequence[_Figure]]) -> list[Headline]:
    return [
        Headline(" → ".join("-" if value is None else f"{value:,.0f}" for value in values), figure.title)
        for figure, values in _paired(figures)
        if figure.is_headline
    ]


def _compared(
    name: str, title: str, sides: Sequence[_StudySide], seconds: Sequence[Counter[str]], days: int
) -> list[Table | Chart]:
    places = [place for place, _ in summed(seconds).most_common()]
    values = {place: [minutes(side[place] / days) for side in seconds] for place in places}
    rows = [[place, *_with_change(each)] for place, each in values.items()]
    series = {side.name: [values[place][n] for place in places[:_MOST_BARS]] for n, side in enumerate(sides)}
    table = Table(name, f"{title}, min a day", {"place": "Where"} | _side_columns(sides), rows)
    return [table, Bars(title, "Minutes a day", places[:_MOST_BARS], series)] if places else [table]


def _station_parts(sides: Sequence[_StudySide], station: str | None) -> list[Table | Chart]:
    if station is None:
        return []
    days, rows = len(sides[0].late), list[list[Cell]]()
    booked, kept = ([summed(getattr(day, name) for day in side.late) for side in sides] for name in ("booked", "kept"))
    for track in (track for track in sides[0].day.site.stations[station].track_by_id if booked[0][track]):
        shares = [per_cent(ours[track], all_of[track]) for ours, all_of in zip(kept, booked, strict=True)]
        rows.append([track, round(booked[0][track] / days), *_with_change(shares)])
    columns = {"track": "Track", "booked": "Stops booked"} | _side_columns(sides)
    causes = [summed(day.causes.seconds for day in side.late) for side in sides]
    return [
        *_compared("limits", "Where waiting begins on late days", sides, causes, days),
        Table("tracks", f"Stops at {station} that keep their booked track on late days, %", columns, rows),
    ]


def _line_parts(sides: Sequence[_StudySide], load: int) -> list[Table | Chart]:
    if not sides[0].trials:
        return []
    days, standing = len(sides[0].trials), [Counter[str]() for _ in sides]
    for side, seconds in zip(sides, standing, strict=True):
        for (code, _), stood in summed(each.standing for each in side.trials).items():
            seconds[code] += stood
    causes = [summed(each.causes.seconds for each in side.trials) for side in sides]
    parts = _compared("bottlenecks", f"Where the delay to {load} freights each way begins", sides, causes, days)
    parts += _compared("standing", "Where those freights stand, at a station or short of it", sides, standing, days)
    for side in sides:
        parts += sheet.master_charts(side.day, side.directions[0].stations, side.full, "Freights", f"{side.name}, full")
    return parts
