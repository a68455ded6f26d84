"""Reads a message as an event, or says why it is none."""

import json
from typing import Any, get_args

from pydantic import ValidationError

from stationmaster.model.errors import Rejected, near_miss, quoted, suggest
from stationmaster.model.events.kinds import EVENT_TYPES, Event
from stationmaster.model.fields import parse_id, plain_words
from stationmaster.model.published import Receipt

LARGEST_EVENT_BYTES = 16_384
_WORDS = ("type", "of", "what", "role", "mode")  # keys whose values may be written in any case
_KEYS = {model: {f.alias or name for name, f in model.model_fields.items()} for model in get_args(Event)}
EVENT_KEYS = frozenset().union(*_KEYS.values())


class Unreadable(Rejected):
    """A message that is not an event. It keeps the id, if one could be read, for the receipt."""

    def __init__(self, why: str, event_id: str | None = None) -> None:
        super().__init__(why)
        self.id = event_id

    def receipt(self, version: int) -> Receipt:
        return Receipt(id=self.id, status="rejected", version=version, detail=str(self))


def parse_event(payload: bytes | str) -> Event:
    if len(payload) > LARGEST_EVENT_BYTES:
        raise Unreadable(f"The message is too large. An event has at most {LARGEST_EVENT_BYTES} bytes.")
    try:
        raw = json.loads(payload)
    except json.JSONDecodeError as error:
        raise Unreadable(f"Not JSON: {error.msg.removesuffix(' at')} at character {error.pos + 1}.") from None
    except UnicodeError:
        raise Unreadable("Not JSON: the bytes are not text. Send UTF-8.") from None
    except (RecursionError, ValueError):
        raise Unreadable("Not an event: it is nested too deeply, or a number is too long.") from None
    if not isinstance(raw, dict):
        raise Unreadable('An event is one JSON object, like {"type": "arrived", "train": "12841"}.')
    # Spreadsheets and message buses write a missing value as an empty one.
    fields = {key: value for key, value in raw.items() if value is not None and value != ""}
    for key in [key for key in fields if (usual := key.strip().lower()) in EVENT_KEYS and usual not in fields]:
        fields[key.strip().lower()] = fields.pop(key)
    fields |= {key: fields[key].strip().lower() for key in _WORDS if isinstance(fields.get(key), str)}
    try:
        return _validate(fields)
    except ValidationError as error:
        raise Unreadable(" ".join(map(plain_words, error.errors()[:5])), _readable_id(fields)) from None
    except Rejected as error:
        raise Unreadable(str(error), _readable_id(fields)) from None


def _validate(fields: dict[str, Any]) -> Event:
    kind = fields.get("type")
    if not isinstance(kind, str) or kind not in EVENT_TYPES:
        problem = "'type' is missing." if kind is None else f"{quoted(kind)} is not a type of event."
        raise Rejected(f"{problem} {suggest(str(kind), EVENT_TYPES)}")
    model = EVENT_TYPES[kind]
    # A feed may add keys of its own, but a misspelt `until` must not close a track for ever.
    for key in fields.keys() - _KEYS[model]:
        if meant := near_miss(key, sorted(_KEYS[model] - fields.keys() - {"by"})):
            raise Rejected(f"{quoted(key)} is not a key of '{kind}'. Did you mean '{meant}'?")
    return model.model_validate(fields)


def _readable_id(fields: dict[str, Any]) -> str | None:
    try:
        return parse_id(fields.get("id"))
    except ValueError:
        return None
