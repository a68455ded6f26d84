"""Encodes trains as JSON for the display; `static/base/types.js` has the shapes.

Unlike the published plan, this shows where an unplaced train is standing, and when each wait begins.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from pydantic_core import to_json

from stationmaster.live.state import Snapshot
from stationmaster.live.views import publishing
from stationmaster.model.infrastructure.resources import WRONG_LINE
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import Run, RunKey
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, Train


def frame(site: Site, snapshot: Snapshot, trains: Iterable[bytes], gone: Iterable[RunKey] | None = None) -> bytes:
    """One update of the display. With no list of trains that are `gone`, it replaces all earlier frames."""
    rest = {"whole": gone is None, "head": publishing.plan_head(site, snapshot), "gone": [*map(_key, gone or ())]}
    return b'%b,"trains":[%b]}' % (to_json(rest)[:-1], b",".join(trains))


def train_json(site: Site, train: Train, now: Instant) -> bytes:
    run = train.run
    named = {"key": _key(train.key), **train.key._asdict(), "name": run.name, "class": run.train_class}
    calls = [_call(train, index, due, now) for index, due in enumerate(_timetabled(run))]
    holds = (index for index, facts in enumerate(train.facts) if facts.is_held and train.made < (index, DEPARTURE))
    for call in calls[next(holds, len(calls)) + 1 :]:
        call["held_before"] = True
    notes = {
        "reason": train.status != "placed" and publishing.listed_train(site, train)["reason"],
        "forms": train.hands_over and train.forms and train.forms.train,
        "formed_from": train.takes_over and train.formed_from and train.formed_from.train,
        "promoted": train.promoted,
    }
    return to_json({**named, "length": run.length, "status": train.status, "calls": calls, **_non_empty(notes)})


def _key(key: RunKey) -> str:
    return to_json(key).decode()


def _call(train: Train, index: int, due: tuple[Instant, Instant], now: Instant) -> dict[str, Any]:
    call, visit, facts, reason = train.run.calls[index], train.visits[index], train.facts[index], train.reasons[index]
    arrival, departure = (
        None if time >= NEVER or (train.cancelled and (index, step) > train.made) else time
        for step, time in ((ARRIVAL, visit.arrival), (DEPARTURE, visit.departure))
    )
    could_arrive, could_leave = _could_arrive(train, index), _could_leave(train, index)
    notes = {
        "booked": call.booked,
        "reason": train.status == "placed" and str(reason),
        "reported": [what for what, fact in (("arrival", facts.arrived), ("departure", facts.departed)) if fact],
        "could_arrive": arrival and reason.arrival.cause and could_arrive < arrival and could_arrive,
        "could_leave": departure
        and (reason.departure.cause or facts.is_held)
        and could_leave < departure
        and could_leave,
        "way_in": visit.way_in.via and visit.way_in._asdict(),
        "way_out": visit.way_out.via and visit.way_out._asdict(),
        "signals": [time for time in visit.signals if time < NEVER],
        "held": facts.is_held,
        "pinned": bool(facts.pin),
        "wrong_line": visit.line == WRONG_LINE,
    }
    return {
        "station": call.station,
        "role": call.role,
        "track": visit.track if arrival else None,
        "arrival": arrival,
        "departure": departure,
        "due": due,
        "state": publishing.call_state(train, index, now),
        **_non_empty(notes),
    }


def _non_empty(notes: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in notes.items() if value}


def _could_arrive(train: Train, index: int) -> Instant:
    call, forecast = train.run.calls[index], train.facts[index].expected_arrival
    if index <= train.run.first_row:
        return train.expected_due
    unhindered = train.visits[index - 1].departure + call.running_time
    return max(unhindered, call.arrival or 0, forecast.value if forecast else 0)


def _could_leave(train: Train, index: int) -> Instant:
    call, forecast = train.run.calls[index], train.facts[index].expected_departure
    ready = train.visits[index].arrival + (0 if index == 0 and train.takes_over else call.dwell)
    return max(ready, call.departure or 0, forecast.value if forecast else 0)


def _timetabled(run: Run) -> Iterator[tuple[Instant, Instant]]:
    left = run.entry
    for call in run.calls:
        arrival = left + call.running_time if call.arrival is None else call.arrival
        left = arrival + call.dwell if call.departure is None else call.departure
        yield arrival, left
