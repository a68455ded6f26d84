"""Times of day, days of the week, and spans that come round every day."""

import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Annotated, NamedTuple

from pydantic import Field, PlainValidator, WithJsonSchema

from stationmaster.model.calendar import parse_days
from stationmaster.model.errors import quoted
from stationmaster.model.fields import Settings, written
from stationmaster.model.times import DAY, HOUR, MINUTE, Instant, instant_of, local

_TIME = re.compile(
    r"(?P<hour>[0-9]{1,3}):(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9]))?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"(?P<offset>z|[+-](?:[01][0-9]):[0-5][0-9])?",
)


class ClockTime(NamedTuple):
    """A time as a timetable writes it."""

    seconds: int  # from midnight; may pass 24:00
    utc_offset: int | None = None


def parse_time(text: str, latest_hour: int = 7 * 24) -> ClockTime:
    match = _TIME.fullmatch(text.lower())
    hour = int(match["hour"]) if match else 0
    if not match or hour > latest_hour or (match["half"] and not 1 <= hour <= 12):
        raise ValueError(f"{quoted(text)} is not a time. Write it like 07:50, or 24:10 for after midnight.")
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = hour * HOUR + int(match["minute"]) * MINUTE + int(match["second"] or 0)
    if (offset := match["offset"]) is None:
        return ClockTime(seconds)
    size = 0 if offset == "z" else int(offset[1:3]) * HOUR + int(offset[4:]) * MINUTE
    return ClockTime(seconds, -size if offset[0] == "-" else size)


def parse_time_of_day(value: object) -> int:
    seconds, utc_offset = parse_time(str(value).strip())
    if utc_offset is not None or seconds > DAY:
        raise ValueError(f"{quoted(value)} is not a time of day. Write local time, from 00:00 to 24:00")
    return seconds


def _days(value: object) -> frozenset[int]:
    return parse_days(" ".join(map(str, value)) if isinstance(value, list) else str(value))


TimeOfDay = Annotated[
    int, PlainValidator(parse_time_of_day), WithJsonSchema({"type": "string", "description": "'07:30'"})
]
Days = Annotated[frozenset[int], PlainValidator(_days), WithJsonSchema({"type": ["string", "array"]})]


class Daily(Settings):
    """A span of time that comes round on some days of each week."""

    from_: TimeOfDay = Field(alias="from")
    until: TimeOfDay
    """On the next day if it is not later than `from`."""
    days: Days = written("daily")
    """On which it begins, like `Mon-Fri`."""

    def spans(self, zone: tzinfo, start: Instant, end: Instant) -> Iterator[tuple[date, Instant, Instant]]:
        """Its day, start and end, on each day on which it overlaps this time."""
        day, last = local(start, zone).date() - timedelta(2), local(end, zone).date()
        offsets = self.from_, self.until + DAY * (self.until <= self.from_)
        while day <= last:
            midnight = datetime.combine(day, time())
            begins, ends = (instant_of(midnight + timedelta(seconds=offset), zone) for offset in offsets)
            if day.weekday() in self.days and begins <= end and ends > max(start, begins):
                yield day, begins, ends
            day += timedelta(1)
