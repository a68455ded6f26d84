"""`expected`: a new forecast, which may show that moves assumed by the clock were not made."""

from dataclasses import replace

from stationmaster.live import learning
from stationmaster.live.context import Stale, StepContext
from stationmaster.live.handlers import promotions
from stationmaster.live.handlers.identity import move_meant
from stationmaster.model.errors import Rejected
from stationmaster.model.events.kinds import Expected
from stationmaster.model.infrastructure.resources import Closure, Resource
from stationmaster.model.times import DAY, HOUR, MINUTE, Instant
from stationmaster.model.trains.calls import NO_FACTS, Call, Fact
from stationmaster.model.trains.positions import ARRIVAL, NOT_STARTED, TrainMove
from stationmaster.model.trains.train import Train
from stationmaster.planning.workings.working import Working

_EARLIEST, _LATEST = 12 * HOUR, 7 * DAY


def expect(context: StepContext, event: Expected, train: Train, call: Call, at: Instant) -> str:
    move = move_meant(event, call)
    what, known = "arrival" if move == call.arrives else "departure", call.facts.forecast(move.point)
    if move <= train.last_report:
        raise Stale(f"Its {what} is a reported fact already.")
    context.refuse_if_overtaken(known, at, "forecast")
    timetabled = _timetabled(context, train, move)
    time = context.instant(event.time) if event.time else timetabled + round((event.delay or 0) * MINUTE)
    if not -_EARLIEST <= time - timetabled <= _LATEST:
        gap = f"{round(abs(time - timetabled) / HOUR)} h {'late' if time > timetabled else 'early'}"
        raise Rejected(f"That is {gap} for the run of {train.key.date}. Check the date.")

    context.state.put(new := _with_forecast(train, move, Fact(time, at), time - timetabled))
    context.heard_from(train.key)
    if known and time < known.value:
        promotions.reconsider(context, train.key)
    context.replan(train.key, not train.cancelled and _undo_assumed(context, train, new, move, time))
    return f"{train.key.train}: {what} at {call.station} expected at {context.clock_time(time)}."


def forget(context: StepContext, train: Train, move: TrainMove) -> None:
    """Takes a forecast back, as if it had never come."""
    context.state.put(new := _with_forecast(train, move, None, 0))
    promotions.reconsider(context, train.key)
    is_open = not train.cancelled and move > train.last_report
    context.replan(train.key, is_open and _undo_assumed(context, train, new, move, _timetabled(context, train, move)))


def _with_forecast(train: Train, move: TrainMove, fact: Fact[Instant] | None, delay: int) -> Train:
    """If the first news of a train outside the site is for a later station, it is taken to enter the site late."""
    call, first = train.calls[move.call], train.first_row
    facts = call.facts
    if move == call.boards:
        facts = learning.remembering(call, fact.at) if fact else replace(facts, forecasts_by_lead=None)
    new = train.with_call(call, facts=facts.with_forecast(move.point, fact))
    is_outside = first.booked.role != "start" and train.made < first.arrives < move == call.arrives
    is_first_news = is_outside and all(each == NO_FACTS for each in train.facts[: call.number])
    return replace(new, brought=max(0, delay)) if is_first_news else new


def _timetabled(context: StepContext, train: Train, move: TrainMove) -> Instant:
    if (time := train.calls[move.call].booked.time(move.point)) is not None:
        return time
    stay = Working(context.site, [Train.of(train.run)]).stays[move.call]
    return stay.free_arrival if move.point == ARRIVAL else stay.free_departure


def _undo_assumed(context: StepContext, old: Train, new: Train, move: TrainMove, time: Instant) -> bool:
    """Undoes the assumed moves that the forecast contradicts. Says whether the train's past is to be planned again."""
    state, first = context.state, old.first_row.arrives
    if old.takes_over and move == old.calls[0].arrives:
        return False
    if move == old.calls[0].departs and _was_placed_at_another_time(context, old, new, time):
        return state.undo_assumed(old.key, first)
    if old.made >= move:
        train = old
        if old.hands_over and old.forms and move == old.calls[-1].departs:
            train = state.trains[old.forms]
            move = train.calls[0].departs
        if train.made < move or train.time_of(move) >= time:
            return False
        state.undo_assumed(train.key, move)
        return True
    is_unseen = old.made < first and old.last_report == NOT_STARTED
    is_retimed = move.point == ARRIVAL and new.expected_due != old.expected_due
    return is_unseen and is_retimed and state.undo_assumed(old.key, first)


def _was_placed_at_another_time(context: StepContext, old: Train, new: Train, leaves: Instant) -> bool:
    """For a starting train with no report: it is less late than we thought, or would now run into a closure."""
    _, booked, _, plan, _ = call = old.calls[0]
    if booked.role != "start" or old.takes_over or old.last_report != NOT_STARTED or plan.track is None:
        return False
    if leaves <= plan.departure:
        return old.made <= call.arrives and new.expected_due < old.expected_due and leaves < plan.arrival + booked.dwell
    claims = context.state.table.between(Resource("track", call.station, plan.track), plan.arrival, leaves - 1)
    return old.has_started and any(
        isinstance(claim.owner, Closure) and claim.owner.announced <= plan.arrival < claim.start for claim in claims
    )
