"""Writes the first draft of a site's files, and tells the user what to do next."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from shlex import quote

from stationmaster.cli.files import writing
from stationmaster.cli.terminal import printable
from stationmaster.model.errors import BadInput


def relative(path: Path, folder: Path) -> str:
    return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()


def write(files: Mapping[Path, bytes], may_replace: bool, remedy: str) -> None:
    """Write each file atomically, since a running service may be watching it."""
    for path in (path for path in files if path.is_file() and not may_replace and path.read_bytes() != files[path]):
        raise BadInput(f"{path} exists already, and may hold your edits. Give another --output, or {remedy}.")
    for path, content in files.items():
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            (draft := path.with_name(f".{path.name}.new")).write_bytes(content)
            draft.replace(path)


def print_next_steps(notes: Sequence[str], site_file: Path, day: date) -> None:
    for note in notes:
        print(printable(f"- {note}"))
    site = printable(quote(str(site_file)))
    print(f"Next:\n  stationmaster plan {site} --date {day}\n  stationmaster run {site}")
