"""Printing at the terminal: tables, JSON, counts, and failing with a message."""

import json
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import NoReturn

_NARROWEST_LAST_COLUMN = 30


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The last column wraps on a terminal. Through a pipe each row is one line, for grep."""
    from rich.cells import cell_len

    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(cell_len(row[column]) for row in cells) + 2 for column in range(len(header) - 1)]
    room = shutil.get_terminal_size().columns - sum(widths) if sys.stdout.isatty() else 0
    for row in cells:
        start = "".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=False))
        lines = textwrap.wrap(row[-1], room) if room >= _NARROWEST_LAST_COLUMN else [row[-1]]
        print((start + ("\n" + " " * sum(widths)).join(lines)).rstrip())


def printable(text: str) -> str:
    """Replace control characters by spaces, so that a name from a file cannot move the cursor."""
    return "".join(" " if letter < " " or "\x7f" <= letter <= "\x9f" else letter for letter in text)


def print_json(value: object, indent: int | None = None) -> None:
    print(json.dumps(value, indent=indent))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def fail(message: str) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(1)
