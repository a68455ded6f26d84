"""When to start one more train: its arrival against its departure, the best times, and its legs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import chain, groupby, pairwise, product
from typing import NamedTuple

from stationmaster.model.errors import BadInput
from stationmaster.model.times import DAY, MINUTE, Instant
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.train import Train
from stationmaster.studies.capacity import sheet
from stationmaster.studies.capacity.proposed import verdicts
from stationmaster.studies.findings import Cell, Chart, Curves, Findings, Headline, Series, Table, Workers
from stationmaster.studies.fitting.day import StudyDay
from stationmaster.studies.fitting.service import TrainService, TrainSpec, arrival, departure, services, time_on_line
from stationmaster.studies.rounding import minutes


@dataclass(frozen=True)
class PathsQuestion:
    """The settings of a study of paths for one more train."""

    wish: TrainSpec
    every: int
    between: tuple[int, int] | None  # times of day
    best: int
    starts: Sequence[int]  # times of day, of trains that all run
    proposed: Timetable | None


class _Probe(NamedTuple):
    """The path of one trial train, which is not kept in the day."""

    as_fired: Train
    tightened: Train  # the same arrival, from the last start that makes it


class _BestStart(NamedTuple):
    """A good time to start: the train's path, and how much later it could start."""

    train: Train
    until: Instant  # later starts are as good up to this one


def paths(timetable: Timetable, on: date, question: PathsQuestion, workers: Workers) -> Findings:
    day = StudyDay(timetable, on, beyond=2 * DAY)
    if question.proposed:
        return verdicts(day, question.proposed, question.wish)
    directions, wish = services(day, question.wish), question.wish
    probes = _probes(day, directions, question, workers)
    best = {service: _best_starts(probes[service])[: question.best] for service in directions}
    chosen = _fit_together(day, directions[0], question.starts) or [s.train for each in best.values() for s in each]
    parts: list[Table | Chart] = [_best_table(day, best)]
    if question.starts:
        parts.insert(0, sheet.path_table(day, directions, chosen, "paths", "The paths asked for"))
    parts += _legs(day, directions, chosen, wish.stops)
    parts += _curves(day, probes)
    what = "Paths asked for" if question.starts else "Best paths, each by itself"
    parts += sheet.master_charts(day, directions[0].stations, chosen, what, "Master chart")
    fired = [probe.as_fired for each in probes.values() for probe in each]
    parts += [sheet.path_table(day, directions, fired, "profile", "One train, fired at each time", is_detail=True)]
    entries = sheet.entries(day, chosen)
    headlines = []
    for service, train in ((service, starts[0].train) for service, starts in best.items() if starts):
        caption = f"the best start from {service}: {time_on_line(train) / MINUTE:.0f} min"
        headlines.append(Headline(f"{day.clock(departure(train)):%H:%M}", caption))
    settings = sheet.train_settings(day, wish) | {"every_minutes": minutes(question.every)}
    settings |= {"stops": ", ".join(wish.stops) or None, "dwell_minutes": minutes(wish.dwell) if wish.stops else None}
    parts += [sheet.call_table(entries)]
    return sheet.findings(day, "paths", "Paths for one more train", settings, headlines, parts, trains=entries)


def _probes(
    day: StudyDay, directions: list[TrainService], question: PathsQuestion, workers: Workers
) -> dict[TrainService, list[_Probe]]:
    start, end = day.start, day.end - 1
    if between := question.between:
        start, end = day.at(between[0]), day.at(between[1] + DAY * (between[1] <= between[0]))
    firings = list(product(range(len(directions)), enumerate(range(start, end + 1, question.every))))

    def probe(firing: tuple[int, tuple[int, Instant]]) -> _Probe | None:
        place, (number, time) = firing
        train = day.find(directions[place].fired(time, number))
        if train is None:
            return None
        tightened = day.leaving_last(train)
        return _Probe(train, tightened if departure(tightened) <= end else train)

    found = list(filter(None, workers("Firing one train", probe, firings)))
    if not found:
        raise BadInput(
            f"No train can get from {directions[0]} in two days: the timetable and maintenance leave no way."
        )
    for train in chain(*found):
        day.check(train)
    return {service: [each for each in found if service.runs(each.as_fired)] for service in directions}


