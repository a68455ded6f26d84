"""What can go wrong with the embedded store, in words that give the remedy."""

import errno
import os
import shlex
import tempfile
from pathlib import Path

from stationmaster.model.errors import BadInput

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_ROOM_BYTES = 1 << 20  # enough for some commits, so that a store that is started does not stop again at once


class EmbeddedFailure(Exception):
    """An embedded server cannot run, though the input is good. Its text says why, and what to do."""


class UnreadableStore(BadInput):
    """The store's files are so damaged that no state can be read from them."""

    def __init__(self, folder: Path, why: str) -> None:
        self.why = why
        super().__init__(
            f"The embedded store in {folder} is damaged, and cannot be recovered: {why}. "
            f"Put a backup back with `stationmaster restore FILE --force --data {shlex.quote(str(folder))}`, "
            "which keeps the damaged files. With no backup, give another --data to start from the timetable."
        )


def needs_recovery(folder: Path, why: str) -> BadInput:
    data = f"--data {shlex.quote(str(folder))}"
    return BadInput(
        f"The embedded store in {folder} is damaged: {why}. Keep what is readable with `stationmaster recover {data}`, "
        f"or put a backup back with `stationmaster restore FILE --force {data}`. Both keep the damaged files."
    )


def full_disk(folder: Path) -> str:
    return (
        f"The embedded store cannot write to {folder}: the disk is full, or a quota or file size limit is reached. "
        "Make room there, but delete nothing in appendonlydir. A running service then carries on by itself."
    )


def failure_of(folder: Path, error: OSError) -> Exception:
    if error.errno in NO_ROOM:
        return EmbeddedFailure(full_disk(folder))
    return BadInput(f"Cannot use the data folder {folder}: {error.strerror}. Give another --data.")


def lacks_room(folder: Path) -> bool:
    """Found by writing, since the disk's free space does not show a quota or a limit."""
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(os.urandom(_ROOM_BYTES))  # zeros take no room on a disk that compresses
            probe.flush()
    except OSError as error:
        return error.errno in NO_ROOM
    return False
