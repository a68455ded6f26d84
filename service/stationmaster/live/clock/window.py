"""The rolling window: runs enter it as the clock comes near, and leave it, then memory, once they have gone."""

from copy import copy
from dataclasses import replace
from itertools import groupby

from stationmaster.live.clock import maintenance
from stationmaster.live.context import StepContext
from stationmaster.live.handlers import orders, turnarounds
from stationmaster.model.times import DAY, HOUR, MINUTE, NEVER, Instant
from stationmaster.model.timetable.run import Run
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.calls import NO_PLAN
from stationmaster.model.trains.positions import NOT_STARTED
from stationmaster.model.trains.train import BEING_REPLANNED, NEVER_REPORTED, Train, predecessor
from stationmaster.planning.repair.draft import MEMORY
from stationmaster.planning.repair.replanning import PLANNING_SHARE
from stationmaster.planning.workings.working import chain

SHOWN_AFTER_LEAVING = 30 * MINUTE
GIVEN_UP_AFTER = 12 * HOUR  # for a train that has no way
_FURTHEST_MAINTENANCE = 15 * DAY  # works that never end would otherwise put a train off without limit
_NEVER_CAME_AFTER = 3 * HOUR  # then it is dropped, so that a dead feed does not leave a day's trains waiting
_WORK_PER_CALL, _TIMES_IF_IT_FORMS = 3, 3


