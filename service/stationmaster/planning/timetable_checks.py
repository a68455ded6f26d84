"""The timetable as booked, with nobody giving way: which trains clash, and which fit no track at all."""

from collections.abc import Iterable
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

from stationmaster.checking.checker import Checker
from stationmaster.checking.occupations import Occupation
from stationmaster.model.infrastructure.resources import maintenance_closures
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import spoken
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.calls import CallPlan
from stationmaster.model.trains.positions import NOT_STARTED
from stationmaster.model.trains.train import Train
from stationmaster.planning.paths.timing import ANY_TIME, unhindered
from stationmaster.planning.workings import track_options
from stationmaster.planning.workings.stay import Stay
from stationmaster.planning.workings.working import Working

_in_time = attrgetter("start", "end", "key", "move")


class Misfit(NamedTuple):
    """Something that is wrong with how one train is booked."""

    train: str
    text: str
    unplaced: bool  # otherwise it only cannot have its booked track


def misfits(workings: Iterable[Working]) -> list[Misfit]:
    found = []
    for working in workings:
        for stay in working.stays:
            tracks = working.site.stations[stay.station].track_by_id
            for part in stay.parts:
                needs, booked = stay.needs._replace(users=(part.user,)), part.call.booked.track
                if why := track_options.why_no_track(working.site, needs):
                    found.append(Misfit(part.train.key.train, why, unplaced=True))
                elif booked and (why := track_options.misfit(working.site, needs, tracks[booked])):
                    text = f"Booked track {booked} at {stay.station} {why}."
                    found.append(Misfit(part.train.key.train, text, unplaced=False))
    return list(dict.fromkeys(found))


def odd_turnarounds(timetable: Timetable, workings: Iterable[Working]) -> list[Misfit]:
    found = [
        Misfit(train.train, f"It forms {train.forms}, which is not in the timetable.", unplaced=False)
        for train in timetable.trains
        if train.forms and train.forms not in timetable.numbers
    ]
    for stay in (stay for working in workings for stay in working.stays if len(stay.parts) > 1):
        came, goes, train = stay.arriving.call.booked, stay.leaving.call.booked, stay.arriving.train.key.train
        onward = stay.leaving.train.key.train
        if (booked := (goes.departure or 0) - (came.arrival or 0)) < stay.dwell:
            text = f"It has {spoken(booked)} to form {onward}, and needs {spoken(stay.dwell)}."
            found.append(Misfit(train, text, unplaced=False))
        if came.track and goes.track and came.track != goes.track:
            text = f"It is booked on track {came.track}, but forms {onward}, which is booked on {goes.track}."
            found.append(Misfit(train, text, unplaced=False))
    return list(dict.fromkeys(found))


def booked_into_maintenance(workings: list[Working]) -> list[Misfit]:
    if not (workings and workings[0].site.maintenance):
        return []
    site, trains = workings[0].site, {train.key: train for working in workings for train in _as_booked(working)}
    span = min(t.run.entry for t in trains.values()), max(t.run.exit for t in trains.values())
    faults = Checker(site, trains, facts_end=lambda _: NOT_STARTED).faults(trains, maintenance_closures(site, *span))
    uses = (fault.uses[0] for fault in faults if len(fault.uses) == 1)
    texts = (
        (use.key.train, f"It is booked to use {use.resource.spoken(site.home)} during maintenance.") for use in uses
    )
    return [Misfit(train, text, unplaced=False) for train, text in dict.fromkeys(texts)]


def clashes(workings: list[Working]) -> list[tuple[Occupation, Occupation]]:
    """Each pair once for each track, bottleneck or block, the earlier first, in order of time."""
    if not workings:
        return []
    trains = {train.key: train for working in workings for train in _as_booked(working)}
    checker = Checker(workings[0].site, trains, facts_end=lambda _: NOT_STARTED)
    pairs = (fault.uses for train in trains.values() for fault in checker.clashes(train))
    found: dict[object, tuple[Occupation, Occupation]] = {}
    for first, second in sorted((sorted(pair, key=_in_time) for pair in pairs), key=lambda pair: _in_time(pair[1])):
        kind, code, name, *_ = first.resource
        # With several lines each way, the timetable does not say who takes which.
        if kind != "block" or workings[0].site.links[code][name].lines_each_way == 1:
            found.setdefault((kind, code, name, frozenset((first.key, second.key))), (first, second))
    return list(found.values())


def _as_booked(working: Working) -> list[Train]:
    times = [list(plan.times) for plan in working.plans]
    for move, time in unhindered(working, ANY_TIME):
        stay = working.stay_at(move)
        times[move.stay][move.point] = max(time, (move == stay.arrives and stay.arriving.call.booked.arrival) or 0)
    return working.split(
        tuple(_on_booked_track(working.site, stay).retimed(times[stay.number]) for stay in working.stays)
    )


def _on_booked_track(site: Site, stay: Stay) -> CallPlan:
    """An unbooked train is given a track or a route only where it has no choice."""
    tracks = stay.booked_tracks[:1] or [option.track for option in track_options.options(site, stay.needs)]
    routes_in = {route for track in tracks for route in track_options.routes(site, stay.needs, "from", track)}
    routes_out = {route for track in tracks for route in track_options.routes(site, stay.needs, "to", track)}
    return replace(
        stay.plan,
        track=tracks[0] if len(tracks) == 1 else None,
        route_in=routes_in.pop() if len(routes_in) == 1 else (),
        route_out=routes_out.pop() if len(routes_out) == 1 else (),
    )
