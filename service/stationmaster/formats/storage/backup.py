"""A backup: gzipped lines of JSON. A header, then each site's state followed by its journal, then an end mark."""

import gzip
import json
import zlib
from base64 import b64decode, b64encode
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter
from pydantic_core import to_json

from stationmaster.formats.storage import records
from stationmaster.model.errors import BadInput, InputProblem

HEADER = to_json({"stationmaster": "backup", "format": records.FORMAT}) + b"\n"
END = b'{"end":true}\n'
_LONGEST_LINE = 500_000_000


class SavedSite(NamedTuple):
    site: str
    mode: str
    head: str  # these two in their stored form
    trains: dict[str, str]
    seen: dict[str, int]
    timezone: str = ""

    @property
    def is_damaged(self) -> bool:
        try:
            records.load_head(self.head)
            for train in self.trains.values():
                records.load_train(train)
        except ValueError:
            return True
        return False


BackupPart = SavedSite | tuple[bytes, dict[bytes, bytes]]  # or a record of its journal, with its id

_STATE = TypeAdapter(SavedSite)


def line_of(part: BackupPart) -> bytes:
    if isinstance(part, SavedSite):
        return to_json(part._asdict()) + b"\n"
    fields = {
        name.decode(): (b64encode(value) if name == b"state" else value).decode(errors="replace")
        for name, value in part[1].items()
    }
    return to_json({"journal": part[0].decode(), "fields": fields}) + b"\n"


def read_backup(path: Path) -> Iterator[BackupPart]:
    """Raises `BadInput`, perhaps only at its end."""
    try:
        with gzip.open(path) as file:
            _refuse_if_other(json.loads(file.readline(1000)), path)
            while (line := file.readline(_LONGEST_LINE)) != END:
                yield _part(json.loads(line))
            if file.read(1):  # which also checks the sum
                raise ValueError
    except (gzip.BadGzipFile, EOFError, zlib.error, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise BadInput(InputProblem("it is not a backup, or it is damaged or cut short.", str(path))) from None
    except OSError as error:
        raise BadInput(InputProblem(f"cannot read it: {error.strerror}. Check the path.", str(path))) from None


def _refuse_if_other(header: Any, path: Path) -> None:
    if header["stationmaster"] != "backup":
        raise ValueError
    if header["format"] != records.FORMAT:
        why = f"it is in format {header['format']}, and this version reads format {records.FORMAT}. Upgrade Stationmaster."
        raise BadInput(InputProblem(why, str(path)))


def _part(line: Any) -> BackupPart:
    if "journal" in line:
        fields = {
            name.encode(): b64decode(text) if name == "state" else text.encode()
            for name, text in line["fields"].items()
        }
        return line["journal"].encode(), fields
    return _STATE.validate_python(line)
