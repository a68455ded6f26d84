"""One site's state machine. `plan`, `run` and the Python interface all drive it through `step`."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from itertools import takewhile

from stationmaster.engine.slices import Allowance
from stationmaster.live import learning, reconcile
from stationmaster.live.clock import congestion, movement
from stationmaster.live.clock.window import Window
from stationmaster.live.context import Stale, StepContext
from stationmaster.live.handlers import dispatch, improvements, manual, promotions
from stationmaster.live.plan_in_force import PlanInForce
from stationmaster.live.settling import Settler
from stationmaster.live.state import IDS_ARE_KEPT_FOR, SiteState, Snapshot, StepOutcome
from stationmaster.model.errors import Rejected
from stationmaster.model.events.kinds import Accepted, Event
from stationmaster.model.published import EventStatus, Receipt
from stationmaster.model.times import DAY, HOUR, MINUTE, NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.train import Train
from stationmaster.planning.optimise.dropped import DropCause
from stationmaster.planning.optimise.proposals import Finding
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.repair.changes import Changes
from stationmaster.planning.steadiness import watched_until

_SWEEP_EVERY = 5 * MINUTE
_RETRY_EVERY = _ALERTS_ARE_SHOWN_FOR = HOUR
_FURTHEST_STAMP = 3 * DAY
_MOST_ALERTS = 100
_CORRECTIONS = ("unpinned", "reopened", "released", "cancelled", "reinstated", "retracted", "unrestricted")

SLICE = 5000  # the work of one step, in the units of `engine.slices`


class LiveSite:
    """A site that takes events and follows the clock. It starts from a stored state, or from an empty site.

    A step stops replanning once it has done `work_limit`. `next_due` is then the present, until the rest is done.
    """

    def __init__(self, timetable: Timetable, stored: SiteState | None = None, work_limit: float = SLICE) -> None:
        stored, self.work_limit = stored or SiteState(), work_limit
        drafts = (replace(train, replanning=False) if train.replanning else train for train in stored.trains)
        site, head = self.site, self.head = timetable.site, stored.head
        self._state = PlanState(
            site,
            reconcile.fitting_trains(timetable, drafts).values(),
            (closure for closure in head.closures if reconcile.closure_fits(site, closure)),
            (each for each in head.restrictions if reconcile.restriction_fits(site, each)),
        )
        self._state.doubt = head.doubt
        self._context = StepContext(
            self._state, timetable, head.now, list(head.alerts), Changes(), head.mode, head.warnings, head.traffic
        )
        self._in_force, self._window = PlanInForce(self._state, stored.trains), Window(self._context)
        self._settler = Settler(self._context, self._window, self._in_force)
        self._seen, self._gained, self._has_new_files = dict(stored.seen), 0.0, False
        self._next_sweep = _next_multiple(_SWEEP_EVERY, head.now)
        self._next_review = self._review_after(head.now) if head.traffic and site.rules.congestion else 0
        self._take_up_unfinished_work(stored.trains)
        self._replan_what_the_files_changed(stored.trains)

    def step(
        self, now: Instant, events: Sequence[Event] = (), proposals: Sequence[Finding] | None = None
    ) -> StepOutcome:
        """Advance the clock, which never goes back, apply a batch of events with one repair, then try proposals."""
        context, since = self._context, self._context.now
        context.now, settler = max(now, since), self._settler
        context.allowance = Allowance(self.work_limit)
        movement.advance(context, since)
        if context.now >= self._next_sweep:
            self._sweep()
        self._window.admit()
        if not settler.is_busy:  # or the events would find the allowance spent
            settler.settle(gently=False)

        results = [self._apply(event) for event in events]
        self._window.admit()
        movement.slide(context)
        settler.settle(gently=True)
        if context.now >= self._next_review and not settler.is_busy:
            congestion.review(context)
            self._next_review = self._review_after(context.now)
            settler.settle(gently=True)
        dropped = improvements.consider(context, proposals, self._in_force.faults)
        self._explain_improvements()
        self._warn()
        return self._conclude(events, results, dropped)

    def step_until_done(self, now: Instant, events: Sequence[Event] = ()) -> StepOutcome:
        """A step, and those that finish its replanning, as if they were one."""
        whole = self.step(now, events)
        while self.is_replanning:
            whole = whole.followed_by(self.step(now))
        return whole

    def fork(self) -> "LiveSite":
        """A copy that can be stepped, even on another thread, without touching this one. It has seen no event ids."""
        twin = copy(self)
        twin._state, twin._seen = self._state.copy(), {}
        twin._context = self._context.copy_for(twin._state)
        twin._in_force, twin._window = self._in_force.copy_for(twin._state), self._window.copy_for(twin._context)
        twin._settler = self._settler.copy_for(twin._context, twin._window, twin._in_force)
        return twin

    def with_files(self, timetable: Timetable) -> "LiveSite":
        """A copy that uses changed files. Its next step gives a new version, even if no train is touched."""
        twin = LiveSite(timetable, self.state(), self.work_limit)
        twin._has_new_files = True
        return twin

    @property
    def is_replanning(self) -> bool:
        return self._settler.is_busy or self._window.next_admission() <= self._context.now

    def next_due(self) -> Instant:
        """When to step next if no event comes."""
        if self.is_replanning:
            return self._context.now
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
        return Snapshot(self.head, tuple(map(self._in_force.trains.__getitem__, self._state.current)))

    def trains(self) -> dict[RunKey, Train]:
        """Every train that it knows, also those before and beyond the window."""
        return dict(self._in_force.trains)

    def plan_state_copy(self) -> PlanState:
        return self._state.copy()

    def state(self) -> SiteState:
        return SiteState(self.head, tuple(self._in_force.trains.values()), dict(self._seen))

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
            detail = dispatch.handle(self._context, event, at)
            self._context.changes.is_a_correction |= event.type in _CORRECTIONS and bool(self._context.changes)
            return detail
        self._settler.settle(gently=True)  # it must fit the news that came before it
        detail = improvements.accept(self._context, event.offer, self._in_force.faults)
        self._explain_improvements()
        return detail

    def _explain_improvements(self) -> None:
        context = self._context
        if keys := [train.key for proposal in context.adopted for train in proposal.after]:
            self._gained += sum(proposal.gain for proposal in context.adopted)
            context.adopted = []
            self._settler.explain_again(keys, moved=keys)
            self._settler.settle(gently=True)

    def _warn(self) -> None:
        context = self._context
        if not context.is_manual:
            context.warnings = ()
        elif not context.is_replanning:
            self._in_force.update()
            manual.warn(context, self._in_force.checker)

    def _sweep(self) -> None:
        context = self._context
        self._window.sweep()
        if context.now >= _next_multiple(_RETRY_EVERY, self._next_sweep - 1) and not context.is_manual:
            self._window.retry_unplaced()
        if not context.is_manual:
            near = list(watched_until(context.state, self._next_sweep - _SWEEP_EVERY, context.now))
            context.changes.retry += near
            self._settler.explain_again(near, moved=())
        promotions.reconsider_relieved(context, self._next_sweep - _SWEEP_EVERY)
        context.alerts = [alert for alert in context.alerts if context.now < alert.at + _ALERTS_ARE_SHOWN_FOR]
        for event_id, _ in list(takewhile(lambda seen: context.now - seen[1] > IDS_ARE_KEPT_FOR, self._seen.items())):
            del self._seen[event_id]
        self._next_sweep = _next_multiple(_SWEEP_EVERY, context.now)

    def _review_after(self, instant: Instant) -> Instant:
        rule = self.site.rules.congestion
        return _next_multiple(rule.review, instant) if rule else NEVER

    def _conclude(
        self, events: Sequence[Event], results: Sequence[tuple[EventStatus, str]], dropped: tuple[DropCause, ...]
    ) -> StepOutcome:
        context, state, old = self._context, self._state, self.head
        changes, context.handed_over = self._in_force.take_changes(also=context.handed_over), set()
        del context.alerts[:-_MOST_ALERTS]
        state.doubt = learning.learnt(state.doubt, changes.values() if events else ())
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
            doubt=state.doubt,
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
        return StepOutcome(self.head, receipts, changes, is_news, gained, context.allowance.spent, dropped)

    def _take_up_unfinished_work(self, stored: Sequence[Train]) -> None:
        changes, current = self._context.changes, self._state.current
        unfinished = [train for train in stored if train.replanning and train.key in current]
        for train in unfinished:
            if train.status == "unplaced":
                changes.touch(train.key, hindsight=True)  # the clock has not moved it while it had no plan
            else:
                changes.retry.append(train.key)
        if unfinished:
            self._settler.look_again(current)

    def _replan_what_the_files_changed(self, stored: Sequence[Train]) -> None:
        state = self._state
        edited: list[RunKey] = []
        for old in stored:
            new = state.trains.get(old.key)
            if new is not old:
                state.changed[old.key] = old
                if new and replace(new, run=replace(new.run, order=old.run.order), replanning=old.replanning) != old:
                    edited.append(old.key)
        faulty = [] if self._context.is_manual else [fault.key for fault in self._in_force.faults(state.current)]
        unplaced = (key for key, train in state.current.items() if train.no_way)
        for key in (*edited, *faulty):
            if key in state.current:
                self._context.changes.touch(key)
        self._context.changes.retry += unplaced
        if self.head.warnings and not self._context.is_manual:
            manual.take_over(self._context)


def _next_multiple(period: int, instant: Instant) -> Instant:
    return (instant // period + 1) * period
