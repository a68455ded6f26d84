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

from stationmaster.formats.storage import codec, migrations
from stationmaster.model.errors import BadInput, InputProblem

HEADER = to_json({"stationmaster": "backup", "format": migrations.current_format()}) + b"\n"
END = b'{"end":true}\n'
_LONGEST_LINE = 500_000_000
_BINARY_FIELDS = b"state", b"packed"  # of a journal record


class SavedSite(NamedTuple):
    """A site's state in a backup."""

    site: str
    mode: str
    head: str  # these two in their stored form
    trains: dict[str, str]
    seen: dict[str, int]
    timezone: str = ""

    def upgraded(self, found_format: int) -> "SavedSite":
        """In the current format. If a record is damaged, all are left as they are, for `is_damaged` to find."""
        try:
            head = migrations.upgraded("head", self.head.encode(), found_format).decode()
            trains = {
                k: migrations.upgraded("train", v.encode(), found_format).decode() for k, v in self.trains.items()
            }
        except ValueError:
            return self
        return self._replace(head=head, trains=trains)

    @property
    def is_damaged(self) -> bool:
        try:
            codec.load_head(self.head)
            for train in self.trains.values():
                codec.load_train(train)
        except ValueError:
            return True
        return False


BackupPart = SavedSite | tuple[bytes, dict[bytes, bytes]]  # or a record of its journal, with its id

_STATE = TypeAdapter(SavedSite)


def line_of(part: BackupPart) -> bytes:
    if isinstance(part, SavedSite):
        return to_json(part._asdict()) + b"\n"
    fields = {
        name.decode(): (b64encode(value) if name in _BINARY_FIELDS else value).decode(errors="replace")
        for name, value in part[1].items()
    }
    return to_json({"journal": part[0].decode(), "fields": fields}) + b"\n"


def read_backup(path: Path) -> Iterator[BackupPart]:
    """A backup's parts, with each state in the current format. It may raise `BadInput` only when it gets to the end."""
    try:
        with gzip.open(path) as file:
            found_format = _format_of(json.loads(file.readline(1000)), path)
            while (line := file.readline(_LONGEST_LINE)) != END:
                yield _part(json.loads(line), found_format)
            if file.read(1):  # which also checks the sum
                raise ValueError
    except (gzip.BadGzipFile, EOFError, zlib.error, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise BadInput(InputProblem("it is not a backup, or it is damaged or cut short.", str(path))) from None
    except OSError as error:
        raise BadInput(InputProblem(f"cannot read it: {error.strerror}. Check the path.", str(path))) from None


def _format_of(header: Any, path: Path) -> int:
    if header["stationmaster"] != "backup":
        raise ValueError
    if not migrations.can_read(header["format"]):
        raise BadInput(InputProblem(f"it is {migrations.refusal(header['format'])}.", str(path)))
    return int(header["format"])


def _part(line: Any, found_format: int) -> BackupPart:
    if "journal" in line:
        fields = {
            name.encode(): b64decode(text) if name.encode() in _BINARY_FIELDS else text.encode()
            for name, text in line["fields"].items()
        }
        return line["journal"].encode(), fields
    return _STATE.validate_python(line).upgraded(found_format)
