"""Connects a command to the service's Redis, or to the embedded store in its data folder."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from pathlib import Path

from redis.asyncio import Redis
from redis.exceptions import RedisError

from stationmaster.cli.terminal import fail
from stationmaster.model.errors import BadInput
from stationmaster.runtime.embedded.servers import embedded_servers, running_store
from stationmaster.runtime.redis.client import UNAVAILABLE, connect
from stationmaster.runtime.secrets import hidden


def with_store(url: str | None, data: Path, work: Callable[[Redis], Awaitable[None]], may_be_new: bool = False) -> None:
    """Run `work` with a connection. With no `url` and no running service, the embedded store is started for it."""

    async def main() -> None:
        async with AsyncExitStack() as stack:
            if not (found := url or running_store(data)):
                if not (may_be_new or (data / "lock").exists()):
                    raise BadInput(f"Nothing is stored in {data}. Give the service's --data, or its --redis.")
                found = (await stack.enter_async_context(embedded_servers(data, None, True, []))).urls["redis"]
            await work(await stack.enter_async_context(connect(found, is_embedded=not url)))

    try:
        asyncio.run(main())
    except UNAVAILABLE as error:
        if isinstance(error, BrokenPipeError):  # the program that reads our output has closed the pipe
            raise
        what = "Redis cannot be used" if isinstance(error, RedisError) else "It could not be done"
        fail(hidden(f"{what}: {error}"))
