"""The things that take one train at a time, and closures and restrictions of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple, Protocol

from stationmaster.model.errors import Rejected, quoted, suggest
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import Instant

Kind = Literal["track", "bottleneck", "block"]

# A block's ordinary lines are numbered from 1 in each direction.
WRONG_LINE = -1  # the other direction's first
BYPASS = 100


class Resource(NamedTuple):
    """Something that takes one train at a time: a track, a bottleneck, or a signal section of a block."""

    kind: Kind
    station: str
    name: str  # for a block, the station at its other end
    line: int = 0  # for a block
    section: int = 0

    def spoken(self, here: str | None = None) -> str:
        """Its name in a sentence about the station `here`."""
        if self.kind == "block":
            return f"the {self.station}-{self.name} {'bypass' if self.line == BYPASS else 'block'}"
        name = f"track {self.name}" if self.kind == "track" else f"the {self.name} bottleneck"
        return name if self.station == here else f"{name} at {self.station}"

    @property
    def whole(self) -> "Resource":
        """For a signal section, its block."""
        return Resource(self.kind, self.station, self.name, BYPASS if self.line == BYPASS else 0)


@lru_cache(maxsize=8192)
def block_sections(site: Site, origin: str, goal: str, line: int) -> tuple[Resource, ...]:
    """One line's signal sections in running order. Both directions of a single line meet the same ones."""
    block = site.links[origin][goal]
    if line == WRONG_LINE:
        return block_sections(site, goal, origin, 1)[::-1]
    if block.lines == 1 and origin != block.between[0]:
        return block_sections(site, goal, origin, line)[::-1]
    return tuple(Resource("block", origin, goal, line, section) for section in range(block.sections))


@lru_cache(maxsize=8192)
def track_parts(site: Site, station: str, track: str) -> tuple[Resource, ...]:
    """The resources that a train on this track fills: the track, and its halves."""
    layout = site.stations[station].track_by_id.get(track)
    return tuple(Resource("track", station, name) for name in (track, *(layout.halves if layout else ())))


@lru_cache(maxsize=8192)
def open_lines(site: Site, origin: str, goal: str) -> tuple[int, ...]:
    """The lines that trains in this direction may take at any time."""
    bypasses = ((site.stations[origin].bypass, goal), (site.stations[goal].bypass, origin))
    has_bypass = any(bypass and end in bypass.between for bypass, end in bypasses)
    return (*range(1, site.links[origin][goal].lines_each_way + 1), *[BYPASS] * has_bypass)


@dataclass(frozen=True, slots=True)
class Closure:
    """A time in which a place may not be used."""

    name: str
    place: Resource  # for a block: no section, and line 0 for all its ordinary lines
    start: Instant
    end: Instant
    announced: Instant
    stamp: Instant  # the `at` of the last event about it; 0 for the site file's maintenance
    cause: str = ""  # said instead of "is closed"
    single_line: bool = False  # trains may enter the wrong line while it lasts
    speed: float | None = None  # their limit there
    wreck: tuple[str, Instant] | None = None  # if it is a train standing in a block: where it entered, and when

    def resources(self, site: Site) -> list[Resource]:
        kind, station, name, line, _ = self.place
        if kind != "block":
            return list(track_parts(site, station, name)) if kind == "track" else [self.place]
        lines = [line] if line else range(1, site.links[station][name].lines_each_way + 1)
        return [section for each in lines for section in block_sections(site, station, name, each)]

    def as_restriction(self, site: Site) -> "Restriction":
        """The speed limit on the wrong line, as a restriction."""
        assert self.speed
        km = site.links[self.place.station][self.place.name].km
        return Restriction(self.name, self.place, self.start, self.end, self.announced, self.stamp, self.speed, 0, km)


@dataclass(frozen=True, slots=True)
class Restriction:
    """A temporary speed limit."""

    name: str
    place: Resource  # as a closure's
    start: Instant
    end: Instant
    announced: Instant
    stamp: Instant
    speed: float
    from_km: float  # from the first station of the block's `between`
    to_km: float

    def kilometres(self, site: Site) -> tuple[float, float]:
        """Where it begins and ends, measured from the first station of its own direction."""
        block = site.links[self.place.station][self.place.name]
        if self.place.station == block.between[0]:
            return self.from_km, self.to_km
        return block.km - self.to_km, block.km - self.from_km


class NamesPlace(Protocol):
    """An event or a setting that names a track, a bottleneck or a block."""

    @property
    def station(self) -> str | None: ...
    @property
    def track(self) -> str | None: ...
    @property
    def bottleneck(self) -> str | None: ...
    @property
    def block(self) -> tuple[str, str] | None: ...
    @property
    def line(self) -> int | None: ...


class ClosesPlace(NamesPlace, Protocol):
    """An event or a setting that closes a place."""

    @property
    def single_line(self) -> bool: ...
    @property
    def single_line_speed(self) -> float | None: ...


def place_named(site: Site, named: NamesPlace) -> Resource:
    if sum(place is not None for place in (named.track, named.bottleneck, named.block)) != 1:
        raise Rejected("Give exactly one of 'track', 'bottleneck' and 'block'.")
    if named.block:
        return block_named(site, *named.block, named.line or 0)
    code = _known_station(site, named.station or site.home)
    layout = site.stations[code]
    place = Resource("track" if named.track else "bottleneck", code, named.track or named.bottleneck or "")
    names = layout.track_by_id if named.track else layout.bottlenecks
    if place.name not in names:
        raise Rejected(f"{code} has no {place.kind} {quoted(place.name)}. {suggest(place.name, names)}")
    return place


def place_to_close(site: Site, named: ClosesPlace) -> Resource:
    place = place_named(site, named)
    if named.single_line and (place.kind != "block" or site.links[place.station][place.name].lines == 1):
        raise Rejected("Only a block with a line each way can be worked as a 'single_line'. Leave that out.")
    if named.single_line_speed and not named.single_line:
        raise Rejected("'single_line_speed' needs 'single_line'. To slow trains on an open line, send 'restricted'.")
    return place


def maintenance_closures(site: Site, since: Instant, until: Instant) -> Iterator[Closure]:
    for works in site.maintenance:
        place, cause = place_to_close(site, works), "is closed for maintenance"
        for day, start, end in works.spans(site.zone, since, until):
            name = f"{works.name} {day}"
            yield Closure(name, place, start, end, since, 0, cause, works.single_line, works.single_line_speed)


def block_named(site: Site, origin: str, goal: str, line: int) -> Resource:
    if _known_station(site, goal) not in site.links[_known_station(site, origin)]:
        raise Rejected(f"No block joins {origin} to {goal}. {suggest(goal, site.links[origin])}")
    block = site.links[origin][goal]
    if line > (lines := block.lines_each_way):
        raise Rejected(f"There is no line {line} from {origin} to {goal}: there are {lines}, numbered from 1.")
    a, b = block.between if block.lines == 1 else (origin, goal)
    return Resource("block", a, b, line if lines > 1 else 0)


def line_taken(site: Site, origin: str, goal: str, line: int) -> Resource:
    """The line that a train runs on, as a closure would name it."""
    place = block_sections(site, origin, goal, line)[0]._replace(section=0)
    return place.whole if site.links[origin][goal].lines_each_way == 1 else place


def _known_station(site: Site, code: str) -> str:
    if code not in site.stations:
        raise Rejected(f"There is no station {quoted(code)}. {suggest(code, site.stations)}")
    return code
