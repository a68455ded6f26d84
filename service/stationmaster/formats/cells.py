"""The values in a timetable's cells. Each parser raises `ValueError` with what to write instead."""

import re
from typing import cast, get_args

from stationmaster.model.errors import quoted, suggest
from stationmaster.model.fields import Role, parse_text
from stationmaster.model.times import HOUR, MINUTE
from stationmaster.model.timetable import ClockTime

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
EVERY_DAY = frozenset(range(7))
_LATEST_HOUR = 7 * 24
_TIME = re.compile(
    r"(?P<hour>[0-9]{1,3}):(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9]))?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"(?P<offset>z|[+-](?:[01][0-9]):[0-5][0-9])?",
)


def parse_time(text: str) -> ClockTime:
    match = _TIME.fullmatch(text.lower())
    hour = int(match["hour"]) if match else 0
    if not match or hour > _LATEST_HOUR or (match["half"] and not 1 <= hour <= 12):
        raise ValueError(f"{quoted(text)} is not a time. Write it like 07:50, or 24:10 for after midnight.")
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = hour * HOUR + int(match["minute"]) * MINUTE + int(match["second"] or 0)
    if (offset := match["offset"]) is None:
        return ClockTime(seconds)
    size = 0 if offset == "z" else int(offset[1:3]) * HOUR + int(offset[4:]) * MINUTE
    return ClockTime(seconds, -size if offset[0] == "-" else size)


def parse_days(text: str) -> frozenset[int]:
    if text.lower() == "daily":
        return EVERY_DAY
    days: set[int] = set()
    for word in filter(None, re.split(r"[\s,;/]+", re.sub(r"\s*[-\u2013]\s*", "-", text.lower()))):
        first, is_range, last = word.partition("-")
        start, end = _weekday(first, text), _weekday(last if is_range else first, text)
        days.update((start + offset) % 7 for offset in range((end - start) % 7 + 1))
    if not days:
        _weekday("", text)
    return frozenset(days)


def _weekday(word: str, text: str) -> int:
    word = word.removesuffix(".")
    for number, name in enumerate(WEEKDAYS):
        if len(word) >= 2 and name.startswith(word):
            return number
    raise ValueError(f"{quoted(text)} does not name days. Write 'daily', or days like 'Mon Wed' or 'Mon-Fri'.")


def parse_role(text: str) -> Role:
    if text.lower() not in get_args(Role):
        raise ValueError(f"{quoted(text)} is not a role. {suggest(text, get_args(Role))}")
    return cast(Role, text.lower())


def parse_length(text: str) -> float:
    # Exactly three digits after a point or a comma could be decimals or thousands.
    match = re.fullmatch(r"([0-9]{1,6}(?:[.,](?![0-9]{3}\b)[0-9]+)?(?:e\+?0?[0-4])?)\s*m?", text.lower())
    if not match:
        raise ValueError(f"{quoted(text)} is not a length. Write plain metres, like 548 or 1200.")
    return float(match[1].replace(",", "."))


def parse_reference(text: str) -> str:
    """An id in a column with gaps, which pandas and some spreadsheets save as `4.0`."""
    return parse_text(re.sub(r"^([0-9]+)\.0$", r"\1", text))


def parse_day_count(text: str) -> int:
    if match := re.fullmatch(r"([0-9]{1,2})(?:[.,]0+)?", text):
        return int(match[1])
    raise ValueError(f"{quoted(text)} is not a number of days. Write 0, 1, 2 and so on.")
