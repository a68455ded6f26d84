"""Secrets come from the environment, or from files that it names. Each is remembered, so that no log can show it."""

import os
import re
from pathlib import Path
from urllib.parse import quote

from stationmaster.model.errors import BadInput

_SHORTEST_HIDDEN = 4  # anything shorter would blot out ordinary words
_known: set[str] = set()


def secret(name: str) -> str | None:
    """The variable NAME, or what is in the file that NAME_FILE names."""
    if not (file := os.environ.get(f"{name}_FILE")):
        return remember(os.environ.get(name) or None)
    try:
        return remember(Path(file).read_text(encoding="utf-8-sig").rstrip("\r\n"))
    except (OSError, ValueError) as error:
        raise BadInput(f"{name}_FILE: cannot read it: {getattr(error, 'strerror', 'it is not text')}.") from None


def filled_in(text: str) -> str:
    """With each ${NAME} replaced."""

    def value(match: re.Match[str]) -> str:
        if (found := secret(match[1])) is None:
            raise BadInput(f"The secret {match[1]} is not set. Set it, or {match[1]}_FILE, in the environment.")
        return found

    return re.sub(r"\$\{(\w+)\}", value, text)


def remember(value: str | None) -> str | None:
    if value and len(value) >= _SHORTEST_HIDDEN:
        _known.update((value, quote(value, safe=""), repr(value)[1:-1]))
    return value


def hidden(text: str) -> str:
    for value in sorted(_known, key=len, reverse=True):
        text = text.replace(value, "***")
    return text
