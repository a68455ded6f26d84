"""Runs the service with its HTTP server and any embedded servers, from the start to a clean stop."""

import asyncio
import gc
import resource
import signal
import socket
import sys
from collections.abc import Callable, Coroutine, Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from stationmaster.cli.flags import parsed
from stationmaster.cli.terminal import fail
from stationmaster.model.errors import BadInput
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import instant_of, parse_moment
from stationmaster.runtime.addresses import Address, broker_address, own_broker
from stationmaster.runtime.clock import Clock
from stationmaster.runtime.cluster.service import ServiceReplica, first_of
from stationmaster.runtime.embedded.servers import embedded_servers
from stationmaster.runtime.embedded.troubles import EmbeddedFailure
from stationmaster.runtime.observability import logs
from stationmaster.runtime.redis import client
from stationmaster.runtime.redis.store import Retention
from stationmaster.runtime.secrets import hidden
from stationmaster.runtime.site.site_files import SiteFiles
from stationmaster.web.server import HttpSettings

_FASTEST = 100_000
_COLLECT_SECONDS, _WHOLE_HEAP_EVERY = 0.25, 4800
_OPEN_FILES = 65_536  # each site and each display has a connection

# Runs beside the service once that is ready. It is given the display's URL and the broker's address.
OnReady = Callable[[ServiceReplica, str, Address], Coroutine[None, None, None]]


class _EmbeddedServersEnded(Exception):
    """The process of the embedded broker and store has ended while the service needs it."""


def clock_for(site: Site, start: str | None, speed: float) -> Clock:
    if not 0 < speed <= _FASTEST:
        raise BadInput(f"--speed must be more than 0 and at most {_FASTEST}.")
    return Clock(None if start is None else instant_of(parsed("--clock", start, parse_moment), site.zone), speed)


async def _log_ready(service: ServiceReplica, display: str, broker: Address) -> None:
    logs.info("ready", http=display, mqtt=broker.url, replica=service.name, sites=list(service.files))


@dataclass(frozen=True)
class ServiceProcess:
    """One process of the service. If `mqtt` or `redis` is None, it starts an embedded server in its place."""

    sites: Sequence[SiteFiles]
    clock: Clock
    http: HttpSettings
    mqtt: str | None
    redis: str | None
    mqtt_port: int
    data: Path
    retention: Retention
    separate_orders: bool = False

    def run(self, on_ready: OnReady = _log_ready) -> None:
        with suppress(ValueError, OSError):
            soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
            wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
        sys.setswitchinterval(0.001)  # or the enquiry thread would add 5 ms to each system call of an event
        with self.http.listen() as listener:
            try:
                asyncio.run(self._serve(listener, on_ready))
            except EmbeddedFailure as failure:
                fail(str(failure))
            except ExceptionGroup as group:
                if isinstance(error := first_of(group), BadInput):
                    raise error from None
                if not isinstance(error, _EmbeddedServersEnded):
                    logs.exception("failed")
                fail(hidden(f"Stopped: {error}"))
        logs.info("stopped")

    async def _serve(self, listener: socket.socket, on_ready: OnReady) -> None:
        stop = asyncio.Event()
        hang_up = [] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [signal.SIGHUP]  # unless under nohup
        for number in (signal.SIGINT, signal.SIGTERM, *hang_up):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        async with AsyncExitStack() as stack:
            urls, embedded = {"mqtt": self.mqtt or "", "redis": self.redis or ""}, None
            if not (self.mqtt and self.redis):
                port, ids = None if self.mqtt else self.mqtt_port, [site.id for site in self.sites]
                embedded = await stack.enter_async_context(embedded_servers(self.data, port, not self.redis, ids))
                urls |= embedded.urls
            broker = own_broker(urls["mqtt"]) if self.mqtt else broker_address(urls["mqtt"])
            redis = client.connect(urls["redis"], is_embedded=not self.redis)
            if not self.mqtt and self.mqtt_port not in (0, broker.port):
                logs.warning("the embedded broker's port is taken", wanted=self.mqtt_port, using=broker.port)
            stack.push_async_callback(redis.aclose)
            service = ServiceReplica(self.sites, redis, broker, self.clock, self.retention, self.separate_orders)
            gc.freeze()  # imported objects are never freed, and scanning them would delay a receipt

            async def when_ready() -> None:
                while not service.is_ready:  # noqa: ASYNC110
                    await asyncio.sleep(0.05)
                await client.warn_if_it_can_forget(redis)
                await on_ready(service, self.http.url(listener), broker)

            async with asyncio.TaskGroup() as group:
                group.create_task(service.run(stop))
                group.create_task(self.http.serve(service, listener, stop))
                background = [group.create_task(when_ready()), group.create_task(_collect_garbage())]
                background += [group.create_task(_watch(embedded.process))] if embedded else []
                try:
                    await stop.wait()
                finally:
                    for task in background:
                        while task.cancel():  # repeated, as a failing connection can swallow a cancellation
                            await asyncio.wait([task], timeout=1)


async def _collect_garbage() -> None:
    """Collect often, in small steps. By default Python would pause a replica of many sites every few seconds."""
    gc.set_threshold(*gc.get_threshold()[:2], _WHOLE_HEAP_EVERY)  # or a takeover would set off a full collection
    for turn in count(1):
        await asyncio.sleep(_COLLECT_SECONDS)
        gc.collect(1 if turn % _WHOLE_HEAP_EVERY else 2)


async def _watch(host: asyncio.subprocess.Process) -> None:
    status = await host.wait()
    raise _EmbeddedServersEnded(f"the embedded servers have ended, with status {status}. Start the service again.")
