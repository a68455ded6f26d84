"""How waiting grows with traffic, where it begins, how the loops are used, and what slack the timetable has."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise, product
from statistics import fmean

from stationmaster.model.infrastructure.running import running_times
from stationmaster.model.times import DAY, MINUTE
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.train import Train
from stationmaster.studies.capacity import sheet, waiting
from stationmaster.studies.capacity.operation import SimulatedDay, simulate_day, thinned
from stationmaster.studies.capacity.waiting import Trial, summed
from stationmaster.studies.findings import Cell, Chart, Curves, Findings, Headline, Series, Table, Workers
from stationmaster.studies.fitting.day import StudyDay
from stationmaster.studies.fitting.firing import Firing, filled
from stationmaster.studies.fitting.overtakes import overtakes
from stationmaster.studies.fitting.service import TrainService, TrainSpec, services_if_any
from stationmaster.studies.rounding import mean_minutes, minutes, per_cent

_LOADS = (0.2, 0.4, 0.6, 0.8, 1, 1.2)  # of the freights that fit when all are fired at once
_USUAL_LOAD = 0.6
_SHARES_OF_THE_TIMETABLE = (0.25, 0.5, 0.75, 1)


@dataclass(frozen=True)
class CongestionQuestion:
    """The settings of a congestion study."""

    wish: TrainSpec
    freights: int | None  # each way, for the ranking and the loops
    seeds: Sequence[int]


def congestion(timetable: Timetable, on: date, question: CongestionQuestion, workers: Workers) -> Findings:
    day = StudyDay(timetable, on, beyond=DAY)
    directions, seeds = services_if_any(day, question.wish), question.seeds
    parts: list[Table | Chart] = []
    headlines, trials, settings = list[Headline](), list[Trial](), dict[str, Cell](seed=seeds[0], seeds=len(seeds))
    if directions:
        most = len(filled(day, directions, Firing())) // len(directions)  # each way, on average
        usual = question.freights or usual_load(most)
        loads = sorted({usual, *(max(1, round(most * share)) for share in _LOADS)})
        jobs = list(product(loads, seeds))
        found = workers(
            "Random firings", lambda job: waiting.trial(day, directions, job[0], job[1], job[0] == usual), jobs
        )
        by_load = {load: found[place * len(seeds) : (place + 1) * len(seeds)] for place, load in enumerate(loads)}
        trials, settings = by_load[usual], sheet.train_settings(day, question.wish) | {"freights": usual} | settings
        causes = [each.causes for each in trials]
        parts += _freight_curve(by_load, directions)
        parts += waiting.ranking("bottlenecks", f"Bottlenecks, with {usual} freights each way", causes)
        if (delay := mean_minutes(delay for each in trials for delay in each.delays)) is not None:
            headlines.append(Headline(f"{delay:.0f} min", f"of delay to each freight, with {usual} each way"))
        headlines += waiting.worst_place(causes, "that")
    shares = workers(
        "Working the timetable",
        lambda share: simulate_day(thinned(timetable, share, seeds[0]), on, day.site.home),
        _SHARES_OF_THE_TIMETABLE,
    )
    parts += _timetable_curve(shares)
    parts += waiting.ranking("timetable_bottlenecks", "Bottlenecks of the timetable itself", [shares[-1].causes])
    today = [train for train in day.timetabled if day.start <= train.run.timetabled < day.end]
    parts += [_track_use(day, trials), *_allowances(day, today), _overtakes(day)]
    own_waiting = shares[-1].figures["waiting"]
    headlines.append(Headline(f"{own_waiting:.0f} min", "of waiting a day among the timetable's trains"))
    return sheet.findings(day, "congestion", "Congestion", settings, headlines, parts)


def usual_load(most: int) -> int:
    return max(1, round(_USUAL_LOAD * most))


def _freight_curve(by_load: dict[int, list[Trial]], directions: Sequence[TrainService]) -> list[Table | Chart]:
    rows: list[list[Cell]] = []
    points, spread = [], []
    for load, trials in by_load.items():
        means = [minutes(fmean(each.delays)) for each in trials if each.delays]
        on_line = mean_minutes(time for each in trials for time in each.times_on_line)
        figures = [round(fmean(means), 1), min(means), max(means)] if means else [None] * 3
        rows.append([load, *figures, on_line, round(fmean(each.stranded for each in trials), 1)])
        points += [(load, fmean(means))] if means else []
        spread += [(min(means), max(means))] if means else []
    columns = {"freights": "Freights each way", "delay_minutes": "Mean delay, min", "least": "Best seed"}
    columns |= {"most": "Worst seed", "mean_minutes": "On the line, min", "stranded": "No way in 48 h"}
    free = fmean(service.free_time for service in directions) / MINUTE
    doubled = Series("Running time doubled", [(min(by_load), free), (max(by_load), free)], "dashes")
    series, title = [Series("Mean, and the seeds' range", points, "dots", spread), doubled], "Delay against freights"
    note = "The freights come at random times. Their delay includes waiting to set out."
    return [
        Table("freights", title, columns, rows, note),
        Curves(title, "Freights each way", "Mean delay, min", series),
    ]


def _timetable_curve(shares: Sequence[SimulatedDay]) -> list[Table | Chart]:
    means = [round(each.figures["waiting"] / max(1, each.trains), 2) for each in shares]
    rows = [
        [round(100 * share), each.trains, each.figures["waiting"], mean, each.figures["cost"]]
        for share, each, mean in zip(_SHARES_OF_THE_TIMETABLE, shares, means, strict=True)
    ]
    columns = {"per_cent": "% of the timetable", "trains": "Trains", "waiting_minutes": "Waiting, min"}
    columns |= {"mean_minutes": "For each train", "cost": "Cost"}
    title = "Waiting against timetabled trains"
    points = [(each.trains, mean) for each, mean in zip(shares, means, strict=True)]
    note = (
        "Here alone the timetable's trains give way to each other, as the service would have them do. No freights run."
    )
    curve = Curves(title, "Trains a day", "Waiting for each train, min", [Series("", points, "dots")])
    return [Table("timetable", title, columns, rows, note), curve]


def _track_use(day: StudyDay, trials: Sequence[Trial]) -> Table:
    stays, stood = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
    for train in day.timetabled:
        for _, call, _, plan, _ in train.calls:
            seconds = min(plan.departure, day.end) - max(plan.arrival, day.start)
            if plan.track is not None and seconds > 0:
                stays[call.station, plan.track] += 1
                stood[call.station, plan.track] += seconds
    stands, standing = summed(each.stands for each in trials), summed(each.standing for each in trials)
    days, tracks = max(1, len(trials)), [(c, t) for c, layout in day.site.stations.items() for t in layout.track_by_id]
    in_all = {track: stood[track] + standing[track] / days for track in tracks}
    rows: list[list[Cell]] = [
        [
            *track, stays[track], minutes(stood[track]), round(stands[track] / days, 1),
            minutes(standing[track] / days), per_cent(in_all[track], day.end - day.start),
        ]
        for track in sorted(tracks, key=lambda track: -in_all[track])
    ]  # fmt: skip
    columns = {"station": "Station", "track": "Track", "stops": "Timetabled stops", "stop_minutes": "Their minutes"}
    columns |= {"freights": "Freights held", "freight_minutes": "Their minutes", "per_cent": "% of the day"}
    return Table("loops", "Standing on loops and other tracks", columns, rows)


def _allowances(day: StudyDay, trains: Sequence[Train]) -> list[Table]:
    by_train: list[tuple[str, str, int, int]] = []
    by_block: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for train in trains:
        calls, least = train.run.calls, running_times(day.site, train.run.trip)
        rows = [index for index, call in enumerate(calls) if call.arrival is not None]
        runs = [
            (train.calls[b].plan.arrival - train.calls[a].plan.departure, sum(least[a:b])) for a, b in pairwise(rows)
        ]
        for (a, b), run in zip(pairwise(rows), runs, strict=True):
            by_block[f"{calls[a].station}-{calls[b].station}"].append(run)
        if runs:
            by_train.append((train.key.train, train.run.train_class, *_totals(runs)))
    columns = {"minutes": "Timetabled, min", "least_minutes": "Least, min", "allowance_minutes": "Allowance, min"}
    columns |= {"per_cent": "%"}
    blocks = [(name, len(runs), *_totals(runs)) for name, runs in by_block.items()]
    blocks.sort(key=lambda row: (row[3] - row[2]) / row[1])  # the largest mean allowance first
    note = "Running only: stops are left out. The least is at the class's speed, so a faster train has less than none."
    return [
        Table(
            "allowances", "Allowances by train", {"train": "Train", "class": "Class"} | columns,
            [[*row[:2], *_slack(*row[2:])] for row in sorted(by_train, key=lambda row: row[3] - row[2])], note,
        ),
        Table(
            "block_allowances", "Mean allowances by stretch", {"place": "Where", "trains": "Trains"} | columns,
            [[name, count, *_slack(timetabled / count, least / count)] for name, count, timetabled, least in blocks],
        ),
    ]  # fmt: skip


def _totals(runs: Sequence[tuple[int, int]]) -> tuple[int, int]:
    return sum(timetabled for timetabled, _ in runs), sum(least for _, least in runs)


def _slack(timetabled: float, least: float) -> list[Cell]:
    return [minutes(timetabled), minutes(least), minutes(timetabled - least), per_cent(timetabled - least, least)]


def _overtakes(day: StudyDay) -> Table:
    rows: list[list[Cell]] = [
        [day.clock(each.at), each.place, each.faster.train, each.slower.train, minutes(each.stands)]
        for each in overtakes(day.timetabled)
        if day.start <= each.at < day.end
    ]
    columns = {"at": "At", "place": "Where", "train": "Train", "overtakes": "Overtakes", "minutes": "Which stands, min"}
    note = "One in a block that has a single line each way is also a clash." * any(not row[-1] for row in rows)
    return Table("overtakes", "Planned overtakes", columns, rows, note)
