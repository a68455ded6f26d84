"""Reads the values of a study's flags. A bad value gets a message that names its flag."""

import re
from collections.abc import Sequence
from itertools import product
from typing import Any

from stationmaster.cli.flags import parsed
from stationmaster.model.daily import parse_time_of_day
from stationmaster.model.errors import BadInput, quoted
from stationmaster.model.times import DAY, HOUR, parse_duration, spoken
from stationmaster.studies.fitting.service import Conditions

_SLOWEST, _FASTEST = 1, 600
_MOST_CASES = 200
_UNCHANGED: Any = None  # as the site has it


def several(texts: Sequence[str] | None) -> list[str]:
    """The values of a flag that takes several, with commas or by repeating the flag."""
    return [part.strip() for text in texts or () for part in text.split(",") if part.strip()]


def number(flag: str, text: str, least: float, most: float, unit: str = "") -> float:
    digits = text.strip().lower().removesuffix(unit).strip()
    if not re.fullmatch(r"[0-9]*\.?[0-9]+", digits) or not least <= float(digits) <= most:
        raise BadInput(
            f"{flag}: {quoted(text)} will not do. Give a number from {least:g} to {f'{most:g} {unit}'.strip()}."
        )
    return float(digits)


def speed(flag: str, text: str) -> float:
    return number(flag, text, _SLOWEST, _FASTEST, "km/h")


def duration(flag: str, text: str, least: int = 0, most: int = DAY) -> int:
    seconds = parsed(flag, text, parse_duration)
    if not least <= seconds <= most:
        limits = f"from {spoken(least)} to {most // HOUR} h"
        raise BadInput(f"{flag}: {quoted(text)} will not do. Give {limits}; a plain number is minutes.")
    return seconds


def time_of_day(flag: str, text: str) -> int:
    return parsed(flag, text, parse_time_of_day)


def span_of_day(flag: str, text: str) -> tuple[int, int]:
    start, dash, end = text.partition("-")
    if not dash:
        raise BadInput(f"{flag}: {quoted(text)} is not a span. Write it like 06:00-10:00.")
    return time_of_day(flag, start), time_of_day(flag, end)


def cases(
    speeds: Sequence[str] | None, working_times: Sequence[str] | None, passenger_speeds: Sequence[str] | None
) -> list[Conditions]:
    """Every combination of the values given."""
    found = product(
        [speed("--speed", text) for text in several(speeds)] or [_UNCHANGED],
        [duration("--working-time", text, most=2 * HOUR) for text in several(working_times)] or [_UNCHANGED],
        [speed("--passenger-speed", text) for text in several(passenger_speeds)] or [_UNCHANGED],
    )
    distinct = [Conditions(*each) for each in dict.fromkeys(found)]
    if len(distinct) > _MOST_CASES:
        raise BadInput(f"That sweep has {len(distinct)} cases. Give at most {_MOST_CASES}.")
    return distinct


def one_case(speed_text: str | None, working_time: str | None) -> Conditions:
    return Conditions(
        None if speed_text is None else speed("--speed", speed_text),
        None if working_time is None else duration("--working-time", working_time, most=2 * HOUR),
    )
