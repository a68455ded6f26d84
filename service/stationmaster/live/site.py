"""One site's state machine. `plan` and `run` both drive it through `step`."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from itertools import takewhile

from stationmaster.checking.checker import Checker, Fault
from stationmaster.live import reconcile
from stationmaster.live.clock import congestion, movement
from stationmaster.live.clock.window import Window
from stationmaster.live.context import Stale, StepContext
from stationmaster.live.handlers import dispatch, improvements, manual, promotions
from stationmaster.live.state import IDS_ARE_KEPT_FOR, SiteState, Snapshot, StepOutcome, TrainChange
from stationmaster.model.errors import Rejected
from stationmaster.model.events.kinds import Accepted, Event
from stationmaster.model.published import EventStatus, Receipt
from stationmaster.model.times import DAY, HOUR, MINUTE, NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.train import Train
from stationmaster.planning.explain.reasons import explained
from stationmaster.planning.optimise.proposals import Proposal
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.repair.projection import project
from stationmaster.planning.repair.replanning import Changes, Repair

_SWEEP_EVERY = 5 * MINUTE
_ALERTS_ARE_SHOWN_FOR = HOUR
_FURTHEST_STAMP = 3 * DAY
_MOST_ALERTS = 100
_MOST_ROUNDS_OF_CHECKING = 5


class UnsafePlan(Exception):
    """The checker refuses the plan even with the faulty trains withheld. The `LiveSite` must not be used again."""


class LiveSite:
    def __init__(self, timetable: Timetable, state: SiteState | None = None) -> None:
        state = state or SiteState()
        site, head = self.site, self.head = timetable.site, state.head
        self._board = PlanState(
            site,
            reconcile.fitting_trains(timetable, state.trains).values(),
            (closure for closure in head.closures if reconcile.closure_fits(site, closure)),
            (each for each in head.restrictions if reconcile.restriction_fits(site, each)),
        )
        self._desk = StepContext(
            self._board, timetable, head.now, list(head.alerts), Changes(), head.mode, head.warnings, head.traffic
        )
        self._checker = Checker(self.site, self._board.trains)
        self._window = Window(self._desk)
        self._seen, self._gained, self._has_new_files = dict(state.seen), 0.0, False
        self._next_sweep = _next_multiple(_SWEEP_EVERY, head.now)
        self._next_review = self._review_after(head.now) if head.traffic and site.rules.congestion else 0
        self._replan_what_the_files_changed(state.trains)

    def step(
        self, now: Instant, events: Sequence[Event] = (), proposals: Sequence[Proposal] | None = None
    ) -> StepOutcome:
        """Advance the clock, which never goes back, apply a batch of events with one repair, then weigh proposals."""
        desk, since = self._desk, self._desk.now
        desk.now = max(now, since)
        movement.advance(desk, since)
        if desk.now >= self._next_sweep:
            self._sweep()
        self._window.admit()
        self._settle(gently=False)

        results = [self._apply(event) for event in events]
        self._window.admit()
        movement.slide(desk)
        self._settle(gently=True)
        if desk.now >= self._next_review:
            congestion.review(desk)
            self._next_review = self._review_after(desk.now)
            self._settle(gently=True)
        improvements.weigh(desk, proposals, self._faults)
        self._explain_improvements()
        self._warn()
        return self._conclude(events, results)

    def fork(self) -> "LiveSite":
        """One that can be stepped, also on another thread, without touching this one. It has seen no ids."""
        twin = copy(self)
        twin._board, twin._seen = self._board.copy(), {}
        twin._desk = self._desk.copy_for(twin._board)
        twin._checker, twin._window = self._checker.copy_for(twin._board.trains), self._window.copy_for(twin._desk)
        return twin

    def with_files(self, timetable: Timetable) -> "LiveSite":
        """Its next step gives a new version, whether or not any train is touched."""
        twin = LiveSite(timetable, self.state())
        twin._has_new_files = True
        return twin

    def next_due(self) -> Instant:
        """When to step next if no event comes."""
        silence = self.head.silent_from(self.site)
        return min(
            movement.next_movement(self._desk),
            self._window.next_admission(),
            self._next_sweep,
            self._next_review,
            *(offer.until + 1 for offer in self.head.offers),
            silence if silence > self._desk.now else NEVER,
        )

    def next_decision(self) -> Instant:
        """Like `next_due`, for a caller that need not see each movement as it happens."""
        return min(
            self._window.next_admission(), min(self._next_sweep, self._next_review) if self._board.current else NEVER
        )

    def next_admission(self) -> Instant:
        return self._window.next_admission()

    def snapshot(self) -> Snapshot:
        return Snapshot(self.head, tuple(self._board.current.values()))

    def trains(self) -> dict[RunKey, Train]:
        """Also those before and beyond the window."""
        return dict(self._board.trains)

    def board_copy(self) -> PlanState:
        return self._board.copy()

    def state(self) -> SiteState:
        return SiteState(self.head, tuple(self._board.trains.values()), dict(self._seen))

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
        if not isinstance(event, Accepted):
            return dispatch.handle(self._desk, event, at)
        self._settle(gently=True)  # it must fit the news that came before it
        detail = improvements.accept(self._desk, event.offer, self._faults)
        self._explain_improvements()
        return detail

    def _settle(self, gently: bool) -> None:
        """A further round is for trains that the last promoted, or put off until there is more maintenance."""
        desk, board = self._desk, self._board
        while desk.changes:
            changes, desk.changes = desk.changes, Changes()
            closures_changed = bool(changes.closed or changes.freed)
            if desk.is_manual:
                projected = project(board, changes, desk.now)
                self._explain(projected, list(projected), closures_changed)
            else:
                repair = Repair(board, desk.now, gently)
                repair.run(changes)
                self._check(repair, everything=bool(changes.closed))
                self._explain(repair.replanned, repair.moved, closures_changed)
                promotions.review(desk, repair.replanned)
            self._window.cover_maintenance()
            if not desk.changes:
                movement.advance(desk, desk.now)

    def _explain_improvements(self) -> None:
        desk = self._desk
        if keys := [train.key for proposal in desk.adopted for train in proposal.after]:
            self._gained += sum(proposal.gain for proposal in desk.adopted)
            desk.adopted = []
            self._explain(keys, keys, closures_changed=False)
            self._window.cover_maintenance()
            self._settle(gently=True)

    def _faults(self, keys: Iterable[RunKey]) -> list[Fault]:
        self._checker.refresh(self._board.changed)
        return self._checker.faults(keys, self._board.closures.values(), self._board.restrictions.values())

    def _warn(self) -> None:
        desk = self._desk
        if desk.is_manual:
            self._checker.refresh(self._board.changed)
            manual.warn(desk, self._checker)
        else:
            desk.warnings = ()

    def _check(self, repair: Repair, everything: bool) -> None:
        """A fault here is a fault of the planner. The trains concerned are published as unplaced, never as planned."""
        board = self._board
        for _ in range(_MOST_ROUNDS_OF_CHECKING):
            faults = self._faults(board.current if everything else repair.replanned)
            if not faults:
                return
            for fault in faults:
                self._desk.alert("checker", f"A plan was withheld: {fault.text}.")
            repair.withhold(dict.fromkeys(fault.key for fault in faults), "Its plan failed the safety check.")
        raise UnsafePlan(faults[0].text)

    def _explain(self, replanned: Iterable[RunKey], moved: Sequence[RunKey], closures_changed: bool) -> None:
        board = self._board
        outdated = dict.fromkeys(replanned)
        for key, named in board.explained_by.items():
            if named and (closures_changed or not named.isdisjoint(moved)):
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
        promotions.reconsider_relieved(desk, self._next_sweep - _SWEEP_EVERY)
        desk.alerts = [alert for alert in desk.alerts if desk.now < alert.at + _ALERTS_ARE_SHOWN_FOR]
        for event_id, _ in list(takewhile(lambda seen: desk.now - seen[1] > IDS_ARE_KEPT_FOR, self._seen.items())):
            del self._seen[event_id]
        self._next_sweep = _next_multiple(_SWEEP_EVERY, desk.now)

    def _review_after(self, instant: Instant) -> Instant:
        rule = self.site.rules.congestion
        return _next_multiple(rule.review, instant) if rule else NEVER

    def _conclude(self, events: Sequence[Event], results: Sequence[tuple[EventStatus, str]]) -> StepOutcome:
        desk, board, old = self._desk, self._board, self.head
        self._checker.refresh(board.changed)
        changes = {key: TrainChange(before, board.trains.get(key)) for key, before in board.changed.items()}
        # A train replanned to the same end is no news. One that was put back untouched is: see `progress.advance`.
        changes = {key: c for key, c in changes.items() if c.before is c.after or c.before != c.after}
        board.changed.clear()
        del desk.alerts[:-_MOST_ALERTS]
        statuses = {status for status, _ in results}
        head = replace(
            old,
            closures=tuple(board.closures.values()),
            alerts=tuple(desk.alerts),
            restrictions=tuple(board.restrictions.values()),
            mode=desk.mode,
            warnings=desk.warnings,
            traffic=desk.traffic,
            offers=improvements.listed(desk),
        )
        new_version = (
            old.version == 0
            or self._has_new_files
            or bool(changes)
            or "applied" in statuses
            or head != old
            or old.now < old.silent_from(self.site) <= desk.now
        )
        is_news = new_version or "stale" in statuses
        if is_news:
            last_event = desk.now if statuses & {"applied", "stale"} else old.last_event
            started, version = old.started or desk.now, old.version + new_version
            self.head = replace(head, version=version, now=desk.now, last_event=last_event, started=started)
        receipts = [
            Receipt(id=event.id, status=status, version=self.head.version, detail=detail)
            for event, (status, detail) in zip(events, results, strict=True)
        ]
        gained, self._gained, self._has_new_files = self._gained, 0, False
        return StepOutcome(self.head, receipts, changes, is_news, gained)

    def _replan_what_the_files_changed(self, stored: Sequence[Train]) -> None:
        board = self._board
        edited: list[RunKey] = []
        for old in stored:
            new = board.trains.get(old.key)
            if new is not old:
                board.changed[old.key] = old
                if new and replace(new, run=replace(new.run, order=old.run.order)) != old:
                    edited.append(old.key)
        faulty = [] if self._desk.is_manual else [fault.key for fault in self._faults(board.current)]
        unplaced = (key for key, train in board.current.items() if train.no_way)
        for key in (*edited, *faulty):
            if key in board.current:
                self._desk.changes.touch(key)
        self._desk.changes.retry += unplaced
        if self.head.warnings and not self._desk.is_manual:
            manual.take_over(self._desk)


def _next_multiple(period: int, instant: Instant) -> Instant:
    return (instant // period + 1) * period
