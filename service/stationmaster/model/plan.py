"""What the service publishes. Times are ISO 8601 in the site's zone."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

from stationmaster.model.fields import Role
from stationmaster.model.resources import Kind
from stationmaster.model.site import Policy

EventStatus = Literal["applied", "duplicate", "stale", "rejected"]
CallState = Literal["planned", "present", "gone"]
AlertKind = Literal["report", "closure", "unplaced", "overdue", "feed", "checker"]


class Receipt(TypedDict):
    id: str | None
    status: EventStatus
    version: int
    detail: str


class PlannedCall(TypedDict):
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
    held: NotRequired[bool]
    pinned: NotRequired[bool]


class RunName(TypedDict):
    train: str
    date: str
    run: str


_Classed = TypedDict("_Classed", {"class": str})


class PlannedTrain(RunName, _Classed):
    name: str
    calls: list[PlannedCall]
    forms: NotRequired[RunName]
    formed_from: NotRequired[RunName]


class ListedTrain(RunName):
    reason: str


class ListedAlert(TypedDict):
    kind: AlertKind
    at: str
    text: str


_Since = TypedDict("_Since", {"from": str})


class ListedClosure(_Since):
    closure: str
    kind: Kind
    station: str
    name: str
    line: int | None
    until: str | None


class Figures(TypedDict):
    cost: float
    waiting: float
    waiting_outside: float
    longest_wait: float
    changes: int
    off_type: int


class PlanHead(TypedDict):
    site: str
    version: int
    at: str
    policy: Policy
    last_event: str | None
    unplaced: list[ListedTrain]
    cancelled: list[ListedTrain]
    closures: list[ListedClosure]
    alerts: list[ListedAlert]


class Plan(PlanHead):
    """The trains of the look-ahead window, or of the days asked for."""

    trains: list[PlannedTrain]
    figures: NotRequired[Figures]
