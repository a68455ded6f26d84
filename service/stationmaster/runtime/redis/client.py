"""The connection to Redis: to whichever server its address names now, or that Sentinel names as the master."""

import os
import re
import socket
from collections.abc import Sequence
from contextlib import suppress
from hashlib import sha1
from typing import Any
from urllib.parse import unquote, urlsplit
from weakref import WeakSet

from redis.asyncio import ConnectionPool, Redis, Sentinel
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import MasterDownError, NoScriptError, ReadOnlyError, RedisError, ResponseError

from stationmaster.model.errors import BadInput
from stationmaster.runtime.addresses import parse_address
from stationmaster.runtime.observability import logs
from stationmaster.runtime.secrets import Tls, remember, secret

UNAVAILABLE = (RedisError, OSError)
_TIMEOUT_SECONDS = 2
_REPLICATION_MILLISECONDS = 1000
_SENTINEL_PORT = 26379
_EXAMPLE = "Write it like redis://127.0.0.1:6379/0, or redis+sentinel://HOST:26379,HOST:26379/MASTER/0."


class NotReplicated(RedisError):
    """Too few Redis replicas confirmed a write in time."""


def connect(url: str, is_embedded: bool = False) -> Redis:
    url = url if "://" in url else f"redis://{url}"
    # The client does not retry. Its callers do, so that they can report meanwhile that they are not ready.
    options: dict[str, Any] = {"socket_timeout": _TIMEOUT_SECONDS, "socket_connect_timeout": _TIMEOUT_SECONDS}
    options |= {"retry": Retry(NoBackoff(), 0), "max_connections": 10_000}
    if url.startswith("rediss"):
        tls = Tls.of("STATIONMASTER_REDIS")
        options |= {"ssl_ca_certs": tls.authority, "ssl_certfile": tls.certificate, "ssl_keyfile": tls.key}
        options |= {"ssl_check_hostname": True}
    elif not is_embedded:
        Tls.refuse_if_set("STATIONMASTER_REDIS", "--redis", "rediss")
    login: dict[str, Any] = {}
    if not is_embedded:
        login["username"] = os.environ.get("STATIONMASTER_REDIS_USERNAME")
        login["password"] = secret("STATIONMASTER_REDIS_PASSWORD")
    try:
        if url.startswith(("redis+sentinel://", "rediss+sentinel://")):
            return _by_sentinel(url, options, login)
        # redis-py would take a database that is not a number for database 0.
        if not url.startswith("unix:") and not re.fullmatch(r"/?[0-9]*", urlsplit(url).path):
            raise ValueError
        remember(unquote(urlsplit(url).password or ""))
        client: Redis = Redis.from_url(url, **options, **login)
        _follow_the_address(client.connection_pool)
        client.connection_pool.make_connection()  # type: ignore[no-untyped-call]  # finds unknown options now
    except (ValueError, TypeError):
        raise BadInput(f"--redis is not an address. {_EXAMPLE}") from None
    return client


def _follow_the_address(pool: ConnectionPool) -> None:
    """Make all the pool's connections start again when one of them finds that its server is not the primary.

    After a failover a managed service points its address at the new primary, but may leave old connections open.
    """
    connections: WeakSet[Any] = WeakSet()

    class FollowingConnection(pool.connection_class):  # type: ignore[name-defined,misc]  # plain, TLS or Unix
        """A connection that ends itself and the rest of its pool when a Redis replica refuses it."""

        async def read_response(self, *arguments: Any, **options: Any) -> Any:
            connections.add(self)
            try:
                return await super().read_response(*arguments, **options)
            except ResponseError as error:
                # Redis 6 wraps the refusal of a script's write in an error of its own.
                if isinstance(error, ReadOnlyError | MasterDownError) or "-READONLY " in str(error):
                    for each in connections:
                        each.hang_up()
                raise

        def hang_up(self) -> None:
            # To a task that is using it, this is as if the server had hung up. `disconnect` would take its stream away.
            if self._writer and (wire := self._writer.get_extra_info("socket")):
                with suppress(OSError):
                    wire.shutdown(socket.SHUT_RDWR)

    pool.connection_class = FollowingConnection


def _by_sentinel(url: str, options: dict[str, Any], login: dict[str, Any]) -> Redis:
    parts = re.fullmatch(r"[^/]+//(?:([^:@/]*):([^@/]*)@)?([^/@]+)/([^/?]+)(?:/([0-9]*))?", url)
    if not parts:
        raise ValueError
    if parts[2]:
        login = {"username": unquote(parts[1]) or None, "password": remember(unquote(parts[2]))}
    hosts = [parse_address(host, "--redis", ("",), _SENTINEL_PORT) for host in parts[3].split(",")]
    options |= {"ssl": True} if url.startswith("rediss") else {}
    timeouts = {"socket_timeout": 0.5, "socket_connect_timeout": 0.5}
    sentinel_options = options | timeouts | {"password": secret("STATIONMASTER_SENTINEL_PASSWORD")}
    sentinel = Sentinel([(each.host, each.port) for each in hosts], sentinel_kwargs=sentinel_options)
    client: Redis = sentinel.master_for(unquote(parts[4]), db=int(parts[5] or 0), **options, **login)
    return client


async def warn_if_it_can_forget(redis: Redis) -> None:
    with suppress(*UNAVAILABLE):  # its user may not be allowed to ask
        about = await redis.info()
        if about.get("aof_enabled") == 0:
            logs.warning("Redis can lose events that have a receipt: set `appendonly yes`")
        if about.get("maxmemory") and about.get("maxmemory_policy") != "noeviction":
            logs.warning("Redis can evict trains when it is full: set `maxmemory-policy noeviction`")


class Script:
    """A Lua script, which is sent by its hash once Redis knows it."""

    def __init__(self, source: str) -> None:
        self._source, self._digest = source, sha1(source.encode(), usedforsecurity=False).hexdigest()

    async def run(self, redis: Redis, keys: Sequence[str], arguments: Sequence[Any], redis_replicas: int = 0) -> Any:
        """Run the script, and wait until `redis_replicas` Redis replicas have its writes and all earlier ones."""
        try:
            return await self._run(redis, ("EVALSHA", self._digest, len(keys), *keys, *arguments), redis_replicas)
        except NoScriptError:
            return await self._run(redis, ("EVAL", self._source, len(keys), *keys, *arguments), redis_replicas)

    async def _run(self, redis: Redis, command: Sequence[Any], redis_replicas: int) -> Any:
        if not redis_replicas:
            return await redis.execute_command(*command)  # type: ignore[no-untyped-call]
        async with redis.pipeline(transaction=False) as pipeline:  # WAIT covers only its own connection
            pipeline.execute_command(*command)
            pipeline.wait(redis_replicas, _REPLICATION_MILLISECONDS)
            answer, reached = await pipeline.execute(raise_on_error=False)
        # Raised here, since the pipeline's own error would quote the whole command.
        for error in (each for each in (answer, reached) if isinstance(each, Exception)):
            raise error
        if reached < redis_replicas:
            await redis.connection_pool.disconnect(inuse_connections=False)  # this may be a master no longer
            raise NotReplicated(f"{reached} of its replicas answer, and {redis_replicas} must")
        return answer
