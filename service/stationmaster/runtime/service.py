"""The running sites of one process, started and stopped together."""

import asyncio
from collections.abc import Sequence
from datetime import UTC
from typing import NamedTuple

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from redis.asyncio import Redis

from stationmaster.model.timetable import Timetable
from stationmaster.runtime.addresses import Address
from stationmaster.runtime.clock import Clock
from stationmaster.runtime.link import Link
from stationmaster.runtime.metrics import Metrics, SiteMetrics, Watched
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
            writer = Writer(timetable, Store(redis, site.id), clock, self._scheduler, SiteMetrics(self.metrics, site))
            self.sites[site.id] = RunningSite(writer, Link(writer, broker))

    @property
    def is_ready(self) -> bool:
        return all(all(site.connections.values()) for site in self.sites.values())

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop`. Then events in hand are stored and answered, and each site says `offline`."""
        self._scheduler.start()
        try:
            async with asyncio.TaskGroup() as group:
                writers = [group.create_task(site.writer.run()) for site in self.sites.values()]
                links = [group.create_task(site.link.run()) for site in self.sites.values()]
                await stop.wait()
                for site in self.sites.values():
                    site.writer.stop()
                await _drain(writers)
                for site in self.sites.values():
                    site.link.stop()
                await _drain(links)
        finally:
            self._scheduler.shutdown(wait=False)

    def _watched(self) -> list[Watched]:
        return [Watched(s.writer.site, s.writer.publication.snapshot, s.connections) for s in self.sites.values()]


async def _drain(tasks: Sequence[asyncio.Task[None]]) -> None:
    """A task that cannot finish is waiting for a server that is away. It has acknowledged nothing, so it can go."""
    _, unfinished = await asyncio.wait(tasks, timeout=_DRAIN_SECONDS)
    for task in unfinished:
        task.cancel()
