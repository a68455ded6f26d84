"""Fit a stored state to files that may have been edited since. What still fits is left exactly as it is."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from itertools import pairwise

from stationmaster.model.resources import WRONG_LINE, Closure, Restriction, open_lines
from stationmaster.model.run import Run, RunKey
from stationmaster.model.site import Site
from stationmaster.model.timetable import Timetable
from stationmaster.model.train import NOT_STARTED, Train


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
        if train.formed_from and not (came and came.forms == key) and train.made < train.last_move:
            fitted[key] = replace(train, formed_from=None, takes_over=False)
    return fitted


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
    run = train.run if train.run.added or (listed is None and train.made != NOT_STARTED) else listed
    if run is None or not _path_exists(site, run):
        return None
    if [call.station for call in run.calls] != [call.station for call in train.run.calls]:
        return _afresh(run, train)
    if _plan_fits(site, train):
        return train if run == train.run else replace(train, run=run)
    # The track or line that it had is gone, and so are the reports and pins that name them.
    facts = tuple(replace(each, arrived=None, departed=None, pinned=None) for each in train.facts)
    return None if train.made == train.last_move else replace(_afresh(run, train), facts=facts)


def _afresh(run: Run, train: Train) -> Train:
    return replace(Train.of(run), cancellation=train.cancellation, crew=train.crew)


def _path_exists(site: Site, run: Run) -> bool:
    return run.calls[0].station in site.stations and all(
        goal.station in site.links.get(origin.station, ()) for origin, goal in pairwise(run.calls)
    )


def _plan_fits(site: Site, train: Train) -> bool:
    calls = train.run.calls
    for call, visit, facts in zip(calls, train.visits, train.facts, strict=True):
        tracks = site.stations[call.station].track_by_id
        if any(track is not None and track not in tracks for track in (visit.track, facts.pin, facts.actual_track)):
            return False
    return train.made == NOT_STARTED or all(
        visit.line in (WRONG_LINE, *open_lines(site, origin.station, goal.station))
        and len(visit.signals) == site.links[origin.station][goal.station].sections - 1
        for visit, (origin, goal) in zip(train.visits, pairwise(calls), strict=False)
    )
