"""The railway itself: stations with their tracks and routes, and the blocks between them."""

from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from statistics import median
from typing import Annotated, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from stationmaster.model.fields import (
    Id,
    Ids,
    Kilometres,
    Number,
    Positive,
    Role,
    Seconds,
    Settings,
    Speed,
    Text,
    one_or_many,
    written,
)

Side = Literal["from", "to"]


def _as_track(value: object) -> object:
    return {"id": value} if isinstance(value, str | int) else value


class Track(Settings):
    """A track at a station, where one train can stop or pass."""

    id: Id
    platform: bool = True
    length: Positive | None = None
    """Metres. Unlimited if not given."""
    classes: Ids | None = None
    """The classes that it is meant for. All if not given."""
    roles: Annotated[tuple[Role, ...], one_or_many(Role)] | None = None
    """The roles that it is meant for. All if not given."""
    towards: Ids | None = None
    """The neighbours for which it is signalled. All if not given."""
    penalty: Seconds = written("0 s")
    """What its turnouts cost a train that is not booked on it."""
    halves: Ids = ()
    """The shorter tracks that a train on this one fills."""
    island: Id | None = None
    """Tracks that name the same island are the faces of one platform."""
    position: Number | None = None
    """Where it lies across the station, in any unit. Its place in the list if not given."""
    stop_id: Id | None = None
    """Its id in GTFS, or its quay in SIRI."""


class RouteSection(NamedTuple):
    """A piece of a throat that takes one train at a time, and how long a route holds it around the train's move."""

    name: str
    before: int = 0  # seconds before the arrival or the departure
    after: int = 0  # and after it


ThroatRoute = tuple[RouteSection, ...]  # in running order; empty where a train crosses no bottleneck


def route_across(side: Side, via: Iterable[str], time: int) -> ThroatRoute:
    """A route that holds all its sections alike: before an arrival, or after a departure."""
    return tuple(RouteSection(name, time, 0) if side == "from" else RouteSection(name, 0, time) for name in via)


def section_names(route: ThroatRoute) -> list[str]:
    return [section.name for section in route]


def route_time(route: ThroatRoute) -> int:
    """How long a train takes over the route."""
    return max((section.before + section.after for section in route), default=0)


class Route(Settings):
    """A way between a neighbour (or the shed) and some tracks."""

    from_: Id | None = Field(default=None, alias="from")
    to: Id | None = None
    tracks: Ids
    via: Ids = ()
    """The bottlenecks that it crosses."""
    time: Seconds = written("2 min")
    lines: Annotated[tuple[Annotated[int, Field(ge=1)], ...], one_or_many(int)] = ()
    """The block's lines in this direction that it joins, from 1. All if not given."""

    @cached_property
    def sections(self) -> ThroatRoute:
        return route_across("from" if self.from_ else "to", self.via, self.time)


class Bypass(Settings):
    """A line of its own from one neighbour to another, past the station."""

    between: tuple[Id, Id]
    tracks: Annotated[Ids, Field(min_length=1)]
    """Those of the station's tracks that lie on it."""
    classes: Annotated[Ids, Field(min_length=1)]
    """The classes that are to take it."""


class Station(Settings):
    """A station, or with no tracks an edge of the site."""

    name: Text = ""
    stop_id: Id | None = None
    """Its id in feeds, if that is not its code."""
    place_before: Seconds = written("30 min")
    stay_after: Seconds = written("20 min")
    turnaround: Seconds = written("20 min")
    min_dwell: Seconds | None = None
    clearance: Seconds = written("0 s")
    reports: bool | None = None
    """With `tracking: events`, whether the feed reports trains here. By default, those that have a row here."""
    halts: dict[Id, Seconds] = Field(default={})
    """By class: every such train that runs through stops for at least this long."""
    relief: bool = False
    """Whether crews can be changed here."""
    tracks: tuple[Annotated[Track, BeforeValidator(_as_track, json_schema_input_type=Track | Id)], ...] = ()
    """In order of preference. A station with none is an edge of the site."""
    routes: tuple[Route, ...] = ()
    bypass: Bypass | None = None

    @cached_property
    def track_by_id(self) -> dict[str, Track]:
        return {track.id: track for track in self.tracks}

    @cached_property
    def _places(self) -> dict[str, float]:
        """Each track's position, in a unit that makes neighbours usually 1 apart."""
        given = {
            track.id: place if track.position is None else track.position for place, track in enumerate(self.tracks)
        }
        gaps = [far - near for near, far in pairwise(sorted(set(given.values())))]
        return {track: position / median(gaps or [1]) for track, position in given.items()}

    def walk(self, origin: str, goal: str) -> float:
        """How far passengers go from one track to another, in places. Crossing an island is no walk."""
        island = self.track_by_id[origin].island
        if island is not None and island == self.track_by_id[goal].island:
            return 0
        return abs(self._places[origin] - self._places[goal])

    @cached_property
    def bottlenecks(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for route in self.routes for name in route.via))

    @cached_property
    def halves(self) -> frozenset[str]:
        return frozenset(half for track in self.tracks for half in track.halves)

    @cached_property
    def _routes_by_end(self) -> dict[tuple[Side, str | None], tuple[Route, ...]]:
        found: dict[tuple[Side, str | None], tuple[Route, ...]] = {}
        for route in self.routes:
            end: tuple[Side, str | None] = ("from", route.from_) if route.from_ else ("to", route.to)
            found[end] = (*found.get(end, ()), route)
        return found

    def routes_for(self, side: Side, neighbour: str | None, track: str | None) -> tuple[Route, ...] | None:
        """The routes between a neighbour and a track. None where the train needs no route."""
        routes = self._routes_by_end.get((side, neighbour))
        if routes is None:
            return None
        serving = tuple(route for route in routes if track in route.tracks)
        return None if not serving and self.is_on_bypass(track) else serving

    def is_on_bypass(self, track: str | None) -> bool:
        return self.bypass is not None and track in self.bypass.tracks


class Stretch(Settings):
    """Part of a block, measured from the first station of its `between`."""

    from_km: Kilometres = 0
    to_km: Kilometres | None = None
    """The end of the block if not given."""


class Gradient(Stretch):
    """A stretch of a block that rises or falls."""

    per_mille: Annotated[Number, Field(ge=-150, le=150)]
    """Metres of rise in a kilometre, going from the first station to the second. A fall is negative."""


class SpeedLimit(Stretch):
    """A permanent speed limit on a stretch of a block."""

    speed: Speed
    towards: Id | None = None
    """The one direction in which it binds. Both if not given."""


class Block(Settings):
    """The line between two neighbouring stations."""

    between: tuple[Id, Id]
    km: Kilometres
    lines: Annotated[int, Field(ge=1, le=12)] = 2
    """1: both directions share it. An even number: half for each direction."""
    speed: Positive | None = None
    working_time: Seconds = written("2 min")
    sections: Annotated[int, Field(ge=1, le=200)] = 1
    """1: absolute block. More: automatic signals."""
    aspects: Annotated[int, Field(ge=3, le=4)] | None = None
    """Of its automatic signals. A train then needs the sections in which it would brake, as well as its own."""
    gradients: Annotated[tuple[Gradient, ...], one_or_many(Gradient)] = ()
    restrictions: Annotated[tuple[SpeedLimit, ...], one_or_many(SpeedLimit)] = ()

    @property
    def lines_each_way(self) -> int:
        return max(1, self.lines // 2)
