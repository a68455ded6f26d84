"""One site's state machine. `plan` and `run` both drive it through `step`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

from stationmaster.live import closures, extras, forecasts, orders, progress, reconcile, reports
from stationmaster.live.desk import Desk, Stale
from stationmaster.live.identity import identify
from stationmaster.live.state import IDS_ARE_KEPT_FOR, Change, Head, Outcome, Snapshot, State
from stationmaster.live.window import Window
from stationmaster.model.errors import Rejected
from stationmaster.model.events import Added, Cancelled, Closed, Event, Expected, Held, Pinned, Reopened, Reported
from stationmaster.model.plan import EventStatus, Receipt
from stationmaster.model.run import RunKey
from stationmaster.model.times import DAY, HOUR, MINUTE, NEVER, Instant
from stationmaster.model.timetable import Timetable
from stationmaster.model.train import Train
from stationmaster.planning.board import Board
from stationmaster.planning.checker import Checker
from stationmaster.planning.reasons import explained
from stationmaster.planning.repair import Changes, Repair

_SWEEP_EVERY = 5 * MINUTE
_ALERTS_ARE_SHOWN_FOR = HOUR
_FURTHEST_STAMP = 3 * DAY
_MOST_ALERTS = 100
_MOST_ROUNDS_OF_CHECKING = 5

_TRAIN_HANDLERS: dict[type, Callable[[Desk, Any, Train, int, Instant], str]] = {
    Expected: forecasts.expect,
    Reported: reports.report,
    Cancelled: orders.cancel,
    Held: orders.hold,
    Pinned: orders.pin,
}


class UnsafePlan(Exception):
    """The checker refuses the plan even with the faulty trains withheld. The `LiveSite` must not be used again."""


class LiveSite:
    def __init__(self, timetable: Timetable, state: State | None = None) -> None:
        state = state or State()
        self.site, self.head = timetable.site, state.head
        trains = reconcile.fitting_trains(timetable, state.trains)
        fitting = (closure for closure in state.head.closures if reconcile.closure_fits(self.site, closure))
        self._board = Board(self.site, trains.values(), fitting)
        self._desk = Desk(self._board, timetable, state.head.now, list(state.head.alerts))
        self._checker = Checker(self.site, self._board.trains)
        self._window = Window(self._desk)
        self._seen = dict(state.seen)
        self._next_sweep = _sweep_after(state.head.now)
        self._replan_what_the_files_changed(state.trains)

    def step(self, now: Instant, events: Sequence[Event] = ()) -> Outcome:
        """Advance the clock, which never goes back, then apply a batch of events with one repair."""
        desk, since = self._desk, self._desk.now
        desk.now = max(now, since)
        progress.advance(desk, since)
        if desk.now >= self._next_sweep:
            self._sweep()
        self._window.admit()
        self._repair(gently=False)

        results = [self._apply(event) for event in events]
        self._window.admit()
        progress.slide(desk)
        self._repair(gently=True)
        return self._conclude(events, results)

    def next_due(self) -> Instant:
        """When to step next if no event comes."""
        silence = self.head.silent_from(self.site)
        return min(
            progress.next_movement(self._desk),
            self._window.next_admission(),
            self._next_sweep,
            silence if silence > self._desk.now else NEVER,
        )

    def next_decision(self) -> Instant:
        """Like `next_due`, for a caller that need not see each movement as it happens."""
        return min(self._window.next_admission(), self._next_sweep if self._board.current else NEVER)

    def next_admission(self) -> Instant:
        return self._window.next_admission()

    def snapshot(self) -> Snapshot:
        return Snapshot(self.head, tuple(self._board.current.values()))

    def state(self) -> State:
        return State(self.head, tuple(self._board.trains.values()), dict(self._seen))

    def _apply(self, event: Event) -> tuple[EventStatus, str]:
        desk = self._desk
        if event.id is not None and desk.now - self._seen.get(event.id, -NEVER) <= IDS_ARE_KEPT_FOR:
            return "duplicate", "An event with this id is stored already."
        result: tuple[EventStatus, str]
        at = desk.instant(event.at) if event.at else desk.now
        if at > desk.now + _FURTHEST_STAMP:
            return "rejected", f"'at' is days ahead of the site's clock, at {desk.clock_time(at)}. Check the date."
        try:
            result = "applied", self._handle(event, at)
        except Rejected as why:
            return "rejected", str(why)
        except Stale as why:
            result = "stale", str(why)
        if desk.is_future(at):
            desk.alert("feed", "Events are stamped in the future. Check the sender's clock and time zone.")
        if event.id is not None:
            self._seen.pop(event.id, None)
            self._seen[event.id] = desk.now
        return result

    def _handle(self, event: Event, at: Instant) -> str:
        if isinstance(event, Added):
            return extras.add(self._desk, event)
        if isinstance(event, Closed):
            return closures.close(self._desk, event, at)
        if isinstance(event, Reopened):
            return closures.reopen(self._desk, event, at)
        return _TRAIN_HANDLERS[type(event)](self._desk, event, *identify(self._desk, event, at), at)

    def _repair(self, gently: bool) -> None:
        desk, board = self._desk, self._board
        changes, desk.changes = desk.changes, Changes()
        if not changes:
            return
        repair = Repair(board, desk.now, gently)
        repair.run(changes)
        self._check(repair, everything=bool(changes.closed))
        self._explain(repair, closures_changed=bool(changes.closed or changes.freed))
        progress.advance(desk, desk.now)

    def _check(self, repair: Repair, everything: bool) -> None:
        """A fault here is a fault of the planner. The trains concerned are published as unplaced, never as planned."""
        board = self._board
        for _ in range(_MOST_ROUNDS_OF_CHECKING):
            self._checker.refresh(board.changed)
            faults = self._checker.faults(board.current if everything else repair.replanned, board.closures.values())
            if not faults:
                return
            for fault in faults:
                self._desk.alert("checker", f"A plan was withheld: {fault.text}.")
            repair.withhold(dict.fromkeys(fault.key for fault in faults), "Its plan failed the safety check.")
        raise UnsafePlan(faults[0].text)

    def _explain(self, repair: Repair, closures_changed: bool) -> None:
        board = self._board
        outdated = dict(repair.replanned)
        for key, named in board.explained_by.items():
            if named and (closures_changed or not named.isdisjoint(repair.moved)):
                outdated[key] = None
        while outdated:
            key, _ = outdated.popitem()
            if not board.trains[key].cancelled:
                working = board.working(key)
                board.put(*explained(board, working, self._desk.now))
                for each in working.keys:
                    outdated.pop(each, None)

    def _sweep(self) -> None:
        desk = self._desk
        self._window.sweep()
        desk.alerts = [alert for alert in desk.alerts if desk.now < alert.at + _ALERTS_ARE_SHOWN_FOR]
        for event_id, _ in list(takewhile(lambda seen: desk.now - seen[1] > IDS_ARE_KEPT_FOR, self._seen.items())):
            del self._seen[event_id]
        self._next_sweep = _sweep_after(desk.now)

    def _conclude(self, events: Sequence[Event], results: Sequence[tuple[EventStatus, str]]) -> Outcome:
        desk, board, old = self._desk, self._board, self.head
        self._checker.refresh(board.changed)
        changes = {key: Change(before, board.trains.get(key)) for key, before in board.changed.items()}
        # A train replanned to the same end is no news. One that was put back untouched is: see `progress.advance`.
        changes = {key: c for key, c in changes.items() if c.before is c.after or c.before != c.after}
        board.changed.clear()
        del desk.alerts[:-_MOST_ALERTS]
        statuses = {status for status, _ in results}
        lists = tuple(board.closures.values()), tuple(desk.alerts)
        new_version = (
            old.version == 0
            or bool(changes)
            or "applied" in statuses
            or lists != (old.closures, old.alerts)
            or old.now < old.silent_from(self.site) <= desk.now
        )
        is_news = new_version or "stale" in statuses
        if is_news:
            last_event = desk.now if statuses & {"applied", "stale"} else old.last_event
            self.head = Head(old.version + new_version, desk.now, last_event, old.started or desk.now, *lists)
        receipts = [
            Receipt(id=event.id, status=status, version=self.head.version, detail=detail)
            for event, (status, detail) in zip(events, results, strict=True)
        ]
        return Outcome(self.head, receipts, changes, is_news)

    def _replan_what_the_files_changed(self, stored: Sequence[Train]) -> None:
        board = self._board
        edited: list[RunKey] = []
        for old in stored:
            new = board.trains.get(old.key)
            if new is not old:
                board.changed[old.key] = old
                if new and replace(new, run=replace(new.run, order=old.run.order)) != old:
                    edited.append(old.key)
        faulty = (fault.key for fault in self._checker.faults(board.current, board.closures.values()))
        unplaced = (key for key, train in board.current.items() if train.no_way)
        for key in (*edited, *faulty):
            if key in board.current:
                self._desk.changes.touch(key)
        self._desk.changes.retry += unplaced


def _sweep_after(instant: Instant) -> Instant:
    return (instant // _SWEEP_EVERY + 1) * _SWEEP_EVERY
