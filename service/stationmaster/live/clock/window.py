"""The rolling window: runs enter it as the clock comes near, and leave it, then memory, once they have gone."""

from copy import copy
from dataclasses import replace

from stationmaster.live.clock import maintenance
from stationmaster.live.context import StepContext
from stationmaster.live.handlers import orders, turnarounds
from stationmaster.model.times import DAY, HOUR, MINUTE, NEVER, Instant
from stationmaster.model.timetable.run import Run
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.train import DEPARTURE, NO_PLAN, NOT_STARTED, Train
from stationmaster.planning.repair.replanning import MEMORY
from stationmaster.planning.workings.working import chain

SHOWN_AFTER_LEAVING = 30 * MINUTE
GIVEN_UP_AFTER = 12 * HOUR  # for a train that has no way
_FURTHEST_MAINTENANCE = 15 * DAY  # or works that never end would put a train off for ever, day by day
_NEVER_CAME_AFTER = 3 * HOUR  # or a dead feed would pile up a whole day's trains outside


class Window:
    def __init__(self, desk: StepContext) -> None:
        self._desk = desk
        self._admitted_until: Instant = 0
        self._next_entry: Instant = 0
        self._maintenance_until: Instant = 0

    def copy_for(self, desk: StepContext) -> "Window":
        twin = copy(self)
        twin._desk = desk
        return twin

    def admit(self) -> None:
        desk, board = self._desk, self._desk.board
        horizon = desk.now + desk.site.look_ahead
        self.cover_maintenance()
        if horizon >= self._next_entry:
            for run in desk.timetable.runs_during(desk.now - turnarounds.LONGEST_TURNAROUND, horizon):
                if run.entry > self._admitted_until and (run.key in board.trains or self._is_yet_to_leave(run)):
                    self._enter(board.trains.get(run.key) or Train.of(run))
            self._admitted_until = horizon
            self._next_entry = desk.timetable.next_entry_after(horizon)
        for train in [train for train in board.ahead.values() if _due_in_window(train) <= horizon]:
            self._enter(board.trains[train.key])

    def cover_maintenance(self) -> None:
        """As far as any train is planned."""
        desk, board = self._desk, self._desk.board
        ends = (train.visits[-1].departure for train in board.current.values()) if desk.site.maintenance else ()
        needed = min(
            max([desk.now + desk.site.look_ahead, *(end for end in ends if end < NEVER)]),
            desk.now + _FURTHEST_MAINTENANCE,
        )
        if needed + DAY // 2 > self._maintenance_until:
            self._maintenance_until = needed + DAY
            # On an empty site, the trains that are under way are planned from where they entered.
            since = desk.now if board.trains or board.closures else desk.now - DAY // 2
            maintenance.schedule(desk, since, self._maintenance_until)

    def next_admission(self) -> Instant:
        entry = min([self._next_entry, *map(_due_in_window, self._desk.board.ahead.values())])
        return entry - self._desk.site.look_ahead if entry < NEVER else NEVER

    def _is_yet_to_leave(self, run: Run) -> bool:
        """After a start in the middle of the day, the trains that are on the site are planned too."""
        onward = turnarounds.onward_run(self._desk, run) if run.exit < self._desk.now else None
        return (onward or run).exit >= self._desk.now

    def _enter(self, train: Train) -> None:
        desk = self._desk
        if train.phase == "ahead":
            desk.board.put(replace(train, phase="current"))
            desk.changes.touch(train.key, hindsight=True)
        if train.phase != "past" and train.made < train.last_move:
            turnarounds.pair(desk, train.key)

    def sweep(self) -> None:
        desk, board = self._desk, self._desk.board
        for key in list(board.trains):
            train = board.trains[key]
            if train.phase == "current":
                self._renew_hold(train)
                self._retire_if_done(board.trains[key])
            elif train.phase == "past" and desk.now > _left_at(train) + MEMORY and train.forms not in board.current:
                board.forget(key)
        for closure in list(board.closures.values()):
            if desk.now > closure.end + MEMORY:
                board.drop_closure(closure.name)
        for restriction in list(board.restrictions.values()):
            if desk.now > restriction.end + MEMORY:
                board.drop_restriction(restriction.name)

    def _renew_hold(self, train: Train) -> None:
        desk = self._desk
        if train.cancelled or not any(each.held_until for each in chain(desk.board.trains, train.key)):
            return
        working = desk.board.working(train.key)
        ahead = (stay for index, stay in enumerate(working.stays) if (index, DEPARTURE) > working.position)
        for key in [part.train.key for stay in ahead for part in stay.parts if part.facts.is_held]:
            held = desk.board.trains[key]
            if held.held_until < desk.now + desk.site.look_ahead + 10 * MINUTE:
                desk.board.put(replace(held, held_until=orders.hold_end(desk, held)))
                desk.changes.touch(train.key)

    def _retire_if_done(self, train: Train) -> None:
        desk, board = self._desk, self._desk.board
        if train.cancelled or train.made == train.last_move:
            if is_long_gone(train, desk.now):
                board.put(replace(train, phase="past"))
            return
        never_came = train.lost and desk.now > (train.overdue_since or 0) + _NEVER_CAME_AFTER
        is_outside = train.made == NOT_STARTED or (train.made == (0, 0) and train.visits[0].track is None)
        if never_came or (train.no_way and is_outside and desk.now > train.expected_exit + GIVEN_UP_AFTER):
            why = train.no_way or "It was never reported."
            desk.changes.freed += board.table.of(train.key)
            desk.changes.trains.pop(train.key, None)
            board.table.replace(train.key, ())
            blank = (NO_PLAN,) * len(train.visits)
            board.put(
                replace(train, phase="past", visits=blank, made=NOT_STARTED, no_way=why, overdue_since=None, lost=False)
            )
            turnarounds.review(desk, train.key)


def is_long_gone(train: Train, now: Instant) -> bool:
    return (train.cancelled or train.made == train.last_move) and now > _left_at(train) + SHOWN_AFTER_LEAVING


def _due_in_window(train: Train) -> Instant:
    return min(train.run.entry, train.expected_entry)


def _left_at(train: Train) -> Instant:
    if train.cancellation and train.cancelled:
        return max(train.expected_exit, train.cancellation.at)
    return train.visits[-1].departure if train.status == "placed" else train.expected_exit + GIVEN_UP_AFTER


def prepare(timetable: Timetable, now: Instant) -> None:
    """Has the timetable work out, and so remember, the runs that a window would soon ask it for."""
    for _ in timetable.runs_during(now - turnarounds.LONGEST_TURNAROUND, now + timetable.site.look_ahead + 2 * HOUR):
        pass
