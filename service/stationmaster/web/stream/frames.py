"""Encodes trains as JSON for the display; `static/base/types.js` has the shapes.

Unlike the published plan, this shows where an unplaced train is standing, and when each wait begins.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from pydantic_core import to_json

from stationmaster.live.state import Snapshot
from stationmaster.live.views import publishing
from stationmaster.live.views.provisional import awaits_plan, with_estimates
from stationmaster.model.infrastructure.layout import route_time, section_names
from stationmaster.model.infrastructure.resources import WRONG_LINE
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import Run, RunKey
from stationmaster.model.trains.calls import Call
from stationmaster.model.trains.positions import ARRIVAL, DEPARTURE
from stationmaster.model.trains.train import Train
from stationmaster.planning.workings.stay import least_stay


def frame(site: Site, snapshot: Snapshot, trains: Iterable[bytes], gone: Iterable[RunKey] | None = None) -> bytes:
    """One update of the display. With no list of trains that are `gone`, it replaces all earlier frames."""
    head = publishing.plan_head(site, snapshot)
    # Each train says whether it is being replanned, so hundreds need not be named again in every frame.
    head["unplaced"] = [train for train in head["unplaced"] if not train.get("replanning")]
    shown = {name: value for name, value in head.items() if name != "replanning"}
    rest = {"whole": gone is None, "head": shown, "gone": [*map(_key, gone or ())]}
    return b'%b,"trains":[%b]}' % (to_json(rest)[:-1], b",".join(trains))


def train_json(site: Site, train: Train, now: Instant) -> bytes:
    run = train.run
    named = {"key": _key(train.key), **train.key._asdict(), "name": run.name, "class": run.train_class}
    calls = [_call(site, train, call, due, now) for call, due in zip(train.calls, _timetabled(run), strict=True)]
    holds = (call.number for call in train.calls if call.facts.is_held and train.made < call.departs)
    for call in calls[next(holds, len(calls)) + 1 :]:
        call["held_before"] = True
    if awaits_plan(train):
        for call, plan in zip(calls, with_estimates(train, now).plans, strict=True):
            call["estimate"] = plan.arrival, plan.departure
    notes = {
        "reason": train.status != "placed" and publishing.listed_train(site, train)["reason"],
        "forms": train.hands_over and train.forms and train.forms.train,
        "formed_from": train.takes_over and train.formed_from and train.formed_from.train,
        "promoted": train.promoted,
        "replanning": train.replanning and not train.cancelled,
    }
    return to_json({**named, "length": run.length, "status": train.status, "calls": calls, **_non_empty(notes)})


def _key(key: RunKey) -> str:
    return to_json(key).decode()


def _call(site: Site, train: Train, call: Call, due: tuple[Instant, Instant], now: Instant) -> dict[str, Any]:
    _, booked, facts, plan, reason = call
    arrival, departure = (
        None if time >= NEVER or (train.cancelled and move > train.made) else time
        for move, time in ((call.arrives, plan.arrival), (call.departs, plan.departure))
    )
    could_arrive, could_leave = _could_arrive(train, call), _could_leave(site, train, call)
    is_kept = reason.departure.cause or facts.is_held
    notes = {
        "booked": booked.track,
        "reason": train.status == "placed" and str(reason),
        "reported": publishing.reported(facts),
        "could_arrive": arrival and reason.arrival.cause and could_arrive < arrival and could_arrive,
        "could_leave": departure and is_kept and could_leave < departure and could_leave,
        "way_in": plan.route_in and {"via": section_names(plan.route_in), "time": route_time(plan.route_in)},
        "way_out": plan.route_out and {"via": section_names(plan.route_out), "time": route_time(plan.route_out)},
        "signals": [time for time in plan.signals if time < NEVER],
        "held": facts.is_held,
        "pinned": publishing.is_pinned(call),
        "at_risk": train.is_at_risk(call),
        "wrong_line": plan.line == WRONG_LINE,
    }
    return {
        "station": booked.station,
        "role": booked.role,
        "track": plan.track if arrival else None,
        "arrival": arrival,
        "departure": departure,
        "due": due,
        "state": publishing.call_state(train, call, now),
        **_non_empty(notes),
    }


def _non_empty(notes: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in notes.items() if value}


def _could_arrive(train: Train, call: Call) -> Instant:
    if call.number <= train.run.first_row:
        return train.expected_due
    unhindered = train.calls[call.number - 1].plan.departure + call.booked.running_time
    return max(unhindered, call.booked.arrival or 0, call.facts.expected(ARRIVAL))


def _could_leave(site: Site, train: Train, call: Call) -> Instant:
    ready = call.plan.arrival + (0 if call.number == 0 and train.takes_over else least_stay(site, call))
    return max(ready, call.booked.departure or 0, call.facts.expected(DEPARTURE))


def _timetabled(run: Run) -> Iterator[tuple[Instant, Instant]]:
    left = run.entry
    for call in run.calls:
        arrival = left + call.running_time if call.arrival is None else call.arrival
        left = arrival + call.dwell if call.departure is None else call.departure
        yield arrival, left
