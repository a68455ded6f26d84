"""Copying sites out of Redis while they run, and putting them back."""

from collections.abc import AsyncIterator, Iterable, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, cast
from urllib.parse import unquote

from redis.asyncio import Redis

from stationmaster.formats.storage import codec, migrations
from stationmaster.formats.storage.backup import BackupPart, SavedSite
from stationmaster.model.errors import BadInput, quoted, suggest
from stationmaster.runtime.cluster.leases import sites_in_service
from stationmaster.runtime.redis.store import Keys, refuse_if_foreign

_PAGE = 500
_STAGED_FOR_SECONDS = 3600  # what an interrupted restore leaves behind goes by itself


async def stored_sites(redis: Redis, wanted: Sequence[str]) -> list[str]:
    """The `wanted` sites, after checking that they are stored. With none wanted, all stored sites."""
    keys = [key async for key in redis.scan_iter("stationmaster:{*}:meta", 1000)]
    found = sorted({unquote(key.decode().removeprefix("stationmaster:{").removesuffix("}:meta")) for key in keys})
    for site in (site for site in wanted if site not in found):
        raise BadInput(f"No site {quoted(site)} is stored there. {suggest(site, found)}")
    if not found:
        raise BadInput("No site is stored there. Check --redis or --data.")
    return list(dict.fromkeys(wanted)) or found


async def parts_of(redis: Redis, site: str) -> AsyncIterator[BackupPart]:
    """A site's state as of one commit, then its journal up to that commit."""
    keys = Keys.of(site)
    async with redis.pipeline(transaction=True) as pipeline:
        pipeline.hgetall(keys.meta)
        pipeline.hgetall(keys.trains)
        pipeline.zrange(keys.seen, 0, -1, withscores=True)
        pipeline.xrevrange(keys.journal, count=1)
        meta, trains, seen, newest = await pipeline.execute()
    refuse_if_foreign(site, meta.get(b"format", b"").decode(), "")
    if b"head" not in meta:
        return  # it has been opened, but has yet to commit anything
    texts = {key.decode(): train.decode(errors="replace") for key, train in trains.items()}
    mode, head, timezone = (meta.get(name, b"").decode(errors="replace") for name in (b"mode", b"head", b"timezone"))
    yield SavedSite(site, mode, head, texts, {name.decode(): int(at) for name, at in seen}, timezone).upgraded(
        int(meta.get(b"format", 1))
    )
    cursor = b"-"
    while newest and (page := cast(Any, await redis.xrange(keys.journal, cursor, newest[0][0], _PAGE))):
        cursor = b"(" + page[-1][0]
        for record in page:
            yield record


async def refuse_to_lose(redis: Redis, sites: Sequence[str], may_replace: bool) -> None:
    if running := sorted(await sites_in_service(redis) & set(sites)):
        raise BadInput(f"A service is running {', '.join(running)}. Stop every replica of it first.")
    for site in sites:
        found: Any = await redis.hmget(Keys.of(site).meta, ["format", "head"])
        refuse_if_foreign(site, (found[0] or b"").decode(), "")
        if found[1] and not may_replace:
            raise BadInput(f"Site {site} is stored there already. Back it up, and then give --force to replace it.")


async def restore(redis: Redis, state: SavedSite, journal: Iterable[tuple[bytes, dict[bytes, bytes]]]) -> None:
    """Build the site under temporary keys, then replace what is stored in one transaction."""
    keys = Keys.of(state.site)
    staged, unwritten = Keys(*(f"{key}:restoring" for key in keys)), iter(journal)
    await redis.delete(*staged)
    while page := list(islice(unwritten, _PAGE)):
        async with redis.pipeline(transaction=False) as pipeline:
            for name, fields in page:
                pipeline.xadd(staged.journal, dict(fields.items()), name)
            pipeline.expire(staged.journal, _STAGED_FOR_SECONDS)
            await pipeline.execute()
    before: Any = await redis.hmget(keys.meta, ["head", "epoch"])
    head, has_journal = codec.load_head(state.head), await redis.exists(staged.journal)
    if version := _version_of(before[0]):  # clients that saw later plans must see the next one as newer
        head = replace(head, version=max(head.version, version + 1))
    meta: dict[Any, Any] = {
        "format": migrations.current_format(),
        "mode": state.mode,
        "commit": 0,
        "head": codec.dump_head(head),
    }
    async with redis.pipeline(transaction=True) as pipeline:
        # A higher epoch fences off any replica that was only paused.
        pipeline.delete(*keys)
        pipeline.hset(keys.meta, mapping={**meta, "timezone": state.timezone, "epoch": int(before[1] or 0) + 1})
        if state.trains:
            pipeline.hset(keys.trains, mapping=dict(state.trains.items()))
        if state.seen:
            pipeline.zadd(keys.seen, dict(state.seen.items()))
        if has_journal:
            pipeline.rename(staged.journal, keys.journal)
            pipeline.persist(keys.journal)
        await pipeline.execute()


def _version_of(head: bytes | None) -> int:
    try:
        return codec.load_head(head).version if head else 0
    except ValueError:  # damage may be why it is being restored
        return 0
