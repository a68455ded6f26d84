"""The child process of `servers`: an amqtt broker and a Valkey server on loopback, until standard input closes."""

import asyncio
import fcntl
import json
import logging
import socket
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path
from typing import IO, Any

from amqtt.broker import Broker, BrokerContext

from stationmaster.model.errors import BadInput
from stationmaster.runtime.addresses import LOOPBACK, session_of
from stationmaster.runtime.embedded.append_log import Expendable
from stationmaster.runtime.embedded.servers import BROKER_URL_FILE, STORE_URL_FILE
from stationmaster.runtime.embedded.troubles import NO_ROOM, EmbeddedFailure, failure_of
from stationmaster.runtime.embedded.valkey import ValkeyServer

_LOCK_SECONDS = 5  # the servers of a service that was killed are still stopping
_POLL_SECONDS = 0.02


class _Broker(Broker):  # type: ignore[misc]
    """amqtt's broker, corrected to send a client only the retained messages that it subscribes to."""

    async def _publish_retained_messages_for_subscription(self, subscription: tuple[str, int], session: Any) -> None:
        # On connecting, amqtt 0.12 gives a client the retained messages of everybody's subscriptions.
        if any(subscriber is session for subscriber, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


async def _host(data: str, mqtt_port: int | None, store: bool, sites: list[str], expendable: Expendable) -> None:
    urls, folder = {}, Path(data)
    async with AsyncExitStack() as stack:
        try:
            if store:
                folder.mkdir(parents=True, exist_ok=True)  # noqa: ASYNC240
                lock = stack.enter_context((folder / "lock").open("w"))
                await _lock(lock, folder)
                for name in (BROKER_URL_FILE, STORE_URL_FILE):
                    (folder / name).unlink(missing_ok=True)
                urls["redis"] = await stack.enter_async_context(_store(folder, lock, expendable))
                await stack.enter_async_context(_url_file(folder / STORE_URL_FILE, urls["redis"]))
            if mqtt_port is not None:
                urls["mqtt"] = await stack.enter_async_context(_broker(mqtt_port, sites))
            if store and mqtt_port is not None:
                await stack.enter_async_context(_url_file(folder / BROKER_URL_FILE, urls["mqtt"]))
        except (OSError, BadInput, EmbeddedFailure) as error:
            cause = failure_of(folder, error) if isinstance(error, OSError) else error
            urls = {"bad input" if isinstance(cause, BadInput) else "failure": str(cause)}
        _tell(urls)
        await asyncio.to_thread(sys.stdin.read)


def _tell(message: dict[str, str]) -> None:
    with suppress(BrokenPipeError):
        print(json.dumps(message), flush=True)


@asynccontextmanager
async def _url_file(file: Path, url: str) -> AsyncIterator[None]:
    """Keep a server's URL where other commands find it. On a full disk it is written once there is room."""

    def write() -> bool:
        try:
            file.write_text(url)
        except OSError as error:
            if error.errno not in NO_ROOM:
                raise
            file.unlink(missing_ok=True)
            return False
        return True

    async def write_later() -> None:
        while not write():  # noqa: ASYNC110
            await asyncio.sleep(1)

    later = None if write() else asyncio.create_task(write_later())
    try:
        yield
    finally:
        if later:
            later.cancel()
        file.unlink(missing_ok=True)  # noqa: ASYNC240


async def _lock(file: IO[str], folder: Path) -> None:
    for _ in range(round(_LOCK_SECONDS / _POLL_SECONDS)):
        with suppress(BlockingIOError):
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        await asyncio.sleep(_POLL_SECONDS)
    raise BadInput(f"Another service is using the data folder {folder}. Stop it, or give another --data.")


@asynccontextmanager
async def _broker(port: int, sites: list[str]) -> AsyncIterator[str]:
    address = f"{LOOPBACK}:{_free_port(port)}"
    anonymous = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    broker = _Broker({"listeners": {"default": {"type": "tcp", "bind": address}}, "plugins": anonymous})
    await broker.start()
    # A feed that reconnects before the service has would otherwise have its backlog acknowledged and dropped.
    for site in sites:
        await BrokerContext(broker).add_subscription(*session_of(site), qos=1)
    try:
        yield f"mqtt://{address}"
    finally:
        with suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), 1)


@asynccontextmanager
async def _store(folder: Path, lock: IO[str], expendable: Expendable) -> AsyncIterator[str]:
    server = ValkeyServer(folder, _free_port(0), lock, lambda trouble: _tell({"trouble": trouble}))
    async with AsyncExitStack() as stack:
        stack.push_async_callback(server.stop)
        await server.start(expendable)
        stack.callback(asyncio.create_task(server.keep_running()).cancel)
        yield server.url


def _free_port(preferred: int) -> int:
    try:
        with socket.create_server((LOOPBACK, preferred)) as probe:
            return int(probe.getsockname()[1])
    except OSError:
        if not preferred:
            raise
        return _free_port(0)


if __name__ == "__main__":
    logging.disable()  # amqtt complains whenever a client goes away
    asyncio.run(_host(**json.loads(sys.argv[1])))
