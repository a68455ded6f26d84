"""Instants, durations, and their local spelling."""

import re
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import groupby

from stationmaster.model.errors import quoted

Instant = int  # whole seconds since the epoch

MINUTE = 60
HOUR = 3600
DAY = 86400
NEVER: Instant = 10**11
YEARS = range(1971, 2200)

_DURATION = re.compile(r"([0-9]+(?:\.[0-9]*)?|\.[0-9]+)\s*([a-z]*)")
_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("", "min", "mins", "minute", "minutes"), MINUTE),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), HOUR),
}


def parse_duration(value: object) -> int:
    match = _DURATION.fullmatch(str(value).strip().lower())
    if not match or match[2] not in _UNITS:
        raise ValueError(f"{quoted(value)} is not a duration. Write it like '90 s', '3 min' or '2 h'")
    seconds = float(match[1]) * _UNITS[match[2]]
    if seconds > 7 * DAY:
        raise ValueError(f"{quoted(value)} is more than a week. Write a shorter duration")
    return round(seconds)


def parse_moment(value: object) -> datetime:
    """An ISO 8601 date and time. With no offset it stays naive, for `instant_of` to read as local."""
    try:
        # A date alone would be read as midnight, which nobody means.
        if isinstance(value, str) and len(value.strip()) > 10:
            moment = datetime.fromisoformat(value.strip().upper())
            if moment.year in YEARS:
                return moment
    except ValueError:
        pass
    raise ValueError(f"{quoted(value)} is not a date and time. Write it like '2026-12-23T03:25:00+05:30'")


def parse_date(value: object) -> date:
    try:
        if isinstance(value, str) and (day := date.fromisoformat(value.strip())).year in YEARS:
            return day
    except ValueError:
        pass
    raise ValueError(f"{quoted(value)} is not a date. Write it like '2026-12-23'")


def instant_of(moment: datetime, zone: tzinfo) -> Instant:
    return int((moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp())


def local(instant: Instant, zone: tzinfo = UTC) -> datetime:
    return datetime.fromtimestamp(instant, zone)


@lru_cache(maxsize=4096)
def iso(instant: Instant, zone: tzinfo) -> str:
    return local(instant, zone).isoformat()


def clock_time(instant: Instant, zone: tzinfo) -> str:
    return iso(instant, zone)[11:16]


def until(instant: Instant, zone: tzinfo, since: Instant) -> str:
    if instant >= NEVER:
        return "until further notice"
    day = f"{iso(instant, zone)[:10]} " if instant - since > 12 * HOUR else ""
    return f"until {day}{clock_time(instant, zone)}"


def spoken(seconds: int) -> str:
    """A duration as a controller would say it."""
    return f"{seconds} s" if seconds < MINUTE else f"{(seconds + MINUTE // 2) // MINUTE} min"


def offsets_around(instant: Instant, zone: tzinfo) -> tuple[tuple[Instant, int], ...]:
    """The zone's offsets from UTC for some days either way, each with the instant from which it holds."""
    return _offsets_around(instant // DAY * DAY, zone)


@lru_cache(maxsize=64)
def _offsets_around(midnight: Instant, zone: tzinfo) -> tuple[tuple[Instant, int], ...]:
    quarters = range(midnight - 3 * DAY, midnight + 9 * DAY, HOUR // 4)  # clocks change on the quarter of an hour
    spells = groupby(quarters, key=lambda instant: local(instant, zone).utcoffset() or timedelta())
    return tuple((next(instants), int(offset.total_seconds())) for offset, instants in spells)
