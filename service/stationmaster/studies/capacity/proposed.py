"""Paths that someone has proposed, as a timetable: is each one clear, and if not, what is the nearest that is?"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from stationmaster.checking.checker import Fault
from stationmaster.model.errors import BadInput
from stationmaster.model.infrastructure.running import running_times
from stationmaster.model.times import MINUTE, spoken
from stationmaster.model.timetable.run import Run, span_of
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.train import Train
from stationmaster.planning.explain.obstacles import why_no_way
from stationmaster.planning.workings.working import Working
from stationmaster.studies.capacity import sheet
from stationmaster.studies.findings import Cell, Chart, Findings, Headline, Table
from stationmaster.studies.fitting.day import StudyDay
from stationmaster.studies.fitting.service import TrainSpec, arrival, corridor
from stationmaster.studies.fitting.timetabled import placed

_FAULTS_NAMED = 2
_VALID = "valid"


def verdicts(day: StudyDay, proposed: Timetable, wish: TrainSpec) -> Findings:
    """Judge the proposed paths in the file's order. Each must keep clear of the paths given before it."""
    runs = sorted(proposed.runs_on(day.date), key=lambda run: run.order)
    if not runs:
        raise BadInput(f"--proposed: none of its trains runs on a {day.date:%A}. Check its 'days', or give --date.")
    for run in (run for run in runs if run.key in day.state.trains):
        raise BadInput(f"--proposed: train {run.key.train} is in the timetable already. Give it another number.")
    rows = [[run.key.train, *_judge(day, replace(run, forms=None))] for run in runs]
    trains = day.checked()
    timings = sheet.path_rows(day, [(train, _free_time(day, train)) for train in trains])
    columns = {"train": "Train", "verdict": "Verdict", "late_minutes": "Nearest path is later by, min", "why": "Why"}
    entries = sheet.entries(day, trains)
    parts: list[Table | Chart] = [
        Table("proposed", "The proposed paths", columns, rows),
        Table("paths", "The paths that they can have", sheet.PATH_COLUMNS, timings, sheet.PATH_NOTE),
    ]
    if day.site.blocks:
        parts += sheet.master_charts(day, corridor(day.site, wish), trains, "Paths given", "Master chart")
    headline = Headline(f"{sum(row[1] == _VALID for row in rows)} of {len(rows)}", "paths are valid as proposed")
    parts.append(sheet.call_table(entries))
    return sheet.findings(day, "paths", "Proposed paths", {}, [headline], parts, trains=entries)


def _judge(day: StudyDay, run: Run) -> list[Cell]:
    (wanted,) = placed([Working(day.site, [Train.of(run)])], day.state.table.copy())
    clashes = sorted(day.faults(wanted), key=lambda fault: fault.at)
    faults = list(dict.fromkeys([*_too_fast(day, wanted), *(_in_words(day, fault) for fault in clashes)]))
    if not faults:
        day.add(wanted)
        return [_VALID, 0, None]
    named, others = faults[:_FAULTS_NAMED], faults[_FAULTS_NAMED:]
    why = "; ".join(named) + f"; and {len(others)} more" * bool(others)
    run = _at_its_own_speed(day, run)
    if train := day.find(run):
        day.add(train)
        return ["not valid", round(max(0, arrival(train) - arrival(wanted)) / MINUTE, 1), f"{why}."]
    return ["no way", None, why_no_way(day.state, Working(day.site, [Train.of(run)]), run.entry)]


def _in_words(day: StudyDay, fault: Fault) -> str:
    if len(fault.uses) < 2:
        return fault.text
    ours, theirs = fault.uses
    return f"{theirs.key.train} needs {ours.resource.spoken()} at {day.clock(fault.at):%H:%M}"


def _too_fast(day: StudyDay, train: Train) -> Iterator[str]:
    """Where a proposed train is faster than its class allows. Only the timetable's own trains may be."""
    for (left, call), least in zip(pairwise(train.calls), running_times(day.site, train.run.trip), strict=True):
        if (short := least - (call.plan.arrival - left.plan.departure)) > 0:
            yield f"it is {spoken(short)} too fast from {left.station} to {call.station}"


def _at_its_own_speed(day: StudyDay, run: Run) -> Run:
    least = (0, *running_times(day.site, run.trip))
    calls = tuple(replace(call, running_time=seconds) for call, seconds in zip(run.calls, least, strict=True))
    return replace(run, calls=calls, **span_of(calls)._asdict())


def _free_time(day: StudyDay, train: Train) -> int:
    stays = Working(day.site, [train]).stays
    return max(stays[-1].free_arrival, train.run.calls[-1].arrival or 0) - stays[0].free_departure
