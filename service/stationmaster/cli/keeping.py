"""`backup`, `restore` and `journal`: what is stored."""

import asyncio
import gzip
import os
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from redis.asyncio import Redis
from redis.exceptions import RedisError

from stationmaster.cli.terminal import (
    counted,
    fail,
    named_site,
    parsed,
    print_json,
    print_table,
    printable,
    refuse_if_unwritable,
)
from stationmaster.formats.storage import backup as backup_file
from stationmaster.formats.storage import records
from stationmaster.formats.storage.backup import BackupPart, SavedSite
from stationmaster.formats.storage.journal import JournalLine
from stationmaster.model.errors import BadInput, quoted, suggest
from stationmaster.model.times import NEVER, instant_of, iso, parse_moment
from stationmaster.runtime.cluster import backups
from stationmaster.runtime.embedded.servers import embedded_servers, running_store
from stationmaster.runtime.redis.archive import Archive
from stationmaster.runtime.redis.client import UNAVAILABLE, connect
from stationmaster.runtime.redis.store import Keys, refuse_if_foreign
from stationmaster.runtime.secrets import hidden


class Storage(NamedTuple):
    url: str | None
    data: Path

    def use(self, work: Callable[[Redis], Awaitable[None]], may_be_new: bool = False) -> None:
        async def main() -> None:
            async with self._opened(may_be_new) as redis:
                await work(redis)

        try:
            asyncio.run(main())
        except UNAVAILABLE as error:
            if isinstance(error, BrokenPipeError):  # whoever reads our output has had enough
                raise
            what = "Redis cannot be used" if isinstance(error, RedisError) else "It could not be done"
            fail(hidden(f"{what}: {error}"))

    @asynccontextmanager
    async def _opened(self, may_be_new: bool) -> AsyncIterator[Redis]:
        async with AsyncExitStack() as stack:
            if not (url := self.url or running_store(self.data)):
                if not (may_be_new or (self.data / "lock").exists()):
                    raise BadInput(f"Nothing is stored in {self.data}. Give the service's --data, or its --redis.")
                url = (await stack.enter_async_context(embedded_servers(self.data, None, True, []))).urls["redis"]
            yield await stack.enter_async_context(connect(url, is_embedded=not self.url))


def backup(file: Path, sites: Sequence[str], storage: Storage, force: bool) -> None:
    refuse_if_unwritable("FILE", file, ())
    if file.exists() and not force:
        raise BadInput(f"{file} exists already. Name another file, or give --force.")
    draft = file.with_name(f".{file.name}.new")

    async def work(redis: Redis) -> None:
        names, records, damaged = await backups.stored_sites(redis, sites), 0, []
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as raw:
            with gzip.GzipFile("", "wb", 3, raw) as out:
                out.write(backup_file.HEADER)
                for site in names:
                    async for part in backups.parts_of(redis, site):
                        out.write(backup_file.line_of(part))
                        records += not isinstance(part, SavedSite)
                        damaged += [site] if isinstance(part, SavedSite) and part.is_damaged else []
                out.write(backup_file.END)
            raw.flush()
            os.fsync(raw.fileno())
        draft.replace(file)
        print(f"{counted(len(names), 'site')} and {counted(records, 'journal record')}, written to {file}.")
        if damaged:
            fail(
                f"The stored state of {', '.join(damaged)} is damaged. Keep an earlier backup: this cannot restore it."
            )

    try:
        storage.use(work)
    finally:
        draft.unlink(missing_ok=True)


def restore(file: Path, sites: Sequence[str], storage: Storage, force: bool) -> None:
    """The whole file is checked before anything is written."""
    found = {part.site: part.is_damaged for part in backup_file.read_backup(file) if isinstance(part, SavedSite)}
    for site in (site for site in sites if site not in found):
        raise BadInput(f"The backup has no site {quoted(site)}. {suggest(site, found)}")
    sites = sites or list(found)
    for site in (site for site in sites if found[site]):
        raise BadInput(f"Site {site} was damaged when this backup was made. Name the others with --site.")

    async def work(redis: Redis) -> None:
        await backups.refuse_to_lose(redis, sites, force)
        for state, parts in groupby(_with_their_sites(backup_file.read_backup(file)), key=lambda pair: pair[0]):
            if state.site in sites:
                await backups.restore(redis, state, (part for _, part in parts if not isinstance(part, SavedSite)))
                as_of = iso(records.load_head(state.head).now, ZoneInfo(state.timezone or "UTC"))
                where = "Redis" if storage.url else storage.data
                print(printable(f"Restored {state.site} to {where}: {state.mode} data, as of {as_of}."))

    storage.use(work, may_be_new=True)


def _with_their_sites(parts: Iterator[BackupPart]) -> Iterator[tuple[SavedSite, BackupPart]]:
    state = None
    for part in parts:
        if state := part if isinstance(part, SavedSite) else state:
            yield state, part


class Filter(NamedTuple):
    train: str | None
    by: str | None
    since: str | None
    until: str | None
    last: int

    def admits(self, line: JournalLine) -> bool:
        return self.train in (None, line.train) and (self.by or "").casefold() in line.by.casefold()


def journal(site: str, storage: Storage, wanted: Filter, as_json: bool) -> None:
    name, known = named_site(site)
    first, last = (
        None if text is None else parsed(flag, text, parse_moment)
        for flag, text in (("--since", wanted.since), ("--until", wanted.until))
    )

    async def work(redis: Redis) -> None:
        await backups.stored_sites(redis, [name])
        meta: Any = await redis.hmget(Keys.of(name).meta, ["format", "timezone"])
        found_format, timezone = ((value or b"").decode() for value in meta)
        refuse_if_foreign(name, found_format, "")
        zone, lines = known.zone if known else ZoneInfo(timezone or "UTC"), deque[JournalLine]()
        since, until = instant_of(first, zone) if first else 0, instant_of(last, zone) if last else NEVER
        async for record in Archive(redis, Keys.of(name).journal).backwards():
            if record.at < since or len(lines) >= wanted.last > 0:
                break
            if record.at <= until:
                lines.extendleft(reversed(list(filter(wanted.admits, record.lines(zone)))))
        _print_journal(list(lines)[-wanted.last :], zone, as_json)

    storage.use(work)


def _print_journal(shown: Sequence[JournalLine], zone: ZoneInfo, as_json: bool) -> None:
    if as_json:
        for line in shown:
            print_json(line._asdict() | {"at": iso(line.at, zone)})
    else:
        rows = [
            [iso(each.at, zone)[:19].replace("T", " "), str(each.version), each.kind, each.by, each.train, each.text]
            for each in shown
        ]
        print_table([f"Time ({zone.key})", "Version", "What", "By", "Train", "Detail"], rows)