class Window:
    """Admits runs as they come near, and retires them once they have gone."""

    def __init__(self, context: StepContext) -> None:
        self._context = context
        self._admitted_until: Instant = 0
        self._next_entry: Instant = 0
        self._maintenance_until: Instant = 0

    def copy_for(self, context: StepContext) -> "Window":
        twin = copy(self)
        twin._context = context
        return twin

    def admit(self) -> None:
        context, state = self._context, self._context.state
        horizon = context.now + context.site.look_ahead
        self.cover_maintenance()
        if horizon >= self._next_entry:
            self._admit_until(horizon)
        for train in [train for train in state.ahead.values() if _due_in_window(train) <= horizon]:
            self._enter(state.trains[train.key])

    def _admit_until(self, horizon: Instant) -> None:
        """In order of time, as far as the step's allowance goes."""
        context, state = self._context, self._context.state
        since = context.now - turnarounds.LONGEST_TURNAROUND
        runs = context.timetable.runs_entering(self._admitted_until, horizon, leaving_after=since)
        for entry, together in groupby(runs, key=lambda run: run.entry):
            if context.allowance.has_spent(PLANNING_SHARE):
                self._next_entry = entry
                return
            for run in together:
                context.allowance.spent += (
                    _WORK_PER_CALL * (len(run.calls) + 2) * (_TIMES_IF_IT_FORMS if run.forms else 1)
                )
                if run.key in state.trains or self._is_yet_to_leave(run):
                    self._enter(state.trains.get(run.key) or Train.of(run))
            self._admitted_until = entry
        self._admitted_until, self._next_entry = horizon, context.timetable.next_entry_after(horizon)

    def cover_maintenance(self) -> None:
        """Turns the site's maintenance into closures, as far ahead as any train is planned."""
        context, state = self._context, self._context.state
        ends = (train.planned_exit for train in state.current.values()) if context.site.maintenance else ()
        needed = min(
            max([context.now + context.site.look_ahead, *(end for end in ends if end < NEVER)]),
            context.now + _FURTHEST_MAINTENANCE,
        )
        if needed + DAY // 2 > self._maintenance_until:
            self._maintenance_until = needed + DAY
            # On an empty site, the trains that are under way are planned from where they entered.
            since = context.now if state.trains or state.closures else context.now - DAY // 2
            maintenance.schedule(context, since, self._maintenance_until)

    def next_admission(self) -> Instant:
        entry = min([self._next_entry, *map(_due_in_window, self._context.state.ahead.values())])
        return entry - self._context.site.look_ahead if entry < NEVER else NEVER

    def _is_yet_to_leave(self, run: Run) -> bool:
        """Whether a run, or the one that it forms, is still on the site. That matters after a start in mid-day."""
        onward = turnarounds.onward_run(self._context, run) if run.exit < self._context.now else None
        return (onward or run).exit >= self._context.now

    def _enter(self, train: Train) -> None:
        context = self._context
        if train.phase == "ahead":
            context.state.put(replace(train, phase="current"))
            context.changes.touch(train.key, hindsight=True)
        if train.phase != "past" and not train.is_finished:
            turnarounds.pair(context, train.key)

    def retry_unplaced(self) -> None:
        """Time alone can open a way: a wait that was too long has become shorter."""
        context = self._context
        for key, train in context.state.hindered.items():
            if train.is_stuck:
                context.changes.touch(key)
            elif train.no_way:
                context.changes.retry.append(key)

    def sweep(self) -> None:
        context, state = self._context, self._context.state
        for key in list(state.trains):
            train = state.trains[key]
            if train.phase == "current":
                self._renew_hold(train)
                self._retire_if_done(state.trains[key])
            elif train.phase == "past" and context.now > _left_at(train) + MEMORY and train.forms not in state.current:
                state.forget(key)
        for closure in list(state.closures.values()):
            if context.now > closure.end + MEMORY:
                state.drop_closure(closure.name)
        for restriction in list(state.restrictions.values()):
            if context.now > restriction.end + MEMORY:
                state.drop_restriction(restriction.name)

    def _renew_hold(self, train: Train) -> None:
        context = self._context
        came = predecessor(context.state.trains, train)  # whose hold at the turnaround holds this train
        if train.cancelled or not (train.held_until or (came and came.held_until)):
            return
        working = context.state.working(train.key)
        ahead = (stay for stay in working.stays if stay.departs > working.position)
        for key in [part.train.key for stay in ahead for part in stay.parts if part.call.facts.is_held]:
            held = context.state.trains[key]
            if held.held_until < context.now + context.site.look_ahead + 10 * MINUTE:
                context.state.put(replace(held, held_until=orders.hold_end(context, held)))
                context.changes.touch(key if key in context.state.current else train.key)

    def _retire_if_done(self, train: Train) -> None:
        context, state = self._context, self._context.state
        if train.cancelled or train.is_finished:
            if is_long_gone(train, context.now):
                state.put(replace(train, phase="past"))
            return
        never_came = self._never_came(train)
        is_outside = not train.has_started or (
            train.made == train.calls[0].arrives and train.calls[0].plan.track is None
        )
        if never_came or (train.no_way and is_outside and context.now > train.expected_exit + GIVEN_UP_AFTER):
            why = train.no_way if train.no_way not in ("", BEING_REPLANNED) else NEVER_REPORTED
            context.changes.freed += state.table.of(train.key)
            context.changes.trains.pop(train.key, None)
            state.table.replace(train.key, ())
            blank = train.with_plans(NO_PLAN for _ in train.calls)
            state.put(replace(blank, phase="past", made=NOT_STARTED, no_way=why, overdue_since=None, lost=False))
            turnarounds.review(context, train.key)

    def _never_came(self, train: Train) -> bool:
        context, state = self._context, self._context.state
        long_ago = context.now - _NEVER_CAME_AFTER
        if train.lost:
            return (train.overdue_since or 0) < long_ago
        # Only an outage leaves a planned move in the past.
        due = state.next_moves[train.key]
        if train.no_way == BEING_REPLANNED:
            due = train.first_row.plan.announced_for or train.expected_due
        is_missed = context.site.tracking == "events" and due < long_ago
        return is_missed and all(each.last_report == NOT_STARTED for each in chain(state.trains, train.key, whole=True))


def is_long_gone(train: Train, now: Instant) -> bool:
    return (train.cancelled or train.is_finished) and now > _left_at(train) + SHOWN_AFTER_LEAVING


def _due_in_window(train: Train) -> Instant:
    return min(train.run.entry, train.expected_entry)


def _left_at(train: Train) -> Instant:
    if train.cancellation and train.cancelled:
        return max(train.expected_exit, train.cancellation.at)
    return train.planned_exit if train.status == "placed" else train.expected_exit + GIVEN_UP_AFTER


def prepare(timetable: Timetable, now: Instant) -> None:
    """Has the timetable work out, and so remember, the runs that a window would soon ask it for."""
    for _ in timetable.runs_during(now - turnarounds.LONGEST_TURNAROUND, now + timetable.site.look_ahead + 2 * HOUR):
        pass
