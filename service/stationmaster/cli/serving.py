"""`run` and `demo`: the service with its servers, from start to a clean stop."""

import asyncio
import gc
import resource
import signal
import socket
import sys
from collections import Counter
from collections.abc import Callable, Coroutine, Sequence
from contextlib import AsyncExitStack, suppress
from datetime import datetime, time
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import stationmaster
from stationmaster.cli.terminal import fail, parsed
from stationmaster.model.errors import BadInput, InputProblem
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import instant_of, parse_moment
from stationmaster.runtime.addresses import Address, broker_address, own_broker
from stationmaster.runtime.broker.simulated_feed import SimulatedFeed
from stationmaster.runtime.clock import Clock
from stationmaster.runtime.cluster.service import ServiceReplica, first_of
from stationmaster.runtime.embedded.servers import embedded_servers
from stationmaster.runtime.observability import logs
from stationmaster.runtime.redis import client
from stationmaster.runtime.redis.store import Retention
from stationmaster.runtime.secrets import hidden
from stationmaster.runtime.site.site_files import SiteFiles
from stationmaster.web.server import HttpSettings

_FASTEST = 100_000
_DEMO_STARTS_AT = time(6)
_COLLECT_SECONDS, _WHOLE_HEAP_EVERY = 0.25, 4800
_OPEN_FILES = 65_536  # each site and each display has a connection


class Servers(NamedTuple):
    mqtt: str | None
    redis: str | None
    mqtt_port: int
    keeping: Retention


class _Failure(Exception):
    pass


# Runs beside the service once it is ready, and is given the display's URL.
Companion = Callable[[ServiceReplica, str, Address], Coroutine[None, None, None]]


def sites_in(paths: Sequence[Path], policy: str | None, skip_bad: bool) -> list[SiteFiles]:
    """A folder with no site file of its own stands for those of the folders in it."""
    sites, problems = [], list[InputProblem]()
    for path in paths:
        inner = sorted(path.glob("[!.]*/site.yaml")) if path.is_dir() and not (path / "site.yaml").exists() else []
        for file in inner or [path]:
            try:
                sites.append(SiteFiles(file, policy))
            except BadInput as error:
                problems += error.problems
    if problems and not (skip_bad and sites):
        raise BadInput(*problems)
    for problem in problems:
        logs.error("a site is left out, as its files are bad", None, why=str(problem))
    for name, files in Counter(site.id for site in sites).items():
        if files > 1:
            raise BadInput(f"{files} site files have the id '{name}'. Give each its own.")
    return sites


def run(
    sites: Sequence[SiteFiles], door: HttpSettings, servers: Servers, data: Path, start: str | None, speed: float
) -> None:
    async def announce(service: ServiceReplica, display: str, broker: Address) -> None:
        logs.info("ready", http=display, mqtt=broker.url, replica=service.name, sites=[site.id for site in sites])

    if servers.keeping.redis_replicas and not servers.redis:
        raise BadInput("--wait-for-replicas needs a --redis that has replicas. The embedded store has none.")
    _serve(sites, door, servers, data, _clock(sites[0].loaded.timetable.site, start, speed), announce)


def demo(
    door: HttpSettings,
    servers: Servers,
    data: Path | None,
    policy: str | None,
    start: str | None,
    speed: float,
    seed: int,
) -> None:
    files = SiteFiles(_examples() / "demo", policy)
    site = files.loaded.timetable.site
    start = start or datetime.combine(datetime.now(site.zone), _DEMO_STARTS_AT).isoformat()

    async def simulate(service: ServiceReplica, display: str, broker: Address) -> None:
        print(
            f"\n{site.name}, with the clock at {speed:g} times the speed. Ctrl-C stops it.\n"
            f"  Display   {display}\n"
            f"  Metrics   {display}metrics\n"
            f"  Try       stationmaster send {site.id} closed track=3 --mqtt {broker.url}\n",
            flush=True,
        )
        await SimulatedFeed(site, service.clock, seed).run(broker)

    logs.configure(as_text=True)
    with TemporaryDirectory(prefix="stationmaster-demo-") as scratch:
        _serve([files], door, servers, data or Path(scratch), _clock(site, start, speed), simulate)


def _examples() -> Path:
    """Inside the package in a wheel; at the top of the repository in a checkout."""
    package = Path(stationmaster.__file__).parent
    return package / "config" if (package / "config").is_dir() else package.parents[1] / "config"


def _clock(site: Site, start: str | None, speed: float) -> Clock:
    if not 0 < speed <= _FASTEST:
        raise BadInput(f"--speed must be more than 0 and at most {_FASTEST}.")
    return Clock(None if start is None else instant_of(parsed("--clock", start, parse_moment), site.zone), speed)


def _serve(
    sites: Sequence[SiteFiles], door: HttpSettings, servers: Servers, data: Path, clock: Clock, companion: Companion
) -> None:
    with suppress(ValueError, OSError):
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
    sys.setswitchinterval(0.001)  # or an enquiry on its thread would add 5 ms to each of an event's system calls
    with door.listen() as listener:
        try:
            asyncio.run(_main(sites, door, servers, data, clock, listener, companion))
        except ExceptionGroup as group:
            if isinstance(error := first_of(group), BadInput):
                raise error from None
            if not isinstance(error, _Failure):
                logs.exception("failed")
            fail(hidden(f"Stopped: {error}"))
    logs.info("stopped")


async def _main(
    sites: Sequence[SiteFiles],
    door: HttpSettings,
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
            wanted = embedded_servers(
                data, None if servers.mqtt else servers.mqtt_port, not servers.redis, [site.id for site in sites]
            )
            embedded = await stack.enter_async_context(wanted)
            urls |= embedded.urls
        broker = own_broker(urls["mqtt"]) if servers.mqtt else broker_address(urls["mqtt"])
        redis = client.connect(urls["redis"], is_embedded=not servers.redis)
        if not servers.mqtt and servers.mqtt_port not in (0, broker.port):
            logs.warning("the embedded broker's port is taken", wanted=servers.mqtt_port, using=broker.port)
        stack.push_async_callback(redis.aclose)
        service = ServiceReplica(sites, redis, broker, clock, servers.keeping)
        gc.freeze()  # what has been imported lives for ever, and looking through it would stall a receipt

        async def accompany() -> None:
            while not service.is_ready:  # noqa: ASYNC110
                await asyncio.sleep(0.05)
            await client.warn_if_it_can_forget(redis)
            await companion(service, door.url(listener), broker)

        async with asyncio.TaskGroup() as group:
            group.create_task(service.run(stop))
            group.create_task(door.serve(service, listener, stop))
            sidelines = [group.create_task(accompany()), group.create_task(_collect_garbage())]
            sidelines += [group.create_task(_watch(embedded.process))] if embedded else []
            try:
                await stop.wait()
            finally:
                for task in sidelines:
                    while task.cancel():  # again, if a failing connection has swallowed it
                        await asyncio.wait([task], timeout=1)


async def _collect_garbage() -> None:
    """Little and often. Left to itself, the collector would stall a replica of many sites every few seconds."""
    gc.set_threshold(*gc.get_threshold()[:2], _WHOLE_HEAP_EVERY)  # or it would look through it all in a takeover
    for turn in count(1):
        await asyncio.sleep(_COLLECT_SECONDS)
        gc.collect(1 if turn % _WHOLE_HEAP_EVERY else 2)


async def _watch(host: asyncio.subprocess.Process) -> None:
    raise _Failure(f"the embedded servers have ended, with status {await host.wait()}. Start the service again.")
