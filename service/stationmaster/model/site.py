"""The site file: stations, their tracks and routes, and the blocks between them."""

from collections.abc import Iterator
from functools import cached_property
from heapq import heappop, heappush
from math import ceil
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from stationmaster.model.errors import quoted, suggest
from stationmaster.model.fields import Id, Number, Role, Seconds, Text
from stationmaster.model.times import MINUTE

SHED = "shed"

Policy = Literal["fcfs", "priority"]
Side = Literal["from", "to"]
KeyPath = tuple[str | int, ...]
Positive = Annotated[Number, Field(ge=0.001, le=100_000)]
Price = Annotated[Number, Field(ge=0, le=1_000_000)]


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{quoted(name)} is not a time zone. {suggest(name, sorted(available_timezones()))}") from None
    return name


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str | int) else value


def _as_track(value: object) -> object:
    return {"id": value} if isinstance(value, str | int) else value


Ids = Annotated[tuple[Id, ...], BeforeValidator(_as_list, json_schema_input_type=Id | list[Id])]
Roles = Annotated[tuple[Role, ...], BeforeValidator(_as_list, json_schema_input_type=Role | list[Role])]


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", validate_default=True, use_attribute_docstrings=True)


def _duration(default: str) -> int:
    """A default that is written, validated and published as users write it."""
    return Field(default=default)  # type: ignore[return-value]


class Costs(_Section):
    change: Price = 5
    """For a stop off its booked track, in weighted minutes."""
    off_type: Price | None = None
    """For a stop on a track meant for other trains. Forbidden if not given."""


class TrainClass(_Section):
    priority: int = 5
    """1 goes first."""
    weight: Price = 1
    """What a minute of its waiting costs."""
    speed: Positive = 100
    """km/h."""
    platform: bool = True
    """Whether its stops need a platform."""


class Track(_Section):
    id: Id
    platform: bool = True
    length: Positive | None = None
    """Metres. Unlimited if not given."""
    classes: Ids | None = None
    """The classes that it is meant for. All if not given."""
    roles: Roles | None = None
    """The roles that it is meant for. All if not given."""


class Route(_Section):
    """A way between a neighbour (or the shed) and some tracks."""

    from_: Id | None = Field(default=None, alias="from")
    to: Id | None = None
    tracks: Ids
    via: Ids = ()
    """The bottlenecks that it crosses."""
    time: Seconds = _duration("2 min")


class Station(_Section):
    name: Text = ""
    place_before: Seconds = _duration("30 min")
    stay_after: Seconds = _duration("20 min")
    turnaround: Seconds = _duration("20 min")
    min_dwell: Seconds | None = None
    clearance: Seconds = _duration("0 s")
    reports: bool | None = None
    """With `tracking: events`, whether the feed reports trains here. By default, those that have a row here."""
    tracks: tuple[Annotated[Track, BeforeValidator(_as_track, json_schema_input_type=Track | Id)], ...] = ()
    """In order of preference. A station with none is an edge of the site."""
    routes: tuple[Route, ...] = ()

    @cached_property
    def track_by_id(self) -> dict[str, Track]:
        return {track.id: track for track in self.tracks}

    @cached_property
    def bottlenecks(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for route in self.routes for name in route.via))

    @cached_property
    def _routes_by_end(self) -> dict[tuple[Side, str | None], tuple[Route, ...]]:
        found: dict[tuple[Side, str | None], tuple[Route, ...]] = {}
        for route in self.routes:
            end: tuple[Side, str | None] = ("from", route.from_) if route.from_ else ("to", route.to)
            found[end] = (*found.get(end, ()), route)
        return found

    def routes_for(self, side: Side, neighbour: str | None) -> tuple[Route, ...]:
        """With none, every track is within reach and no bottleneck is crossed."""
        return self._routes_by_end.get((side, neighbour), ())


