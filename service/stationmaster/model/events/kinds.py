"""The types of event, with their fields."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema, model_validator

from stationmaster.model.fields import Day, Id, Kilometres, Moment, Number, Role, Speed, Text
from stationmaster.model.infrastructure.site import Mode

_LONGEST_DELAY_MINUTES = 7 * 24 * 60


class BaseEvent(BaseModel):
    """The fields of every event."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    id: Id | None = None
    """Makes a repeat harmless for 7 days."""
    at: Moment | None = None
    """When it happened or became known. Default: on receipt."""
    by: Annotated[Any, WithJsonSchema({"type": ["string", "null"]})] = None
    """Who sent it. The journal keeps it, and nothing else reads it, so no value is refused."""


class TrainEvent(BaseEvent):
    """An event about one run, and perhaps one of its calls."""

    train: Id
    date: Day | None = None
    origin_date: Day | None = None
    run: Id | None = None
    station: Id | None = None
    visit: Annotated[int, Field(ge=1)] | None = None
    """Which visit, where the path comes to the station more than once."""


class Expected(TrainEvent):
    """A forecast of an arrival or a departure."""

    type: Literal["expected"]
    delay: Annotated[Number, Field(ge=-24 * 60, le=_LONGEST_DELAY_MINUTES)] | None = None
    """Minutes against the timetable."""
    time: Moment | None = None
    of: Literal["arrival", "departure"] | None = None

    @model_validator(mode="after")
    def _one_forecast(self) -> Self:
        if (self.delay is None) == (self.time is None):
            raise ValueError("Give either 'delay' (minutes) or 'time'")
        return self


class Reported(TrainEvent):
    """A report that a train has arrived or left."""

    type: Literal["arrived", "departed"]
    track: Id | None = None


class Retracted(TrainEvent):
    """Takes back a forecast or a report."""

    type: Literal["retracted"]
    what: Literal["expected", "arrived", "departed"]
    """The type of the event that was sent by mistake."""
    of: Literal["arrival", "departure"] | None = None
    """As in `expected`."""
    time: Moment | None = None
    """The time that it gave. If another has been given since, that stands."""


class Cancelled(TrainEvent):
    """Cancels a run, or reinstates it."""

    type: Literal["cancelled", "reinstated"]


class Held(TrainEvent):
    """Holds a train at a station, or releases it."""

    type: Literal["held", "released"]


class Pinned(TrainEvent):
    """Fixes a train's track, or frees it."""

    type: Literal["pinned", "unpinned"]
    track: Id | None = None

    @model_validator(mode="after")
    def _names_a_track(self) -> Self:
        if self.type == "pinned" and self.track is None:
            raise ValueError("'track' is missing. Add it")
        return self


class Crew(TrainEvent):
    """Gives the hours of a train's crew."""

    type: Literal["crew"]
    until: Moment
    """When the hours of the crew now on the train run out."""


class AddedCall(BaseModel):
    """One timetable row of an added train."""

    model_config = ConfigDict(frozen=True)

    station: Id | None = None
    role: Role | None = None
    arrival: Moment | None = None
    departure: Moment | None = None
    platform: Id | None = None

    @model_validator(mode="after")
    def _has_a_time(self) -> Self:
        if self.arrival is None and self.departure is None:
            raise ValueError("Give 'arrival', 'departure' or both")
        return self


class Added(BaseEvent, AddedCall):
    """Adds a train that the timetable does not have."""

    type: Literal["added"]
    train: Id
    train_class: Id = Field(alias="class")
    name: Text = ""
    date: Day | None = None
    run: Id | None = None
    origin_days: Annotated[int, Field(ge=0, le=30)] = 0
    from_: Id | None = Field(default=None, alias="from")
    to: Id | None = None
    length: Annotated[Number, Field(ge=0)] = 0
    forms: Id | None = None
    crew_until: Moment | None = None
    calls: tuple[AddedCall, ...] = ()
    """Its further rows, in running order."""


class PlaceEvent(BaseEvent):
    """An event about a track, a bottleneck or a block."""

    station: Id | None = None
    track: Id | None = None
    bottleneck: Id | None = None
    block: tuple[Id, Id] | None = None
    """The direction from the first station to the second."""
    line: Annotated[int, Field(ge=1)] | None = None
    closure: Id | None = None

    @property
    def places(self) -> int:
        return sum(place is not None for place in (self.track, self.bottleneck, self.block))


class Closed(PlaceEvent):
    """Closes a place."""

    type: Literal["closed"]
    from_: Moment | None = Field(default=None, alias="from")
    until: Moment | None = None
    single_line: bool = False
    """Whether trains may pass it on the other direction's line."""
    single_line_speed: Speed | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.places != 1:
            raise ValueError("Give exactly one of 'track', 'bottleneck' and 'block'")
        return self


class Reopened(PlaceEvent):
    """Ends closures."""

    type: Literal["reopened"]

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if self.places > 1 or not (self.places or self.closure):
            raise ValueError("Give 'closure', or one of 'track', 'bottleneck' and 'block'")
        return self


class Restricted(BaseEvent):
    """Sets a temporary speed limit."""

    type: Literal["restricted"]
    block: tuple[Id, Id]
    """The direction from the first station to the second."""
    line: Annotated[int, Field(ge=1)] | None = None
    speed: Speed
    from_km: Kilometres = 0
    """From the first station named."""
    to_km: Kilometres | None = None
    from_: Moment | None = Field(default=None, alias="from")
    until: Moment | None = None
    restriction: Id | None = None
    """Its name. Default: the event's id."""


class Unrestricted(BaseEvent):
    """Ends temporary speed limits."""

    type: Literal["unrestricted"]
    block: tuple[Id, Id] | None = None
    line: Annotated[int, Field(ge=1)] | None = None
    restriction: Id | None = None

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if not (self.block or self.restriction):
            raise ValueError("Give 'restriction' or 'block'")
        return self


class Accepted(BaseEvent):
    """Accepts one of the optimiser's offers."""

    type: Literal["accepted"]
    offer: Id
    """As the plan lists it."""


class ModeChanged(BaseEvent):
    """Changes between automatic and manual mode."""

    type: Literal["mode"]
    mode: Mode


Event = (
    Expected | Reported | Retracted | Cancelled | Held | Pinned | Crew | Added
    | Closed | Reopened | Restricted | Unrestricted | ModeChanged | Accepted
)  # fmt: skip

# The types that are a controller's decision, which a feed can be kept from sending.
CONTROLLER_ORDERS = ("held", "released", "pinned", "unpinned", "mode", "accepted")

EVENT_TYPES: dict[str, type[Event]] = {
    name: model for model in get_args(Event) for name in get_args(model.model_fields["type"].annotation)
}
