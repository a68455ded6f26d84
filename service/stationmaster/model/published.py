"""What the service publishes. Times are ISO 8601 in the site's zone."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from stationmaster.model.fields import Role
from stationmaster.model.infrastructure.resources import Kind
from stationmaster.model.infrastructure.site import Mode, Policy
from stationmaster.model.trains.train import Promotion, Status

EventStatus = Literal["applied", "duplicate", "stale", "rejected"]
CallState = Literal["planned", "present", "gone"]
AlertKind = Literal[
    "report", "closure", "unplaced", "overdue", "feed", "checker", "deadlock", "conflict", "crew", "congestion"
]


class Receipt(TypedDict):
    """The answer to one event."""

    id: str | None
    status: EventStatus
    version: int
    detail: str


class PlannedCall(TypedDict):
    """A train at one station of its path."""

    station: str
    role: Role
    track: str | None
    booked_track: str | None
    actual_track: str | None
    arrival: str
    departure: str
    timetable_arrival: str | None
    timetable_departure: str | None
    via_in: list[str]
    via_out: list[str]
    state: CallState
    reported: list[Literal["arrival", "departure"]]
    reason: str
    line: NotRequired[int]
    wrong_line: NotRequired[bool]
    bypass: NotRequired[bool]
    held: NotRequired[bool]
    pinned: NotRequired[bool]
    at_risk: NotRequired[bool]


class RunName(TypedDict):
    """Names one run of a train."""

    train: str
    date: str
    run: str


_Classed = TypedDict("_Classed", {"class": str})


class PlannedTrain(RunName, _Classed):
    """A train that has a plan."""

    name: str
    calls: list[PlannedCall]
    forms: NotRequired[RunName]
    formed_from: NotRequired[RunName]
    promoted: NotRequired[Promotion]
    platoon: NotRequired[int]
    crew_until: NotRequired[str]
    replanning: NotRequired[bool]


class ListedTrain(RunName):
    """A train that is unplaced or cancelled."""

    reason: str
    replanning: NotRequired[bool]


class PlacedAllocation(PlannedTrain):
    """A placed train, as on its `allocations` topic."""

    status: Literal["placed"]


class ListedAllocation(ListedTrain):
    """An unplaced or cancelled train, as on its `allocations` topic."""

    status: Literal["unplaced", "cancelled"]


Allocation = PlacedAllocation | ListedAllocation


class ListedAlert(TypedDict):
    """Something that a controller should know."""

    kind: AlertKind
    at: str
    text: str


_Since = TypedDict("_Since", {"from": str})


class ListedClosure(_Since):
    """A closure that is in force or to come."""

    closure: str
    kind: Kind
    station: str
    name: str
    line: int | None
    until: str | None
    single_line: bool
    cause: str


class ListedRestriction(_Since):
    """A temporary speed limit that is in force or to come."""

    restriction: str
    block: list[str]
    line: int | None
    speed: float
    from_km: float
    to_km: float
    until: str | None


class ListedTraffic(TypedDict):
    """The load on the busiest block."""

    state: Literal["free", "congested"]
    since: str
    block: list[str] | None
    load: float


class ListedOffer(TypedDict):
    """A change that the optimiser advises."""

    offer: str
    gain: float
    until: str
    trains: list[RunName]


class ListedBottleneck(TypedDict):
    """A cause of waiting: a track, bottleneck or block at which waiting began."""

    kind: Kind
    station: str
    name: str
    place: str
    minutes: float
    trains: int
    stood_at: dict[str, float]


class Forecast(RunName):
    """When a train is expected at one station."""

    station: str
    role: Role
    track: str | None
    arrival: str
    departure: str
    delay: float | None
    state: CallState


class LatestStart(TypedDict):
    """The latest start of an extra train that still arrives in time."""

    start: str | None
    reason: str
    calls: list[PlannedCall]
    event: dict[str, str | float] | None


class MovedCall(TypedDict):
    """A call whose plan would change."""

    station: str
    was_track: str | None
    track: str | None
    arrival: str
    departure: str


class MovedTrain(RunName):
    """A train whose plan would change. `minutes` is the most by which a stop, or the end of its path, would move."""

    was_status: Status | None
    status: Status
    minutes: float
    held: bool
    reason: str
    calls: list[MovedCall]


class Consequences(TypedDict):
    """What some events would do. `undo` lists the events that would then take them back."""

    possible: bool
    detail: str
    cost: float
    moves: list[MovedTrain]
    alerts: list[ListedAlert]
    undo: list[dict[str, Any]]


class PlanVersion(TypedDict):
    """The fields that say which version of which plan an answer is about."""

    site: str
    version: int
    at: str


class WhatIf(PlanVersion, Consequences):
    """What events would do to the plan.

    If it is not `possible`, `detail` says why. `undo` lists the events that would take it back.
    """


class NotApplied(Receipt):
    """The receipt of an event in a file that was a duplicate, stale or rejected, with its line."""

    line: int


class Figures(TypedDict):
    """The cost of a plan, and its parts."""

    cost: float
    waiting: float
    waiting_outside: float
    longest_wait: float
    changes: int
    off_type: int


class PlanHead(PlanVersion):
    """A plan without its placed trains."""

    policy: Policy
    mode: Mode
    traffic: ListedTraffic | None
    last_event: str | None
    unplaced: list[ListedTrain]
    cancelled: list[ListedTrain]
    replanning: list[RunName]
    closures: list[ListedClosure]
    restrictions: list[ListedRestriction]
    alerts: list[ListedAlert]
    offers: NotRequired[list[ListedOffer]]


class Plan(PlanHead):
    """The trains of the look-ahead window, or of the days asked for."""

    trains: list[PlannedTrain]
    figures: NotRequired[Figures]
    bottlenecks: NotRequired[list[ListedBottleneck]]
    not_applied: NotRequired[list[NotApplied]]


class FeedStatus(TypedDict):
    """How a feed is doing. `failure` says why nothing comes in. `counts` are since it was started."""

    feed: str
    format: str
    failure: str | None
    last_message: str | None
    last_problem: str | None
    counts: dict[str, int]
