"""The k best routes, where the cost of a link may depend on when it is reached."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from heapq import heappop, heappush
from itertools import pairwise

from stationmaster.studies.network.links import Links, nearest

NetworkRoute = tuple[str, ...]
Step = Callable[[str, str, float], float]  # the cost after a link, from that before it. It never falls as that rises

_PENALTY = 0.15  # of a link's least cost, for each time that it was on a route that was tried
_MOST_FAILED_TRIES = 40


class RouteSearch:
    """Finds routes between two stations. `least_per_km` is a lower bound on cost, which steers it to the goal."""

    def __init__(self, links: Links, origin: str, goal: str, step: Step, start: float, least_per_km: float) -> None:
        self._links, self._origin, self._goal, self._step, self._start = links, origin, goal, step, start
        self._least_per_km = least_per_km
        self._to_go = {station: km * least_per_km for station, (km, _) in nearest(links, goal).items()}

    def costs(self, route: Sequence[str]) -> list[float]:
        """The cost so far at each station of the route."""
        found = [self._start]
        for origin, goal in pairwise(route):
            found.append(self._step(origin, goal, found[-1]))
        return found

    def best(self) -> Iterator[NetworkRoute]:
        """All routes that pass no station twice, the best first: Yen's algorithm, as Lawler improved it."""
        first = self._cheapest((self._origin,), self._start, ())
        candidates, given = [(*first, 0)] if first else [], list[NetworkRoute]()
        while candidates:
            _, route, parted_at = heappop(candidates)
            given.append(route)
            yield route
            costs = self.costs(route)
            for index in range(parted_at, len(route) - 1):
                root = route[: index + 1]
                tried = {other[index + 1] for other in given if other[: index + 1] == root}
                if found := self._cheapest(root, costs[index], tried):
                    heappush(candidates, (*found, index))

    def distinct(self, share: float) -> Iterator[NetworkRoute]:
        """The best route, then good ones with this share of their length off each earlier one. A heuristic."""
        uses, given, failed_tries = Counter[tuple[str, str]](), list[set[tuple[str, str]]](), 0
        while failed_tries < _MOST_FAILED_TRIES and (found := self._cheapest((self._origin,), self._start, (), uses)):
            lengths = {(a, b): self._links[a][b] for a, b in pairwise(found[1])}
            uses.update(lengths.keys())
            apart = (sum(km for link, km in lengths.items() if link not in other) for other in given)
            failed_tries += 1
            if all(km > 0 and km >= share * sum(lengths.values()) for km in apart):
                given.append(set(lengths))
                failed_tries = 0
                yield found[1]

    def _cheapest(
        self, root: NetworkRoute, cost: float, not_next: Collection[str], uses: Counter[tuple[str, str]] | None = None
    ) -> tuple[float, NetworkRoute] | None:
        """The cheapest route that begins with `root`, by A* search."""
        if root[-1] not in self._to_go:
            return None
        before, queue = dict.fromkeys(root[:-1], ""), [(0.0, cost, 0.0, root[-1], "")]
        while queue:
            _, cost, penalty, station, came_from = heappop(queue)
            if station in before:
                continue
            before[station] = came_from
            if station == self._goal:
                way = [station]
                while before[way[-1]]:
                    way.append(before[way[-1]])
                return cost, (*root[:-1], *reversed(way))
            for onward, km in self._links[station].items():
                if onward not in before and (came_from or onward not in not_next):
                    there = self._step(station, onward, cost)
                    more = penalty + (_PENALTY * uses[station, onward] * km * self._least_per_km if uses else 0)
                    heappush(queue, (there + more + self._to_go[onward], there, more, onward, station))
        return None
