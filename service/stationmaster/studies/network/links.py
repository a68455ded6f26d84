"""The links of a network, and how long a freight takes over each at a given hour."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from heapq import heappop, heappush
from itertools import accumulate, pairwise
from math import inf
from statistics import median

from stationmaster.model.calendar import EVERY_DAY
from stationmaster.model.times import HOUR, MINUTE
from stationmaster.model.timetable.passings import LinkPassage, Passings

Links = Mapping[str, Mapping[str, float]]  # kilometres to each neighbour

_HOURS_A_WEEK = 7 * 24
_WORKING_TIME = 2 * MINUTE
_LONGEST_BLOCK_KM = 10  # a longer link is taken to have several
_SLOWEST_KMH = 30  # any more time is an allowance, which is not spent blocking the line
_MOST_TAKEN = 0.9  # so a freight gets through in the end
_ROUNDING_KM, _ROUNDING_SHARE = 1, 0.05


class Network:
    """A network's links and the traffic on them. Times are seconds from the start of `day`."""

    def __init__(self, passings: Passings, day: date) -> None:
        self._weekdays, self._first_weekday = passings.weekdays, day.weekday()
        self._passages: dict[tuple[str, str], list[LinkPassage]] = defaultdict(list)
        self._taken: dict[tuple[str, str], list[float]] = {}
        self.links: dict[str, dict[str, float]] = defaultdict(dict)
        for ends, passages in passings.passages.items():
            self._passages[ends] += passages
        for a, b in passings.passages:
            self.links[a][b] = self.links[b][a] = median(each.km for each in self._both_ways(a, b))
        self.links = dict(self.links)
        self._drop_shortcuts()

    def taken(self, origin: str, goal: str) -> list[float]:
        """The share of each hour of a week for which trains in this direction hold the link."""
        if (origin, goal) not in self._taken:
            shares = self._taken[origin, goal] = [0.0] * _HOURS_A_WEEK
            for train, km, leaves, arrives in self._passages[origin, goal]:
                lasts = min(arrives - leaves, max(1, km) / _SLOWEST_KMH * HOUR) / max(1, km / _LONGEST_BLOCK_KM)
                lasts += _WORKING_TIME
                days = [24 * (day - self._first_weekday) for day in self._weekdays.get(train, EVERY_DAY)]
                for hour, share in _by_hour(leaves, leaves + lasts):
                    for offset in days:
                        shares[(hour + offset) % _HOURS_A_WEEK] += share
        return self._taken[origin, goal]

    def arrival(self, origin: str, goal: str, leaves: float, speed: float) -> float:
        """When a freight arrives, if it moves only in the free share of each hour. A later start is never sooner."""
        taken, now, left = self.taken(origin, goal), leaves, self.links[origin][goal] / speed * HOUR
        while True:
            hour = int(now // HOUR)
            free, rest = 1 - min(_MOST_TAKEN, taken[hour % _HOURS_A_WEEK]), (hour + 1) * HOUR - now
            if left <= free * rest:
                return now + left / free
            now, left = (hour + 1) * HOUR, left - free * rest

    def _both_ways(self, a: str, b: str) -> list[LinkPassage]:
        return self._passages[a, b] + self._passages[b, a]

    def _drop_shortcuts(self) -> None:
        """Remove links made by trains with no time at a station. They are not real, and could avoid a closure."""
        pairs = [(a, b) for a, others in self.links.items() for b in others if a < b]
        for a, b in sorted(pairs, key=lambda ends: (-self.links[ends[0]][ends[1]], len(self._both_ways(*ends)))):
            km = self.links[a].pop(b)
            del self.links[b][a]
            found = nearest(self.links, a, within=km * (1 + _ROUNDING_SHARE) + _ROUNDING_KM)
            chain = [b]
            while chain[-1] in found and chain[-1] != a:
                chain.append(found[chain[-1]][1])
            if b in found and found[b][0] >= km * (1 - _ROUNDING_SHARE) - _ROUNDING_KM and self._is_run_through(chain):
                self._spread(chain)
                self._spread(chain[::-1])
            else:
                self.links[a][b] = self.links[b][a] = km

    def _is_run_through(self, chain: Sequence[str]) -> bool:
        """Whether some train runs along the whole chain. If none does, it may be another line of similar length."""
        trains = [{each.train for each in self._both_ways(a, b)} for a, b in pairwise(chain)]
        return bool(set.intersection(*trains))

    def _spread(self, chain: Sequence[str]) -> None:
        lengths = [self.links[a][b] for a, b in pairwise(chain)]
        shares = [km / (sum(lengths) or 1) for km in accumulate(lengths, initial=0)]
        for train, _, leaves, arrives in self._passages.pop((chain[0], chain[-1]), ()):
            times = (leaves + round(share * (arrives - leaves)) for share in shares)
            for ends, km, span in zip(pairwise(chain), lengths, pairwise(times), strict=True):
                self._passages[ends].append(LinkPassage(train, km, *span))


def nearest(links: Links, origin: str, within: float = inf) -> dict[str, tuple[float, str]]:
    """Each station's shortest distance from `origin`, and the station before it on that way."""
    found: dict[str, tuple[float, str]] = {}
    queue = [(0.0, origin, origin)]
    while queue:
        km, station, before = heappop(queue)
        if station not in found:
            found[station] = km, before
            for onward, length in links[station].items():
                if onward not in found and km + length <= within:
                    heappush(queue, (km + length, onward, station))
    return found


def _by_hour(start: float, end: float) -> Iterator[tuple[int, float]]:
    for hour in range(int(start // HOUR), int(end // HOUR) + 1):
        yield hour, (min(end, (hour + 1) * HOUR) - max(start, hour * HOUR)) / HOUR
