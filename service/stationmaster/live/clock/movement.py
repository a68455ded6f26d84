"""The clock moves trains along their plans, as far as they need no report."""

from dataclasses import replace

from stationmaster.live.context import StepContext
from stationmaster.model.times import HOUR, MINUTE, NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.positions import DEPARTURE, WORKING_NOT_STARTED, WorkingMove
from stationmaster.model.trains.train import successor
from stationmaster.planning.workings.working import Working

# A train this overdue, and never reported, is no longer taken to be on the approach, where it would block the rest.
_LOST_AFTER = 5 * MINUTE
_LONG_OUTAGE = 12 * HOUR


def advance(context: StepContext, since: Instant) -> bool:
    """Assumes the moves that are due, and says whether there were any.

    One planned for this very second is not due: an event can still stop it.
    """
    state, now, has_moved = context.state, context.now, False
    for train in [train for train in state.current.values() if train.hands_over] if since < now else ():
        if since <= train.planned_exit < now and (onward := successor(state.trains, train)):
            state.put(train, onward)  # only their published states change
            context.handed_over = context.handed_over | {train.key, onward.key}
    unheard_of = []
    for key in _due(context):
        if state.next_moves[key] >= now:
            continue  # it has moved with the train before it
        working = state.working(key)
        position, missed_reports = working.position, _has_missed_reports(context, working)
        while position < working.last_move and _is_due(context, working, move := working.move_after(position)):
            if working.needs_report(move) and not missed_reports:
                break
            position = move
        if position != working.position:
            state.put(*working.advanced_to(position))
            has_moved = True
            unheard_of += [key.train] * missed_reports
    if unheard_of:
        names = ", ".join(unheard_of)
        context.alert("overdue", f"After a long outage, these trains are taken to have run as planned: {names}.")
    return has_moved


def slide(context: StepContext) -> None:
    """Replan the trains that should have moved and have not. Call it after `advance`."""
    state, now = context.state, context.now
    for key in _due(context):
        working = state.working(key)
        if working.is_finished or key in context.changes.trains:
            continue
        move = working.move_after(working.position)
        if working.needs_report(move) and not _is_held(working, move):
            train = working.stay_at(move).part_making(move).train
            since = train.overdue_since or working.time_of(move)
            lost = (
                working.last_report == WORKING_NOT_STARTED and move <= working.first_row and now > since + _LOST_AFTER
            )
            state.put(replace(train, overdue_since=since, lost=lost))
            if lost:
                state.undo_assumed(train.key, working.trains[0].first_row.arrives)
        context.changes.touch(key)


def next_movement(context: StepContext) -> Instant:
    """The first instant at which the clock alone moves a train."""
    state = context.state
    handovers = (train.planned_exit for train in state.current.values() if train.hands_over)
    return min([NEVER, *state.next_moves.values(), *(time for time in handovers if time >= context.now)]) + 1


def _is_due(context: StepContext, working: Working, move: WorkingMove) -> bool:
    if working.time_of(move) >= context.now or _is_held(working, move):
        return False
    return (
        not context.state.suspended or working.stay_at(move).part_making(move).train.key not in context.state.suspended
    )


def _has_missed_reports(context: StepContext, working: Working) -> bool:
    """Whether a reported train's next move is long past. A running service would have put that move off."""
    if context.site.tracking == "clock" or not working.has_started or working.is_finished:
        return False
    is_long_past = working.time_of(working.move_after(working.position)) < context.now - _LONG_OUTAGE
    return is_long_past and context.state.working(working.keys[0], whole=True).last_report != WORKING_NOT_STARTED


def _is_held(working: Working, move: WorkingMove) -> bool:
    return move.point == DEPARTURE and working.stay_at(move).is_held


def _due(context: StepContext) -> list[RunKey]:
    state = context.state
    return [key for key, time in state.next_moves.items() if time < context.now and key not in state.suspended]
