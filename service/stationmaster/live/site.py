"""One site's state machine. `plan`, `run` and the Python interface all drive it through `step`."""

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
    """A site that takes events and follows the clock. It starts from a stored state, or from an empty site."""

    def __init__(self, timetable: Timetable, stored: SiteState | None = None) -> None:
        stored = stored or SiteState()
        site, head = self.site, self.head = timetable.site, stored.head
        self._state = PlanState(
            site,
            reconcile.fitting_trains(timetable, stored.trains).values(),
            (closure for closure in head.closures if reconcile.closure_fits(site, closure)),
            (each for each in head.restrictions if reconcile.restriction_fits(site, each)),
        )
        self._context = StepContext(
            self._state, timetable, head.now, list(head.alerts), Changes(), head.mode, head.warnings, head.traffic
        )
        self._checker = Checker(self.site, self._state.trains)
        self._window = Window(self._context)
        self._seen, self._gained, self._has_new_files = dict(stored.seen), 0.0, False
        self._next_sweep = _next_multiple(_SWEEP_EVERY, head.now)
        self._next_review = self._review_after(head.now) if head.traffic and site.rules.congestion else 0
        self._replan_what_the_files_changed(stored.trains)

    def step(
        self, now: Instant, events: Sequence[Event] = (), proposals: Sequence[Proposal] | None = None
    ) -> StepOutcome:
        """Advance the clock, which never goes back, apply a batch of events with one repair, then try proposals."""
        context, since = self._context, self._context.now
        context.now = max(now, since)
        movement.advance(context, since)
        if context.now >= self._next_sweep:
            self._sweep()
        self._window.admit()
        self._settle(gently=False)

        results = [self._apply(event) for event in events]
        self._window.admit()
        movement.slide(context)
        self._settle(gently=True)
        if context.now >= self._next_review:
            congestion.review(context)
            self._next_review = self._review_after(context.now)
            self._settle(gently=True)
        improvements.consider(context, proposals, self._faults)
        self._explain_improvements()
        self._warn()
        return self._conclude(events, results)

    def fork(self) -> "LiveSite":
        """A copy that can be stepped, even on another thread, without touching this one. It has seen no event ids."""
        twin = copy(self)
        twin._state, twin._seen = self._state.copy(), {}
        twin._context = self._context.copy_for(twin._state)
        twin._checker, twin._window = self._checker.copy_for(twin._state.trains), self._window.copy_for(twin._context)
        return twin

    def with_files(self, timetable: Timetable) -> "LiveSite":
        """A copy that uses changed files. Its next step gives a new version, even if no train is touched."""
        twin = LiveSite(timetable, self.state())
        twin._has_new_files = True
        return twin

    def next_due(self) -> Instant:
        """When to step next if no event comes."""
        silence = self.head.silent_from(self.site)
        return min(
            movement.next_movement(self._context),
            self._window.next_admission(),
            self._next_sweep,
            self._next_review,
            *(offer.until + 1 for offer in self.head.offers),
            silence if silence > self._context.now else NEVER,
        )

    def next_decision(self) -> Instant:
        """Like `next_due`, for a caller that need not see each movement as it happens."""
        return min(
            self._window.next_admission(), min(self._next_sweep, self._next_review) if self._state.current else NEVER
        )

    def next_admission(self) -> Instant:
        return self._window.next_admission()

    def snapshot(self) -> Snapshot:
        return Snapshot(self.head, tuple(self._state.current.values()))

    def trains(self) -> dict[RunKey, Train]:
        """Every train that it knows, also those before and beyond the window."""
        return dict(self._state.trains)

    def plan_state_copy(self) -> PlanState:
        return self._state.copy()

    def state(self) -> SiteState:
        return SiteState(self.head, tuple(self._state.trains.values()), dict(self._seen))

    def _apply(self, event: Event) -> tuple[EventStatus, str]:
        context = self._context
        if event.id is not None and context.now - self._seen.get(event.id, -NEVER) <= IDS_ARE_KEPT_FOR:
            return "duplicate", "An event with this id is stored already."
        result: tuple[EventStatus, str]
        at = context.instant(event.at) if event.at else context.now
        if at > context.now + _FURTHEST_STAMP:
            return "rejected", f"'at' is days ahead of the site's clock, at {context.clock_time(at)}. Check the date."
        try:
            result = "applied", self._handle(event, at)
        except Rejected as why:
            return "rejected", str(why)
        except Stale as why:
            result = "stale", str(why)
        if context.is_future(at):
            context.alert("feed", "Events are stamped in the future. Check the sender's clock and time zone.")
        if event.id is not None:
            self._seen.pop(event.id, None)
            self._seen[event.id] = context.now
        return result

    def _handle(self, event: Event, at: Instant) -> str:
        if not isinstance(event, Accepted):
            return dispatch.handle(self._context, event, at)
        self._settle(gently=True)  # it must fit the news that came before it
        detail = improvements.accept(self._context, event.offer, self._faults)
        self._explain_improvements()
        return detail

    def _settle(self, gently: bool) -> None:
        """Repairs the plan. It goes round again if the repair promoted a train, or reached into more maintenance."""
        context, state = self._context, self._state
        while context.changes:
            changes, context.changes = context.changes, Changes()
            closures_changed = bool(changes.closed or changes.freed)
            if context.is_manual:
                projected = project(state, changes, context.now)
                self._explain(projected, list(projected), closures_changed)
            else:
                repair = Repair(state, context.now, gently)
                repair.run(changes)
                self._check(repair, everything=bool(changes.closed))
                self._explain(repair.replanned, repair.moved, closures_changed)
                promotions.review(context, repair.replanned)
            self._window.cover_maintenance()
            if not context.changes:
                movement.advance(context, context.now)

    def _explain_improvements(self) -> None:
        context = self._context
        if keys := [train.key for proposal in context.adopted for train in proposal.after]:
            self._gained += sum(proposal.gain for proposal in context.adopted)
            context.adopted = []
            self._explain(keys, keys, closures_changed=False)
            self._window.cover_maintenance()
            self._settle(gently=True)

    def _faults(self, keys: Iterable[RunKey]) -> list[Fault]:
        self._checker.refresh(self._state.changed)
        return self._checker.faults(keys, self._state.closures.values(), self._state.restrictions.values())

    def _warn(self) -> None:
        context = self._context
        if context.is_manual:
            self._checker.refresh(self._state.changed)
            manual.warn(context, self._checker)
        else:
            context.warnings = ()

    def _check(self, repair: Repair, everything: bool) -> None:
        """Has the checker judge a repair. A train with a faulty plan is published as unplaced."""
        state = self._state
        for _ in range(_MOST_ROUNDS_OF_CHECKING):
            faults = self._faults(state.current if everything else repair.replanned)
            if not faults:
                return
            for fault in faults:
                self._context.alert("checker", f"A plan was withheld: {fault.text}.")
            repair.withhold(dict.fromkeys(fault.key for fault in faults), "Its plan failed the safety check.")
        raise UnsafePlan(faults[0].text)

    def _explain(self, replanned: Iterable[RunKey], moved: Sequence[RunKey], closures_changed: bool) -> None:
        state = self._state
        outdated = dict.fromkeys(replanned)
        for key, named in state.explained_by.items():
            if named and (closures_changed or not named.isdisjoint(moved)):
                outdated[key] = None
        while outdated:
            key, _ = outdated.popitem()
            if not state.trains[key].cancelled:
                working = state.working(key)
                state.put(*explained(state, working, self._context.now))
                for each in working.keys:
                    outdated.pop(each, None)

    def _sweep(self) -> None:
        context = self._context
        self._window.sweep()
        promotions.reconsider_relieved(context, self._next_sweep - _SWEEP_EVERY)
        context.alerts = [alert for alert in context.alerts if context.now < alert.at + _ALERTS_ARE_SHOWN_FOR]
        for event_id, _ in list(takewhile(lambda seen: context.now - seen[1] > IDS_ARE_KEPT_FOR, self._seen.items())):
            del self._seen[event_id]
        self._next_sweep = _next_multiple(_SWEEP_EVERY, context.now)

    def _review_after(self, instant: Instant) -> Instant:
        rule = self.site.rules.congestion
        return _next_multiple(rule.review, instant) if rule else NEVER

    def _conclude(self, events: Sequence[Event], results: Sequence[tuple[EventStatus, str]]) -> StepOutcome:
        context, state, old = self._context, self._state, self.head
        self._checker.refresh(state.changed)
        changes = {key: TrainChange(before, state.trains.get(key)) for key, before in state.changed.items()}
        # A train that was replanned to the same end is no news, unless its published state has changed.
        changes = {key: c for key, c in changes.items() if key in context.handed_over or c.before != c.after}
        context.handed_over = set()
        state.changed.clear()
        del context.alerts[:-_MOST_ALERTS]
        statuses = {status for status, _ in results}
        head = replace(
            old,
            closures=tuple(state.closures.values()),
            alerts=tuple(context.alerts),
            restrictions=tuple(state.restrictions.values()),
            mode=context.mode,
            warnings=context.warnings,
            traffic=context.traffic,
            offers=improvements.listed(context),
        )
        new_version = (
            old.version == 0
            or self._has_new_files
            or bool(changes)
            or "applied" in statuses
            or head != old
            or old.now < old.silent_from(self.site) <= context.now
        )
        is_news = new_version or "stale" in statuses
        if is_news:
            last_event = context.now if statuses & {"applied", "stale"} else old.last_event
            started, version = old.started or context.now, old.version + new_version
            self.head = replace(head, version=version, now=context.now, last_event=last_event, started=started)
        receipts = [
            Receipt(id=event.id, status=status, version=self.head.version, detail=detail)
            for event, (status, detail) in zip(events, results, strict=True)
        ]
        gained, self._gained, self._has_new_files = self._gained, 0, False
        return StepOutcome(self.head, receipts, changes, is_news, gained)

    def _replan_what_the_files_changed(self, stored: Sequence[Train]) -> None:
        state = self._state
        edited: list[RunKey] = []
        for old in stored:
            new = state.trains.get(old.key)
            if new is not old:
                state.changed[old.key] = old
                if new and replace(new, run=replace(new.run, order=old.run.order)) != old:
                    edited.append(old.key)
        faulty = [] if self._context.is_manual else [fault.key for fault in self._faults(state.current)]
        unplaced = (key for key, train in state.current.items() if train.no_way)
        for key in (*edited, *faulty):
            if key in state.current:
                self._context.changes.touch(key)
        self._context.changes.retry += unplaced
        if self.head.warnings and not self._context.is_manual:
            manual.take_over(self._context)


def _next_multiple(period: int, instant: Instant) -> Instant:
    return (instant // period + 1) * period
