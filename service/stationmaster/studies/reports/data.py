"""Findings for programs and spreadsheets."""

from datetime import datetime
from pathlib import Path

from stationmaster.formats.tables.csv_output import as_csv
from stationmaster.studies.findings import Cell, Findings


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
    tables = {path: first} | {path.with_stem(f"{path.stem}-{table.name}"): table for table in others}
    return {file: as_csv([table.columns, *table.rows]) for file, table in tables.items()}


def _plain(cell: Cell) -> Cell:
    return cell.isoformat() if isinstance(cell, datetime) else cell