def _best_starts(probes: Sequence[_Probe]) -> list[_BestStart]:
    """The starts with a local minimum of time on the line: the quickest first, and then the widest window."""
    paths = {arrival(probe.tightened): probe.tightened for probe in probes}.values()
    levels = [list(level) for _, level in groupby(paths, key=time_on_line)]
    depths = [DAY * 7, *(time_on_line(level[0]) for level in levels), DAY * 7]
    dips = (level for place, level in enumerate(levels) if depths[place] > depths[place + 1] < depths[place + 2])
    starts = [_BestStart(level[0], departure(level[-1])) for level in dips]
    return sorted(starts, key=lambda start: (time_on_line(start.train), departure(start.train) - start.until))


def _fit_together(day: StudyDay, service: TrainService, starts: Sequence[int]) -> list[Train]:
    for number, start in enumerate(starts):
        train = day.find(service.fired(day.at(start), number))
        if train is None:
            raise BadInput(f"--start: one that is ready at {day.clock(day.at(start)):%H:%M} finds no way in two days.")
        day.add(train)
    return day.checked()


def _best_table(day: StudyDay, best: dict[TrainService, list[_BestStart]]) -> Table:
    chosen = [(service, start) for service, starts in best.items() for start in starts]
    rows = sheet.path_rows(day, [(start.train, service.free_time) for service, start in chosen])
    for row, (_, (train, until)) in zip(rows, chosen, strict=True):
        row[3:5] = row[4], day.clock(until) if until > departure(train) else None  # in place of "Ready" and "Leaves"
    names = [*list(sheet.PATH_COLUMNS.items())[:3], ("departure", "Leaves"), ("until", "Or up to")]
    note = "Each is for a train by itself. Starts that were tried up to the later time take just as long."
    return Table("best", "The best times to start", dict(names + list(sheet.PATH_COLUMNS.items())[5:]), rows, note)


def _legs(day: StudyDay, directions: list[TrainService], trains: Sequence[Train], stops: Sequence[str]) -> list[Table]:
    if not stops:
        return []
    passed = sheet.overtakes_among(day, trains)

    def rows(service: TrainService, train: Train) -> Iterator[list[Cell]]:
        codes, plans = service.stations, train.plans
        ends = [index for index, code in enumerate(codes) if code in (service.origin, service.goal, *stops)]
        for first, last in pairwise(ends):
            ready = plans[first].arrival + train.run.calls[first].dwell if first else train.run.entry
            leaves, arrives = plans[first].departure, plans[last].arrival
            free = service.free_times[last][0] - service.free_times[first][1]
            overtaken = sum(each.slower == train.key and plans[first].arrival <= each.at < arrives for each in passed)
            times = sheet.timings(day, ready, leaves, arrives, free)
            yield [train.key.train, codes[first], codes[last], *times, overtaken]

    found = [row for service in directions for train in filter(service.runs, trains) for row in rows(service, train)]
    note = "A leg is ready to start when the stop before it is over."
    return [Table("legs", "Leg by leg", sheet.PATH_COLUMNS, found, note)]


def _curves(day: StudyDay, probes: dict[TrainService, list[_Probe]]) -> list[Chart]:
    arrivals, totals = [], []
    for service, found in probes.items():
        times = [(probe.as_fired.run.entry, arrival(probe.as_fired)) for probe in found]
        arrivals.append(Series(str(service), [(sheet.hours(day, a), sheet.hours(day, b)) for a, b in times]))
        totals.append(Series(str(service), [(sheet.hours(day, a), (b - a) / MINUTE) for a, b in times]))
    if starts := [x for each in totals for x, _ in each.points]:
        free = min(service.free_time for service in probes) / MINUTE
        totals.append(Series("With the line to itself", [(min(starts), free), (max(starts), free)], "dashes"))
    note = "Along a flat stretch, starting sooner gains nothing: its right-hand end is the time to go."
    return [
        Curves("Arrival against the time of starting", "", "", arrivals, note),
        Curves("Total time against the time of starting", "", "Minutes", totals),
    ]
