"""Which run an event means, and which of its calls."""

from collections.abc import Iterator
from datetime import date, timedelta

from stationmaster.live.context import StepContext
from stationmaster.model.errors import Rejected, near_miss, quoted, suggest
from stationmaster.model.events.kinds import Expected, Held, Reported, Retracted, TrainEvent
from stationmaster.model.times import DAY, Instant
from stationmaster.model.timetable.run import CallId, Run
from stationmaster.model.trains.calls import Call
from stationmaster.model.trains.positions import TrainMove
from stationmaster.model.trains.train import Train

_DAYS_SEARCHED = 4  # each way, so a weekly train is always found
_OLDEST = 7 * DAY
_FURTHEST = 400 * DAY


class UnknownRun(Rejected):
    """The site has no such train at that station on that day."""


def identify(context: StepContext, event: TrainEvent, at: Instant) -> tuple[Train, Call]:
    stations = context.site.stations
    if event.station is not None and event.station not in stations:
        raise Rejected(f"There is no station {quoted(event.station)}. {suggest(event.station, stations)}")
    trains = [context.state.trains.get(run.key) or Train.of(run) for run in _runs(context, event, at)]
    if not trains:
        raise UnknownRun(_why_no_run(context, event))
    found = [(train, call) for train in trains if (call := _call(context, event, train, at))]
    if not found:
        times = f" {event.visit} times" if event.visit else ""
        refusal = Rejected if event.visit else UnknownRun
        raise refusal(f"Train {event.train} does not come to {event.station or context.site.home}{times}.")
    found.sort(key=lambda each: _distance(event, each[0], each[1], at))
    if len(found) > 1 and _distance(event, *found[0], at) == _distance(event, *found[1], at):
        tied = " and ".join(f"run {train.key.run} of {train.key.date}" for train, _ in found[:2])
        raise Rejected(f"Train {event.train} has two runs equally near: {tied}. Give 'date' and 'run'.")
    train, call = found[0]
    if train.key not in context.state.trains and not -_OLDEST <= train.run.exit - context.now <= _FURTHEST:
        raise Rejected(f"Train {event.train} of {train.key.date} is too far from today. Check 'date' and 'at'.")
    return train, call


def move_meant(event: TrainEvent, call: Call) -> TrainMove:
    """The call's arrival or its departure, whichever the event is about."""
    if isinstance(event, Reported):
        return call.arrives if event.type == "arrived" else call.departs
    if isinstance(event, Retracted) and event.what != "expected":
        return call.arrives if event.what == "arrived" else call.departs
    if isinstance(event, Expected | Retracted) and event.of:
        return call.arrives if event.of == "arrival" else call.departs
    return call.departs if isinstance(event, Held) else call.boards


def _runs(context: StepContext, event: TrainEvent, at: Instant) -> Iterator[Run]:
    timetable = context.timetable
    if event.date:
        runs = list(timetable.runs_of(event.train, event.date))
    elif event.origin_date:
        runs = list(timetable.runs_from_origin(event.train, event.origin_date))
    else:
        runs = list(timetable.runs_near(event.train, at, _DAYS_SEARCHED))
    known = (train.run for key, train in context.state.trains.items() if key[0] == event.train)
    for run in {run.key: run for run in (*runs, *known)}.values():
        day = date.fromisoformat(run.key.date)
        dated = event.date in (None, day) and event.origin_date in (None, day - timedelta(run.origin_days))
        if dated and event.run in (None, run.key.run):
            yield run


def _why_no_run(context: StepContext, event: TrainEvent) -> str:
    numbers = {*context.timetable.numbers, *(key.train for key in context.state.trains)}
    if event.train not in numbers:
        meant = near_miss(event.train, sorted(numbers), likeness=0.85)
        hint = f"Did you mean '{meant}'?" if meant else "Send 'added' for an extra train."
        return f"There is no train {quoted(event.train)}. {hint}"
    which = f"run {quoted(event.run)}" if event.run else "run"
    when = f"on {event.date}" if event.date else f"from its origin on {event.origin_date}"
    return f"Train {event.train} has no {which} {when if event.date or event.origin_date else 'near that time'}."


def _call(context: StepContext, event: TrainEvent, train: Train, at: Instant) -> Call | None:
    home = context.site.home
    has_home_row = any(booked.station == home and booked.arrival is not None for booked in train.run.calls)
    station = event.station or (home if has_home_row else train.first_row.station)
    calls = [call for call in train.calls if call.booked.station == station]
    if event.visit:
        return next((call for call in calls if call.booked.id == CallId(station, event.visit)), None)
    if isinstance(event, Retracted) and event.what != "expected":
        calls = [call for call in calls if call.arrives <= train.last_report][-1:] or calls
    return next((call for call in calls if not _is_reported(event, train, call, at)), calls[-1] if calls else None)


def _is_reported(event: TrainEvent, train: Train, call: Call, at: Instant) -> bool:
    move = move_meant(event, call)
    if not isinstance(event, Reported):
        return move <= train.last_report
    # Where the path comes to a station twice, a report from the second visit must not be matched to the first.
    later = (report for each in train.facts[call.number + 1 :] for report in (each.arrived, each.departed) if report)
    return bool(call.facts.report(move.point)) or any(report.at <= at for report in later)


def _distance(event: TrainEvent, train: Train, call: Call, at: Instant) -> int:
    """How far this run is, in time, from what the event says."""
    move, known = move_meant(event, call), train.last_report if isinstance(event, Expected) else train.made
    if move == call.departs and known == call.arrives == train.made:
        return 0  # it is there, however long it has been
    if isinstance(event, Reported | Retracted) and train.status == "placed":
        return min(abs(train.time_of(move) - at), abs(_expected(train, call, move.point) - at))
    if not isinstance(event, Reported | Expected | Held) and event.station is None:
        call = train.first_row
    return abs(_expected(train, call, move_meant(event, call).point) - at)


def _expected(train: Train, call: Call, point: int) -> Instant:
    delay = train.expected_due - train.run.due
    return call.facts.expected(point) or (call.booked.time(point) or train.run.due) + delay
