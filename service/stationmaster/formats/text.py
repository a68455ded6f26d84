"""The one place where a user's file becomes text."""

import codecs
import gzip
import io
import re
import warnings
import zlib
from pathlib import Path

from stationmaster.model.errors import BadInput, InputProblem

LARGEST_FILE_BYTES = 200_000_000
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1259), 874, 932, 936, 949, 950)]
WORKBOOK_MARKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Assumption(UserWarning):
    """A warning that a file could be read in several ways. It tells the user which way was chosen."""


def assume(message: str, path: Path, line: int | None = None) -> None:
    warnings.warn(str(InputProblem(message, str(path), line)), Assumption, stacklevel=1)


def read_text(path: Path) -> str:
    return text_of(read_bytes(path), path)


def read_bytes(path: Path) -> bytes:
    """Read a file within the size limit, and unpack it if it is gzipped."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        why = getattr(error, "strerror", None) or error
        raise BadInput(InputProblem(f"cannot read it: {why}. Check the path.", str(path))) from None
    if len(data) > LARGEST_FILE_BYTES:
        raise BadInput(InputProblem(f"it is over {LARGEST_FILE_BYTES // 10**6} MB. Check the path.", str(path)))
    try:
        return unpacked(data, LARGEST_FILE_BYTES)
    except ValueError as error:
        raise BadInput(InputProblem(f"{error}. Check the file.", str(path))) from None


def unpacked(data: bytes, limit: int) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
    except (OSError, EOFError, zlib.error):
        raise ValueError("the gzip file is damaged or cut short") from None
    if len(data) > limit:
        raise ValueError(f"it unpacks to too much, over {limit // 10**6} MB")
    return data


def text_of(data: bytes, path: Path, encoding: str | None = None) -> str:
    """Decode a file, and make every line ending a newline. `encoding` is used if the file is not Unicode."""
    if data.startswith(WORKBOOK_MARKS):
        raise BadInput(InputProblem("it is a workbook or an archive, not text. Save it as plain text.", str(path)))
    text = _decode(data, path, encoding).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise BadInput(InputProblem("it is not text. Save it as UTF-8.", str(path), line))
    return text.lstrip("\ufeff")


def _decode(data: bytes, path: Path, fallback: str | None) -> str:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if marked is None and b"\0" in data[:2]:
        marked = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        line, byte = data.count(b"\n", 0, error.start) + 1, data[error.start]
    encoding = marked or fallback or _likely_code_page(data) or "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        why = f"byte 0x{byte:02X} is not {encoding.upper().removesuffix('-SIG')}. Save the file as UTF-8."
        raise BadInput(InputProblem(why, str(path), line)) from None
    if not fallback:
        word = next(iter(re.findall(r"\w{0,12}[^\x00-\x7f]\w{0,12}", text)), "")
        remedy = "If that is wrong, save it as UTF-8."
        assume(f"it is not UTF-8, so it is read as {encoding}, which gives '{word}'. {remedy}", path, line)
    return text


def _likely_code_page(data: bytes) -> str | None:
    high = re.findall(rb"[\x80-\xff]+", data[:1_000_000])
    if 2 * sum(run.decode(errors="ignore").encode() == run for run in high) >= len(high):
        return None  # UTF-8 with a flaw, which any code page would garble
    if sum(len(run) > 2 for run in high) <= len(high) // 10 and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"  # accents here and there among Latin letters
    from charset_normalizer import from_bytes

    best = from_bytes(data, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else None
