"""Findings for programs and spreadsheets."""

import csv
import io
from datetime import datetime
from pathlib import Path

from stationmaster.studies.findings import Cell, Findings, Table

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def as_json(findings: Findings) -> dict[str, object]:
    tables = {
        table.name: [dict(zip(table.columns, map(_plain, row), strict=True)) for row in table.rows]
        for table in findings.tables
    }
    settings = {key: _plain(value) for key, value in findings.settings.items()}
    return {"study": findings.study, "settings": settings, **tables, **findings.more}


def csv_files(findings: Findings, path: Path) -> dict[Path, bytes]:
    """The first table goes to `path`, and each other one beside it, with its name added."""
    first, *others = findings.tables
    return {path: _as_csv(first)} | {path.with_stem(f"{path.stem}-{table.name}"): _as_csv(table) for table in others}


def _as_csv(table: Table) -> bytes:
    text = io.StringIO()
    # All text is quoted, or a spreadsheet that splits at semicolons would find a new cell inside a name.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_for_a_sheet(cell) for cell in row] for row in (table.columns, *table.rows))
    return text.getvalue().encode("utf-8-sig")  # Excel needs the mark to read UTF-8


def _for_a_sheet(cell: Cell) -> Cell:
    if isinstance(cell, str) and (cell.lstrip().startswith(_STARTS_A_FORMULA) or cell.startswith(("\t", "\r", "\n"))):
        return f"'{cell}"
    return f"{cell:%Y-%m-%d %H:%M:%S}" if isinstance(cell, datetime) else cell


def _plain(cell: Cell) -> Cell:
    return cell.isoformat() if isinstance(cell, datetime) else cell
