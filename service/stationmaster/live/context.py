"""What every part of a step works on."""

from dataclasses import dataclass, field, replace
from datetime import datetime

from stationmaster.engine.slices import Allowance
from stationmaster.live.state import Alert, Traffic
from stationmaster.model.errors import Rejected
from stationmaster.model.infrastructure.site import Mode, Site
from stationmaster.model.published import AlertKind
from stationmaster.model.times import MINUTE, NEVER, Instant, clock_time, instant_of, iso
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.calls import Fact, Value
from stationmaster.planning.optimise.proposals import Proposal
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.repair.changes import Changes
from stationmaster.planning.workings.working import chain

_CLOCKS_DIFFER_BY = 5 * MINUTE


class Stale(Exception):
    """An event that newer knowledge has overtaken. Its text goes into the receipt."""


@dataclass(slots=True)
class StepContext:
    """The state, the time and the pending changes of one step.

    A handler that raises `Rejected` or `Stale` must do so before it has changed any of this.
    """

    state: PlanState
    timetable: Timetable
    now: Instant
    alerts: list[Alert]
    changes: Changes = field(default_factory=Changes)
    mode: Fact[Mode] | None = None
    warnings: tuple[Alert, ...] = ()
    traffic: Traffic | None = None
    offers: dict[str, Proposal] = field(default_factory=dict)
    reversals: dict[str, Proposal] = field(default_factory=dict)  # of accepted offers
    adopted: list[Proposal] = field(default_factory=list)  # in this step, and not yet explained
    handed_over: set[RunKey] = field(default_factory=set)  # in this step; the set is replaced, never changed
    is_replanning: bool = False  # a repair is paused, so the reservation table is not complete
    allowance: Allowance = field(default_factory=lambda: Allowance(0))  # of this step

    @property
    def site(self) -> Site:
        return self.state.site

    @property
    def is_manual(self) -> bool:
        return (self.mode.value if self.mode else self.site.mode) == "manual"

    def copy_for(self, state: PlanState) -> "StepContext":
        """A copy, for a copy of its state. Call it only between two steps."""
        alerts, offers, reversals = list(self.alerts), dict(self.offers), dict(self.reversals)
        return replace(
            self,
            state=state,
            alerts=alerts,
            changes=self.changes.copy(),
            offers=offers,
            reversals=reversals,
            adopted=[],
        )

    def span(self, begins: datetime | None, ends: datetime | None, at: Instant) -> tuple[Instant, Instant]:
        """The start and the end that an event's `from` and `until` give."""
        start, end = self.instant(begins) if begins else at, self.instant(ends) if ends else NEVER
        if end <= start:
            raise Rejected(f"'until' must be later than {'from' if begins else 'at'!r}.")
        return start, end

    def instant(self, moment: datetime) -> Instant:
        return instant_of(moment, self.site.zone)

    def clock_time(self, instant: Instant) -> str:
        """A time for a receipt, with its date unless that is today's."""
        day, today = (iso(each, self.site.zone)[:10] for each in (instant, self.now))
        return f"{clock_time(instant, self.site.zone)}{'' if day == today else f' on {day}'}"

    def is_future(self, at: Instant) -> bool:
        return at > self.now + _CLOCKS_DIFFER_BY

    def alert(self, kind: AlertKind, text: str) -> None:
        if not any(alert.text == text for alert in self.alerts):
            self.alerts.append(Alert(kind, self.now, text))

    def refuse_if_overtaken(self, known: Fact[Value] | None, at: Instant, what: str) -> None:
        # A fact stamped in the future came from a wrong clock, and must not make correct events count as stale.
        if known and known.at > at and (self.is_future(at) or not self.is_future(known.at)):
            raise Stale(f"A later {what} is known, of {self.clock_time(known.at)}.")

    def replan(self, key: RunKey, hindsight: bool = False) -> None:
        """Have a train planned again. One that is still beyond the window is planned when it enters."""
        train = self.state.trains[key]
        if train.phase == "past":
            self.state.put(replace(train, phase="current"))
        if train.phase != "ahead":
            self.changes.touch(key, hindsight)

    def heard_from(self, key: RunKey) -> None:
        for train in chain(self.state.trains, key):
            if train.overdue_since is not None:
                self.state.put(replace(train, overdue_since=None, lost=False))
