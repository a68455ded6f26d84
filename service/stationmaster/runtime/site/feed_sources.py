"""Where a feed's messages come from: a URL to poll, topics to subscribe to, or both."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from stationmaster.model.errors import BadInput
from stationmaster.model.infrastructure.feeds import Feed
from stationmaster.model.infrastructure.site import Site
from stationmaster.runtime.addresses import Address, broker_address, escaped, session_of, topic
from stationmaster.runtime.secrets import filled_in, remember


@dataclass(frozen=True)
class Source:
    """Where one feed is read from, with its secrets filled in."""

    url: str | None = field(repr=False)
    headers: Mapping[str, str] = field(repr=False)
    topics: Sequence[str]
    broker: Address | None  # the service's own if none
    session: str | None


def source_of(feed: Feed, site: Site) -> Source:
    """Check a feed's settings. No error repeats the URL or a header, since either may hold a key."""
    about, url = f"Feed '{feed.label}' of site {site.id}", feed.url and filled_in(feed.url)
    try:
        if url and not ((parts := urlsplit(url)).scheme in ("http", "https") and parts.hostname and parts.port != 0):
            raise ValueError
    except ValueError:
        raise BadInput(f"{about}: its 'url' is not an http:// or https:// address.") from None
    headers = {name: filled_in(value).strip() for name, value in feed.headers.items()}
    for name in (name for name, value in headers.items() if not re.fullmatch(r"[!-9;-~]+:[ -~]*", f"{name}:{value}")):
        raise BadInput(f"{about}: the header '{name}' may hold only plain ASCII, on one line.")
    remember(url)
    broker = broker_address(filled_in(feed.broker), f"{about}: its 'broker'") if feed.broker else None
    topics = feed.topic or ([] if url else [topic(site.id, "feeds", feed.label)])
    own_session = f"{session_of(site.id)[0]}+{escaped(feed.label)}"
    return Source(url, headers, topics, broker, feed.client_id or (None if broker else own_session))
