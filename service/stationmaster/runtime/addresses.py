"""Server addresses, and how ids that users choose are written in topics, keys and URLs."""

import os
import re
from dataclasses import dataclass, field, replace
from urllib.parse import quote, unquote, urlsplit

from stationmaster.model.errors import BadInput
from stationmaster.runtime.secrets import Tls, remember, secret

LOOPBACK = "127.0.0.1"
MQTT_PORT, _MQTTS_PORT = 1883, 8883
_WEBSOCKET_PORTS = {"ws": 80, "wss": 443}


@dataclass(frozen=True)
class Address:
    """A server's host and port, with the login and TLS settings for it."""

    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: Tls | None = None
    websocket_path: str | None = field(default=None, repr=False)  # with any query, which may hold a key

    @property
    def url(self) -> str:
        """The address as an MQTT URL. It has no password, so it is safe to log."""
        if self.websocket_path:
            return f"{'wss' if self.tls else 'ws'}://{self}{self.websocket_path.partition('?')[0]}"
        return f"{'mqtts' if self.tls else 'mqtt'}://{self}"

    def __str__(self) -> str:
        """The host and port only, so it is safe to log."""
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(text: str, flag: str, schemes: tuple[str, ...], default_port: int) -> Address:
    example = f"{schemes[0]}://{LOOPBACK}:{default_port}" if schemes[0] else f"{LOOPBACK}:{default_port}"
    try:
        parts = urlsplit(text if "://" in text else f"//{text}")
        is_plain = parts.path in ("", "/") and not (parts.query or parts.fragment)
        if parts.hostname and parts.hostname.encode("idna") and parts.scheme in schemes and is_plain:
            user, password = (unquote(part) if part else None for part in (parts.username, parts.password))
            return Address(parts.hostname, default_port if parts.port is None else parts.port, user, remember(password))
    except ValueError:
        pass
    # The text is not repeated: it may hold a password.
    raise BadInput(f"{flag} is not an address. Write it like {example}, with any password percent-encoded.")


def http_address(text: str) -> Address:
    return parse_address(text, "--http", ("", "http", "https"), 8080)


def broker_address(url: str, flag: str = "--mqtt") -> Address:
    if websocket := re.fullmatch(r"((wss?)://[^/?#]*)(/[!-~]*)?", url):
        server, scheme, path = websocket.groups("/mqtt")
        address = parse_address(server, flag, (scheme,), _WEBSOCKET_PORTS[scheme])
        if "#" not in path:  # it would belong to a password that is not percent-encoded
            remember(path.partition("?")[2])
            return replace(address, tls=Tls() if scheme == "wss" else None, websocket_path=path)
    if url.startswith("mqtts:"):
        return replace(parse_address(url, flag, ("mqtts",), _MQTTS_PORT), tls=Tls())
    return parse_address(url, flag, ("mqtt", ""), MQTT_PORT)


def own_broker(url: str) -> Address:
    """The service's own broker, with the user name, password and certificates from the environment."""
    if not (address := broker_address(url)).tls:
        Tls.refuse_if_set("STATIONMASTER_MQTT", "--mqtt", "wss" if address.websocket_path else "mqtts")
    return replace(
        address,
        username=address.username or os.environ.get("STATIONMASTER_MQTT_USERNAME"),
        password=address.password or secret("STATIONMASTER_MQTT_PASSWORD"),
        tls=address.tls and Tls.of("STATIONMASTER_MQTT"),
    )


def escaped(name: str) -> str:
    return quote(name, safe="")


def topic(site: str, *levels: str) -> str:
    return "/".join(("stationmaster", *map(escaped, (site, *levels))))


def where_orders_go(site: str) -> str:
    """The end of the receipt for an order on the wrong topic. `send` knows such a receipt by these words."""
    return f"Publish it to {topic(site, 'orders')}, or POST it to /api/sites/{escaped(site)}/events."


def session_of(site: str) -> tuple[str, str]:
    """The client id under which a broker keeps a site's events, and their topic filter."""
    return f"stationmaster-{escaped(site)}", f"{topic(site, 'events')}/#"