class Block(_Section):
    between: tuple[Id, Id]
    km: Annotated[Number, Field(ge=0, le=10_000)]
    lines: Annotated[int, Field(ge=1, le=12)] = 2
    """1: both directions share it. An even number: half for each direction."""
    speed: Positive | None = None
    working_time: Seconds = _duration("2 min")
    sections: Annotated[int, Field(ge=1, le=200)] = 1
    """1: absolute block. More: automatic signals."""

    @property
    def lines_each_way(self) -> int:
        return max(1, self.lines // 2)


_DEFAULT_CLASS = TrainClass()


class Site(_Section):
    """A station, with as much of the line around it as is worth describing."""

    id: Id
    name: Text = ""
    timezone: Annotated[Id, AfterValidator(_known_zone)]
    timetable: Annotated[str, Field(min_length=1)]
    """Path of the CSV file, relative to this file."""
    policy: Policy = "priority"
    tracking: Literal["clock", "events"] = "clock"
    look_ahead: Seconds = _duration("6 h")
    """How long before it is due a train is given its track."""
    announce_before: Seconds = _duration("10 min")
    """This close to the arrival, a track changes only if it has become impossible."""
    announce_grace: Seconds = _duration("2 min")
    """An announced track has become impossible if it cannot be had within this much of the announced time."""
    feed_timeout: Seconds = _duration("10 min")
    """With `tracking: events`, a longer silence raises an alert."""
    costs: Costs = Costs()
    classes: dict[Id, TrainClass] = {}
    stations: Annotated[dict[Id, Station], Field(min_length=1)]
    """The first is the home station."""
    blocks: tuple[Block, ...] = ()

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
        return max(
            *(station.clearance for station in stations),
            *(route.time for station in stations for route in station.routes),
            *(block.working_time for block in self.blocks),
            0,
        )

    def changed(self, **settings: object) -> "Site":
        return self.model_copy(update=settings)

    def train_class(self, name: str) -> TrainClass:
        return self.classes.get(name, _DEFAULT_CLASS)

    def running_time(self, class_name: str, origin: str, goal: str) -> int:
        block, speed = self.links[origin][goal], self.train_class(class_name).speed
        return ceil(round(3600 * block.km / min(speed, block.speed or speed), 6))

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

    def contradictions(self) -> Iterator[tuple[KeyPath, str]]:
        """What is wrong between the parts of the file, each with the path of the key to change."""
        if self.look_ahead < MINUTE:
            yield ("look_ahead",), "look_ahead must be at least '1 min'."
        yield from self._block_contradictions()
        for code, station in self.stations.items():
            if code == SHED:
                yield ("stations", code), f"'{SHED}' is kept for routes. Give this station another code."
            for path, message in (*self._track_contradictions(station), *self._route_contradictions(code, station)):
                yield ("stations", code, *path), message

    def _block_contradictions(self) -> Iterator[tuple[KeyPath, str]]:
        pairs = set()
        for index, block in enumerate(self.blocks):
            path = ("blocks", index)
            for code in block.between:
                if code not in self.stations:
                    yield path, f"there is no station '{code}'. {suggest(code, self.stations)}"
            if block.between[0] == block.between[1]:
                yield path, "a block joins two different stations. Change one end."
            if frozenset(block.between) in pairs:
                yield path, "these stations have a block already. Keep one, and set its 'lines'."
            pairs.add(frozenset(block.between))
            if block.lines > 1 and block.lines % 2:
                yield (*path, "lines"), f"lines: {block.lines} cannot be shared evenly. Use 1, 2, 4 or 6."

    def _track_contradictions(self, station: Station) -> Iterator[tuple[KeyPath, str]]:
        for index, track in enumerate(station.tracks):
            if any(other.id == track.id for other in station.tracks[:index]):
                yield ("tracks", index), f"track '{track.id}' is listed twice. Give each track its own id."
            for name in track.classes or ():
                if self.classes and name not in self.classes:
                    yield ("tracks", index, "classes"), f"there is no class '{name}'. {suggest(name, self.classes)}"

    def _route_contradictions(self, code: str, station: Station) -> Iterator[tuple[KeyPath, str]]:
        neighbours = [*self.links[code], SHED]
        for index, route in enumerate(station.routes):
            path, end = ("routes", index), route.from_ or route.to
            if end is None or (route.from_ and route.to):
                yield path, "a route has either 'from' or 'to'. Write one route for each direction."
            elif end not in neighbours:
                yield path, f"no block joins '{end}' to {code}. {suggest(end, neighbours)}"
            if not route.tracks:
                yield path, "this route reaches no track. List its 'tracks'."
            if len(set(route.via)) < len(route.via):
                yield (*path, "via"), "a bottleneck is listed twice. List it once."
            for track in route.tracks:
                if track not in station.track_by_id:
                    yield (*path, "tracks"), f"{code} has no track '{track}'. {suggest(track, station.track_by_id)}"
