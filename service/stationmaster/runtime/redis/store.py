"""A site's state in Redis. Only the process that opened it last may write: an older one is fenced off."""

import asyncio
from collections.abc import Iterable, Mapping
from importlib.resources import files
from itertools import chain
from typing import Any, NamedTuple

from pydantic import ValidationError
from redis.asyncio import Redis

from stationmaster.formats.storage import codec, journal, migrations
from stationmaster.live.state import IDS_ARE_KEPT_FOR, Head, SiteState
from stationmaster.model.errors import BadInput
from stationmaster.model.times import DAY, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train
from stationmaster.runtime.addresses import escaped
from stationmaster.runtime.redis.archive import Archive
from stationmaster.runtime.redis.client import Script

_COMMIT, _TAKE_OVER = (
    Script(files(__package__).joinpath(f"{name}.lua").read_text()) for name in ("commit", "take_over")
)
_DECODED_AT_ONCE = 100
_RELEASE = Script("if redis.call('HGET', KEYS[1], 'epoch') == ARGV[1] then redis.call('HDEL', KEYS[1], 'owner') end")


class Fenced(Exception):
    """Another process has opened this site since."""


class CommitsLost(Exception):
    """Redis has lost commits that it once confirmed."""


class Keys(NamedTuple):
    """The Redis keys of one site."""

    meta: str
    trains: str
    seen: str
    journal: str

    @classmethod
    def of(cls, site: str) -> "Keys":
        return cls(*(f"stationmaster:{{{escaped(site)}}}:{part}" for part in cls._fields))


class Retention(NamedTuple):
    """How safely, and for how long, Redis keeps what is written."""

    redis_replicas: int  # how many must have each write
    journal_days: int


class StoreSettings(NamedTuple):
    """The settings with which one replica stores all its sites."""

    owner: str
    mode: str  # live or rehearsal
    retention: Retention


class Commit(NamedTuple):
    """The changes to a site that are stored together in one atomic write."""

    head: Head
    trains: Iterable[Train]
    forgotten: Iterable[RunKey]
    ids: Mapping[str, Instant]
    journal_entry: journal.JournalEntry | None
    whole: bool = False  # it replaces all that is stored, the journal aside


def refuse_if_foreign(site: str, found_format: str, found_mode: str, mode: str | None = None) -> None:
    if found_format and not migrations.can_read(found_format):
        raise BadInput(f"Site {site} is stored {migrations.refusal(found_format)}, or use other storage.")
    if mode and found_mode not in ("", mode):
        raise BadInput(
            f"The stored state of site {site} is {found_mode} data, which a {mode} run must not use. "
            "Give another --data folder or Redis database."
        )


class Store:
    """Reads and writes one site's state. It takes the site over from `predecessor`, the last owner if any."""

    def __init__(self, redis: Redis, site: str, settings: StoreSettings, predecessor: str) -> None:
        self._redis, self._site, self._settings, self._predecessor = redis, site, settings, predecessor
        self._keys = Keys.of(site)
        self._epoch = self._number = 0
        self._journalled_head: Head | None = None
        self.archive = Archive(redis, self._keys.journal)

    @property
    def position(self) -> tuple[int, int]:
        """The epoch of our ownership, and the number of our last commit."""
        return self._epoch, self._number

    async def open(self, timezone: str) -> SiteState:
        owner, mode, retention = self._settings
        arguments = migrations.current_format(), mode, owner, self._predecessor, timezone
        *found, epoch = await _TAKE_OVER.run(self._redis, [self._keys.meta], arguments, retention.redis_replicas)
        refuse_if_foreign(self._site, found[0].decode(), found[1].decode(), mode)
        if not epoch:
            raise Fenced(self._site)
        self._epoch = epoch
        state = await self.read()
        if int(found[0]) < migrations.current_format():  # one commit rewrites every record and raises the format
            await self.write(Commit(state.head, state.trains, (), state.seen, None, whole=True))
        return state

    async def release(self) -> None:
        await _RELEASE.run(self._redis, [self._keys.meta], [self._epoch])

    async def read(self) -> SiteState:
        async with self._redis.pipeline(transaction=True) as pipeline:
            pipeline.hmget(self._keys.meta, ["commit", "head", "format"])
            pipeline.hvals(self._keys.trains)
            pipeline.zrange(self._keys.seen, 0, -1, withscores=True)
            (number, head, found), dumps, ids = await pipeline.execute()
        self._number = int(number or 0)
        try:
            trains = []
            for batch in range(0, len(dumps), _DECODED_AT_ONCE):
                some = dumps[batch : batch + _DECODED_AT_ONCE]
                trains += [codec.load_train(migrations.upgraded("train", dump, int(found or 1))) for dump in some]
                await asyncio.sleep(0)  # so that a large site holds up no other
            return SiteState(
                codec.load_head(migrations.upgraded("head", head, int(found or 1))) if head else Head(),
                tuple(sorted(trains, key=lambda train: (train.run.entry, train.key))),
                {event_id.decode(): int(time) for event_id, time in ids},
            )
        except ValueError as error:
            why = error.errors()[0]["msg"] if isinstance(error, ValidationError) else error
            raise BadInput(
                f"The stored state of site {self._site} is damaged ({why}). Restore it from a backup."
            ) from None

    async def write(self, commit: Commit) -> None:
        """If this raises a `RedisError`, the commit may or may not be stored: write the same one again."""
        trains = {train.key: codec.dump_train(train) for train in commit.trains}
        head, forgotten = codec.dump_head(commit.head), [codec.dump_key(key) for key in commit.forgotten]
        told, record, with_head = commit.journal_entry, b"", False
        if told is not None:
            with_head = commit.whole or journal.needs_head(commit.head, self._journalled_head)
            record = journal.packed(told, commit.head, head if with_head else b"", trains)
        owner, mode, retention = self._settings
        arguments: list[Any] = [
            *(migrations.current_format(), mode, owner, self._epoch, self._number + 1, int(commit.whole), head),
            *(commit.head.now, IDS_ARE_KEPT_FOR, retention.journal_days * DAY, record),
            *(len(trains), *chain(*zip(map(codec.dump_key, trains), trains.values(), strict=True))),
            *(len(forgotten), *forgotten),
            *(len(commit.ids), *chain(*commit.ids.items())),
        ]
        answer = await _COMMIT.run(self._redis, self._keys, arguments, retention.redis_replicas)
        if answer != b"stored":
            raise Fenced(self._site) if answer == b"fenced" else CommitsLost(self._site)
        self._number += 1
        if with_head:
            self._journalled_head = commit.head

    async def confirm(self) -> tuple[int, int]:
        """Raise `Fenced` unless the site is still ours. Returns the position that Redis has."""
        answer: Any = await self._redis.hmget(self._keys.meta, ["epoch", "commit"])
        epoch, number = (int(value or 0) for value in answer)
        if epoch > self._epoch:
            raise Fenced(self._site)
        return epoch, number

    async def verify(self) -> None:
        """Like `confirm`, and also raise `CommitsLost` unless Redis holds our last commit."""
        if await self.confirm() != self.position:
            raise CommitsLost(self._site)
