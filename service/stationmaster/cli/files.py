"""Writing the files that a command was asked for."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from stationmaster.cli.terminal import fail
from stationmaster.model.errors import BadInput


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """End the command with a message if writing the file fails."""
    try:
        yield
    except OSError as error:
        fail(f"Cannot write {path}: {error.strerror}.")


def write_file(path: Path, content: bytes) -> None:
    with writing(path):
        path.write_bytes(content)


def refuse_if_unwritable(flag: str, output: Path, others: Iterable[Path | None] = ()) -> None:
    """Check an output file before the work begins: it must be writable, and not one of the command's other files."""
    is_writable = output.parent.is_dir() and os.access(output if output.exists() else output.parent, os.W_OK)
    if output.is_dir() or not is_writable:
        raise BadInput(f"{flag}: cannot write {output}. Name a file in a folder that exists and is yours to write in.")
    if output.resolve() in (other.resolve() for other in others if other):
        raise BadInput(f"{flag}: this command needs {output} itself. Name another file.")
