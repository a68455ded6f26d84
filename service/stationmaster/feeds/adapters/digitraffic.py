"""The train messages of Fintraffic's Digitraffic. Each is a whole train, with a version and no time of its own."""

from collections.abc import Iterator
from datetime import date
from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel
from pydantic.alias_generators import to_camel

from stationmaster.feeds.journeys import FeedCall, FeedEntry, FeedTiming, Journey, one_by_one
from stationmaster.feeds.memory import RecentValues
from stationmaster.feeds.messages import json_entries
from stationmaster.feeds.names import SiteNames
from stationmaster.model.times import HOUR, Instant


class _DigitrafficRow(BaseModel, alias_generator=to_camel):
    """One arrival or departure in a Digitraffic message."""

    station_short_code: str
    type: Literal["ARRIVAL", "DEPARTURE"]
    train_stopping: bool = True
    commercial_track: str | None = None
    cancelled: bool = False
    scheduled_time: AwareDatetime
    live_estimate_time: AwareDatetime | None = None
    actual_time: AwareDatetime | None = None

    @property
    def timing(self) -> FeedTiming:
        times = (self.scheduled_time, self.live_estimate_time, self.actual_time)
        aimed, expected, actual = (int(time.timestamp()) if time else None for time in times)
        return FeedTiming(aimed, expected, actual, self.commercial_track or None, self.cancelled)


class _DigitrafficTrain(BaseModel, alias_generator=to_camel):
    """One train in a Digitraffic message."""

    train_number: int
    departure_date: date
    version: int = 0
    train_type: str = ""
    train_category: str = ""
    cancelled: bool = False
    deleted: bool | None = None
    timetable_type: str = ""
    time_table_rows: list[_DigitrafficRow]


class Digitraffic:
    """The adapter for Digitraffic. It ignores a version of a train that is older than one it has seen."""

    def __init__(self, names: SiteNames) -> None:
        self._names, self._versions = names, RecentValues[tuple[date, int], int]()

    def entries(self, message: bytes, now: Instant | None) -> Iterator[FeedEntry]:
        yield from one_by_one(json_entries(message), lambda entry: self._journey(entry, now))

    def _journey(self, entry: Any, now: Instant | None) -> Journey | None:
        rows = entry.get("timeTableRows") if isinstance(entry, dict) else None
        if isinstance(rows, list):
            codes = (row.get("stationShortCode") for row in rows if isinstance(row, dict))
            if not self._names.station(*codes):
                return None
        train = _DigitrafficTrain.model_validate(entry)
        if train.version < (self._versions.get(key := (train.departure_date, train.train_number)) or 0):
            return None
        self._versions.put(key, train.version)
        timings, line = [row.timing for row in train.time_table_rows], str(entry.get("commuterLineID") or "")
        reported = [each.actual for each in timings if each.actual]
        return Journey(
            [str(train.train_number), f"{train.train_type}{train.train_number}"],
            max([now or 0, *reported]) or (timings[0].aimed or 0) - HOUR,
            list(self._calls(train.time_table_rows)),
            "cancelled" if train.cancelled or train.deleted else "running",
            is_extra=train.timetable_type == "ADHOC",
            kinds=[kind for kind in (train.train_category, train.train_type) if kind],
            title=f"{line or train.train_type} to {train.time_table_rows[-1].station_short_code}",
            origin_date=train.departure_date,
        )

    def _calls(self, rows: list[_DigitrafficRow]) -> Iterator[FeedCall]:
        """An arrival and the departure right after it are one call."""
        last_reported = max((place for place, row in enumerate(rows) if row.actual_time), default=-1)
        for place, row in enumerate(rows):
            code, before, after = row.station_short_code, rows[max(0, place - 1) : place], rows[place + 1 : place + 2]
            if row.type == "DEPARTURE" and any((r.type, r.station_short_code) == ("ARRIVAL", code) for r in before):
                continue
            if station := self._names.station(code):
                leaving = [r for r in after if (r.type, r.station_short_code) == ("DEPARTURE", code)]
                departure = leaving[0].timing if leaving else None
                arrival, departure = (row.timing, departure) if row.type == "ARRIVAL" else (None, row.timing)
                is_behind = last_reported > place + len(leaving)
                yield FeedCall(station, arrival, departure, row.train_stopping, is_behind)
