"""Reads back the events that a site's journal holds."""

import json
import sys
from pathlib import Path
from typing import Any

from redis.asyncio import Redis

from stationmaster.cli.storage.connection import with_store
from stationmaster.cli.terminal import printable
from stationmaster.model.events.kinds import Event
from stationmaster.model.events.parsing import Unreadable, parse_event
from stationmaster.model.times import Instant
from stationmaster.runtime.cluster import backups
from stationmaster.runtime.redis.archive import Archive
from stationmaster.runtime.redis.store import Keys, refuse_if_foreign


def journal_events(site_id: str, redis: str | None, data: Path) -> list[tuple[Instant, Event]]:
    """Those that were applied, oldest first, each with the time at which the site heard it."""
    found: list[tuple[Instant, Event]] = []

    async def work(store: Redis) -> None:
        await backups.stored_sites(store, [site_id])
        stored_format: Any = await store.hget(Keys.of(site_id).meta, "format")
        refuse_if_foreign(site_id, (stored_format or b"").decode(), "")
        async for record in Archive(store, Keys.of(site_id).journal).backwards():
            for applied in reversed(record.events()):
                try:
                    found.append((record.at, parse_event(json.dumps(applied.fields, ensure_ascii=False))))
                except Unreadable as why:
                    print(printable(f"Left out of the journal's events: {applied.detail} {why}"), file=sys.stderr)

    with_store(redis, data, work)
    return found[::-1]
