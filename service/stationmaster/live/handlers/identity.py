"""Which run an event means, and which of its calls."""

from collections.abc import Iterator
from datetime import date, timedelta

from stationmaster.live.context import StepContext
from stationmaster.model.errors import Rejected, near_miss, quoted, suggest
from stationmaster.model.events.kinds import Expected, Held, Reported, Retracted, TrainEvent
from stationmaster.model.times import DAY, Instant
from stationmaster.model.timetable.run import Run
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, Train

_DAYS_SEARCHED = 4  # each way, so a weekly train is always found
_OLDEST = 7 * DAY
_FURTHEST = 400 * DAY


def identify(desk: StepContext, event: TrainEvent, at: Instant) -> tuple[Train, int]:
    if event.station is not None and event.station not in desk.site.stations:
        raise Rejected(f"There is no station {quoted(event.station)}. {suggest(event.station, desk.site.stations)}")
    trains = [desk.board.trains.get(run.key) or Train.of(run) for run in _runs(desk, event, at)]
    if not trains:
        raise Rejected(_why_no_run(desk, event))
    calls = [(train, index) for train in trains if (index := _call(desk, event, train, at)) is not None]
    if not calls:
        times = f" {event.visit} times" if event.visit else ""
        raise Rejected(f"Train {event.train} does not come to {event.station or desk.site.home}{times}.")
    calls.sort(key=lambda call: _distance(event, call[0], call[1], at))
    if len(calls) > 1 and _distance(event, *calls[0], at) == _distance(event, *calls[1], at):
        tied = " and ".join(f"run {train.key.run} of {train.key.date}" for train, _ in calls[:2])
        raise Rejected(f"Train {event.train} has two runs equally near: {tied}. Give 'date' and 'run'.")
    train, index = calls[0]
    if train.key not in desk.board.trains and not desk.now - _OLDEST <= train.run.exit <= desk.now + _FURTHEST:
        raise Rejected(f"Train {event.train} of {train.key.date} is too far from today. Check 'date' and 'at'.")
    return train, index


def step_of(event: TrainEvent, train: Train, index: int) -> int:
    """Whether the event is about the call's arrival or its departure."""
    if isinstance(event, Reported):
        return ARRIVAL if event.type == "arrived" else DEPARTURE
    if isinstance(event, Retracted) and event.what != "expected":
        return ARRIVAL if event.what == "arrived" else DEPARTURE
    if isinstance(event, Expected | Retracted) and event.of:
        return ARRIVAL if event.of == "arrival" else DEPARTURE
    return DEPARTURE if isinstance(event, Held) or train.run.calls[index].role == "start" else ARRIVAL


def _runs(desk: StepContext, event: TrainEvent, at: Instant) -> Iterator[Run]:
    timetable = desk.timetable
    if event.date:
        runs = list(timetable.runs_of(event.train, event.date))
    elif event.origin_date:
        runs = list(timetable.runs_from_origin(event.train, event.origin_date))
    else:
        runs = list(timetable.runs_near(event.train, at, _DAYS_SEARCHED))
    known = (train.run for key, train in desk.board.trains.items() if key[0] == event.train)
    for run in {run.key: run for run in (*runs, *known)}.values():
        day = date.fromisoformat(run.key.date)
        dated = event.date in (None, day) and event.origin_date in (None, day - timedelta(run.origin_days))
        if dated and event.run in (None, run.key.run):
            yield run


def _why_no_run(desk: StepContext, event: TrainEvent) -> str:
    numbers = {*desk.timetable.numbers, *(key.train for key in desk.board.trains)}
    if event.train not in numbers:
        meant = near_miss(event.train, sorted(numbers), likeness=0.85)
        hint = f"Did you mean '{meant}'?" if meant else "Send 'added' for an extra train."
        return f"There is no train {quoted(event.train)}. {hint}"
    which = f"run {quoted(event.run)}" if event.run else "run"
    when = f"on {event.date}" if event.date else f"from its origin on {event.origin_date}"
    return f"Train {event.train} has no {which} {when if event.date or event.origin_date else 'near that time'}."


def _call(desk: StepContext, event: TrainEvent, train: Train, at: Instant) -> int | None:
    calls, home = train.run.calls, desk.site.home
    has_home_row = any(call.station == home and call.arrival is not None for call in calls)
    station = event.station or (home if has_home_row else calls[train.run.first_row].station)
    visits = [index for index, call in enumerate(calls) if call.station == station]
    if event.visit:
        return visits[event.visit - 1] if event.visit <= len(visits) else None
    if isinstance(event, Retracted) and event.what != "expected":
        visits = [index for index in visits if index <= train.last_report[0]][-1:] or visits
    unreported = (index for index in visits if not _is_reported(event, train, index, at))
    return next(unreported, visits[-1] if visits else None)


def _is_reported(event: TrainEvent, train: Train, index: int, at: Instant) -> bool:
    step = step_of(event, train, index)
    if isinstance(event, Reported):
        facts, later = train.facts[index], train.facts[index + 1 :]
        if facts.departed if step else facts.arrived:
            return True
        # A report that was missed on the way in must not catch the one that is made on the way out.
        return any(report.at <= at for each in later for report in (each.arrived, each.departed) if report)
    return (index, step) <= train.last_report


def _distance(event: TrainEvent, train: Train, index: int, at: Instant) -> int:
    step = step_of(event, train, index)
    standing = train.last_report if isinstance(event, Expected) else train.made
    if step == DEPARTURE and standing == (index, ARRIVAL) == train.made:
        return 0  # it is there, however long it has been
    if isinstance(event, Reported | Retracted) and train.status == "placed":
        return min(abs(train.visits[index].times[step] - at), abs(_expected(train, index, step) - at))
    if not isinstance(event, Reported | Expected | Held) and event.station is None:
        index = train.run.first_row
    return abs(_expected(train, index, step_of(event, train, index)) - at)


def _expected(train: Train, index: int, step: int) -> Instant:
    run, facts, call = train.run, train.facts[index], train.run.calls[index]
    if forecast := facts.expected_departure if step else facts.expected_arrival:
        return forecast.value
    return ((call.departure if step else call.arrival) or run.due) + train.expected_due - run.due
