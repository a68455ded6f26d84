"""Parses a message as JSON or XML, within limits on its size and depth."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, tzinfo
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from pydantic_core import from_json

from stationmaster.feeds.journeys import BadMessage
from stationmaster.formats.text import unpacked
from stationmaster.model.errors import quoted
from stationmaster.model.times import Instant, instant_of

LARGEST_MESSAGE_BYTES = 64_000_000
DEEPEST = 200  # which is also the JSON parser's own limit
MOST_VALUES = 4_000_000  # elements or values
TOO_LARGE = f"it is over {LARGEST_MESSAGE_BYTES // 10**6} MB"
_TOO_DEEP = f"it is nested over {DEEPEST} deep"
_TOO_MANY = f"it has over {MOST_VALUES:,} values"


def unpack_message(message: bytes) -> bytes:
    if len(message) > LARGEST_MESSAGE_BYTES:
        raise BadMessage(TOO_LARGE)
    try:
        return unpacked(message, LARGEST_MESSAGE_BYTES)
    except ValueError as error:
        raise BadMessage(str(error)) from None


def json_entries(message: bytes) -> list[Any]:
    """Parse one object, a list of objects, or several of either in a row, as in a captured file."""
    if message.count(b",") > MOST_VALUES:
        raise BadMessage(_TOO_MANY)
    try:
        documents = [from_json(message := message.removeprefix(b"\xef\xbb\xbf"))]
    except ValueError as error:
        if "trailing characters" not in str(error):
            raise BadMessage(_TOO_DEEP if "recursion" in str(error) else f"it is not JSON: {error}") from None
        documents = list(_documents(message.decode(errors="replace")))
    return [entry for document in documents for entry in (document if isinstance(document, list) else [document])]


def _documents(text: str) -> Iterator[Any]:
    """Split consecutive JSON documents. An unreadable rest is given as text, and counts as a broken entry."""
    decoder, start, space = json.JSONDecoder(), 0, re.compile(r"\s*")
    for _ in range(MOST_VALUES // 10):
        if (start := space.match(text, start).end()) == len(text):  # type: ignore[union-attr]
            return
        try:
            document, start = decoder.raw_decode(text, start)
        except (ValueError, RecursionError):
            document, start = text[start : start + 20], len(text)
        yield document
    raise BadMessage(_TOO_MANY)


def xml_tree(message: bytes) -> Element:
    """Parse XML, and drop the namespaces of tags. A document type is refused, and with it all entities."""
    if message.count(b"<") > 2 * MOST_VALUES:
        raise BadMessage(_TOO_MANY)
    parser, builder, depth = expat.ParserCreate(), TreeBuilder(), 0

    def start(tag: str, _: object) -> None:
        nonlocal depth
        if (depth := depth + 1) > DEEPEST:
            raise BadMessage(_TOO_DEEP)
        builder.start(tag.rpartition(":")[2], {})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    def text(data: str) -> None:
        if not data.isspace():
            builder.data(data)

    def refuse(*_: object) -> None:
        raise BadMessage("it declares a document type or entities, which are not allowed")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(message.lstrip(), True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise BadMessage(f"it is not XML: {error}") from None
    return builder.close()


def instant(text: str | None, zone: tzinfo) -> Instant | None:
    """Parse an ISO 8601 time. A time with no offset is in the given zone."""
    if not text:
        return None
    with suppress(ValueError, OverflowError):
        return instant_of(datetime.fromisoformat(text.strip()), zone)
    raise ValueError(f"{quoted(text)} is not a time")
