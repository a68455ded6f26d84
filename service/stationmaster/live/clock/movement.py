"""The clock moves trains along their plans, as far as they need no report."""

from dataclasses import replace

from stationmaster.live.context import StepContext
from stationmaster.model.times import MINUTE, NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import DEPARTURE, NOT_STARTED, Move, successor
from stationmaster.planning.workings.working import Working

# A train this overdue, and never reported, is no longer taken to be on the approach, where it would block the rest.
_LOST_AFTER = 5 * MINUTE


def advance(desk: StepContext, since: Instant) -> None:
    """A move planned for this very second is not yet made: an event of the same second can still stop it."""
    board, now = desk.board, desk.now
    for train in [train for train in board.current.values() if train.hands_over] if since < now else ():
        if since <= train.visits[-1].departure < now and (onward := successor(board.trains, train)):
            board.put(train, onward)  # only their published states change
    for key in _due(desk):
        working = board.working(key)
        position = working.position
        while position < working.last_move and _goes_by_the_clock(working, working.move_after(position), now):
            position = working.move_after(position)
        if position != working.position:
            moved = zip(working.trains, working.split(working.visits, position), strict=True)
            board.put(*(replace(old, made=new.made) for old, new in moved if new.made != old.made))


def slide(desk: StepContext) -> None:
    """Replan the trains that should have moved and have not. Call it after `advance`."""
    board, now = desk.board, desk.now
    for key in _due(desk):
        working = board.working(key)
        if working.is_finished or key in desk.changes.trains:
            continue
        move = working.move_after(working.position)
        if working.needs_report(move) and not (move[1] == DEPARTURE and working.stays[move[0]].is_held):
            train = working.stays[move[0]].part_making(move[1]).train
            since = train.overdue_since or working.time_of(move)
            lost = working.last_report == NOT_STARTED and move <= working.first_row and now > since + _LOST_AFTER
            board.put(replace(train, overdue_since=since, lost=lost))
            if lost:
                board.withdraw(train.key, working.first_row)
        desk.changes.touch(key)


def next_movement(desk: StepContext) -> Instant:
    """The first instant at which the clock alone moves a train."""
    board = desk.board
    handovers = (train.visits[-1].departure for train in board.current.values() if train.hands_over)
    return min([NEVER, *board.next_moves.values(), *(time for time in handovers if time >= desk.now)]) + 1


def _goes_by_the_clock(working: Working, move: Move, now: Instant) -> bool:
    is_held = move[1] == DEPARTURE and working.stays[move[0]].is_held
    return working.time_of(move) < now and not is_held and not working.needs_report(move)


def _due(desk: StepContext) -> list[RunKey]:
    return [key for key, time in desk.board.next_moves.items() if time < desk.now]
