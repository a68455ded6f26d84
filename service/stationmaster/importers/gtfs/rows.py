"""GTFS trips as the rows of a timetable, for some dates."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import NamedTuple

from stationmaster.formats.gtfs.schedule import GtfsSchedule, GtfsTrip, StopTime, written_time
from stationmaster.live.handlers.turnarounds import LONGEST_TURNAROUND
from stationmaster.model.calendar import WEEKDAYS
from stationmaster.model.times import DAY, Instant, instant_of, local

CsvRow = dict[str, str]


class _TripRun(NamedTuple):
    """One passage of a trip through the site, on one service day."""

    trip: GtfsTrip
    label: str
    calls: Sequence[StopTime]
    service_day: date
    origin: Instant

    @property
    def starts(self) -> bool:
        return self.calls[0] is self.trip.times[0]

    @property
    def ends(self) -> bool:
        return self.calls[-1] is self.trip.times[-1]

    @property
    def first_time(self) -> Instant:
        return self.origin + (self.calls[0].departure if self.starts else self.calls[0].arrival)


class RowBuilder:
    """Builds the timetable's rows for the given stations and dates."""

    def __init__(self, schedule: GtfsSchedule, stations: Sequence[str], dates: Sequence[date]) -> None:
        self._schedule, self._dates = schedule, dates
        self._places = {code: place for place, code in enumerate(stations)}

    def build(self, trips: Sequence[GtfsTrip]) -> list[CsvRow]:
        """Return the rows in order of time. A run's date is the day on which it is here, not always its service day."""
        runs = sorted((run for trip in trips for run in self._runs(trip)), key=lambda run: run.first_time)
        formed = self._turnarounds(runs)
        dates: dict[tuple[tuple[tuple[str, str], ...], ...], list[date]] = defaultdict(list)
        for place, run in enumerate(runs):
            if self._dates[0] <= (day := local(run.first_time, self._schedule.zone).date()) <= self._dates[-1]:
                dates[tuple(tuple(row.items()) for row in self._rows(run, day, formed.get(place, "")))].append(day)
        in_order = sorted(dates, key=lambda rows: dict(rows[0])["arrival"] or dict(rows[0])["departure"])
        return [dict(row) | self._calendar(dates[rows]) for rows in in_order for row in rows]

    def _runs(self, trip: GtfsTrip) -> Iterator[_TripRun]:
        longest_days = (max([0, *trip.starts]) + trip.times[-1].departure) // DAY + 1
        days = (self._dates[0] + timedelta(offset) for offset in range(-longest_days, len(self._dates) + 2))
        origins = {day: self._schedule.origin(day) for day in days if day in self._schedule.calendars[trip.service]}
        for each in [trip.starting_at(start) for start in dict.fromkeys(trip.starts)] or [trip]:
            start, stretches = written_time(each.times[0].departure) * bool(trip.starts), self._stretches(each)
            for number, calls in enumerate(stretches, 1):
                label = f"{start} {number if len(stretches) > 1 else ''}".strip()
                yield from (_TripRun(each, label, calls, day, origin) for day, origin in origins.items())

    def _stretches(self, trip: GtfsTrip) -> list[list[StopTime]]:
        """Split a trip's calls into parts that each stay on the line and go in one direction."""
        found: list[list[StopTime]] = []
        way: list[int] = []
        for each in trip.times:
            if (place := self._places.get(self._schedule.station_of(each.stop))) is None:
                way = []
            elif way and place != way[-1] and (len(way) == 1 or (place > way[-1]) == (way[-1] > way[-2])):
                way.append(place)
                found[-1].append(each)
            else:
                way = [place]
                found.append([each])
        return found

    def _turnarounds(self, runs: Sequence[_TripRun]) -> dict[int, str]:
        """Map a run's index in the list to the number of the train that it forms."""
        blocks, found = defaultdict(list), {}
        for place, run in enumerate(runs):
            if run.trip.block and not run.trip.starts:
                blocks[run.trip.block, run.service_day].append(place)
        for first, second in (pair for places in blocks.values() for pair in pairwise(places)):
            came, goes, station_of = runs[first], runs[second], self._schedule.station_of
            is_in_time = 0 < goes.first_time - came.origin - came.calls[-1].arrival <= LONGEST_TURNAROUND
            is_same_station = station_of(came.calls[-1].stop) == station_of(goes.calls[0].stop)
            if came.ends and goes.starts and is_in_time and is_same_station:
                found[first] = goes.trip.number
        return found

    def _rows(self, run: _TripRun, day: date, forms: str) -> Iterator[CsvRow]:
        trip, zone = run.trip, self._schedule.zone
        wall = local(run.first_time, zone)
        midnight = run.first_time - int((wall.replace(tzinfo=None) - datetime.combine(day, time())).total_seconds())
        # In the hour that comes twice, the wall clock alone would mean the first.
        offset = wall.isoformat()[19:] * (instant_of(wall.replace(tzinfo=None, fold=0), zone) != run.first_time)
        for call in run.calls:
            starts, ends = call is trip.times[0], call is trip.times[-1]
            seconds = (run.origin + each - midnight for each in (call.arrival, call.departure))
            arrival, departure = (written_time(each).removesuffix(":00") + offset for each in seconds)
            role_on_the_way = "pass" if call.is_passing and arrival == departure else "through"
            stop = self._schedule.stops.get(call.stop)
            yield {
                "train": trip.number,
                "name": trip.name[:200],
                "class": trip.kind,
                "run": run.label,
                "origin_days": str(max(0, (day - run.service_day).days)),
                "station": self._schedule.station_of(call.stop),
                "role": "start" if starts else "end" if ends else role_on_the_way,
                "arrival": "" if starts else arrival,
                "departure": "" if ends else departure,
                "platform": stop.platform if stop else "",
                "forms": forms * ends,
                "trip_id": trip.id,
                "stop_sequence": str(call.sequence),
            }

    def _calendar(self, days: Sequence[date]) -> CsvRow:
        """Describe dates as the weekdays on which the train mostly runs, and the dates that differ."""
        runs, all_days = Counter(day.weekday() for day in set(days)), Counter(day.weekday() for day in self._dates)
        usual = {weekday for weekday in runs if 2 * runs[weekday] >= all_days[weekday]}
        span = self._dates if usual else [day for day in self._dates if days[0] <= day <= days[-1]]
        usual = usual or {days[0].weekday()}
        return {
            "days": "daily" if len(usual) == 7 else " ".join(WEEKDAYS[day][:3].title() for day in sorted(usual)),
            "valid_from": str(span[0]),
            "valid_until": str(span[-1]),
            "except_on": " ".join(str(day) for day in span if day.weekday() in usual and day not in days),
            "also_on": " ".join(str(day) for day in days if day.weekday() not in usual),
        }
