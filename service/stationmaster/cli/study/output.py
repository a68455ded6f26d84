"""Where a study's findings go: the terminal or JSON, and any files that were asked for."""

import shutil
import sys
import textwrap
from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import zip_longest
from pathlib import Path

from rich.cells import cell_len

from stationmaster.cli.files import refuse_if_unwritable, write_file
from stationmaster.cli.terminal import counted, fail, print_json, print_table, printable
from stationmaster.studies.findings import Findings, Table
from stationmaster.studies.fitting.day import Unsound
from stationmaster.studies.reports import data, wording

_ROWS_SHOWN = 12
_NARROWEST_HEADING = 8
_WIDEST_NOTE = 110


def run_and_report(
    study: Callable[[], Findings], inputs: Sequence[Path | None], as_json: bool, csv: Path | None, html: Path | None
) -> None:
    """Run the study, then print its findings and write them. No file of `inputs` is written over."""
    if html:
        refuse_if_unwritable("--html", html, [*inputs, csv])
    if csv:
        refuse_if_unwritable("--csv", csv, inputs)
    try:
        findings = study()
    except Unsound as error:
        fail(f"Through a fault in Stationmaster, this study has no result. {error}")
    files = data.csv_files(findings, csv) if csv else {}
    for path in files:
        refuse_if_unwritable("--csv", path, inputs)
    if html:
        from stationmaster.studies.reports.page import as_html  # matplotlib takes a second to load

        files[html] = as_html(findings).encode()
    for path, content in files.items():
        write_file(path, content)
    print_json(data.as_json(findings)) if as_json else _print(findings)
    if files:
        print(f"Written: {', '.join(map(str, files))}", file=sys.stderr)


def _print(findings: Findings) -> None:
    print(printable(f"{findings.title}. {findings.subject}"))
    _print_note("; ".join(wording.settings(findings)))
    print()
    for figure, caption in findings.headlines:
        print(printable(f"{figure}  {caption}"))
    for table in findings.tables:
        if not table.is_detail:
            _print_table(table, findings.start)
        elif table.name == "clashes" and table.rows:
            print()
            _print_note(
                f"The timetable has {counted(len(table.rows), 'clash', 'clashes')} of its own, left as timetabled. "
                "--html, --csv and --json give the list."
            )


def _print_table(table: Table, start: datetime) -> None:
    print(f"\n{printable(table.title)}{'' if table.rows else ': none'}")
    if not table.rows:
        return
    count = _ROWS_SHOWN if len(table.rows) > 2 * _ROWS_SHOWN else len(table.rows)
    headings, bodies = [], []
    for heading, cells, is_numeric in wording.columns(table, start):
        lines = textwrap.wrap(heading, max(_NARROWEST_HEADING, *map(cell_len, cells[:count])), break_long_words=False)
        width = max(map(len, [*lines, *cells[:count]])) * is_numeric
        headings.append([line.rjust(width) for line in reversed(lines)])
        bodies.append([cell.rjust(width) for cell in cells[:count]])
    rows = [*reversed(list(zip_longest(*headings, fillvalue=""))), *zip(*bodies, strict=True)]
    print_table(rows[0], rows[1:])
    if count < len(table.rows):
        print(f"... and {len(table.rows) - count} more, in --html, --csv and --json.")
    _print_note(table.note)


def _print_note(text: str) -> None:
    for line in textwrap.wrap(printable(text), min(_WIDEST_NOTE, shutil.get_terminal_size((_WIDEST_NOTE, 0)).columns)):
        print(line)
