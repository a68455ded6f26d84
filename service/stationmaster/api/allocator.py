"""The live core of one site, for a program that brings its own clock and its own events."""

import datetime
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

from stationmaster.api import arguments
from stationmaster.formats.site.loading import load
from stationmaster.live import what_if
from stationmaster.live.replay import first_step
from stationmaster.live.site import LiveSite
from stationmaster.live.state import StepOutcome
from stationmaster.live.views import publishing
from stationmaster.model.errors import BadInput
from stationmaster.model.events.kinds import Event
from stationmaster.model.events.parsing import Unreadable, parse_event
from stationmaster.model.published import Allocation, Plan, Receipt, WhatIf
from stationmaster.model.times import iso, local
from stationmaster.model.timetable.run import RunKey
from stationmaster.optimiser import require_optimiser
from stationmaster.optimiser.search import Effort, search
from stationmaster.planning.optimise.proposals import proposals, search_horizon


@dataclass(frozen=True)
class StepResult:
    """What one step did."""

    receipts: list[Receipt]  # one for each event, in order
    allocations: list[Allocation]  # of each train in the window whose entry has changed


class Allocator:
    """Gives the trains of one site their tracks. It has no servers and no clock, and is for one thread at a time.

    `site` is a path, or a dict of a site file's keys. `timetable` is a path, or a list of rows as dicts.
    With `date`, only the trains of `days` days from it exist. Raises `BadInput` for anything that cannot be used.
    """

    def __init__(
        self,
        site: str | PathLike[str] | Mapping[str, Any],
        *,
        timetable: str | PathLike[str] | Iterable[Mapping[str, Any]] | None = None,
        policy: str | None = None,
        tracking: str | None = None,
        date: datetime.date | str | None = None,
        days: int = 1,
    ) -> None:
        source = arguments.plain(site) if isinstance(site, Mapping) else arguments.path("site", site)
        if isinstance(timetable, str | PathLike):
            loaded = load(source, arguments.path("timetable", timetable), policy, tracking=tracking)
        else:
            loaded = load(source, None if timetable is None else arguments.rows(timetable), policy, tracking=tracking)
        if loaded.site.policy == "optimise":
            require_optimiser()
        self._site, self._first_due = loaded.site, 0
        if date is not None:
            first, days = arguments.first_day(date, days)
            loaded = loaded.limited_to(first, days)
            self._first_due = first_step(loaded, first)
        elif days != 1:
            raise BadInput("days: it counts from 'date'. Give that too, or leave 'days' out.")
        self._live, self._now = LiveSite(loaded), 0
        self._given: dict[RunKey, str] = {}  # the last entry of each train, as JSON, which no caller can alter

    def step(self, now: datetime.datetime, events: Iterable[Mapping[str, Any]] = ()) -> StepResult:
        """Moves the clock to `now`, unless it is later already, and applies the events. A bad event is rejected."""
        instant, read = arguments.instant(now), [_read(event) for event in arguments.listed("events", events)]
        self._now = max(self._now, instant)
        outcome = self._live.step(self._now, [event for event in read if not isinstance(event, Unreadable)])
        answers, version = iter(outcome.receipts), outcome.head.version
        receipts = [event.receipt(version) if isinstance(event, Unreadable) else next(answers) for event in read]
        return StepResult(receipts, self._allocations(outcome))

    def improve(self, *, steps: int | None = None, seconds: float | None = None) -> StepResult:
        """Runs the optimiser once, as the service would now: only under `optimise`, and not in manual mode.

        It does nothing while replanning is unfinished. With `steps` the result is repeatable, and time does not count.
        The default is the site's `search_for`.
        """
        site, head = self._site, self._live.head
        seconds = site.optimiser.search_for if seconds is None else arguments.seconds("seconds", seconds)
        effort = Effort(seconds, None if steps is None else arguments.whole_number("steps", steps, 0), head.version)
        if site.policy != "optimise" or head.mode_at(site) == "manual" or not self._now or self._live.is_replanning:
            return StepResult([], [])
        state, horizon = self._live.plan_state_copy(), search_horizon(site, self._now)
        found = proposals(state, horizon, lambda problem, start: search(problem, effort, start).schedule)
        return StepResult([], self._allocations(self._live.step(self._now, proposals=found)))

    def next_due(self) -> datetime.datetime:
        """When to step next if no event comes. It is the time of the last step while replanning is unfinished."""
        return local(max(self._now, self._live.next_due()) if self._now else self._first_due, self._site.zone)

    def plan(self) -> Plan:
        """The plan for the look-ahead window."""
        return publishing.plan(self._site, self._live.snapshot())

    def what_if(self, events: Iterable[Mapping[str, Any]]) -> WhatIf:
        """What these events would do if they were sent now, one at a time. It changes nothing."""
        head, read = self._live.head, [_read(event) for event in arguments.listed("events", events)]
        if not self._now:
            raise BadInput("There is no plan yet. Call 'step' first.")
        if not read or (unreadable := [event for event in read if isinstance(event, Unreadable)]):
            found = what_if.refused(str(unreadable[0]) if read else "Give at least one event.")
        else:
            found = what_if.consequences(
                self._live.fork(), self._now, [e for e in read if not isinstance(e, Unreadable)]
            )
        return {"site": self._site.id, "version": head.version, "at": iso(head.now, self._site.zone), **found}

    def _allocations(self, outcome: StepOutcome) -> list[Allocation]:
        found = []
        for key, (_, train) in outcome.changes.items():
            given = self._given.pop(key, None)
            if train and (train.phase == "current" or (given and train.phase == "past")):
                entry = publishing.allocation(self._site, train, outcome.head.now)
                found += [entry] * ((text := json.dumps(entry)) != given)
                self._given |= {key: text} if train.phase == "current" else {}
        return found


def _read(event: object) -> Event | Unreadable:
    try:
        return parse_event(json.dumps(arguments.plain(event)))
    except Unreadable as why:
        return why
    except BadInput as why:
        event_id = event.get("id") if isinstance(event, Mapping) else None
        return Unreadable(str(why), event_id if isinstance(event_id, str) else None)
