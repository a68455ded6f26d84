"""The one place where a user's file becomes text."""

import codecs
import gzip
import io
import zlib
from pathlib import Path

from stationmaster.model.errors import BadInput, Problem

LARGEST_FILE_BYTES = 200_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path) -> str:
    data = read_bytes(path)
    return text_of(_unpacked(data, path) if data.startswith(b"\x1f\x8b") else data, path)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        why = getattr(error, "strerror", None) or error
        raise BadInput(Problem(f"cannot read it: {why}. Check the path.", str(path))) from None
    if len(data) > LARGEST_FILE_BYTES:
        raise BadInput(Problem(f"it is over {LARGEST_FILE_BYTES // 10**6} MB. Check the path.", str(path)))
    return data


def text_of(data: bytes, path: Path) -> str:
    """With every line ending as a newline."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise BadInput(Problem("it is a workbook or an archive, not text. Save it as CSV UTF-8.", str(path)))
    text = _decode(data, path).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if "\0" in text:
        raise BadInput(
            Problem("it is not text. Save it as UTF-8.", str(path), text.count("\n", 0, text.index("\0")) + 1)
        )
    return text.lstrip("\ufeff")


def _unpacked(data: bytes, path: Path) -> bytes:
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(LARGEST_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise BadInput(Problem("the gzip file is damaged or cut short. Check the file.", str(path))) from None
    if len(data) > LARGEST_FILE_BYTES:
        raise BadInput(Problem("it unpacks to too much. Check the file.", str(path)))
    return data


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        # Which legacy code page it is cannot be told from the bytes, and a wrong guess would garble names in silence.
        line = data.count(b"\n", 0, error.start) + 1
        message = f"byte 0x{data[error.start]:02X} is not {(encoding or 'utf-8').upper()}. Save the file as UTF-8."
        raise BadInput(Problem(message, str(path), line)) from None
