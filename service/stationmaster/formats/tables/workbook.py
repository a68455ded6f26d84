"""The sheets of an Excel file, with each cell as the text that it stands for."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from stationmaster.formats.archives import open_zip
from stationmaster.formats.text import LARGEST_FILE_BYTES
from stationmaster.model.errors import BadInput, InputProblem

SheetRows = list[tuple[int, list[str]]]  # the rows that are not blank, each with its row number

_MOST_COLUMNS = 256
_MOST_ROWS = 1_048_576
_DAY_ZERO = datetime.fromisoformat("1899-12-31")  # a time that passes 24:00 shows as a date just after this


def read_sheets(data: bytes, path: Path) -> dict[str, SheetRows]:
    """Return the rows of each visible sheet, by the sheet's name."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            return dict(_xlsx(data, path) if data.startswith(b"PK") else _xls(data))
    except BadInput:
        raise
    except Exception:  # either library raises errors of a dozen kinds for a damaged file
        why = "it is not an Excel workbook, or it is damaged or has a password. Save it as .xlsx or as CSV."
        raise BadInput(InputProblem(why, str(path))) from None


def _xlsx(data: bytes, path: Path) -> Iterator[tuple[str, SheetRows]]:
    import openpyxl

    with open_zip(io.BytesIO(data), path, LARGEST_FILE_BYTES) as archive:
        xml_files = (name for name in archive.namelist() if name.endswith((".xml", ".rels")))
        if any(b"<!DOCTYPE" in archive.read(name).replace(b"\0", b"") for name in xml_files):
            raise BadInput(InputProblem("it declares XML entities, which no workbook needs. Save it again.", str(path)))
    values, formulas = (openpyxl.load_workbook(io.BytesIO(data), True, data_only=flag) for flag in (True, False))
    for sheet in (sheet for sheet in values.worksheets if sheet.sheet_state == "visible"):
        rows = zip(_cells(sheet), _cells(formulas[sheet.title]), strict=True)
        yield sheet.title, _filled([_value(*pair, path) for pair in zip(*both, strict=True)] for both in rows)


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs state them wrongly
    return (row[:_MOST_COLUMNS] for _, row in zip(range(_MOST_ROWS), sheet.iter_rows(), strict=False))


def _value(cell: Any, as_typed: Any, path: Path) -> str:
    if as_typed.data_type == "f" and cell.value is None and cell.data_type == "n":
        why = f"the formula in {as_typed.coordinate} has no saved result. Open the file in a spreadsheet, and save it."
        raise BadInput(InputProblem(why, str(path), as_typed.row))
    return _text(cell.value, cell.number_format or "")


def _xls(data: bytes) -> Iterator[tuple[str, SheetRows]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())

    def text(cell: Any) -> str:
        value = xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value
        if cell.ctype == xlrd.XL_CELL_DATE:
            value = timedelta(value) if value < 30 else xlrd.xldate_as_datetime(value, book.datemode)
        number_format = "" if value == "" else book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        return _text(value, number_format or "")

    for sheet in (sheet for sheet in book.sheets() if not sheet.visibility):
        yield sheet.name, _filled([*map(text, row)] for row in sheet.get_rows())


def _filled(rows: Iterable[list[str]]) -> SheetRows:
    return [(number, cells) for number, cells in enumerate(rows, 1) if any(cells)]


def _text(value: object, number_format: str) -> str:
    if isinstance(value, time):
        value = datetime.combine(_DAY_ZERO, value)
    if isinstance(value, datetime) and value.year <= 1900:
        value = max(value, datetime.combine(_DAY_ZERO, value.time())) - _DAY_ZERO
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A format like 00000 or 0.00 is all that keeps the zeros of train 08551, or of the time 7.50.
        shape = re.fullmatch(r"(0+)(?:\.(0+))?", number_format)
        if shape and round(value, places := len(shape[2] or "")) == value:
            return f"{value:0{len(number_format)}.{places}f}"
        return f"{value:.15g}"
    return "" if value is None else str(value)
