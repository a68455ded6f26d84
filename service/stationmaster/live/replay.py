"""Whole days on a virtual clock, through the same code as the service."""

from collections import deque
from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import date, datetime, time
from typing import NamedTuple, cast

from stationmaster.live import views
from stationmaster.live.core import LiveSite
from stationmaster.live.state import Alert, Snapshot
from stationmaster.model.events import Event
from stationmaster.model.plan import Figures, Plan, Receipt
from stationmaster.model.run import RunKey
from stationmaster.model.site import Site
from stationmaster.model.times import DAY, NEVER, Instant, instant_of
from stationmaster.model.timetable import Timetable
from stationmaster.model.train import Train
from stationmaster.planning.figures import Tally
from stationmaster.planning.working import Working, chain


class Replay(NamedTuple):
    plan: Plan
    receipts: list[Receipt]  # in the order of the events given
    trains: dict[RunKey, Train]


def replay(timetable: Timetable, first: date, days: int, events: Sequence[Event] = ()) -> Replay:
    """Each event becomes known at its `at`; one with none, with the event before it."""
    site = timetable.site.changed(tracking="clock")
    timetable = Timetable(site, timetable.trains).limited_to(first, days)
    midnight = instant_of(datetime.combine(first, time()), site.zone)
    start = min(midnight, timetable.next_entry_after(midnight - 7 * DAY)) - site.look_ahead
    waiting = deque(sorted(_with_times(site, events, start)))
    live, trains = LiveSite(timetable), dict[RunKey, Train]()
    receipts: dict[int, Receipt] = {}
    alerts: dict[Alert, None] = {}

    def step(now: Instant) -> None:
        batch = []
        while waiting and waiting[0][0] <= now:
            batch.append(waiting.popleft()[1])
        outcome = live.step(now, [events[number] for number in batch])
        receipts.update(zip(batch, outcome.receipts, strict=True))
        trains.update((key, change.after) for key, change in outcome.changes.items() if change.after)
        alerts.update(dict.fromkeys(outcome.head.alerts))

    now = min(start, waiting[0][0]) if waiting else start
    while now < NEVER:
        step(now)
        more_to_come = waiting or live.next_admission() < NEVER
        now = min(live.next_decision(), waiting[0][0] if waiting else NEVER) if more_to_come else NEVER
    step(_last_movement(trains, live.head.now) + 1)

    snapshot = Snapshot(replace(live.head, alerts=tuple(alerts)), tuple(trains.values()))
    plan: Plan = {**views.plan(site, snapshot), "figures": figures(site, trains)}
    return Replay(plan, [receipts[number] for number in range(len(events))], trains)


def figures(site: Site, trains: dict[RunKey, Train]) -> Figures:
    tally = Tally()
    for key, train in trains.items():
        if not train.takes_over and not train.cancelled:
            working = Working(site, [each for each in chain(trains, key) if each.status == "placed"] or [train])
            if working.is_placed:
                tally.add(working, working.visits)
    return cast(Figures, {name: round(value, 1) for name, value in asdict(tally).items()})


def _with_times(site: Site, events: Sequence[Event], known: Instant) -> list[tuple[Instant, int]]:
    timed = []
    for number, event in enumerate(events):
        known = instant_of(event.at, site.zone) if event.at else known
        timed.append((known, number))
    return timed


def _last_movement(trains: dict[RunKey, Train], now: Instant) -> Instant:
    """A train that is still held never leaves, and nor do those behind it, so the day ends before they would."""
    held_until = min((t.held_until for t in trains.values() if any(f.is_held for f in t.facts)), default=NEVER)
    ends = (train.visits[-1].departure for train in trains.values())
    return max([now, *(end for end in ends if end < held_until)])
