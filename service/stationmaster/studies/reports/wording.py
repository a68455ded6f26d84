"""Values and tables as people read them, on the page and at the terminal."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from stationmaster.studies.findings import Cell, Findings, Table

_UNITS = {"kmh": "km/h", "m": "m", "minutes": "min", "per_cent": "%"}
_NAMES = {"working": "working time", "freights": "freights each way"}


class Column(NamedTuple):
    """One column of a table, as text."""

    heading: str
    cells: list[str]
    is_numeric: bool


def shown(cell: Cell, start: datetime) -> str:
    """A cell as text. A time on another day than `start` is followed by the difference, such as "+1d"."""
    if isinstance(cell, datetime):
        days = (cell.date() - start.date()).days
        return f"{cell:%H:%M}" + f" {days:+}d" * bool(days)
    if isinstance(cell, float):
        return f"{cell + 0:,.10g}"
    return "" if cell is None else str(cell)


def columns(table: Table, start: datetime) -> list[Column]:
    """The columns that have a heading and some value, with their decimal points in line."""
    found = []
    for heading, cells in zip(table.columns.values(), zip(*table.rows, strict=True), strict=False):
        if heading and any(cell is not None for cell in cells):
            numbers = [cell for cell in cells if isinstance(cell, int | float)]
            places = max((len(shown(number, start).partition(".")[2]) for number in numbers), default=0)
            texts = [f"{c + 0:,.{places}f}" if isinstance(c, float) else shown(c, start) for c in cells]
            found.append(Column(heading, texts, bool(numbers)))
    return found


def settings(findings: Findings) -> Iterator[str]:
    for key, value in findings.settings.items():
        if value is not None:
            suffix = next((suffix for suffix in _UNITS if key.endswith(f"_{suffix}")), "")
            name = key.removesuffix(suffix).replace("_", " ").strip()
            yield f"{_NAMES.get(name, name)} {shown(value, findings.start)} {_UNITS.get(suffix, '')}".strip()
