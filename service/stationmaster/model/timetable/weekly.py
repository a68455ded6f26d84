"""The weekly timetable, and the dated runs that it gives."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from functools import cached_property, lru_cache
from heapq import heappop, heappush, merge

from stationmaster.model.calendar import Calendar
from stationmaster.model.daily import ClockTime
from stationmaster.model.fields import Role
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import DAY, HOUR, NEVER, Instant, instant_of, local
from stationmaster.model.timetable.run import Row, Run, RunKey, make_calls, span_of


@dataclass(frozen=True, slots=True)
class WeeklyRow:
    """One row of the timetable, with no date."""

    station: str
    role: Role
    arrival: ClockTime | None
    departure: ClockTime | None
    booked: str | None
    sequence: int | None = None  # GTFS's number for this stop of the trip


@dataclass(frozen=True, slots=True)
class WeeklyTrain:
    """The rows of one run, and the dates on which it is made."""

    train: str
    name: str
    train_class: str
    calendar: Calendar
    run: str | None
    origin_days: int
    length: float
    forms: str | None
    rows: tuple[WeeklyRow, ...]
    came_from: str | None
    going_to: str | None
    legs: tuple[tuple[str, ...], ...]  # the stations passed between those named
    trip: str | None = None  # what feeds call it


class Timetable:
    """The trains of a site, from which it gives the runs of any date. `dates` limits it to those days."""

    def __init__(self, site: Site, trains: Sequence[WeeklyTrain], dates: Sequence[date] | None = None) -> None:
        self.site, self.trains, self.dates = site, tuple(trains), dates
        self._numbered: dict[str, list[tuple[int, WeeklyTrain]]] = {}
        for order, train in enumerate(trains):
            self._numbered.setdefault(train.train, []).append((order, train))
        self._last_named = max(dates or (train.calendar.last_named for train in trains), default=date.min)
        sample = date(2024, 1, 1)
        midnight = instant_of(datetime.combine(sample, time()), site.zone)
        runs = [self._run(train, 0, sample) for train in trains]
        # How far runs reach beyond their date's start, with room for a change of the clocks.
        self._reach_back = max((midnight - run.entry for run in runs), default=0) + 2 * HOUR
        self._reach_on = max((run.exit - midnight for run in runs), default=0) + 2 * HOUR
        spans = zip(runs, trains, strict=True)
        self._spans = sorted((run.entry - midnight, run.exit - midnight, train.train) for run, train in spans)
        times = (each for train in trains for row in train.rows for each in (row.arrival, row.departure))
        self._slack = 2 * HOUR * any(each and each.utc_offset is not None for each in times)
        self.runs_of = lru_cache(maxsize=5 * len(self._numbered) + 64)(self._runs_of)
        self.runs_on = lru_cache(maxsize=self._reach_on // DAY + self._reach_back // DAY + 5)(self._runs_on)

    @property
    def numbers(self) -> Collection[str]:
        return self._numbered.keys()

    @cached_property
    def last_date(self) -> date:
        """The date after which no train runs."""
        return max((max(each.calendar.last, date.min, *each.calendar.also) for each in self.trains), default=date.max)

    def listing(self, run: Run) -> WeeklyTrain | None:
        """The rows that gave this run, if they are still there."""
        train = self.trains[run.order] if run.order < len(self.trains) and not run.added else None
        return train if train and train.train == run.key.train else None

    def limited_to(self, first: date, days: int) -> "Timetable":
        return Timetable(self.site, self.trains, [first + timedelta(offset) for offset in range(days)])

    def runs_during(self, start: Instant, end: Instant) -> Iterator[Run]:
        """Runs that are on the site at some time in this span."""
        day, last = self._date(start - self._reach_on), self._date(end + self._reach_back)
        while day <= last:
            yield from (run for run in self.runs_on(day) if run.entry <= end and run.exit >= start)
            day += timedelta(1)

    def runs_entering(self, after: Instant, until: Instant, leaving_after: Instant = 0) -> Iterator[Run]:
        """In order of entry. Runs are worked out only shortly before they are asked for."""
        after = max(after, leaving_after - self._reach_on - self._reach_back)
        first = self._date(after - self._reach_on)
        days = (first + timedelta(n) for n in range((self._date(until + self._reach_back) - first).days + 1))
        found: list[tuple[Instant, int, RunKey, Run]] = []
        seen: set[tuple[date, str]] = set()
        for soonest, day, number in merge(*(self._candidates(day, after, until, leaving_after) for day in days)):
            while found and found[0][0] < soonest:
                yield heappop(found)[-1]
            for run in self.runs_of(number, day) if (day, number) not in seen else ():
                if after < run.entry <= until and run.exit >= leaving_after:
                    heappush(found, (run.entry, run.order, run.key, run))
            seen.add((day, number))
        yield from (each[-1] for each in sorted(found))

    def _candidates(
        self, day: date, after: Instant, until: Instant, leaving_after: Instant
    ) -> Iterator[tuple[Instant, date, str]]:
        """The numbers that may have such a run on one date, each with the soonest that it can enter."""
        starts = [
            instant_of(datetime.combine(day + timedelta(n), time()), self.site.zone) - n * DAY for n in (-1, 0, 2)
        ]
        # A change of the clocks, or a time that is written with its offset, moves a run against its date's start.
        early, late = min(starts) - self._slack, max(starts) + self._slack
        for index in range(bisect_left(self._spans, (after - late,)), len(self._spans)):
            enters, leaves, number = self._spans[index]
            if early + enters > until:
                return
            if late + leaves >= leaving_after:
                yield early + enters, day, number

    def next_entry_after(self, instant: Instant) -> Instant:
        """When the next run enters the site. If that is more than a week off, a time at which to ask again."""
        if self.dates:
            instant = max(
                instant, instant_of(datetime.combine(self.dates[0], time()), self.site.zone) - self._reach_back
            )
        if run := next(self.runs_entering(instant, instant + 8 * DAY), None):
            return run.entry
        return instant + 7 * DAY if self._date(instant) <= self._last_named else NEVER

    def runs_near(self, number: str, instant: Instant, days: int) -> Iterator[Run]:
        today = self._date(instant)
        for offset in range(-days - self._reach_on // DAY, days + 1):
            yield from self.runs_of(number, today + timedelta(offset))

    def runs_from_origin(self, number: str, origin_date: date) -> Iterator[Run]:
        for days in sorted({train.origin_days for _, train in self._numbered.get(number, ())}):
            yield from (run for run in self.runs_of(number, origin_date + timedelta(days)) if run.origin_days == days)

    def _date(self, instant: Instant) -> date:
        return local(instant, self.site.zone).date()

    def _runs_on(self, day: date) -> tuple[Run, ...]:
        runs = (run for number in self._numbered for run in self.runs_of(number, day))
        return tuple(sorted(runs, key=lambda run: (run.entry, run.order)))

    def _runs_of(self, number: str, day: date) -> tuple[Run, ...]:
        if self.dates is not None and day not in self.dates:
            return ()
        trains = self._numbered.get(number, ())
        runs = [self._run(train, order, day) for order, train in trains if day in train.calendar]
        runs.sort(key=lambda run: run.timetabled)
        taken = Counter(run.key.run for run in runs)
        for index, run in enumerate(runs):
            if not run.key.run:
                label = index + 1
                while taken[str(label)]:
                    label += 1
                taken[str(label)] += 1
                runs[index] = replace(run, key=run.key._replace(run=str(label)))
        return tuple(runs)

    def _run(self, train: WeeklyTrain, order: int, day: date) -> Run:
        clock = _RunClock(day, self.site.zone)
        rows = [Row(r.station, r.role, clock.read(r.arrival), clock.read(r.departure), r.booked) for r in train.rows]
        named: list[Row | str | None] = [train.came_from, *rows, train.going_to]
        calls = make_calls(self.site, train.train_class, train.length, [place for place in named if place], train.legs)
        key = RunKey(train.train, day.isoformat(), train.run or "")
        return Run(
            key, train.name, train.train_class, train.length, calls, *span_of(calls), order, train.forms,
            train.origin_days,
        )  # fmt: skip


class _RunClock:
    """Reads a run's times in order: the first on the wall clock, the rest by the time elapsed since."""

    def __init__(self, day: date, zone: tzinfo) -> None:
        self._midnight, self._zone = datetime.combine(day, time()), zone
        self._last: tuple[int, Instant] | None = None

    def read(self, written: ClockTime | None) -> Instant | None:
        if written is None:
            return None
        seconds, instant = written.seconds, 0
        if self._last and written.utc_offset is None:
            while seconds < self._last[0]:
                seconds += DAY
            instant = self._last[1] + seconds - self._last[0]
        else:
            zone = self._zone if written.utc_offset is None else timezone(timedelta(seconds=written.utc_offset))
            instant = instant_of(self._midnight + timedelta(seconds=seconds), zone)
            while self._last and instant < self._last[1]:
                seconds, instant = seconds + DAY, instant + DAY
        self._last = seconds, instant
        return instant
