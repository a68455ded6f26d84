"""What closures and speed restrictions mean for a train that is not stopped by them."""

from collections.abc import Iterable
from dataclasses import dataclass

from stationmaster.model.infrastructure.resources import WRONG_LINE, Closure, Restriction, line_taken
from stationmaster.model.infrastructure.site import Site


@dataclass(frozen=True, slots=True)
class LineConditions:
    """The speed restrictions, and the closures that trains may pass on the other line."""

    single_line: tuple[Closure, ...] = ()
    restrictions: tuple[Restriction, ...] = ()

    @classmethod
    def of(cls, closures: Iterable[Closure], restrictions: Iterable[Restriction]) -> "LineConditions":
        return cls(
            tuple(each for each in closures if each.single_line and each.start < each.end),
            tuple(each for each in restrictions if each.start < each.end),
        )

    @property
    def may_slow_trains(self) -> bool:
        return bool(self.restrictions) or any(closure.speed for closure in self.single_line)

    def diversions(self, origin: str, goal: str) -> list[Closure]:
        """The closures during which a train in this direction may enter the wrong line."""
        return [each for each in self.single_line if (each.place.station, each.place.name) == (origin, goal)]

    def limits_on(self, site: Site, origin: str, goal: str, line: int) -> list[Restriction]:
        taken = line_taken(site, origin, goal, line)
        diversions = self.diversions(origin, goal) if line == WRONG_LINE else ()
        restrictions = (each for each in self.restrictions if each.place in (taken, taken.whole))
        return [*restrictions, *(each.as_restriction(site) for each in diversions if each.speed)]
