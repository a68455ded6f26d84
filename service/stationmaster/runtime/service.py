"""The running sites of one process, started and stopped together."""

import asyncio
from collections.abc import Mapping, Sequence
from datetime import UTC
from typing import NamedTuple

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from redis.asyncio import Redis

from stationmaster.model.timetable import Timetable
from stationmaster.runtime.addresses import Address
from stationmaster.runtime.clock import Clock
from stationmaster.runtime.link import Link
from stationmaster.runtime.metrics import Metrics, SiteMetrics, Watched
from stationmaster.runtime.optimising import Optimising
from stationmaster.runtime.store import Store
from stationmaster.runtime.writer import Writer

_DRAIN_SECONDS = 3


class RunningSite(NamedTuple):
    writer: Writer
    link: Link

    @property
    def connections(self) -> dict[str, bool]:
        return {"redis": self.writer.is_ready, "mqtt": self.link.is_ready}


class Service:
    def __init__(self, timetables: Sequence[Timetable], redis: Redis, broker: Address, clock: Clock) -> None:
        self.clock = clock
        self.sites: dict[str, RunningSite] = {}
        self.metrics = Metrics(clock, self._watched)
        # In UTC, which has no change of the clocks to stall on. A late job runs, once.
        self._scheduler = AsyncIOScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None, "coalesce": True})
        for timetable in timetables:
            site = timetable.site
            store = Store(redis, site.id, clock.is_rehearsal)
            writer = Writer(timetable, store, clock, self._scheduler, SiteMetrics(self.metrics, site))
            self.sites[site.id] = RunningSite(writer, Link(writer, broker))

    @property
    def is_ready(self) -> bool:
        return all(all(site.connections.values()) for site in self.sites.values())

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop`. Then events in hand are stored and answered, and each site says `offline`."""
        self._scheduler.start()
        try:
            async with asyncio.TaskGroup() as group:
                writers = {site.writer: group.create_task(site.writer.run()) for site in self.sites.values()}
                links = {site.link: group.create_task(site.link.run()) for site in self.sites.values()}
                optimised = [writer for writer in writers if writer.site.policy == "optimise"]
                optimising = group.create_task(Optimising(self.clock).run(optimised))
                try:
                    await stop.wait()
                except asyncio.CancelledError:
                    # A connection that fails as it is cancelled raises its own error instead, and would be retried.
                    for link in links:
                        link.stop()
                    raise
                optimising.cancel()
                await _drain(writers)
                await _drain(links)
        finally:
            self._scheduler.shutdown(wait=False)

    def _watched(self) -> list[Watched]:
        sites = ((each.writer.site, each.writer.publication, each.connections) for each in self.sites.values())
        return [Watched(site, published.snapshot, up, published.bottlenecks()) for site, published, up in sites]


async def _drain(tasks: Mapping[Writer, asyncio.Task[None]] | Mapping[Link, asyncio.Task[None]]) -> None:
    """One whose server is away cannot finish. It has acknowledged nothing that it holds, so it can just go."""
    for part in tasks:
        part.stop()
    if finishing := [task for part, task in tasks.items() if part.is_ready]:
        await asyncio.wait(finishing, timeout=_DRAIN_SECONDS)
    for task in tasks.values():
        task.cancel()
