"""The clock moves trains along their plans, as far as they need no report."""

from dataclasses import replace

from stationmaster.live.context import StepContext
from stationmaster.model.times import MINUTE, NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.positions import DEPARTURE, WORKING_NOT_STARTED, WorkingMove
from stationmaster.model.trains.train import successor
from stationmaster.planning.workings.working import Working

# A train this overdue, and never reported, is no longer taken to be on the approach, where it would block the rest.
_LOST_AFTER = 5 * MINUTE


def advance(context: StepContext, since: Instant) -> None:
    """Assumes the moves that are due. One planned for this very second is not: an event can still stop it."""
    state, now = context.state, context.now
    for train in [train for train in state.current.values() if train.hands_over] if since < now else ():
        if since <= train.planned_exit < now and (onward := successor(state.trains, train)):
            state.put(train, onward)  # only their published states change
            context.handed_over = context.handed_over | {train.key, onward.key}
    for key in _due(context):
        working = state.working(key)
        position = working.position
        while position < working.last_move and _goes_by_the_clock(working, working.move_after(position), now):
            position = working.move_after(position)
        if position != working.position:
            state.put(*working.advanced_to(position))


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


def _goes_by_the_clock(working: Working, move: WorkingMove, now: Instant) -> bool:
    return working.time_of(move) < now and not _is_held(working, move) and not working.needs_report(move)


def _is_held(working: Working, move: WorkingMove) -> bool:
    return move.point == DEPARTURE and working.stay_at(move).is_held


def _due(context: StepContext) -> list[RunKey]:
    return [key for key, time in context.state.next_moves.items() if time < context.now]
