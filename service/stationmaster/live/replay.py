"""Whole days on a virtual clock, through the same code as the service. Nobody waits, so a repair is never paused."""

from collections import Counter, deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from math import inf
from typing import NamedTuple, Protocol, cast

from stationmaster.live.handlers import promotions
from stationmaster.live.site import LiveSite
from stationmaster.live.state import Alert, Head, SiteState, Snapshot, StepOutcome
from stationmaster.live.views import alerts as alerting
from stationmaster.live.views import enquiries, publishing
from stationmaster.live.views.statistics import figures, tally, track_changes
from stationmaster.model.events.kinds import Event
from stationmaster.model.infrastructure.resources import Closure, Restriction
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.published import Plan, Receipt
from stationmaster.model.times import DAY, NEVER, Instant, instant_of
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.positions import NOT_STARTED
from stationmaster.model.trains.train import Train
from stationmaster.planning.explain.holds import first_release
from stationmaster.planning.explain.past_reasons import bring_up_to_date
from stationmaster.planning.optimise.dropped import DropCause
from stationmaster.planning.optimise.proposals import Finding
from stationmaster.planning.order import crew
from stationmaster.planning.plan_state import PlanState


class Replay(NamedTuple):
    """Some days as they ran."""

    plan: Plan
    receipts: list[Receipt]  # in the order of the events given
    state: PlanState  # with every train, closure and restriction of those days
    track_changes: Counter[bool]  # by whether the track had been announced
    dropped: Counter[DropCause]  # the optimiser's answers and proposals that came to nothing


class ReplayOptimiser(Protocol):
    """Decides when to optimise during a replay, and does it."""

    def is_due(self, now: Instant, end: Instant) -> bool:
        """Whether to search now, given when the last train is due to leave."""

    def proposals(self, state: PlanState, now: Instant, end: Instant) -> Sequence[Finding]: ...


def replay(
    timetable: Timetable, first: date, days: int, events: Sequence[Event] = (), optimiser: ReplayOptimiser | None = None
) -> Replay:
    """Runs the days. Each event becomes known at its `at`, or if it has none, with the event before it."""
    site = timetable.site.changed(tracking="clock", optimiser=timetable.site.optimiser.changed(advisory=False))
    timetable = Timetable(site, timetable.trains).limited_to(first, days)
    start = first_step(timetable, first)
    end = max((run.exit for offset in range(days) for run in timetable.runs_on(first + timedelta(offset))), default=0)
    if site.policy != "optimise" or optimiser is None or (site.mode == "manual" and not events):
        return _run(LiveSite(timetable, work_limit=inf), start, end, events, None)
    if events:
        return _run(LiveSite(timetable, work_limit=inf), start, end, events, optimiser)
    # With no news to come, all the days are one problem, and the better of the other policies is its first answer.
    others = (Timetable(site.changed(policy=policy), timetable.trains) for policy in ("priority", "fcfs"))
    best = min((replay(each, first, days) for each in others), key=_merit)
    all_days = site.changed(
        look_ahead=max(end, start) + DAY - start,
        steadiness=0,  # nobody has been told of a track yet
        optimiser=site.optimiser.changed(least_gain=0, half_life=0),
    )
    trains = (replace(t, phase="current", made=NOT_STARTED, turn=None) for t in best.state.trains.values())
    # A promotion that only made up for the other policy's order would tie the optimiser's hands.
    trains = (replace(train, promoted=promotions.grounds(site, train)) for train in trains)
    # The site imposes its own maintenance. It would lift the other replay's, and replan as after good news.
    state = SiteState(Head(now=start), tuple(trains))
    live = LiveSite(Timetable(all_days, timetable.trains, timetable.dates), state, work_limit=inf)
    found = _run(live, start, start, (), optimiser, site)
    if _merit(found) <= _merit(best):
        return found
    dropped = found.dropped + Counter([DropCause.SMALL_GAIN])
    return best._replace(plan=cast(Plan, {**best.plan, "policy": site.policy}), dropped=dropped)


def first_step(timetable: Timetable, first: date) -> Instant:
    """When to start, so that every train of a timetable limited to some days is planned a whole window ahead."""
    midnight = instant_of(datetime.combine(first, time()), timetable.site.zone)
    return min(midnight, timetable.next_entry_after(midnight - 7 * DAY)) - timetable.site.look_ahead


def _merit(result: Replay) -> tuple[int, float]:
    state = result.state
    return len(result.plan["unplaced"]), tally(state.site, state.trains, state.trains, state.closures.values()).cost


