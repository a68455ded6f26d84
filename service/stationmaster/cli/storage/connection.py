"""Connects a command to the service's Redis, or to the embedded store in its data folder."""

import asyncio
import sys
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from pathlib import Path

from redis.asyncio import Redis
from redis.exceptions import ConnectionError as NoConnection
from redis.exceptions import RedisError

from stationmaster.cli.terminal import fail, printable
from stationmaster.model.errors import BadInput
from stationmaster.runtime.embedded.append_log import Expendable
from stationmaster.runtime.embedded.servers import embedded_servers, running_store
from stationmaster.runtime.embedded.troubles import EmbeddedFailure, full_disk, lacks_room
from stationmaster.runtime.redis.client import UNAVAILABLE, connect
from stationmaster.runtime.secrets import hidden


def with_store(
    url: str | None,
    data: Path,
    work: Callable[[Redis], Awaitable[None]],
    may_be_new: bool = False,
    expendable: Expendable = "the end",
) -> None:
    """Run `work` with a connection. With no `url` and no running service, the embedded store is started for it."""
    reported = set[str]()

    def report(trouble: str) -> None:
        reported.add(trouble)
        print(printable(trouble), file=sys.stderr)

    async def main() -> None:
        async with AsyncExitStack() as stack:
            if not (found := url or running_store(data)):
                if not (may_be_new or (data / "lock").exists()):
                    raise BadInput(f"Nothing is stored in {data}. Give the service's --data, or its --redis.")
                servers = embedded_servers(data, None, True, [], expendable, report)
                found = (await stack.enter_async_context(servers)).urls["redis"]
            await work(await stack.enter_async_context(connect(found, is_embedded=not url)))

    try:
        asyncio.run(main())
    except EmbeddedFailure as error:
        fail(str(error))
    except UNAVAILABLE as error:
        if isinstance(error, BrokenPipeError):  # the program that reads our output has closed the pipe
            raise
        if isinstance(error, NoConnection) and not url:
            if full_disk(data) in reported:
                fail("It could not be done, for lack of room.")
            stopped = f"The embedded store in {data} has stopped. The service's log, or valkey.log there, says why."
            fail(full_disk(data) if lacks_room(data) else stopped)
        what = "Redis cannot be used" if isinstance(error, RedisError) else "It could not be done"
        fail(hidden(f"{what}: {error}"))
