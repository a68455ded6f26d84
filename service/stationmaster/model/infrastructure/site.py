"""The site file as a whole."""

from functools import cached_property
from heapq import heappop, heappush
from math import ceil
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field

from stationmaster.model.errors import quoted, suggest
from stationmaster.model.fields import Id, Price, Seconds, Settings, Text, one_or_many, written
from stationmaster.model.infrastructure.feeds import Feed, LongText
from stationmaster.model.infrastructure.layout import Block, Station
from stationmaster.model.infrastructure.rules import Costs, Maintenance, Optimiser, Rules, TrainClass
from stationmaster.model.times import HOUR

SHED = "shed"

Policy = Literal["fcfs", "priority", "optimise"]
Tracking = Literal["clock", "events"]
Mode = Literal["automatic", "manual"]

_DEFAULT_CLASS = TrainClass()


def known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{quoted(name)} is not a time zone. {suggest(name, sorted(available_timezones()))}") from None
    return name


def _known_encoding(name: str) -> str:
    try:
        b" ".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError(f"{quoted(name)} is not an encoding. Write it like cp1250") from None
    return name


class TimetableFormat(Settings):
    """How to read the timetable's file, where that cannot be told from the file itself."""

    columns: dict[Id, Id] = Field(default={})
    """For a heading: the column that it is, or `ignore`."""
    default_class: Id | None = None
    """Of rows that give none."""
    sheet: Id | None = None
    encoding: Annotated[Id, AfterValidator(_known_encoding)] | None = None
    """If it is not Unicode."""


class Site(Settings):
    """A station, with as much of the line around it as is worth describing."""

    id: Id
    name: Text = ""
    timezone: Annotated[Id, AfterValidator(known_zone)]
    timetable: LongText | None = None
    """Path of the CSV or Excel file, relative to this file. Without one, all trains come from feeds and events."""
    timetable_format: TimetableFormat = TimetableFormat()
    policy: Policy = "priority"
    tracking: Tracking = "clock"
    look_ahead: Seconds = written("6 h")
    """How long before it is due a train is given its track."""
    steadiness: Price = 1
    """Multiplies the price of changing a published track. More gives fewer changes and more waiting. 0: no price."""
    announce_before: Seconds = written("10 min")
    """This close to boarding, a track counts as announced, and a change has its full price."""
    announce_grace: Seconds = written("2 min")
    """A train waits at least this long for its announced track, however low that price is."""
    watch_until: Seconds = written("70 min")
    """Until this long before boarding, a conflict that may melt away is only watched."""
    feed_timeout: Seconds = written("10 min")
    """With `tracking: events`, a longer silence raises an alert."""
    track_preference: Literal["listed", "one_way"] = "listed"
    """`one_way`: of tracks that are equally good, first those that the other direction cannot use."""
    mode: Mode = "automatic"
    """`manual`: only check and warn. A `mode` event overrides it."""
    costs: Costs = Costs()
    rules: Rules = Rules()
    optimiser: Optimiser = Optimiser()
    classes: dict[Id, TrainClass] = Field(default={})
    stations: Annotated[dict[Id, Station], Field(min_length=1)]
    """The first is the home station."""
    blocks: tuple[Block, ...] = ()
    maintenance: Annotated[tuple[Maintenance, ...], one_or_many(Maintenance)] = ()
    """Closures that come round every day or week."""
    feeds: Annotated[tuple[Feed, ...], one_or_many(Feed)] = ()

    # By identity, so that looking up what is cached about a site never compares two whole sites.
    __hash__ = object.__hash__
    __eq__ = object.__eq__

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @cached_property
    def home(self) -> str:
        return next(iter(self.stations))

    @cached_property
    def links(self) -> dict[str, dict[str, Block]]:
        """Each station's neighbours, with the block that leads there."""
        links: dict[str, dict[str, Block]] = {code: {} for code in self.stations}
        for block in self.blocks:
            a, b = block.between
            links.setdefault(a, {})[b] = links.setdefault(b, {})[a] = block
        return links

    @cached_property
    def longest_margin(self) -> int:
        """The most by which a train's claims reach beyond its own times."""
        stations = self.stations.values()
        slowest = min(each.speed for each in (_DEFAULT_CLASS, *self.classes.values()))
        return max(
            *(station.clearance for station in stations),
            *(route.time for station in stations for route in station.routes),
            *(block.working_time for block in self.blocks),
            *(ceil(HOUR * block.km / slowest) * block.aspects for block in self.blocks if block.aspects),
            0,
        )

    @cached_property
    def has_penalties(self) -> bool:
        return any(track.penalty for station in self.stations.values() for track in station.tracks)

    def train_class(self, name: str) -> TrainClass:
        return self.classes.get(name, _DEFAULT_CLASS)

    def shortest_path(self, origin: str, goal: str) -> tuple[str, ...] | None:
        queue: list[tuple[float, tuple[str, ...]]] = [(0, (origin,))]
        seen = set()
        while queue:
            km, path = heappop(queue)
            if path[-1] == goal:
                return path
            if path[-1] not in seen:
                seen.add(path[-1])
                for neighbour, block in self.links[path[-1]].items():
                    heappush(queue, (km + block.km, (*path, neighbour)))
        return None
