"""The embedded store's files: finds where they are damaged, keeps a copy, and cuts them back to what is readable.

A manifest lists one snapshot, and then the logs of the commands since. A command is an array of strings in Redis's
protocol. The commands of one commit stand between MULTI and EXEC, and count only together.
"""

import mmap
import os
import re
import shutil
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Literal, NamedTuple

from stationmaster.runtime.embedded.troubles import UnreadableStore, needs_recovery

# What may be given up so that the store starts: only an end that holds nothing readable, all that follows the first
# damage, or even everything.
Expendable = Literal["the end", "after the damage", "everything"]

_FILES, _MANIFEST = "appendonlydir", "appendonly.aof.manifest"
_ENTRY = re.compile(rb"file ([\w.]+) seq \d+ type ([bhi])\b.*")  # base, history or increment
_COMMAND = re.compile(rb"\*([1-9]\d{0,9})\r\n\$\d{1,2}\r\n([A-Za-z]+)\r\n")
_LENGTH = re.compile(rb"\$(\d{1,10})\r\n")


class _Damage(NamedTuple):
    """Where one log stops being readable."""

    good_bytes: int  # up to the end of the last whole commit
    is_at_the_end: bool  # no command follows it


class _Manifest(NamedTuple):
    """The files that hold the state, in the order in which they are read. A new folder has none."""

    snapshots: list[Path]  # one at most
    logs: list[Path]


def seems_whole(folder: Path) -> bool:
    """A quick look for damage that Valkey might not refuse, such as a lost file, or zeros in the very last value."""
    if (listed := _read_manifest(folder)) is None:
        return False
    snapshots, logs = listed
    if not (all(map(_size, snapshots)) and all(log.exists() for log in logs)):
        return False
    if not logs or logs[-1].stat().st_size == 0:
        return True
    with logs[-1].open("rb") as last:
        last.seek(max(0, logs[-1].stat().st_size - 2))
        return last.read() == b"\r\n"


def mend(folder: Path, expendable: Expendable) -> str | None:
    """Cut the logs back to the last whole commit before any damage. Says what was done, or None if all is readable."""
    listed = _read_manifest(folder)
    snapshots, logs = manifest = listed or _Manifest(_found(folder, "base.rdb")[-1:], _found(folder, "incr.aof"))
    if (listed is None and not snapshots) or not all(map(_size, snapshots)):
        raise UnreadableStore(folder, "its snapshot is missing or empty")
    cuts, whys, is_at_the_end = dict[Path, int](), ["its list of files is unreadable"] * (listed is None), True
    for log in logs:
        if cuts:  # each commit builds on the one before, so those after a gap cannot be used
            cuts[log], is_at_the_end = 0, is_at_the_end and not _size(log)
        elif not log.exists():
            cuts[log], is_at_the_end = 0, False
            whys.append(f"{log.name} is missing")
        elif damage := _damage_in(log):
            cuts[log], is_at_the_end = damage
            whys.append(f"{log.name} is unreadable after byte {damage.good_bytes} of {_size(log)}")
    if not (why := ", and ".join(whys)):
        return None
    if expendable == "the end" and (listed is None or not is_at_the_end):
        raise needs_recovery(folder, why)
    copy, lost = _copy_aside(folder), sum(_size(log) - size for log, size in cuts.items())
    if listed is None:
        _write_manifest(folder, manifest)
    for log, size in reversed(cuts.items()):  # the damage goes last, so that an interrupted run finds it again
        with log.open("ab") as file:
            file.truncate(size)
            os.fsync(file.fileno())
    loss = f"{lost} bytes are dropped, and any events after the damage are lost" if cuts else "Nothing is dropped"
    return f"The embedded store in {folder} was damaged: {why}. {loss}. The files as they were are kept in {copy}."


def set_aside(folder: Path, why: str) -> str:
    """Move the files away, so that the store starts empty. Says what was done."""
    lost, place = sum(map(_size, (folder / _FILES).iterdir())), _free_name(folder)
    (folder / _FILES).rename(place)
    return (
        f"The embedded store in {folder} was damaged: {why}. All {lost} bytes are dropped, with every site in them. "
        f"The files as they were are kept in {place}."
    )


def _read_manifest(folder: Path) -> _Manifest | None:
    """None if it is lost or damaged."""
    try:
        lines = (folder / _FILES / _MANIFEST).read_bytes().splitlines(keepends=True)
    except FileNotFoundError:  # as in a new folder, or one whose first start was interrupted
        is_lost = _has_commands(folder) or any(_number(each) > 1 for each in _found(folder, "base.rdb"))
        return None if is_lost else _Manifest([], [])
    entries = [entry for line in lines if line.endswith(b"\n") and (entry := _ENTRY.match(line))]
    snapshots, logs = ([folder / _FILES / e[1].decode() for e in entries if e[2] == kind] for kind in (b"b", b"i"))
    is_cut_short = not logs and _has_commands(folder)
    return _Manifest(snapshots, logs) if snapshots and len(entries) == len(lines) and not is_cut_short else None


def _has_commands(folder: Path) -> bool:
    return any(map(_size, _found(folder, "incr.aof")))


def _write_manifest(folder: Path, manifest: _Manifest) -> None:
    with (folder / _FILES / _MANIFEST).open("w") as out:
        for kind, files in zip("bi", manifest, strict=True):
            out.writelines(f"file {file.name} seq {_number(file)} type {kind}\n" for file in files)
        out.flush()
        os.fsync(out.fileno())


def _damage_in(log: Path) -> _Damage | None:
    if not _size(log):
        return None
    with log.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        at, good, is_in_commit = 0, 0, False
        while command := _command_at(data, at):
            name, at = command
            is_in_commit = name == b"MULTI" or (is_in_commit and name != b"EXEC")
            good = good if is_in_commit else at
        return None if good == len(data) else _Damage(good, not _COMMAND.search(data, at + 1))


def _command_at(data: mmap.mmap, at: int) -> tuple[bytes, int] | None:
    """The name of the command that begins here and where it ends, if it is whole."""
    if not (head := _COMMAND.match(data, at)):
        return None
    at = head.end()
    for _ in range(int(head[1]) - 1):
        if not (length := _LENGTH.match(data, at)):
            return None
        at = length.end() + int(length[1]) + 2
        if data[at - 2 : at] != b"\r\n":
            return None
    return head[2].upper(), at


def _copy_aside(folder: Path) -> Path:
    """The copy is on the disk before anything is cut. If there is no room for it, nothing is."""
    (place := _free_name(folder)).mkdir()
    try:
        for file in filter(Path.is_file, (folder / _FILES).iterdir()):
            _sync(shutil.copy2(file, place / file.name))
        _sync(place)
        _sync(folder)
    except OSError:
        shutil.rmtree(place, ignore_errors=True)
        raise
    return place


def _sync(path: Path | str) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _free_name(folder: Path) -> Path:
    stem = f"damaged-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    places = (folder / (f"{stem}-{number}" if number > 1 else stem) for number in count(1))
    return next(place for place in places if not place.exists())


def _found(folder: Path, kind: str) -> list[Path]:
    files = (folder / _FILES).glob(f"appendonly.aof.*.{kind}")
    return sorted((file for file in files if file.name.split(".")[2].isdecimal()), key=_number)


def _number(file: Path) -> int:
    return int(file.name.split(".")[2])


def _size(file: Path) -> int:
    return file.stat().st_size if file.exists() else 0
