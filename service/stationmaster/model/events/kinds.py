"""What feeds and controllers tell the service."""

import json
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, WithJsonSchema, model_validator

from stationmaster.model.errors import Rejected, near_miss, quoted, suggest
from stationmaster.model.fields import Day, Id, Kilometres, Moment, Number, Role, Speed, Text, parse_id, plain_words
from stationmaster.model.infrastructure.site import Mode

LARGEST_EVENT_BYTES = 16_384
_WORDS = ("type", "of", "what", "role", "mode")  # in any case
_LONGEST_DELAY_MINUTES = 7 * 24 * 60


class BaseEvent(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    id: Id | None = None
    """Makes a repeat harmless for 7 days."""
    at: Moment | None = None
    """When it happened or became known. Default: on receipt."""
    by: Annotated[Any, WithJsonSchema({"type": ["string", "null"]})] = None
    """Who sent it. The journal keeps it, and nothing else reads it, so no value is refused."""


class TrainEvent(BaseEvent):
    train: Id
    date: Day | None = None
    origin_date: Day | None = None
    run: Id | None = None
    station: Id | None = None
    visit: Annotated[int, Field(ge=1)] | None = None
    """Which visit, where the path comes to the station more than once."""


class Expected(TrainEvent):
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
    type: Literal["arrived", "departed"]
    track: Id | None = None


class Retracted(TrainEvent):
    type: Literal["retracted"]
    what: Literal["expected", "arrived", "departed"]
    """The type of the event that was sent by mistake."""
    of: Literal["arrival", "departure"] | None = None
    """As in `expected`."""
    time: Moment | None = None
    """The time that it gave. If another has been given since, that stands."""


class Cancelled(TrainEvent):
    type: Literal["cancelled", "reinstated"]


class Held(TrainEvent):
    type: Literal["held", "released"]


class Pinned(TrainEvent):
    type: Literal["pinned", "unpinned"]
    track: Id | None = None

    @model_validator(mode="after")
    def _names_a_track(self) -> Self:
        if self.type == "pinned" and self.track is None:
            raise ValueError("'track' is missing. Add it")
        return self


class Crew(TrainEvent):
    type: Literal["crew"]
    until: Moment
    """When the hours of the crew now on the train run out."""


class AddedCall(BaseModel):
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
    type: Literal["reopened"]

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if self.places > 1 or not (self.places or self.closure):
            raise ValueError("Give 'closure', or one of 'track', 'bottleneck' and 'block'")
        return self


class Restricted(BaseEvent):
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
    type: Literal["accepted"]
    offer: Id
    """As the plan lists it."""


class ModeChanged(BaseEvent):
    type: Literal["mode"]
    mode: Mode


Event = (
    Expected | Reported | Retracted | Cancelled | Held | Pinned | Crew | Added
    | Closed | Reopened | Restricted | Unrestricted | ModeChanged | Accepted
)  # fmt: skip

EVENT_TYPES: dict[str, type[Event]] = {
    name: model for model in get_args(Event) for name in get_args(model.model_fields["type"].annotation)
}
_KEYS = {model: {f.alias or name for name, f in model.model_fields.items()} for model in get_args(Event)}
EVENT_KEYS = frozenset().union(*_KEYS.values())


class Unreadable(Rejected):
    """A message that is not an event. It keeps the id, if one could be read, for the receipt."""

    def __init__(self, why: str, event_id: str | None = None) -> None:
        super().__init__(why)
        self.id = event_id


def parse_event(payload: bytes | str) -> Event:
    if len(payload) > LARGEST_EVENT_BYTES:
        raise Unreadable(f"The message is too large. An event has at most {LARGEST_EVENT_BYTES} bytes.")
    try:
        raw = json.loads(payload)
    except json.JSONDecodeError as error:
        raise Unreadable(f"Not JSON: {error.msg.removesuffix(' at')} at character {error.pos + 1}.") from None
    except UnicodeError:
        raise Unreadable("Not JSON: the bytes are not text. Send UTF-8.") from None
    except (RecursionError, ValueError):
        raise Unreadable("Not an event: it is nested too deeply, or a number is too long.") from None
    if not isinstance(raw, dict):
        raise Unreadable('An event is one JSON object, like {"type": "arrived", "train": "12841"}.')
    # Spreadsheets and message buses write a missing value as an empty one.
    fields = {key: value for key, value in raw.items() if value is not None and value != ""}
    for key in [key for key in fields if (usual := key.strip().lower()) in EVENT_KEYS and usual not in fields]:
        fields[key.strip().lower()] = fields.pop(key)
    fields |= {key: fields[key].strip().lower() for key in _WORDS if isinstance(fields.get(key), str)}
    try:
        return _validate(fields)
    except ValidationError as error:
        raise Unreadable(" ".join(map(plain_words, error.errors()[:5])), _readable_id(fields)) from None
    except Rejected as error:
        raise Unreadable(str(error), _readable_id(fields)) from None


def _validate(fields: dict[str, Any]) -> Event:
    kind = fields.get("type")
    if not isinstance(kind, str) or kind not in EVENT_TYPES:
        problem = "'type' is missing." if kind is None else f"{quoted(kind)} is not a type of event."
        raise Rejected(f"{problem} {suggest(str(kind), EVENT_TYPES)}")
    model = EVENT_TYPES[kind]
    # A feed may add keys of its own, but a misspelt `until` must not close a track for ever.
    for key in fields.keys() - _KEYS[model]:
        if meant := near_miss(key, sorted(_KEYS[model] - fields.keys() - {"by"})):
            raise Rejected(f"{quoted(key)} is not a key of '{kind}'. Did you mean '{meant}'?")
    return model.model_validate(fields)


def _readable_id(fields: dict[str, Any]) -> str | None:
    try:
        return parse_id(fields.get("id"))
    except ValueError:
        return None
