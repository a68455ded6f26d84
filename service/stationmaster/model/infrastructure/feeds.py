"""The settings of a real-time feed."""

from typing import Annotated, Literal

from pydantic import Field

from stationmaster.model.fields import Id, Ids, Seconds, Settings, written

Format = Literal["gtfs-rt", "siri-et", "digitraffic", "trust", "describer"]
LongText = Annotated[str, Field(min_length=1, max_length=4000)]


class BerthStep(Settings):
    """What it means when a train describer steps a train from one berth to another. One end may be left open."""

    area: Id
    from_: Id | None = Field(default=None, alias="from")
    to: Id | None = None
    event: Literal["arrived", "departed"]
    station: Id | None = None
    track: Id | None = None
    offset_seconds: Annotated[int, Field(ge=-900, le=900)] = 0
    """From the step to the event."""


class Feed(Settings):
    """A real-time feed. In `url`, `headers` and `broker`, `${NAME}` stands for that secret."""

    format: Format
    name: Id | None = None
    """Its format if not given."""
    url: LongText | None = None
    """To poll."""
    every: Seconds = written("30 s")
    timeout: Seconds = written("20 s")
    headers: dict[Id, LongText] = Field(default={})
    topic: Ids = ()
    """To subscribe to. With no `url` either, `stationmaster/<site>/feeds/<name>`."""
    broker: LongText | None = None
    """The service's own if not given."""
    client_id: Id | None = None
    """Under which another broker is to keep messages while the service is away."""
    stations: dict[Id, Ids] = Field(default={})
    """What the feed calls each station, besides its code, name and `stop_id`."""
    tracks: dict[Id, Id] = Field(default={})
    """The site's track for each of the feed's names that differs from it."""
    classes: dict[Id, Id] = Field(default={})
    """The site's class for each of the feed's kinds of train."""
    adds: Literal["all", "extra", "none"] | None = None
    """Which trains it may add: `all` if the site has no timetable, or else those that the feed marks as `extra`."""
    schedule: LongText | None = None
    """For `gtfs-rt`: the path of the static feed."""
    summer_shift: bool = True
    """For `trust`: whether its times are British wall-clock times written as UTC."""
    berths: tuple[BerthStep, ...] = ()
    """For `describer`."""

    @property
    def label(self) -> str:
        return self.name or self.format
