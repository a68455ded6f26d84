"""The tables of a static GTFS feed, in a zip or a folder, read row by row."""

import csv
import io
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from stationmaster.formats.archives import DAMAGED, open_zip
from stationmaster.formats.text import assume
from stationmaster.model.errors import BadInput, InputProblem

LARGEST_FEED_BYTES = 8_000_000_000
_LONGEST_ROW = 100_000
_MOST_FAULTS = 200
_RowHandler = Callable[..., object]


class GtfsTables:
    """The files of one GTFS feed. Faults in single rows are collected, and `refuse_if_faulty` raises them together."""

    def __init__(self, path: Path) -> None:
        self.path, self._problems = path, list[InputProblem]()
        if path.is_dir():
            names = [each.name for each in path.iterdir()]
        else:
            with open_zip(path, path, LARGEST_FEED_BYTES) as archive:
                names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        # Some feeds are zipped with their folder.
        files = {PurePosixPath(name).name.lower(): name for name in sorted(names, key=len, reverse=True)}
        self._names = {file.removesuffix(".txt"): name for file, name in files.items() if file.endswith(".txt")}
        if missing := [name for name in ("agency", "stops", "trips", "stop_times") if name not in self._names]:
            raise BadInput(InputProblem(f"it is not a GTFS feed: it has no {'.txt, '.join(missing)}.txt.", str(path)))

    def each(self, table: str, required: str, optional: str, take: _RowHandler) -> None:
        """Call `take` with the named cells of every row. `take` raises `ValueError` for a row that is wrong."""
        if (name := self._names.get(table)) is None:
            return
        path, place = self.path, f"{self.path}/{table}.txt"
        try:
            with ExitStack() as stack:
                archive = None if path.is_dir() else stack.enter_context(open_zip(path, path, LARGEST_FEED_BYTES))
                file = stack.enter_context(archive.open(name) if archive else (path / name).open("rb"))
                self._read(file, Path(place), required.split(), optional.split(), take)
        except (csv.Error, *DAMAGED) as error:
            raise BadInput(InputProblem(f"cannot read it: {error}. Check the file.", place)) from None

    def refuse_if_faulty(self) -> None:
        if self._problems:
            raise BadInput(*self._problems)

    def _read(self, file: IO[bytes], place: Path, required: list[str], optional: list[str], take: _RowHandler) -> None:
        reader = csv.reader(_lines(file, place), skipinitialspace=True)
        header = [name.strip().lower() for name in next(filter(any, reader), required)]
        if missing := [name for name in required if name not in header]:
            raise BadInput(InputProblem(f"it has no column {', '.join(missing)}, which GTFS requires.", str(place), 1))
        places = [header.index(name) if name in header else -1 for name in (*required, *optional)]
        for row in filter(any, reader):
            row.extend([""] * max(1, len(header) + 1 - len(row)))  # absent columns read the last, empty cell
            try:
                take(*[row[index].strip() for index in places])
            except ValueError as error:
                self._problems.append(InputProblem(f"{str(error).removesuffix('.')}.", str(place), reader.line_num))
                if len(self._problems) >= _MOST_FAULTS:
                    self.refuse_if_faulty()


def _lines(file: IO[bytes], place: Path) -> Iterator[str]:
    text, has_warned = io.TextIOWrapper(file, "utf-8-sig", errors="replace", newline=""), False
    for number, line in enumerate(iter(partial(text.readline, _LONGEST_ROW), ""), 1):
        if len(line) == _LONGEST_ROW:
            raise csv.Error(f"line {number} has over {_LONGEST_ROW:,} characters")
        if "\ufffd" in line and not has_warned:
            assume("it is not UTF-8, as GTFS must be, so some letters are shown as \ufffd.", place, number)
            has_warned = True
        yield line
