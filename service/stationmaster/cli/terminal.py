"""What the commands share: tables, JSON, dates, and failing with a message."""

import json
import os
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import NoReturn, TypeVar

from rich.cells import cell_len

from stationmaster.formats.site.site_file import read_site
from stationmaster.model.errors import BadInput
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import parse_date

_NARROWEST_LAST_COLUMN = 30
_Value = TypeVar("_Value")


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """The last column wraps on a terminal. Through a pipe each row is one line, for grep."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(cell_len(row[column]) for row in cells) + 2 for column in range(len(header) - 1)]
    room = shutil.get_terminal_size().columns - sum(widths) if sys.stdout.isatty() else 0
    for row in cells:
        start = "".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=False))
        lines = textwrap.wrap(row[-1], room) if room >= _NARROWEST_LAST_COLUMN else [row[-1]]
        print((start + ("\n" + " " * sum(widths)).join(lines)).rstrip())


def printable(text: str) -> str:
    """A name must not be able to move the cursor."""
    return "".join(" " if letter < " " or "\x7f" <= letter <= "\x9f" else letter for letter in text)


def print_json(value: object, indent: int | None = None) -> None:
    print(json.dumps(value, indent=indent))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def parsed(flag: str, text: str, parse: Callable[[str], _Value]) -> _Value:
    try:
        return parse(text)
    except ValueError as error:
        raise BadInput(f"{flag}: {error}{'' if str(error).endswith(('.', '?')) else '.'}") from None


def first_date(text: str | None, site: Site) -> date:
    return datetime.now(site.zone).date() if text is None else parsed("--date", text, parse_date)


def named_site(text: str) -> tuple[str, Site | None]:
    """A site's id, given as itself or by its file or folder."""
    file = Path(text) if text.endswith((".yaml", ".yml")) else Path(text) / "site.yaml"
    site = read_site(file) if file.is_file() or file == Path(text) else None
    return site.id if site else text, site


def write_file(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        fail(f"Cannot write {path}: {error.strerror}.")


def refuse_if_unwritable(flag: str, output: Path, others: Iterable[Path]) -> None:
    """Before the work, not after it."""
    is_ours = output.parent.is_dir() and os.access(output if output.exists() else output.parent, os.W_OK)
    if output.is_dir() or not is_ours:
        raise BadInput(f"{flag}: cannot write {output}. Name a file in a folder that exists and is yours to write in.")
    if output.resolve() in (other.resolve() for other in others):
        raise BadInput(f"{flag}: this command needs {output} itself. Name another file.")


def fail(message: str) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(1)
