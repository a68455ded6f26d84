"""Reads the journal back. Memory holds only an index of it, which is made when it is first needed."""

import asyncio
from bisect import bisect_left, bisect_right
from collections.abc import AsyncIterator, Iterable
from operator import attrgetter
from typing import Any, NamedTuple

from redis.asyncio import Redis

from stationmaster.formats.storage.journal_record import JournalRecord, read_record
from stationmaster.live.state import Head
from stationmaster.model.times import DAY, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train
from stationmaster.runtime.observability import logs

_REACH = 2 * DAY  # half a day of replay, and the plans that were by then a day and a half old
_PAGE = 200  # few, so that an event need not wait while many are read
_LONGEST_HISTORY = 500


class _IndexEntry(NamedTuple):
    """The index entry of one journal record: its time, its id, the trains that it holds, and whether the head too."""

    at: Instant
    id: bytes
    keys: tuple[RunKey, ...]
    has_head: bool


class Past(NamedTuple):
    """The last record up to an instant, and those that hold the head and each train as they then were."""

    at: Instant
    last: JournalRecord
    head_source: JournalRecord
    sources: list[tuple[JournalRecord, list[RunKey]]]

    def head(self) -> Head:
        return self.last.head(self.head_source)


class Archive:
    """Finds past states and trains' histories in one site's journal."""

    def __init__(self, redis: Redis, key: str) -> None:
        self._redis, self._key = redis, key
        self._entries: list[_IndexEntry] = []
        self._newest = b"0"
        self._reading = asyncio.Lock()

    async def past(self, at: Instant, now: Instant) -> Past | None:
        """The records of the state at `at`. For a time before the journal begins, those of its first state."""
        entries = await self._index(now)
        if not (first := next((entry for entry in entries if entry.has_head), None)):
            return None
        at = max(at, first.at, now - DAY // 2)
        entries = entries[: bisect_right(entries, at, key=attrgetter("at"))]
        holders = {key: entry.id for entry in entries for key in entry.keys}
        last, head_holder = entries[-1].id, next((each for each in reversed(entries) if each.has_head), first).id
        wanted: dict[bytes, list[RunKey]] = {last: [], head_holder: []}
        for key, holder in holders.items():
            wanted.setdefault(holder, []).append(key)
        records = await self._fetch(wanted)
        if last not in records or head_holder not in records:
            return None
        sources = [(record, wanted[name]) for name, record in records.items()]
        return Past(at, records[last], records[head_holder], sources)

    async def about(self, key: RunKey, now: Instant) -> list[JournalRecord]:
        names = [entry.id for entry in await self._index(now) if key in entry.keys]
        return list((await self._fetch(names[-_LONGEST_HISTORY:])).values())

    async def trains_of(self, date: str, midnight: Instant) -> list[Train]:
        """Each train of a date, as it was last written."""
        found: dict[RunKey, Train] = {}
        async for record in self.backwards():
            if record.at < midnight - _REACH:
                break
            if keys := [key for key in record.keys if key.date == date and key not in found]:
                found.update(zip(keys, record.trains(keys), strict=True))
        return list(found.values())

    async def backwards(self) -> AsyncIterator[JournalRecord]:
        cursor = b"+"
        while page := await self._page(cursor, b"-"):
            cursor = b"(" + page[-1][0]
            for _, record in self._readable(page):
                yield record

    async def _index(self, now: Instant) -> list[_IndexEntry]:
        async with self._reading:
            fresh: list[_IndexEntry] = []
            newest, cursor = self._newest, b"+"
            while page := await self._page(cursor, b"(" + self._newest):
                records = self._readable(page)
                fresh += (
                    _IndexEntry(each.at, name, each.keys, each.has_head) for name, each in records if each.has_state
                )
                newest, cursor = page[0][0] if cursor == b"+" else newest, b"(" + page[-1][0]
                if records and records[-1][1].at < now - _REACH:
                    break
            entries = [*self._entries, *reversed(fresh)]
            self._entries, self._newest = entries[bisect_left(entries, now - _REACH, key=attrgetter("at")) :], newest
            return self._entries

    def _readable(self, page: Any) -> list[tuple[bytes, JournalRecord]]:
        records = []
        for name, fields in page:
            try:
                records.append((name, read_record(fields)))
            except (ValueError, LookupError, TypeError):
                logs.warning(f"record {name.decode()} of {self._key} is damaged, and is left out")
        return records

    async def _page(self, before: bytes, after: bytes) -> Any:
        return await self._redis.xrevrange(self._key, before, after, _PAGE)

    async def _fetch(self, names: Iterable[bytes]) -> dict[bytes, JournalRecord]:
        """The records with these ids, without any that Redis has lost."""
        async with self._redis.pipeline(transaction=False) as pipeline:
            for name in names:
                pipeline.xrange(self._key, name, name)
            return {name: read_record(fields) for found in await pipeline.execute() for name, fields in found}
