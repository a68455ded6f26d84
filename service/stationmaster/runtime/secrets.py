"""Secrets come from the environment, or from files that it names. Each is remembered, so that no log can show it."""

import os
import re
import ssl
from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from stationmaster.model.errors import BadInput

_SHORTEST_HIDDEN = 4  # anything shorter would blot out ordinary words
_known: set[str] = set()


class Tls(NamedTuple):
    """The paths of the PEM files for TLS. With no `authority`, the system's authorities are trusted."""

    authority: str | None = None
    certificate: str | None = None
    key: str | None = None

    @classmethod
    def of(cls, prefix: str) -> "Tls":
        """Read PREFIX_CA, PREFIX_CERT and PREFIX_KEY. The files are loaded now, to report a bad one at once."""
        found = cls(*(os.environ.get(f"{prefix}_{part}") or None for part in ("CA", "CERT", "KEY")))
        try:
            if any(found):
                found.context()
        except OSError as error:
            why = "they are not PEM files that go together" if isinstance(error, ssl.SSLError) else error.strerror
            raise BadInput(f"Cannot use {prefix}_CA, {prefix}_CERT and {prefix}_KEY: {why}.") from None
        return found

    @classmethod
    def refuse_if_set(cls, prefix: str, flag: str, scheme: str) -> None:
        if any(cls.of(prefix)):
            raise BadInput(f"{prefix}_CA or {prefix}_CERT is set, but {flag} has no TLS. Begin it with {scheme}://.")

    @cache  # noqa: B019  # there are only a few, and each site's connection would load the authorities again
    def context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(cafile=self.authority)
        if self.certificate:
            context.load_cert_chain(self.certificate, self.key, password="")  # with none, OpenSSL would prompt
        return context


def secret(name: str) -> str | None:
    """The value of the environment variable NAME, or the contents of the file that NAME_FILE names."""
    if not (file := os.environ.get(f"{name}_FILE")):
        return remember(os.environ.get(name) or None)
    try:
        return remember(Path(file).read_text(encoding="utf-8-sig").rstrip("\r\n"))
    except (OSError, ValueError) as error:
        raise BadInput(f"{name}_FILE: cannot read it: {getattr(error, 'strerror', 'it is not text')}.") from None


def filled_in(text: str) -> str:
    """The text with each ${NAME} replaced by that secret."""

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
