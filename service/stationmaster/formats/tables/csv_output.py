"""Writes CSV that is safe to open in a spreadsheet."""

from collections.abc import Iterable
from datetime import datetime

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")
_BREAKS_A_CELL = set(',;\t|"\r\n')  # whichever separator the spreadsheet expects


def as_csv(rows: Iterable[Iterable[object]]) -> bytes:
    """Encode rows as CSV. Text that would be run as a formula, or taken for a comment, gets a ' in front."""
    text = "".join(",".join(map(_cell, row)) + "\r\n" for row in rows)
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark to read UTF-8


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return f"{value:%Y-%m-%d %H:%M:%S}" if isinstance(value, datetime) else "" if value is None else str(value)
    if value.lstrip().startswith(_STARTS_A_FORMULA) or value.startswith(("\t", "\r", "\n", "#")):
        value = f"'{value}"
    return value if _BREAKS_A_CELL.isdisjoint(value) else '"' + value.replace('"', '""') + '"'
