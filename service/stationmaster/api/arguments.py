"""Checks a program's arguments, and turns its Python values into what a file would hold."""

import datetime
from collections.abc import Iterable, Mapping
from decimal import Decimal
from math import isfinite, isnan
from numbers import Integral, Real
from os import PathLike, fspath
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from stationmaster.model.errors import BadInput, quoted
from stationmaster.model.times import YEARS, Instant, parse_date

_DEEPEST = 20


def path(name: str, value: Any) -> Path:
    if not isinstance(value, str | PathLike) or "\0" in str(fspath(value)):
        raise BadInput(f"{name}: {quoted(value)} is not a path.")
    return Path(value)


def whole_number(name: str, value: object, least: int | None = None) -> int:
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    if not isinstance(value, Integral) or isinstance(value, bool) or (least is not None and int(value) < least):
        raise BadInput(
            f"{name}: {quoted(value)} will not do. Give a whole number{'' if least is None else f' from {least}'}."
        )
    return int(value)


def seconds(name: str, value: object) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not isfinite(value) or value < 0:
        raise BadInput(f"{name}: {quoted(value)} will not do. Give a number of seconds, from 0.")
    return float(value)


def first_day(date: object, days: object) -> tuple[datetime.date, int]:
    """The first date and the number of days."""
    try:
        first = parse_date(date.isoformat()[:10] if isinstance(date, datetime.date) else date)
    except ValueError as error:
        raise BadInput(f"date: {error}.") from None
    if (count := whole_number("days", days, 1)) > (datetime.date(YEARS.stop, 1, 1) - first).days:
        raise BadInput(f"days: {count} is too many. The last date must be before the year {YEARS.stop}.")
    return first, count


def instant(now: object) -> Instant:
    if not isinstance(now, datetime.datetime) or now.year not in YEARS or now.utcoffset() is None:
        raise BadInput(
            f"now: {quoted(now)} will not do. Give a datetime with a time zone, from {YEARS[0]} to {YEARS[-1]}."
        )
    return int(now.timestamp())


def listed(name: str, items: Any) -> list[Any]:
    """One dict counts as a list of one."""
    if not isinstance(items, Iterable) or isinstance(items, str | bytes):
        raise BadInput(f"{name}: {quoted(items)} will not do. Give a list of dicts.")
    return [items] if isinstance(items, Mapping) else list(items)


def plain(value: Any, depth: int = 0) -> Any:
    """The value as JSON data. Raises `BadInput` for one that has no such form."""
    if depth > _DEEPEST:
        raise BadInput("The data is nested too deeply, or contains itself.")
    if value is None or type(value).__name__ in ("NaTType", "NAType"):  # the empty cells of pandas
        return None
    if isinstance(value, bool):
        return value
    if isinstance(value, ZoneInfo):
        return value.key
    if isinstance(value, str | PathLike):
        return str.__str__(fspath(value))  # also of an enum
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real | Decimal):  # a table library gives NaN for an empty cell, and 4.0 for 4
        return None if isnan(value) else int(float(value)) if float(value).is_integer() else float(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.0f} s"
    if isinstance(value, Mapping):
        return {str(plain(key, depth + 1)): plain(each, depth + 1) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(each, depth + 1) for each in value]
    raise BadInput(f"{quoted(value)} cannot be used. Give text, a number, a date, a time, a list or a dict.")


def rows(timetable: Any) -> list[dict[str, str]]:
    """Each cell as text."""
    found = []
    for number, row in enumerate(listed("timetable", timetable), 1):
        try:
            found.append(_row(row))
        except BadInput as error:
            raise BadInput(f"rows:{number}: {error}") from None
    return found


def _row(row: object) -> dict[str, str]:
    if not isinstance(row, Mapping):
        raise BadInput(f"{quoted(row)} is not a row. Give a dict of columns; from pandas, to_dict('records').")
    if any(row.get(None) or ()):  # where csv.DictReader puts them
        raise BadInput("this row has more cells than the header.")
    cells = plain({column: value for column, value in row.items() if column is not None})
    for column in ("arrival", "departure"):
        if isinstance(cells.get(column), int | float):  # YAML reads 10:00 as 600
            raise BadInput(f"{column}: {cells[column]} could mean several times. Give text like '10:00', or a time.")
    return {column: _cell(value) for column, value in cells.items()}


def _cell(value: object) -> str:
    return " ".join(map(str, value)) if isinstance(value, list) else "" if value is None else str(value)
