"""The records in which a train and the head are stored, as JSON. `codec` turns them into the domain's classes.

They are the current format. Any change needs a step in `migrations`, even a new key, which an older replica would drop.
"""

from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

from typing_extensions import TypedDict

_Value = TypeVar("_Value")
_KeyRecord = tuple[str, str, str]  # train, date and run
_ResourceRecord = tuple[Literal["track", "bottleneck", "block"], str, str, int, int]  # station, name, line, section
_RouteRecord = tuple[tuple[str, ...], int]  # its sections, and the one time for which a site file holds them all
_NEVER = 10**11


@dataclass(slots=True)
class FactRecord(Generic[_Value]):
    """What an event said, and when."""

    value: _Value
    at: int


@dataclass(slots=True)
class BookedCallRecord:
    """One call as booked. Its identity is its station, and how often the path has come there."""

    station: str
    role: Literal["start", "end", "through", "pass"] = "pass"
    arrival: int | None = None
    departure: int | None = None
    booked: str | None = None  # the track
    dwell: int = 0
    running_time: int = 0


@dataclass(slots=True)
class RunRecord:
    """A run as booked."""

    key: _KeyRecord
    name: str
    train_class: str
    length: float
    calls: list[BookedCallRecord]
    first_row: int
    due: int
    entry: int
    exit: int
    order: int
    forms: str | None = None
    origin_days: int = 0
    added: bool = False


class CallFactsRecord(TypedDict, total=False):
    """The facts of one call."""

    expected_arrival: FactRecord[int]
    expected_departure: FactRecord[int]
    arrived: FactRecord[str | None]
    departed: FactRecord[str | None]
    held: FactRecord[bool]
    pinned: FactRecord[str | None]
    forecasts_by_lead: FactRecord[tuple[int, ...]]


@dataclass(slots=True)
class CallPlanRecord:
    """The plan of one call."""

    track: str | None = None
    arrival: int = _NEVER
    departure: int = _NEVER
    way_in: _RouteRecord = ((), 0)
    way_out: _RouteRecord = ((), 0)
    line: int = 1
    signals: tuple[int, ...] = ()
    announced_for: int | None = None
    gain: tuple[float, int] | None = None
    moved_from: tuple[str, ...] = ()


@dataclass(slots=True)
class CauseRecord:
    """What was in a train's way."""

    resource: _ResourceRecord
    train: _KeyRecord | None = None
    closure: str | None = None


@dataclass(slots=True)
class RemarkRecord:
    """One part of a reason."""

    text: str = ""
    cause: CauseRecord | None = None
    is_a_risk: bool = False


@dataclass(slots=True)
class TrainRecord:
    """A train. `facts`, `visits` (the plans) and `reasons` each have one entry for each call of the run."""

    run: RunRecord
    facts: list[CallFactsRecord]
    visits: list[CallPlanRecord]
    reasons: list[dict[Literal["track", "arrival", "departure"], RemarkRecord]]
    phase: Literal["ahead", "current", "past"] = "ahead"
    made: tuple[int, int] = (-1, 0)
    cancellation: FactRecord[bool] | None = None
    brought: int = 0
    held_until: int = 0
    overdue_since: int | None = None
    lost: bool = False
    no_way: str = ""
    cost: float = 0
    forms: _KeyRecord | None = None
    formed_from: _KeyRecord | None = None
    hands_over: bool = False
    takes_over: bool = False
    crew: FactRecord[int] | None = None
    promoted: Literal["lateness", "crew"] | None = None
    turn: tuple[int, int, int] | None = None
    blocked_by: tuple[_KeyRecord, ...] = ()
    replanning: bool = False


@dataclass(slots=True)
class _WorksRecord:
    """What a closure and a restriction both have."""

    name: str
    place: _ResourceRecord
    start: int
    end: int
    announced: int
    stamp: int


@dataclass(slots=True)
class ClosureRecord(_WorksRecord):
    """A closure."""

    cause: str = ""
    single_line: bool = False
    speed: float | None = None
    wreck: tuple[str, int] | None = None


@dataclass(slots=True)
class RestrictionRecord(_WorksRecord):
    """A temporary speed limit."""

    speed: float
    from_km: float
    to_km: float


@dataclass(slots=True)
class AlertRecord:
    """An alert or a warning."""

    kind: str
    at: int
    text: str


@dataclass(slots=True)
class TrafficRecord:
    """The last review of the traffic."""

    is_congested: bool
    since: int
    block: _ResourceRecord | None
    load: float


@dataclass(slots=True)
class OfferRecord:
    """An offer of the optimiser."""

    name: str
    gain: float
    until: int
    trains: tuple[_KeyRecord, ...]


@dataclass(slots=True)
class DoubtRecord:
    """What has been learnt of the site's forecasts."""

    errors: tuple[float, float, float, float, float]
    overstay: float


@dataclass(slots=True)
class HeadRecord:
    """The head of a site's state."""

    version: int = 0
    now: int = 0
    last_event: int | None = None
    started: int | None = None
    closures: tuple[ClosureRecord, ...] = ()
    alerts: tuple[AlertRecord, ...] = ()
    restrictions: tuple[RestrictionRecord, ...] = ()
    mode: FactRecord[Literal["automatic", "manual"]] | None = None
    warnings: tuple[AlertRecord, ...] = ()
    traffic: TrafficRecord | None = None
    offers: tuple[OfferRecord, ...] = ()
    doubt: DoubtRecord | None = None
