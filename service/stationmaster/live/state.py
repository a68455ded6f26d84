"""What a site remembers, and what one step did to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from stationmaster.model.doubt import Doubt
from stationmaster.model.infrastructure.resources import Closure, Resource, Restriction
from stationmaster.model.infrastructure.site import Mode, Site
from stationmaster.model.published import AlertKind, Receipt
from stationmaster.model.times import DAY, NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import Fact
from stationmaster.model.trains.train import Train
from stationmaster.planning.optimise.dropped import DropCause

IDS_ARE_KEPT_FOR = 7 * DAY


@dataclass(frozen=True, slots=True)
class Alert:
    """Something that a controller should know."""

    kind: AlertKind
    at: Instant
    text: str


@dataclass(frozen=True, slots=True)
class Traffic:
    """Whether the line is congested, as last reviewed."""

    is_congested: bool
    since: Instant
    block: Resource | None  # the most heavily loaded
    load: float


@dataclass(frozen=True, slots=True)
class Offer:
    """A change that the optimiser advises. The change itself is not stored, so a restart withdraws it."""

    name: str
    gain: float
    until: Instant
    trains: tuple[RunKey, ...]


@dataclass(frozen=True, slots=True)
class Head:
    """The state apart from the trains and the event ids. It is small, and is stored whole with every commit."""

    version: int = 0
    now: Instant = 0
    last_event: Instant | None = None
    started: Instant | None = None
    closures: tuple[Closure, ...] = ()
    alerts: tuple[Alert, ...] = ()
    restrictions: tuple[Restriction, ...] = ()
    mode: Fact[Mode] | None = None  # as last ordered
    warnings: tuple[Alert, ...] = ()  # of the conflicts that manual mode has left
    traffic: Traffic | None = None
    offers: tuple[Offer, ...] = ()
    doubt: Doubt = field(default_factory=Doubt)

    def mode_at(self, site: Site) -> Mode:
        return self.mode.value if self.mode else site.mode

    @property
    def last_news(self) -> Instant:
        return self.last_event or self.started or self.now

    def silent_from(self, site: Site) -> Instant:
        """When the feed counts as silent, if nothing more comes."""
        return self.last_news + site.feed_timeout if site.tracking == "events" else NEVER


@dataclass(frozen=True, slots=True)
class SiteState:
    """All that a site remembers."""

    head: Head = Head()
    trains: tuple[Train, ...] = ()
    seen: Mapping[str, Instant] = field(default_factory=dict)  # event ids, oldest first


class Snapshot(NamedTuple):
    """One version of the look-ahead window. Later steps do not alter it."""

    head: Head
    trains: tuple[Train, ...]


class TrainChange(NamedTuple):
    """A train before and after a step."""

    before: Train | None
    after: Train | None  # None once it is forgotten


@dataclass(frozen=True, slots=True)
class StepOutcome:
    """What one step did."""

    head: Head
    receipts: list[Receipt]  # one for each event, in order
    changes: dict[RunKey, TrainChange]
    is_news: bool  # whether there is anything to store and publish
    gained: float = 0  # by the optimiser's changes
    work: int = 0  # in the units of `engine.slices`
    dropped: tuple[DropCause, ...] = ()  # one for each answer or proposal of the optimiser that came to nothing

    def followed_by(self, later: "StepOutcome") -> "StepOutcome":
        joined = {key: self.changes.get(key, new)._replace(after=new.after) for key, new in later.changes.items()}
        changes = {key: change for key, change in (self.changes | joined).items() if change.before != change.after}
        sums = self.gained + later.gained, self.work + later.work, self.dropped + later.dropped
        return StepOutcome(later.head, self.receipts + later.receipts, changes, self.is_news or later.is_news, *sums)

    @property
    def has_decisions(self) -> bool:
        """Whether any plan has changed, or may now be able to. The clock's moves are not counted."""
        is_replanned = (new and not (old and old.plans == new.plans) for old, new in self.changes.values())
        return any(is_replanned) or any(receipt["status"] == "applied" for receipt in self.receipts)
