"""`retracted`: a forecast or a report was sent by mistake."""

from dataclasses import replace

from stationmaster.live.context import StepContext
from stationmaster.live.handlers import forecasts, movements, orders
from stationmaster.live.handlers.identity import move_meant
from stationmaster.model.errors import Rejected
from stationmaster.model.events.kinds import Retracted
from stationmaster.model.times import Instant
from stationmaster.model.trains.calls import NO_PLAN, Call
from stationmaster.model.trains.positions import TrainMove
from stationmaster.model.trains.train import Train


def retract(context: StepContext, event: Retracted, train: Train, call: Call, at: Instant) -> str:
    move, is_forecast = move_meant(event, call), event.what == "expected"
    report = call.facts.report(move.point)
    time = call.facts.expected(move.point) if is_forecast else report and report.at
    kind, point = "forecast" if is_forecast else "report", "arrival" if move == call.arrives else "departure"
    what = f"{kind} of {train.key.train}'s {point} at {call.station}"
    if not time:
        raise Rejected(f"There is no {what}.")
    if event.time and context.instant(event.time) != time:
        raise Rejected(f"The {what} has been replaced since. It now says {context.clock_time(time)}.")
    (forecasts.forget if is_forecast else _forget_report)(context, train, move)
    return f"The {what} is taken back."


def _forget_report(context: StepContext, train: Train, move: TrainMove) -> None:
    state, key, call = context.state, train.key, train.calls[move.call]
    state.put(train.with_call(call, facts=call.facts.with_report(move.point, None)))
    working = state.working(key, whole=True)
    last = working.last_report
    if working.move_of(key, move) <= last:  # a later report still implies the move
        trains = working.split(movements.as_reported(context, working, context.now))
    else:
        # It goes back to where it was last reported, without the track that the report gave it, and the clock fills in.
        trains = working.split(tuple(stay.plan if stay.arrives <= last else NO_PLAN for stay in working.stays), last)
    for old, new in zip(working.trains, trains, strict=True):
        if new.key == key or (new.plans, new.made) != (old.plans, old.made):
            state.put(replace(new, phase="current"))
            context.changes.touch(new.key, hindsight=new.made < old.made)
    context.alerts = [a for a in context.alerts if not (a.kind == "report" and a.text.startswith(f"{key.train} "))]
    if train.cancelled:
        orders.mark_where_it_stands(context, state.trains[key])
