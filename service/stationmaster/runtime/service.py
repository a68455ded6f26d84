"""The running sites of one process, started and stopped together."""

import asyncio
from collections.abc import Sequence
from datetime import UTC

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from redis.asyncio import Redis

from stationmaster.runtime.addresses import Address
from stationmaster.runtime.clock import Clock
from stationmaster.runtime.metrics import Metrics, SiteMetrics, Watched
from stationmaster.runtime.optimising import Optimising
from stationmaster.runtime.running_site import RunningSite
from stationmaster.runtime.site_files import SiteFiles
from stationmaster.runtime.store import Store
from stationmaster.runtime.writer import Writer

_LOOK_SECONDS = 1


class Service:
    def __init__(self, files: Sequence[SiteFiles], redis: Redis, broker: Address, clock: Clock) -> None:
        self.clock, self.files = clock, {each.id: each for each in files}
        self.sites: dict[str, RunningSite] = {}
        self.metrics = Metrics(clock, self._watched)
        # In UTC, which has no change of the clocks to stall on. A late job runs, once.
        self._scheduler = AsyncIOScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None, "coalesce": True})
        for each in files:
            timetable, store = each.loaded.timetable, Store(redis, each.id, clock.is_rehearsal)
            writer = Writer(timetable, store, clock, self._scheduler, SiteMetrics(self.metrics, each.id))
            self.sites[each.id] = RunningSite(each, writer, broker, clock)

    @property
    def is_ready(self) -> bool:
        return all(all(site.connections.values()) for site in self.sites.values())

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop`. Then events in hand are stored and answered, and each site says `offline`."""
        self._scheduler.start()
        optimising = Optimising(self.clock)
        try:
            async with asyncio.TaskGroup() as group:
                for site in self.sites.values():
                    group.create_task(site.run(optimising))
                watching = group.create_task(self._watch_files())
                await stop.wait()
                watching.cancel()
                for site in self.sites.values():
                    site.stop()
        finally:
            self._scheduler.shutdown(wait=False)
            await optimising.end_process()

    async def _watch_files(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            for files in self.files.values():
                await files.look()

    def _watched(self) -> list[Watched]:
        return [each.watched() for each in self.sites.values()]
