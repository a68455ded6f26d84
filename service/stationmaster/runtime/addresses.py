"""Where servers are, and how users' ids are written in topics, keys and URLs."""

from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

from stationmaster.model.errors import BadInput

LOOPBACK = "127.0.0.1"
MQTT_PORT = 1883


class Address(NamedTuple):
    host: str
    port: int
    username: str | None = None
    password: str | None = None

    def __str__(self) -> str:
        """Safe to log."""
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(text: str, flag: str, schemes: tuple[str, ...], default_port: int) -> Address:
    example = f"{schemes[0]}://{LOOPBACK}:{default_port}" if schemes[0] else f"{LOOPBACK}:{default_port}"
    try:
        parts = urlsplit(text if "://" in text else f"//{text}")
        if parts.hostname and parts.hostname.encode("idna") and parts.scheme in schemes:
            user, password = (unquote(part) if part else None for part in (parts.username, parts.password))
            return Address(parts.hostname, default_port if parts.port is None else parts.port, user, password)
    except ValueError:
        pass
    raise BadInput(f"{flag} is not an address. Write it like {example}.")  # the text may hold a password


def broker_address(url: str) -> Address:
    return parse_address(url, "--mqtt", ("mqtt", ""), MQTT_PORT)


def escaped(name: str) -> str:
    return quote(name, safe="")


def topic(site: str, *levels: str) -> str:
    return "/".join(("stationmaster", *map(escaped, (site, *levels))))
