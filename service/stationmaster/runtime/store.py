"""A site's state in Redis. Only the process that opened it last may write: an older one is fenced off."""

import re
from collections.abc import Iterable, Mapping
from importlib.resources import files
from itertools import chain
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from pydantic import ValidationError
from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from stationmaster.formats import journal, stored
from stationmaster.live.state import IDS_ARE_KEPT_FOR, Head, State
from stationmaster.model.errors import BadInput
from stationmaster.model.run import RunKey
from stationmaster.model.times import DAY, Instant
from stationmaster.model.train import Train
from stationmaster.runtime.addresses import escaped
from stationmaster.runtime.archive import Archive

JOURNAL_IS_KEPT_FOR = 7 * DAY
_TIMEOUT_SECONDS = 2

_COMMIT = files(__package__).joinpath("commit.lua").read_text()
# An epoch is also no less than the time, so it still rises after Redis has lost its data.
_TAKE_OVER = """
local format, mode, epoch = unpack(redis.call('HMGET', KEYS[1], 'format', 'mode', 'epoch'))
format, mode = format or ARGV[1], mode or ARGV[2]
if format ~= ARGV[1] or mode ~= ARGV[2] then return {format, mode, 0} end
local time = redis.call('TIME')
epoch = math.max((epoch or 0) + 1, time[1] * 1000 + math.floor(time[2] / 1000))
redis.call('HSET', KEYS[1], 'format', format, 'mode', mode, 'epoch', string.format('%.0f', epoch))
return {format, mode, epoch}
"""


class Fenced(Exception):
    """Another process has opened this site since."""


class Behind(Exception):
    """Redis has lost commits that it once confirmed."""


class Commit(NamedTuple):
    head: Head
    trains: Iterable[Train]
    forgotten: Iterable[RunKey]
    ids: Mapping[str, Instant]
    journal_entry: bytes | None
    whole: bool = False  # it replaces all that is stored, the journal aside


def connect(url: str) -> Redis:
    url = url if "://" in url else f"redis://{url}"
    try:
        # redis-py would take a database that is not a number for database 0.
        if not url.startswith("unix:") and not re.fullmatch(r"/?[0-9]*", urlsplit(url).path):
            raise ValueError
        # The writer retries, so that it can say meanwhile that it is not ready.
        client: Redis = Redis.from_url(
            url, socket_timeout=_TIMEOUT_SECONDS, socket_connect_timeout=_TIMEOUT_SECONDS, retry=Retry(NoBackoff(), 0)
        )
        client.connection_pool.make_connection()  # type: ignore[no-untyped-call]  # finds unknown options now
    except (ValueError, TypeError):
        raise BadInput(
            "--redis is not an address. Write it like redis://127.0.0.1:6379, or with /1 for database 1."
        ) from None
    return client


class Store:
    def __init__(self, redis: Redis, site: str, is_rehearsal: bool) -> None:
        self._redis, self._site, self._mode = redis, site, "rehearsal" if is_rehearsal else "live"
        self._keys = [f"stationmaster:{{{escaped(site)}}}:{part}" for part in ("meta", "trains", "seen", "journal")]
        self._commit, self._take_over = redis.register_script(_COMMIT), redis.register_script(_TAKE_OVER)
        self._epoch = self._number = 0
        self.archive = Archive(redis, self._keys[-1])

    async def open(self) -> State:
        found, mode, self._epoch = await self._take_over(self._keys[:1], [stored.FORMAT, self._mode])
        if found.decode() != str(stored.FORMAT):
            raise BadInput(
                f"Site {self._site} is stored in format {found.decode()}, and this version reads format "
                f"{stored.FORMAT}. Upgrade Stationmaster, or use other storage."
            )
        if mode.decode() != self._mode:
            raise BadInput(
                f"The stored state of site {self._site} is {mode.decode()} data, which a {self._mode} run must not "
                "use. Give another --data folder or Redis database."
            )
        return await self.read()

    async def read(self) -> State:
        meta, trains, seen, _ = self._keys
        async with self._redis.pipeline(transaction=True) as pipeline:
            pipeline.hmget(meta, ["commit", "head"])
            pipeline.hvals(trains)
            pipeline.zrange(seen, 0, -1, withscores=True)
            (number, head), dumps, ids = await pipeline.execute()
        self._number = int(number or 0)
        try:
            return State(
                stored.load_head(head) if head else Head(),
                tuple(sorted(map(stored.load_train, dumps), key=lambda train: (train.run.entry, train.key))),
                {event_id.decode(): int(time) for event_id, time in ids},
            )
        except ValidationError as error:
            why = error.errors()[0]["msg"]
            raise BadInput(
                f"The stored state of site {self._site} is damaged ({why}). Restore it from a backup."
            ) from None

    async def write(self, commit: Commit) -> None:
        """If this raises a `RedisError`, the commit may or may not be stored: write the same one again."""
        trains = {stored.dump_key(train.key): stored.dump_train(train) for train in commit.trains}
        head, forgotten = stored.dump_head(commit.head), [stored.dump_key(key) for key in commit.forgotten]
        arguments: list[Any] = [
            *(stored.FORMAT, self._mode, self._epoch, self._number + 1, int(commit.whole), head),
            *(commit.head.now, IDS_ARE_KEPT_FOR, JOURNAL_IS_KEPT_FOR),
            *((commit.journal_entry, *journal.packed(head, trains)) if commit.journal_entry else (b"",) * 3),
            *(len(trains), *chain(*trains.items()), len(forgotten), *forgotten),
            *(len(commit.ids), *chain(*commit.ids.items())),
        ]
        answer = await self._commit(self._keys, arguments)
        if answer != b"stored":
            raise Fenced(self._site) if answer == b"fenced" else Behind(self._site)
        self._number += 1

    async def confirm(self) -> None:
        epoch: Any = await self._redis.hget(self._keys[0], "epoch")
        if int(epoch or 0) > self._epoch:
            raise Fenced(self._site)

    async def verify(self) -> None:
        """That Redis is there, and still holds our last commit."""
        answer: Any = await self._redis.hmget(self._keys[0], ["epoch", "commit"])
        epoch, number = (int(value or 0) for value in answer)
        if epoch > self._epoch:
            raise Fenced(self._site)
        if (epoch, number) != (self._epoch, self._number):
            raise Behind(self._site)
