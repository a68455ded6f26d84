"""`run` and `demo`: the service with its servers, from start to a clean stop."""

import asyncio
import gc
import signal
import socket
from collections import Counter
from collections.abc import Callable, Coroutine, Sequence
from contextlib import AsyncExitStack
from datetime import datetime, time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import stationmaster
from stationmaster.cli.terminal import fail
from stationmaster.model.errors import BadInput
from stationmaster.model.site import Site
from stationmaster.model.times import instant_of, parse_moment
from stationmaster.runtime import logs, store
from stationmaster.runtime.addresses import Address, broker_address, parse_address
from stationmaster.runtime.clock import Clock
from stationmaster.runtime.embedded import embedded_servers
from stationmaster.runtime.service import Service
from stationmaster.runtime.simulated_feed import SimulatedFeed
from stationmaster.runtime.site_files import SiteFiles
from stationmaster.web import server
from stationmaster.web.app import create_app

_FASTEST = 100_000
_DEMO_STARTS_AT = time(6)


class Servers(NamedTuple):
    http: str
    mqtt: str | None
    redis: str | None
    mqtt_port: int


class _Failure(Exception):
    pass


# Runs beside the service once it is ready, and is given the display's URL.
Companion = Callable[[Service, str, Address], Coroutine[None, None, None]]


def run(
    files: Sequence[Path], servers: Servers, data: Path, policy: str | None, start: str | None, speed: float
) -> None:
    logs.configure()
    sites = [SiteFiles(file, policy) for file in files]
    for name, count in Counter(site.id for site in sites).items():
        if count > 1:
            raise BadInput(f"{count} site files have the id '{name}'. Give each its own.")

    async def announce(_: Service, display: str, broker: Address) -> None:
        logs.info("ready", http=display, mqtt=f"mqtt://{broker}", sites=[site.id for site in sites])

    _serve(sites, servers, data, _clock(sites[0].loaded.timetable.site, start, speed), announce)


def demo(servers: Servers, data: Path | None, policy: str | None, start: str | None, speed: float, seed: int) -> None:
    files = SiteFiles(_examples() / "demo", policy)
    site = files.loaded.timetable.site
    start = start or datetime.combine(datetime.now(site.zone), _DEMO_STARTS_AT).isoformat()

    async def simulate(service: Service, display: str, broker: Address) -> None:
        print(
            f"\n{site.name}, with the clock at {speed:g} times the speed. Ctrl-C stops it.\n"
            f"  Display   {display}\n"
            f"  Metrics   {display}metrics\n"
            f"  Try       stationmaster send {site.id} closed track=3 --mqtt mqtt://{broker}\n",
            flush=True,
        )
        await SimulatedFeed(site, service.clock, seed).run(broker)

    logs.configure(as_text=True)
    with TemporaryDirectory(prefix="stationmaster-demo-") as scratch:
        _serve([files], servers, data or Path(scratch), _clock(site, start, speed), simulate)


def _examples() -> Path:
    """Inside the package in a wheel; at the top of the repository in a checkout."""
    package = Path(stationmaster.__file__).parent
    return package / "config" if (package / "config").is_dir() else package.parents[1] / "config"


def _clock(site: Site, start: str | None, speed: float) -> Clock:
    if not 0 < speed <= _FASTEST:
        raise BadInput(f"--speed must be more than 0 and at most {_FASTEST}.")
    try:
        return Clock(None if start is None else instant_of(parse_moment(start), site.zone), speed)
    except ValueError as error:
        raise BadInput(f"--clock: {error}.") from None


def _serve(sites: Sequence[SiteFiles], servers: Servers, data: Path, clock: Clock, companion: Companion) -> None:
    with server.listen(parse_address(servers.http, "--http", ("", "http"), 8080)) as listener:
        try:
            asyncio.run(_main(sites, servers, data, clock, listener, companion))
        except ExceptionGroup as group:
            error: BaseException = group
            while isinstance(error, ExceptionGroup):
                error = error.exceptions[0]
            if isinstance(error, BadInput):
                raise error from None
            if isinstance(error, store.Fenced):
                fail(f"Another process has taken over site {error}, so this one has stopped.")
            if not isinstance(error, _Failure):
                logs.exception("failed")
            fail(f"Stopped: {error}")
    logs.info("stopped")


async def _main(
    sites: Sequence[SiteFiles],
    servers: Servers,
    data: Path,
    clock: Clock,
    listener: socket.socket,
    companion: Companion,
) -> None:
    stop = asyncio.Event()
    hang_up = [] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [signal.SIGHUP]  # unless under nohup
    for number in (signal.SIGINT, signal.SIGTERM, *hang_up):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with AsyncExitStack() as stack:
        urls, embedded = {"mqtt": servers.mqtt or "", "redis": servers.redis or ""}, None
        if not (servers.mqtt and servers.redis):
            ids = [site.id for site in sites]
            wanted = embedded_servers(data, None if servers.mqtt else servers.mqtt_port, not servers.redis, ids)
            embedded = await stack.enter_async_context(wanted)
            urls |= embedded.urls
        broker, redis = broker_address(urls["mqtt"]), store.connect(urls["redis"])
        if not servers.mqtt and servers.mqtt_port not in (0, broker.port):
            logs.warning("the embedded broker's port is taken", wanted=servers.mqtt_port, using=broker.port)
        stack.push_async_callback(redis.aclose)
        service = Service(sites, redis, broker, clock)
        app = create_app(service, stop)
        gc.freeze()  # what has been imported lives for ever, and looking through it would stall a receipt

        async def accompany() -> None:
            while not service.is_ready:  # noqa: ASYNC110
                await asyncio.sleep(0.02)
            await companion(service, f"http://{Address(*listener.getsockname()[:2])}/", broker)

        async with asyncio.TaskGroup() as group:
            group.create_task(service.run(stop))
            group.create_task(server.serve(app, listener, stop))
            sidelines = [group.create_task(accompany())]
            sidelines += [group.create_task(_watch(embedded.process))] if embedded else []
            try:
                await stop.wait()
            finally:
                for task in sidelines:
                    while task.cancel():  # again, if a failing connection has swallowed it
                        await asyncio.wait([task], timeout=1)


async def _watch(host: asyncio.subprocess.Process) -> None:
    raise _Failure(f"the embedded servers have ended, with status {await host.wait()}. Start the service again.")
