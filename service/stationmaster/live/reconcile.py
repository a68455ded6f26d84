"""Fit a stored state to files that may have been edited since. What still fits is left exactly as it is."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from itertools import pairwise

from stationmaster.model.infrastructure.resources import WRONG_LINE, Closure, Restriction, open_lines
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import NEVER
from stationmaster.model.timetable.run import CallId, Run, RunKey
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.calls import NO_PLAN, Call
from stationmaster.model.trains.positions import ARRIVAL, DEPARTURE
from stationmaster.model.trains.train import Train


def fitting_trains(timetable: Timetable, stored: Iterable[Train]) -> dict[RunKey, Train]:
    fitted = {train.key: new for train in stored if (new := _fitted(timetable, train))}
    for key, train in fitted.items():
        onward = fitted.get(train.forms) if train.forms else None
        if train.forms and not (onward and onward.formed_from == key and onward.key.train == train.run.forms):
            fitted[key] = (
                train if train.phase == "past" and not onward else replace(train, forms=None, hands_over=False)
            )
    for key, train in fitted.items():
        came = fitted.get(train.formed_from) if train.formed_from else None
        if train.formed_from and not (came and came.forms == key) and not train.is_finished:
            fitted[key] = replace(train, formed_from=None, takes_over=False)
    return fitted


def stranded(timetable: Timetable, trains: Iterable[Train]) -> list[Train]:
    """Those under way that these files could not keep where they are."""
    under_way = (train for train in trains if train.has_started and not train.is_finished and train.phase == "current")
    return [train for train in under_way if (new := _fitted(timetable, train)) is None or new.made != train.made]


def closure_fits(site: Site, closure: Closure) -> bool:
    kind, code, name, line, _ = closure.place
    if code not in site.stations:
        return False
    if kind == "block":
        if name not in site.links[code] or (closure.single_line and site.links[code][name].lines == 1):
            return False
        return line in (0, *open_lines(site, code, name))
    return name in (site.stations[code].track_by_id if kind == "track" else site.stations[code].bottlenecks)


def restriction_fits(site: Site, restriction: Restriction) -> bool:
    block = site.links.get(restriction.place.station, {}).get(restriction.place.name)
    return block is not None and restriction.place.line <= block.lines_each_way and restriction.from_km < block.km


def _fitted(timetable: Timetable, train: Train) -> Train | None:
    site, key = timetable.site, train.key
    listed = next((run for run in timetable.runs_of(key.train, date.fromisoformat(key.date)) if run.key == key), None)
    # A train that has started outlives its rows.
    run = train.run if train.run.added or (listed is None and train.has_started) else listed
    if run is not None and _call_ids(run) != _call_ids(train.run):
        if not train.has_started or not _path_exists(site, train.run):
            return _afresh(run, train) if _path_exists(site, run) else None
        run = train.run
    if run is None or not _path_exists(site, run):
        return None
    train = train if run == train.run else train.with_run(run)
    if _plan_fits(site, train):
        return train
    if train.has_started and _plan_fits(site, kept := _without_what_has_gone(site, train)):
        return kept
    # The track or line that it had is gone, and so are the reports and pins that name them.
    calls = (Call(c.number, c.booked, replace(c.facts, arrived=None, departed=None, pinned=None)) for c in train.calls)
    return None if train.is_finished else replace(_afresh(run, train), calls=tuple(calls))


def _call_ids(run: Run) -> list[CallId]:
    return [call.id for call in run.calls]


def _without_what_has_gone(site: Site, train: Train) -> Train:
    """Clears the plans of its moves to come, and fits the moves made to the signals and tracks that now exist."""
    here, point = train.made.call, train.made.point
    plans = [call.plan if call.number <= here else NO_PLAN for call in train.calls]
    if point == ARRIVAL:
        plans[here] = replace(plans[here], departure=NEVER, line=1, signals=())
    for call, onward in pairwise(train.calls):
        plan, count = plans[call.number], site.links[call.station][onward.station].sections - 1
        if call.number == here and (point == ARRIVAL or len(plan.signals) == count):
            passed = plan.signals[: max(0, point - DEPARTURE)]
            plans[here] = replace(plan, signals=(*passed, *[NEVER] * (count - len(passed))))
        elif call.number != here and len(plan.signals) != count:
            plans[call.number] = replace(plan, signals=(plans[onward.number].arrival,) * count)
    train = train.with_plans(plans)
    for call in train.calls:
        if call.facts.pin not in (None, *site.stations[call.station].track_by_id):
            train = train.with_call(call, facts=replace(call.facts, pinned=None))
    return train


def _afresh(run: Run, train: Train) -> Train:
    return replace(Train.of(run), cancellation=train.cancellation, crew=train.crew)


def _path_exists(site: Site, run: Run) -> bool:
    return run.calls[0].station in site.stations and all(
        goal.station in site.links.get(origin.station, ()) for origin, goal in pairwise(run.calls)
    )


def _plan_fits(site: Site, train: Train) -> bool:
    for _, booked, facts, plan, _ in train.calls:
        tracks = site.stations[booked.station].track_by_id
        if any(track is not None and track not in tracks for track in (plan.track, facts.pin, facts.actual_track)):
            return False
    return not train.has_started or all(
        call.plan.line in (WRONG_LINE, *open_lines(site, call.station, onward.station))
        and len(call.plan.signals) == site.links[call.station][onward.station].sections - 1
        for call, onward in pairwise(train.calls)
    )
