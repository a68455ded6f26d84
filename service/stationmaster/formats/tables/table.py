"""A table as spreadsheets save it: CSV with any usual separator, or Excel; with titles, blank rows and stray spaces."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from stationmaster.formats.tables.headers import Columns
from stationmaster.formats.tables.workbook import SheetRows, read_sheets
from stationmaster.formats.text import WORKBOOK_MARKS, assume, read_bytes, text_of
from stationmaster.model.errors import BadInput, InputProblem, quoted, suggest

_SEPARATORS = ",;\t|"
_MOST_TITLE_LINES = 20
_BLANKS = " \t\n\x0b\x0c\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'([-=+@#0-9].*)""", re.DOTALL)  # two ways to stop a spreadsheet converting it
_Value = TypeVar("_Value")
TableSource = Path | Sequence[Mapping[str, str]]  # a file, or a program's rows, which count from 1
_RowIterator = Iterator[tuple[int, list[str]]]


class TableRow(NamedTuple):
    """One row of a table: its line number, and its cells by column name."""

    line: int
    cells: dict[str, str]  # only those that are filled

    def read(self, column: str, parse: Callable[[str], _Value]) -> _Value | None:
        try:
            return parse(self.cells[column]) if column in self.cells else None
        except ValueError as error:
            message = str(error)
            raise ValueError(f"{column}: {message}{'' if message.endswith(('.', '?')) else '.'}") from None

    def require(self, column: str, parse: Callable[[str], _Value]) -> _Value:
        if (value := self.read(column, parse)) is None:
            raise ValueError(f"'{column}' is empty. Fill it in on every row.")
        return value


class InputTable:
    """A table that is read row by row. Faults in its layout are collected in `problems`, with those the caller adds."""

    def __init__(
        self, source: TableSource, columns: Columns, sheet: str | None = None, encoding: str | None = None
    ) -> None:
        path = source if isinstance(source, Path) else Path("rows")
        self._path, self._separator = path, ""
        if not isinstance(source, Path):
            keys = list(dict.fromkeys(key for row in source for key in row))
            self._rows: _RowIterator = enumerate([keys, *([row.get(key, "") for key in keys] for row in source)])
        elif (data := read_bytes(path)).startswith(WORKBOOK_MARKS):
            self._rows = self._workbook_rows(read_sheets(data, path), columns, sheet)
        else:
            self._rows = self._text_rows(text_of(data, path, encoding), columns)
        self.header_line, header = next(self._rows, (1, []))
        self._header = [_trimmed(cell) for cell in header]
        self.indexes, faults, notes = columns.find(self._header)
        self.problems = [InputProblem(message, str(path), self.header_line) for message in faults]
        if any(name not in self.indexes for name in columns.required):
            raise BadInput(*self.problems)
        for note in notes:
            assume(note, path, self.header_line)

    def heading(self, column: str) -> str:
        return self._header[self.indexes[column]]

    def __iter__(self) -> Iterator[TableRow]:
        indexes, width = self.indexes.items(), len(self._header)
        for line, raw in self._rows:
            cells = [_trimmed(cell) for cell in raw]
            if raw[0].startswith("#") or cells[:width] == self._header:
                continue
            if self._separator and any(cells[width:]):
                remedy = f"Put quotes round text that contains '{self._separator}'."
                self.add_problem(line, f"this row has more cells than the header. {remedy}")
            elif filled := {name: cells[place] for name, place in indexes if place < len(cells) and cells[place]}:
                yield TableRow(line, filled)

    def add_problem(self, line: int, message: str) -> None:
        self.problems.append(InputProblem(message, str(self._path), line))

    def refuse_if_faulty(self) -> None:
        if self.problems:
            raise BadInput(*sorted(self.problems, key=lambda problem: problem.line or 0))

    def _workbook_rows(self, sheets: Mapping[str, SheetRows], columns: Columns, name: str | None) -> _RowIterator:
        if name is not None and name not in sheets:
            raise BadInput(InputProblem(f"it has no sheet {quoted(name)}. {suggest(name, sheets)}", str(self._path)))
        headers = {
            title: max((columns.count_known(cells), -i) for i, (_, cells) in enumerate(rows[:_MOST_TITLE_LINES]))
            for title, rows in sheets.items()
            if rows and name in (None, title)
        }
        best = [title for title, (known, _) in headers.items() if known >= min(3, max(headers.values())[0])]
        if len(best) > 1 and headers[best[0]][0]:
            why = f"the sheets {', '.join(map(quoted, best))} could each be the one. Keep one, or name it with 'sheet'."
            raise BadInput(InputProblem(why, str(self._path)))
        return iter(sheets[best[0]][-headers[best[0]][1] :] if best else ())

    def _text_rows(self, text: str, columns: Columns) -> _RowIterator:
        """Read CSV rows, using the header line and the separator that give the most known columns."""
        _, above, place = max(
            (columns.count_known(line[:10_000].split(separator)), -number, -place)
            for number, line in enumerate(islice(io.StringIO(text), _MOST_TITLE_LINES) if text else [""])
            for place, separator in enumerate(_SEPARATORS)
        )
        self._separator = separator = _SEPARATORS[-place]
        reader = csv.reader(islice(io.StringIO(text), -above, None), delimiter=separator, skipinitialspace=True)
        line = 1 - above
        try:
            for cells in reader:
                if any("\n" in cell and cell.count(separator) > 2 for cell in cells):
                    raise csv.Error("a quote is never closed")
                if any(cells):
                    yield line, cells
                line = 1 - above + reader.line_num
        except csv.Error as error:
            why = f"not CSV: {error}. Check the quotes in this row."
            raise BadInput(InputProblem(why, str(self._path), line)) from None


def _trimmed(cell: str) -> str:
    cell = cell.strip(_BLANKS).strip()
    if cell.startswith(("=", "'")) and (kept := _KEPT_AS_TEXT.fullmatch(cell)):
        return kept[2] or kept[1]
    return cell
