"""A static GTFS feed: its stops and calendars, and the trips that call at some of the stops."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from stationmaster.formats.gtfs.tables import GtfsTables
from stationmaster.model.calendar import WEEKDAYS, Calendar
from stationmaster.model.errors import BadInput, InputProblem, quoted
from stationmaster.model.infrastructure.site import known_zone
from stationmaster.model.times import HOUR, MINUTE, Instant, instant_of

_KINDS = {0: "tram", 1: "metro", 2: "rail", 5: "tram", 7: "funicular", 12: "monorail", 101: "high-speed"}
_KINDS |= {102: "long-distance", 103: "inter-regional", 105: "sleeper", 106: "regional", 109: "suburban"}
_KINDS_BY_HUNDRED = {1: "rail", 3: "suburban", 4: "metro", 5: "metro", 6: "metro", 9: "tram", 14: "funicular"}
NOT_ON_RAILS = "other"
_MOST_STARTS = 5000  # of one trip in a day


class GtfsStop(NamedTuple):
    """A station or a platform, from stops.txt."""

    id: str
    name: str
    code: str
    parent: str
    platform: str
    position: tuple[float, float] | None  # latitude and longitude


class StopTime(NamedTuple):
    """One call of a trip, from stop_times.txt."""

    sequence: int
    stop: str
    arrival: int  # in seconds from the service day's origin, like all times here; negative while it is blank
    departure: int
    distance: float | None  # in a unit that GTFS leaves open
    is_passing: bool


@dataclass
class GtfsTrip:
    """One trip from trips.txt, with its calls."""

    id: str
    number: str
    name: str
    route: str
    route_type: int
    direction: str
    block: str
    service: str
    times: list[StopTime] = field(default_factory=list)
    starts: list[int] = field(default_factory=list)  # if it is repeated by frequency

    @property
    def kind(self) -> str:
        return _KINDS.get(self.route_type) or _KINDS_BY_HUNDRED.get(self.route_type // 100, NOT_ON_RAILS)

    def starting_at(self, start: int) -> "GtfsTrip":
        shift = start - self.times[0].departure
        times = [each._replace(arrival=each.arrival + shift, departure=each.departure + shift) for each in self.times]
        return replace(self, times=times)


class GtfsSchedule:
    """A static GTFS feed. Its stops and calendars are read at once, and its trips on demand."""

    def __init__(self, path: Path) -> None:
        self._tables, zones = GtfsTables(path), list[str]()
        self.stops: dict[str, GtfsStop] = {}
        self.calendars: dict[str, Calendar] = defaultdict(lambda: Calendar(frozenset(), date.max, date.min))
        self._tables.each("agency", "agency_timezone", "", lambda name: zones.append(known_zone(name)))
        optional = "stop_name stop_code parent_station platform_code stop_lat stop_lon"
        self._tables.each("stops", "stop_id", optional, self._stop)
        self._tables.each("calendar", f"service_id start_date end_date {' '.join(WEEKDAYS)}", "", self._calendar)
        self._read_exceptions()
        self._tables.refuse_if_faulty()
        if not (zones and self.calendars):
            why = "it names no agency, or has no dates in calendar.txt or calendar_dates.txt."
            raise BadInput(InputProblem(why, str(path)))
        self.zone = ZoneInfo(zones[0])

    @property
    def span(self) -> tuple[date, date]:
        days = [day for c in self.calendars.values() for day in (*c.also, *((c.first, c.last) if c.weekdays else ()))]
        return min(days, default=date.max), max(days, default=date.min)

    def origin(self, day: date) -> Instant:
        """Return the instant from which a service day's times count. It is not midnight when the clocks change."""
        return instant_of(datetime.combine(day, time(12)), self.zone) - 12 * HOUR

    def station_of(self, stop: str) -> str:
        for _ in range(2):  # a boarding area's parent is its platform
            stop = parent if stop in self.stops and (parent := self.stops[stop].parent) in self.stops else stop
        return stop

    def trips_at(self, stops: Collection[str]) -> dict[str, GtfsTrip]:
        """Return the trips that call at these stops. Stop times are read twice, to keep other trips out of memory."""
        tables, wanted, routes, trips = self._tables, set[str](), dict[str, tuple[str, int]](), dict[str, GtfsTrip]()

        def take_route(route: str, kind: str, long_name: str, short_name: str) -> None:
            routes[route] = long_name or short_name, _whole(kind or "2", "route_type")

        def take_trip(trip: str, route: str, service: str, number: str, sign: str, direction: str, block: str) -> None:
            if trip in wanted:
                name, kind = routes.get(route, ("", 2))
                trips[trip] = GtfsTrip(trip, number or trip, name or sign, route, kind, direction, block, service)

        def take_time(trip: str, *cells: str) -> None:
            if trip in trips and cells[0]:
                trips[trip].times.append(_stop_time(*cells))

        def take_frequency(trip: str, start: str, end: str, headway: str) -> None:
            if trip in trips:
                trips[trip].starts += range(parse_time(start), parse_time(end), max(1, _whole(headway, "headway_secs")))
                if len(trips[trip].starts) > _MOST_STARTS:
                    raise ValueError(f"trip {quoted(trip)} starts over {_MOST_STARTS} times a day. Check headway_secs")

        tables.each("stop_times", "trip_id stop_id", "", lambda trip, stop: stop in stops and wanted.add(trip))  # type: ignore[func-returns-value]
        tables.each("routes", "route_id", "route_type route_long_name route_short_name", take_route)
        optional = "trip_short_name trip_headsign direction_id block_id"
        tables.each("trips", "trip_id route_id service_id", optional, take_trip)
        columns = "trip_id stop_id stop_sequence arrival_time departure_time"
        tables.each("stop_times", columns, "shape_dist_traveled pickup_type drop_off_type", take_time)
        tables.each("frequencies", "trip_id start_time end_time headway_secs", "", take_frequency)
        tables.refuse_if_faulty()
        for trip in trips.values():
            trip.times = _filled_in(sorted(trip.times, key=lambda each: each.sequence))
        return {name: trip for name, trip in trips.items() if len(trip.times) > 1}

    def _stop(self, stop: str, name: str, code: str, parent: str, platform: str, north: str, east: str) -> None:
        lat, lon = _number(north), _number(east)
        position = None if lat is None or lon is None or lat == lon == 0 else (lat, lon)
        self.stops[stop] = GtfsStop(stop, name, code, parent, platform, position)

    def _calendar(self, service: str, first: str, last: str, *runs: str) -> None:
        weekdays = frozenset(day for day, flag in enumerate(runs) if _whole(flag or "0", WEEKDAYS[day]))
        self.calendars[service] = Calendar(weekdays, parse_day(first), parse_day(last))

    def _read_exceptions(self) -> None:
        days: dict[str, dict[date, bool]] = defaultdict(dict)

        def take(service: str, day: str, kind: str) -> None:
            if kind not in ("1", "2"):
                raise ValueError(f"exception_type: {quoted(kind)} is neither 1, to add a date, nor 2, to remove it")
            days[service][parse_day(day)] = kind == "1"

        self._tables.each("calendar_dates", "service_id date exception_type", "", take)
        for service, runs in days.items():
            also = frozenset(day for day in runs if runs[day])
            self.calendars[service] = replace(self.calendars[service], also=also, without=frozenset(runs) - also)


