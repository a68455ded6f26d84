"""The things that take one train at a time, and closures of them."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from stationmaster.model.site import Site
from stationmaster.model.times import Instant

Kind = Literal["track", "bottleneck", "block"]


class Resource(NamedTuple):
    kind: Kind
    station: str
    name: str  # for a block, the station at its other end
    line: int = 0  # for a block, from 1
    section: int = 0

    def spoken(self, here: str | None = None) -> str:
        """Its name in a sentence about the station `here`."""
        if self.kind == "block":
            return f"the {self.station}-{self.name} block"
        name = f"track {self.name}" if self.kind == "track" else f"the {self.name} bottleneck"
        return name if self.station == here else f"{name} at {self.station}"


def block_sections(site: Site, origin: str, goal: str, line: int) -> list[Resource]:
    """One line's signal sections in running order. Both directions of a single line meet the same ones."""
    block = site.links[origin][goal]
    if block.lines == 1 and origin != block.between[0]:
        return block_sections(site, goal, origin, line)[::-1]
    return [Resource("block", origin, goal, line, section) for section in range(block.sections)]


@dataclass(frozen=True, slots=True)
class Closure:
    name: str
    place: Resource  # for a block: no section, and line 0 for all its lines
    start: Instant
    end: Instant
    announced: Instant
    stamp: Instant  # the `at` of the last event about it
    cause: str = ""  # said instead of "is closed"

    def resources(self, site: Site) -> list[Resource]:
        kind, station, name, line, _ = self.place
        if kind != "block":
            return [self.place]
        lines = [line] if line else range(1, site.links[station][name].lines_each_way + 1)
        return [section for each in lines for section in block_sections(site, station, name, each)]
