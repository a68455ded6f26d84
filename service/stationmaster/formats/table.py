"""A CSV file as spreadsheets save it: any usual separator, a title above the header, blank rows, stray spaces."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from stationmaster.formats.text import read_text
from stationmaster.model.errors import BadInput, Problem, near_miss, quoted

_SEPARATORS = ",;\t|"
_MOST_TITLE_LINES = 20
_Value = TypeVar("_Value")


class Record(NamedTuple):
    line: int
    cells: dict[str, str]  # only those that are filled

    def read(self, column: str, parse: Callable[[str], _Value]) -> _Value | None:
        try:
            return parse(self.cells[column]) if column in self.cells else None
        except ValueError as error:
            said = str(error)
            raise ValueError(f"{column}: {said}{'' if said.endswith(('.', '?')) else '.'}") from None

    def need(self, column: str, parse: Callable[[str], _Value]) -> _Value:
        if (value := self.read(column, parse)) is None:
            raise ValueError(f"'{column}' is empty. Fill it in on every row.")
        return value


def read_table(path: Path, columns: Sequence[str], required: Sequence[str]) -> Iterator[Record]:
    """Columns of the user's own are ignored, unless one looks like a misspelling of a column that is missing.

    Rows of the wrong shape are refused together, after the last record.
    """
    text, file = read_text(path), str(path)
    separator, header_line = _find_header(text, columns)
    rows = _rows(text, separator, header_line, file)
    _, header = next(rows, (header_line, []))
    names = [_column_name(cell) for cell in header]
    if problems := list(_header_faults(header, names, columns, required)):
        raise BadInput(*(Problem(message, file, header_line) for message in problems))
    faults = []
    for line, cells in rows:
        if any(cells[len(names) :]):
            message = f"this row has more cells than the header. Put quotes round text that contains '{separator}'."
            faults.append(Problem(message, file, line))
        elif cells != header:
            filled = {name: cell for name, cell in zip(names, cells, strict=False) if cell and name in columns}
            if filled:
                yield Record(line, filled)
    if faults:
        raise BadInput(*faults)


def _column_name(cell: str) -> str:
    return re.sub(r"[\s_-]+", "_", cell.strip().strip('"').strip().lower())


def _find_header(text: str, columns: Sequence[str]) -> tuple[str, int]:
    """The separator and the line that give the most known columns."""
    lines = text.split("\n", _MOST_TITLE_LINES)[:_MOST_TITLE_LINES]
    candidates = [
        (len({_column_name(cell) for cell in line.split(separator)} & set(columns)), -number, -place)
        for number, line in enumerate(lines, 1)
        for place, separator in enumerate(_SEPARATORS)
    ]
    _, number, place = max(candidates)
    return _SEPARATORS[-place], -number


def _rows(text: str, separator: str, first_line: int, file: str) -> Iterator[tuple[int, list[str]]]:
    body = text.split("\n", first_line - 1)[-1]
    reader = csv.reader(io.StringIO(body), delimiter=separator, skipinitialspace=True)
    line = first_line
    try:
        for cells in reader:
            if any(cell.count("\n") and cell.count(separator) > 2 for cell in cells):
                raise csv.Error("a quote is never closed")
            if any(cell.strip() for cell in cells) and not cells[0].startswith("#"):
                yield line, [cell.strip() for cell in cells]
            line = first_line + reader.line_num
    except csv.Error as error:
        raise BadInput(Problem(f"not CSV: {error}. Check the quotes in this row.", file, line)) from None


def _header_faults(
    header: Sequence[str], names: Sequence[str], columns: Sequence[str], required: Sequence[str]
) -> Iterator[str]:
    missing = [column for column in columns if column not in names]
    for place, (cell, name) in enumerate(zip(header, names, strict=True)):
        if name in columns and name in names[:place]:
            yield f"the column '{name}' is there twice. Keep one."
        elif name not in columns and (meant := near_miss(name, missing)):
            missing.remove(meant)
            yield f"{quoted(cell)} is not a column. Did you mean '{meant}'?"
    example = [column for column in columns if column in (*required, "arrival", "departure")]
    for column in required:
        if column in missing:
            yield f"there is no '{column}' column. Begin with a header such as: {','.join(example)}"
