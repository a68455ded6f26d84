"""Fit a stored state to files that may have been edited since. What still fits is left exactly as it is."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from itertools import pairwise

from stationmaster.model.infrastructure.resources import WRONG_LINE, Closure, Restriction, open_lines
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import NEVER
from stationmaster.model.timetable.run import Run, RunKey
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, NO_PLAN, NOT_STARTED, Train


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


def stranded(timetable: Timetable, trains: Iterable[Train]) -> list[Train]:
    """Those under way that these files could not keep where they are."""
    under_way = (train for train in trains if NOT_STARTED < train.made < train.last_move and train.phase == "current")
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
    run = train.run if train.run.added or (listed is None and train.made != NOT_STARTED) else listed
    if run is not None and _stations(run) != _stations(train.run):
        if train.made == NOT_STARTED or not _path_exists(site, train.run):
            return _afresh(run, train) if _path_exists(site, run) else None
        run = train.run
    if run is None or not _path_exists(site, run):
        return None
    train = train if run == train.run else replace(train, run=run)
    if _plan_fits(site, train):
        return train
    if train.made != NOT_STARTED and _plan_fits(site, kept := _without_what_has_gone(site, train)):
        return kept
    # The track or line that it had is gone, and so are the reports and pins that name them.
    facts = tuple(replace(each, arrived=None, departed=None, pinned=None) for each in train.facts)
    return None if train.made == train.last_move else replace(_afresh(run, train), facts=facts)


def _stations(run: Run) -> list[str]:
    return [call.station for call in run.calls]


def _without_what_has_gone(site: Site, train: Train) -> Train:
    """Its moves to come are to be planned again. Those made stand, but in a block that it has left, not at signals."""
    (here, step), codes, visits = train.made, _stations(train.run), list(train.visits)
    visits[here + 1 :] = [NO_PLAN] * (len(visits) - here - 1)
    if step == ARRIVAL:
        visits[here] = replace(visits[here], departure=NEVER, line=1, signals=())
    for index, (origin, goal) in enumerate(pairwise(codes)):
        count, passed = site.links[origin][goal].sections - 1, visits[index].signals[: max(0, step - DEPARTURE)]
        if index == here and (step == ARRIVAL or len(visits[index].signals) == count):
            visits[index] = replace(visits[index], signals=(*passed, *[NEVER] * (count - len(passed))))
        elif index != here and len(visits[index].signals) != count:
            visits[index] = replace(visits[index], signals=(visits[index + 1].arrival,) * count)
    tracks = (site.stations[code].track_by_id for code in codes)
    facts = (
        each if each.pin in (None, *ids) else replace(each, pinned=None)
        for each, ids in zip(train.facts, tracks, strict=True)
    )
    return replace(train, visits=tuple(visits), facts=tuple(facts))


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