def _run(
    live: LiveSite,
    start: Instant,
    end: Instant,
    events: Sequence[Event],
    optimiser: ReplayOptimiser | None,
    as_written: Site | None = None,
) -> Replay:
    site = as_written or live.site  # whose `look_ahead` is what an unplaced train costs
    waiting, record = deque(sorted(_with_times(site, events, start))), _DayLog(site, live.trains())
    receipts: dict[int, Receipt] = {}

    def step(now: Instant) -> bool:
        """Says whether there may be anything new to optimise."""
        batch = []
        while waiting and waiting[0][0] <= now:
            batch.append(waiting.popleft()[1])
        outcome = live.step(now, [events[number] for number in batch])
        receipts.update(zip(batch, outcome.receipts, strict=True))
        record.add(outcome)
        return outcome.has_decisions

    now, has_news = min(start, waiting[0][0]) if waiting else start, True
    while now < NEVER:
        has_news |= step(now)
        is_reviewed = site.rules.congestion is not None and now < _last_movement(live.snapshot().trains, now)
        more_to_come = waiting or live.next_admission() < NEVER or is_reviewed
        more_to_come = more_to_come and (waiting or now < end or not _is_held_for_good(record.trains))
        until = end if more_to_come else now
        if optimiser and has_news and live.head.mode_at(site) != "manual" and optimiser.is_due(now, until):
            record.add(live.step(now, proposals=optimiser.proposals(live.plan_state_copy(), now, until)))
            has_news = False
        now = min(live.next_decision(), waiting[0][0] if waiting else NEVER) if more_to_come else NEVER
    step(_last_movement(record.trains.values(), live.head.now) + 1)

    state = PlanState(site, record.trains.values(), record.closures.values(), record.restrictions.values())
    bring_up_to_date(state)  # a train that has left the window may name one that moved later
    said = sorted([*record.alerts, *record.reliefs.values()], key=lambda alert: alert.at)
    snapshot = Snapshot(replace(live.head, alerts=tuple(said), warnings=(), traffic=None), tuple(state.trains.values()))
    summary = {"figures": figures(state), "bottlenecks": enquiries.ranked_bottlenecks(state)}
    plan = cast(Plan, {**publishing.plan(site, snapshot), **summary})
    in_order = [receipts[number] for number in range(len(events))]
    return Replay(plan, in_order, state, record.track_changes, record.dropped)


class _DayLog:
    """What the live core forgets as the days go by."""

    def __init__(self, site: Site, trains: dict[RunKey, Train]) -> None:
        self._site, self.trains = site, trains
        self.track_changes: Counter[bool] = Counter()
        self.dropped: Counter[DropCause] = Counter()
        self.closures: dict[str, Closure] = {}
        self.restrictions: dict[str, Restriction] = {}
        self.alerts: dict[Alert, None] = {}
        self.reliefs: dict[tuple[RunKey, int], Alert] = {}

    def add(self, outcome: StepOutcome) -> None:
        head = outcome.head
        self.dropped.update(outcome.dropped)
        self.closures.update((each.name, each) for each in head.closures)
        self.restrictions.update((each.name, each) for each in head.restrictions)
        self.alerts.update(dict.fromkeys(filter(None, (*head.alerts, *head.warnings, alerting.congestion(head)))))
        for key, change in outcome.changes.items():
            self.track_changes.update(track_changes(self._site, change, head.now))
            if train := change.after:
                self.trains[key] = train
                self._note_relief(train, head.now)

    def _note_relief(self, train: Train, now: Instant) -> None:
        """Keeps, for each crew, the last alert that was raised while something could still be done."""
        if train.cancelled:
            self.reliefs = {whose: alert for whose, alert in self.reliefs.items() if whose[0] != train.key}
        elif (duty := crew.duty(self._site, train)) and (
            now < duty.until or (train.key, duty.goal.number) not in self.reliefs
        ):
            self.reliefs.pop((train.key, duty.goal.number), None)
            if alert := alerting.relief_needed(self._site, train):
                self.reliefs[train.key, duty.goal.number] = alert


def _with_times(site: Site, events: Sequence[Event], known: Instant) -> list[tuple[Instant, int]]:
    timed = []
    for number, event in enumerate(events):
        known = instant_of(event.at, site.zone) if event.at else known
        timed.append((known, number))
    return timed


def _is_held_for_good(trains: Mapping[RunKey, Train]) -> bool:
    """Once the days are over, no release will come. Running on would only strand the trains behind the hold."""
    return first_release(trains, trains.values()) < NEVER and all(train.phase != "ahead" for train in trains.values())


def _last_movement(trains: Collection[Train], now: Instant) -> Instant:
    """A train that is still held never leaves, and nor do those behind it, so the day ends before they would."""
    held_until = min((t.held_until for t in trains if any(f.is_held for f in t.facts)), default=NEVER)
    ends = (train.planned_exit for train in trains)
    return max([now, *(end for end in ends if end < held_until)])
