"""Opens zip files, and refuses those that would be too large when unpacked."""

import zipfile
import zlib
from pathlib import Path
from typing import IO

from stationmaster.model.errors import BadInput, InputProblem

DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, RuntimeError, ValueError)
_MOST_MEMBERS = 10_000
_HIGHEST_RATIO = 200  # timetables pack 5 to 30 times
_HARMLESS_BYTES = 10_000_000


def open_zip(source: Path | IO[bytes], path: Path, limit: int) -> zipfile.ZipFile:
    """Open a zip file within a size limit. `zipfile` never gives more than a member's stated size, so that is safe."""
    try:
        archive = zipfile.ZipFile(source)
    except DAMAGED as error:
        why = getattr(error, "strerror", None) or "it is not a zip file, or it is damaged or cut short"
        raise BadInput(InputProblem(f"cannot read it: {why}. Check the file.", str(path))) from None
    members = archive.infolist()
    sizes = ((each.file_size, each.compress_size) for each in members)
    is_bomb = any(size > max(_HARMLESS_BYTES, _HIGHEST_RATIO * packed) for size, packed in sizes)
    fault = None
    if is_bomb or len(members) > _MOST_MEMBERS or sum(each.file_size for each in members) > limit:
        fault = f"it unpacks to too much: over {limit // 10**6:,} MB, or {_HIGHEST_RATIO} times its size."
    elif any(each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in members):
        fault = "it is packed in an unusual way. Unpack it, or zip it again."  # other methods cannot be read in pieces
    if fault:
        archive.close()
        raise BadInput(InputProblem(fault, str(path)))
    return archive
