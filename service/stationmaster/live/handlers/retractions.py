"""`retracted`: a forecast or a report was sent by mistake."""

from dataclasses import replace

from stationmaster.live.context import StepContext
from stationmaster.live.handlers import forecasts, movements, orders
from stationmaster.live.handlers.identity import step_of
from stationmaster.model.errors import Rejected
from stationmaster.model.events.kinds import Retracted
from stationmaster.model.times import Instant
from stationmaster.model.trains.train import ARRIVAL, NO_PLAN, Train


def retract(desk: StepContext, event: Retracted, train: Train, index: int, at: Instant) -> str:
    step, facts, is_forecast = step_of(event, train, index), train.facts[index], event.what == "expected"
    forecast = facts.expected_departure if step else facts.expected_arrival
    report = facts.departed if step else facts.arrived
    time = (forecast.value if forecast else None) if is_forecast else (report.at if report else None)
    kind, move = "forecast" if is_forecast else "report", "departure" if step else "arrival"
    what = f"{kind} of {train.key.train}'s {move} at {train.run.calls[index].station}"
    if time is None:
        raise Rejected(f"There is no {what}.")
    if event.time and desk.instant(event.time) != time:
        raise Rejected(f"The {what} has been replaced since. It now says {desk.clock_time(time)}.")
    if is_forecast:
        forecasts.forget(desk, train, index, step)
    else:
        _forget_report(desk, train, index, step)
    return f"The {what} is taken back."


def _forget_report(desk: StepContext, train: Train, index: int, step: int) -> None:
    board, key, facts = desk.board, train.key, train.facts[index]
    board.put(train.with_facts(index, replace(facts, departed=None) if step else replace(facts, arrived=None)))
    working = board.working(key, whole=True)
    last = working.last_report
    if (working.stay_of(key, index), step) <= last:  # a later report still implies the move
        trains = working.split(movements.as_reported(desk, working, desk.now))
    else:
        # It goes back to where it was last reported, without the track that the report gave it, and the clock fills in.
        visits = tuple(visit if (stay, ARRIVAL) <= last else NO_PLAN for stay, visit in enumerate(working.visits))
        trains = working.split(visits, last)
    for old, new in zip(working.trains, trains, strict=True):
        if new.key == key or (new.visits, new.made) != (old.visits, old.made):
            board.put(replace(new, phase="current"))
            desk.changes.touch(new.key, hindsight=new.made < old.made)
    desk.alerts = [a for a in desk.alerts if not (a.kind == "report" and a.text.startswith(f"{key.train} "))]
    if train.cancelled:
        orders.mark_where_it_stands(desk, board.trains[key])
