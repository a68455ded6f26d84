"""Brings records of an older format up to the current one. A step, once released, never changes."""

import json
from collections.abc import Callable
from typing import Any, Literal

from pydantic_core import to_json

RecordKind = Literal["head", "train"]


def _to_format_2(kind: RecordKind, record: dict[str, Any]) -> None:
    """Leaves a record as it is. Format 2 packs the journal, and adds only keys that have defaults: `replanning`."""


# The first step turns format 1 into format 2, and so on. Each is given one record as plain JSON data, and changes it.
STEPS: list[Callable[[RecordKind, dict[str, Any]], None]] = [_to_format_2]


def current_format() -> int:
    return len(STEPS) + 1


def can_read(found_format: object) -> bool:
    return str(found_format) in map(str, range(1, current_format() + 1))


def refusal(found_format: object) -> str:
    """Why a format cannot be read, as the end of a sentence."""
    return f"in format {found_format}, and this version reads up to format {current_format()}. Upgrade Stationmaster"


def upgraded(kind: RecordKind, stored: bytes, found_format: int) -> bytes:
    """A record in the current format. Raises `ValueError` if it is damaged, or from a newer version."""
    if found_format == current_format():
        return stored
    if not can_read(found_format):
        raise ValueError(f"it is {refusal(found_format)}")
    try:
        record = json.loads(stored)
        for step in STEPS[found_format - 1 :]:
            step(kind, record)
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"it is not a {kind} of format {found_format}") from error
    return to_json(record)
