"""`expected`: a new forecast, which may show that the clock's guesses about a train were wrong."""

from dataclasses import replace

from stationmaster.live.context import Stale, StepContext
from stationmaster.live.handlers import promotions
from stationmaster.live.handlers.identity import step_of
from stationmaster.model.errors import Rejected
from stationmaster.model.events.kinds import Expected
from stationmaster.model.infrastructure.resources import Closure, Resource
from stationmaster.model.times import DAY, HOUR, MINUTE, Instant
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, NO_FACTS, NOT_STARTED, Fact, Train
from stationmaster.planning.workings.working import Working

_EARLIEST, _LATEST = 12 * HOUR, 7 * DAY


def expect(desk: StepContext, event: Expected, train: Train, index: int, at: Instant) -> str:
    step, facts = step_of(event, train, index), train.facts[index]
    what = "departure" if step else "arrival"
    if (index, step) <= train.last_report:
        raise Stale(f"Its {what} is a reported fact already.")
    desk.refuse_if_overtaken(facts.expected_departure if step else facts.expected_arrival, at, "forecast")
    timetabled = _timetabled(desk, train, index, step)
    time = desk.instant(event.time) if event.time else timetabled + round((event.delay or 0) * MINUTE)
    if not -_EARLIEST <= time - timetabled <= _LATEST:
        gap = f"{round(abs(time - timetabled) / HOUR)} h {'late' if time > timetabled else 'early'}"
        raise Rejected(f"That is {gap} for the run of {train.key.date}. Check the date.")

    fact = Fact(time, at)
    new = train.with_facts(
        index, replace(facts, expected_departure=fact) if step else replace(facts, expected_arrival=fact)
    )
    if step == ARRIVAL and _is_late_from_outside(train, index):
        new = replace(new, brought=max(0, time - timetabled))
    desk.board.put(new)
    desk.heard_from(train.key)
    if (known := facts.expected_departure if step else facts.expected_arrival) and time < known.value:
        promotions.reconsider(desk, train.key)
    hindsight = not train.cancelled and _withdraw_guesses(desk, train, new, index, step, time)
    desk.replan(train.key, hindsight)
    return f"{train.key.train}: {what} at {train.run.calls[index].station} expected at {desk.clock_time(time)}."


def forget(desk: StepContext, train: Train, index: int, step: int) -> None:
    """As if the forecast had never come."""
    facts = train.facts[index]
    new = train.with_facts(
        index, replace(facts, expected_departure=None) if step else replace(facts, expected_arrival=None)
    )
    if step == ARRIVAL and _is_late_from_outside(train, index):
        new = replace(new, brought=0)
    desk.board.put(new)
    promotions.reconsider(desk, train.key)
    is_open = not train.cancelled and (index, step) > train.last_report
    desk.replan(
        train.key, is_open and _withdraw_guesses(desk, train, new, index, step, _timetabled(desk, train, index, step))
    )


def _timetabled(desk: StepContext, train: Train, index: int, step: int) -> Instant:
    call = train.run.calls[index]
    if (time := call.departure if step else call.arrival) is not None:
        return time
    stay = Working(desk.site, [Train.of(train.run)]).stays[index]
    return stay.free_departure if step else stay.free_arrival


def _is_late_from_outside(train: Train, index: int) -> bool:
    """A train yet to come, of which we hear only for a later station, loses the time before the site, not in it."""
    first = train.run.first_row
    return (
        index > first
        and train.run.calls[first].role != "start"
        and train.made < (first, ARRIVAL)
        and all(facts == NO_FACTS for facts in train.facts[:index])
    )


def _withdraw_guesses(desk: StepContext, old: Train, new: Train, index: int, step: int, time: Instant) -> bool:
    """Says whether the train's past is to be planned again."""
    board, first = desk.board, (old.run.first_row, ARRIVAL)
    if old.takes_over and (index, step) == (0, ARRIVAL):
        return False
    if (index, step) == (0, DEPARTURE) and _was_placed_at_another_time(desk, old, new, time):
        return board.withdraw(old.key, first)
    if old.made >= (index, step):
        handover = old.hands_over and (index, step) == old.last_move
        train, move = (board.trains[old.forms], (0, DEPARTURE)) if handover and old.forms else (old, (index, step))
        if train.made < move or train.visits[move[0]].times[step] >= time:
            return False
        board.withdraw(train.key, move)
        return True
    if step == ARRIVAL and old.made < first and old.last_report == NOT_STARTED and new.expected_due != old.expected_due:
        return board.withdraw(old.key, first)
    return False


def _was_placed_at_another_time(desk: StepContext, old: Train, new: Train, leaves: Instant) -> bool:
    """For a starting train with no report: it is less late than we thought, or would now run into a closure."""
    visit, call = old.visits[0], old.run.calls[0]
    if call.role != "start" or old.takes_over or old.last_report != NOT_STARTED or visit.track is None:
        return False
    if leaves <= visit.departure:
        return old.made <= (0, ARRIVAL) and new.expected_due < old.expected_due and leaves < visit.arrival + call.dwell
    claims = desk.board.table.between(Resource("track", call.station, visit.track), visit.arrival, leaves - 1)
    return old.made != NOT_STARTED and any(
        isinstance(claim.owner, Closure) and claim.owner.announced <= visit.arrival < claim.start for claim in claims
    )
