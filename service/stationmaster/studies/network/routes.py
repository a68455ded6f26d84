"""The best ways for a freight across a network."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import accumulate, islice, pairwise
from math import cos, hypot, radians
from typing import Literal

from stationmaster.model.errors import BadInput, quoted, suggest
from stationmaster.model.times import HOUR, MINUTE
from stationmaster.model.timetable.passings import NetworkStation, Passings
from stationmaster.studies.findings import Cell, Chart, Curves, Findings, Headline, HeatMap, Map, Point, Series, Table
from stationmaster.studies.network.links import Links, Network, nearest
from stationmaster.studies.network.route_search import NetworkRoute, RouteSearch

Measure = Literal["time", "distance"]
_MOST_NAMED, _MOST_DRAWN = 5, 6
_KM_A_DEGREE = 111
_STRETCHES = 24  # of the heat map


@dataclass(frozen=True)
class RoutesQuestion:
    """The settings of a study of routes."""

    origin: str
    goal: str
    count: int
    by: Measure
    start: int  # the time of day
    speed: float
    closed: Sequence[Sequence[str]]  # each a station, or the two ends of a stretch
    distinct: float  # the share of a route that must lie off each better one


def routes(passings: Passings, on: date, question: RoutesQuestion) -> Findings:
    return _RoutesStudy(passings, on, question).findings()


class _RoutesStudy:
    """Finds the routes, and builds the findings from them."""

    def __init__(self, passings: Passings, on: date, question: RoutesQuestion) -> None:
        self._question, self._places, self._network = question, passings.places, Network(passings, on)
        self._midnight, (origin, goal) = datetime.combine(on, time()), (question.origin, question.goal)
        self._refuse_unknown("--from", origin)
        self._refuse_unknown("--to", goal)
        if origin == goal:
            raise BadInput("--from and --to must be different stations.")
        self._links = links = self._open_links()
        search = self._timed(question.start)
        if question.by == "distance":
            search = RouteSearch(links, origin, goal, lambda a, b, km: km + links[a][b], 0, 1)
        found = islice(search.distinct(question.distinct) if question.distinct else search.best(), question.count)
        self._routes = sorted(found, key=lambda route: search.costs(route)[-1])
        self._times = [self._timed(question.start).costs(route) for route in self._routes]
        if not self._routes:
            is_cut = goal in nearest(self._network.links, origin)
            why = "the closures cut every one" if is_cut else "no trains in the file join their parts of the network"
            raise BadInput(f"There is no route from {origin} to {goal}: {why}.")

    def _timed(self, start: int) -> RouteSearch:
        question = self._question

        def step(origin: str, goal: str, leaves: float) -> float:
            return self._network.arrival(origin, goal, leaves, question.speed)

        return RouteSearch(self._links, question.origin, question.goal, step, start, HOUR / question.speed)

    def _refuse_unknown(self, flag: str, code: str) -> None:
        if code not in self._network.links:
            raise BadInput(f"{flag}: the network has no station {quoted(code)}. {suggest(code, self._network.links)}")

    def _open_links(self) -> Links:
        whole = self._network.links
        links = {station: dict(others) for station, others in whole.items()}
        for ends in self._question.closed:
            for code in ends:
                self._refuse_unknown("--closed", code)
            shut = [(ends[0], other) for other in whole[ends[0]]] if len(ends) == 1 else self._stretch(*ends)
            for a, b in shut:
                links[a].pop(b, None)
                links[b].pop(a, None)
        return links

    def _stretch(self, origin: str, goal: str) -> list[tuple[str, str]]:
        if goal in self._network.links[origin]:
            return [(origin, goal)]
        found, way = nearest(self._network.links, origin), [goal]
        if goal not in found or origin == goal:
            raise BadInput(f"--closed: no line leads from {origin} to {goal}. Name the two ends of a stretch.")
        while way[-1] != origin:
            way.append(found[way[-1]][1])
        return list(pairwise(way))

    def findings(self) -> Findings:
        question, best, summary = self._question, self._routes[0], self._summary()
        parts: list[Table | Chart] = [summary, *self._map(), self._progress(), self._by_start(), self._heat_map(best)]
        parts.append(self._calls())
        settings: dict[str, Cell] = {
            "by": question.by,
            "start": self._clock(question.start),
            "speed_kmh": question.speed,
            "closed": "; ".join("-".join(ends) for ends in question.closed) or None,
            "distinct_per_cent": round(100 * question.distinct) or None,
        }
        hours = (self._times[0][-1] - question.start) / HOUR
        headlines = [
            Headline(f"{self._kilometres(best)[-1]:,.0f} km", "by the best route"),
            Headline(f"{hours:.1f} h", "on it, allowing for congestion"),
        ]
        subject = f"{self._name(question.origin)} to {self._name(question.goal)}, {self._midnight:%a %Y-%m-%d}"
        more = {"date": self._midnight.date().isoformat(), "paths": self._routes}
        return Findings("routes", "Freight routes", subject, self._midnight, settings, headlines, parts, more)

    def _name(self, code: str) -> str:
        return self._places.get(code, NetworkStation("", None)).name or code

    def _clock(self, seconds: float) -> datetime:
        return self._midnight + timedelta(minutes=round(seconds / MINUTE))

    def _kilometres(self, route: NetworkRoute) -> list[float]:
        return [round(km, 1) for km in accumulate((self._links[a][b] for a, b in pairwise(route)), initial=0)]

    def _summary(self) -> Table:
        question, rows, first = self._question, list[list[Cell]](), set(pairwise(self._routes[0]))
        for rank, (route, times) in enumerate(zip(self._routes, self._times, strict=True), 1):
            km, hours = self._kilometres(route)[-1], (times[-1] - times[0]) / HOUR
            apart = sum(self._links[a][b] for a, b in pairwise(route) if (a, b) not in first)
            figures = round(hours, 2), round(abs(hours - km / question.speed), 2), self._clock(times[-1])
            rows.append([rank, km, *figures, round(apart, 1), self._by_way_of(route)])
        columns = {"route": "Route", "km": "km", "hours": "Hours", "congestion_hours": "Lost to congestion"}
        columns |= {"arrival": "Arrives", "apart_km": "km off the first", "via": "By way of"}
        fewer = f" No more than {len(rows)} could be found." * (len(rows) < question.count)
        hint = " For routes that differ by more, try --distinct 25." * (not question.distinct and len(rows) > 1)
        return Table("routes", "The best routes", columns, rows, f"Times are estimates, not paths.{fewer or hint}")

    def _by_way_of(self, route: NetworkRoute) -> str:
        """Describe the best route by some of its junctions, and any other by where it differs from the best."""
        best, inner = self._routes[0], route[1:-1]
        own = [code for code in inner if route == best or code not in best]
        own = [code for code in own if len(self._links[code]) > 2] or own
        count = min(_MOST_NAMED, len(own))
        named = ", ".join(own[(2 * place + 1) * len(own) // (2 * count)] for place in range(count))
        if route == best:
            return named
        parts_at = next(a for a, b in pairwise(route) if (a, b) not in pairwise(best))
        return f"leaves the first at {parts_at}" + f", for {named}" * bool(named)

    def _calls(self) -> Table:
        rows: list[list[Cell]] = [
            [rank, code, self._name(code), km, self._clock(passes)]
            for rank, (route, times) in enumerate(zip(self._routes, self._times, strict=True), 1)
            for code, km, passes in zip(route, self._kilometres(route), times, strict=True)
        ]
        columns = {"route": "Route", "station": "Station", "name": "Name", "km": "km", "passes": "Passes"}
        return Table("stations", "Station by station", columns, rows, is_detail=True)

    def _drawn(self) -> dict[str, NetworkRoute]:
        return {f"Route {rank}": route for rank, route in enumerate(self._routes[:_MOST_DRAWN], 1)}

    def _map(self) -> list[Map]:
        at = {code: place.position for code, place in self._places.items() if place.position}
        # A station that is misplaced by far would draw a line across the country.
        whole = ((a, b, km) for a, others in self._network.links.items() for b, km in others.items())
        sound = [(a, b) for a, b, km in whole if a in at and b in at and _is_within(at[a], at[b], 2 * km + 30)]
        links, at = [(at[a], at[b]) for a, b in sound if a < b], {code: at[code] for code, _ in sound}
        lines = [Series(name, [at[code] for code in route if code in at]) for name, route in self._drawn().items()]
        ends = {self._name(code): at[code] for code in (self._question.origin, self._question.goal) if code in at}
        return [Map("The routes", links, lines, ends)] if len(lines[0].points) > 1 else []

    def _progress(self) -> Curves:
        series = [
            Series(name, [((t - times[0]) / HOUR, km) for t, km in zip(times, self._kilometres(route), strict=True)])
            for (name, route), times in zip(self._drawn().items(), self._times, strict=False)
        ]
        return Curves("Distance against time", "Hours from the start", "km", series)

    def _by_start(self) -> Curves:
        searches = {hour: self._timed(hour * HOUR) for hour in range(25)}
        series = [
            Series(name, [(hour, search.costs(route)[-1] / HOUR - hour) for hour, search in searches.items()])
            for name, route in self._drawn().items()
        ]
        return Curves("Journey time against the time of starting", "", "Hours", series)

    def _heat_map(self, route: NetworkRoute) -> HeatMap:
        size, rows = -(-(len(route) - 1) // _STRETCHES), {}
        for first in range(0, len(route) - 1, size):
            stretch = route[first : first + size + 1]
            hours = zip(*(self._network.taken(a, b)[:24] for a, b in pairwise(stretch)), strict=True)
            rows[f"{stretch[0]}-{stretch[-1]}"] = [min(100, 100 * max(shares)) for shares in hours]
        note = "The busiest link of each stretch, on the first day."
        return HeatMap("Congestion along the best route", range(25), rows, note)


def _is_within(a: Point, b: Point, km: float) -> bool:
    return _KM_A_DEGREE * hypot((a[0] - b[0]) * cos(radians(a[1])), a[1] - b[1]) <= km