def parse_day(text: str) -> date:
    try:
        if (day := date.fromisoformat(text)).year > 1900:
            return day
    except ValueError:
        pass
    raise ValueError(f"{quoted(text)} is not a date like 20261223")


def parse_time(text: str) -> int:
    if parts := re.fullmatch(r"([0-9]{1,3}):([0-5][0-9])(?::([0-5][0-9]))?", text):
        return int(parts[1]) * HOUR + int(parts[2]) * MINUTE + int(parts[3] or 0)
    raise ValueError(f"{quoted(text)} is not a time like 07:50:00")


def written_time(seconds: int) -> str:
    return f"{seconds // HOUR:02}:{seconds // MINUTE % 60:02}:{seconds % 60:02}"


def _whole(text: str, column: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text):
        raise ValueError(f"{column}: {quoted(text)} is not a whole number")
    return int(text)


def _number(text: str) -> float | None:
    """Positions and distances are only used for estimates, so a bad one counts as none."""
    return float(text) if re.fullmatch(r"-?[0-9]{1,9}(\.[0-9]*)?", text) else None


def _stop_time(stop: str, sequence: str, arrival: str, departure: str, distance: str, *boarding: str) -> StopTime:
    arrives, leaves = (parse_time(text) if text else -1 for text in (arrival or departure, departure or arrival))
    is_passing = boarding == ("1", "1")  # no pickup and no drop-off
    return StopTime(_whole(sequence, "stop_sequence"), stop, arrives, leaves, _number(distance), is_passing)


def _filled_in(times: list[StopTime]) -> list[StopTime]:
    """Give evenly spaced times to the stops that have none, and make sure that times never go backwards."""
    timed = [place for place, each in enumerate(times) if each.arrival >= 0]
    for first, last in pairwise(timed):
        leaves, arrives = times[first].departure, times[last].arrival
        for place in range(first + 1, last):
            passes = leaves + (arrives - leaves) * (place - first) // (last - first)
            times[place] = times[place]._replace(arrival=passes, departure=passes)
    found: list[StopTime] = []
    for each in times[timed[0] : timed[-1] + 1] if timed else ():
        arrival = _not_before(found[-1].departure if found else 0, each.arrival)
        found.append(each._replace(arrival=arrival, departure=_not_before(arrival, each.departure)))
    return found


def _not_before(earliest: int, seconds: int) -> int:
    """Move a time to a later day if needed, since some feeds write 00:10 for 24:10."""
    return max(earliest, seconds + 24 * HOUR * round(max(0, earliest - seconds) / (24 * HOUR)))
