"""One replica: it runs its share of the sites, takes over from any that dies, and gives them up when it stops."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC
from itertools import cycle
from typing import NamedTuple

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from redis.asyncio import Redis

from stationmaster.formats.storage.migrations import can_read
from stationmaster.live.clock import window
from stationmaster.model.errors import BadInput
from stationmaster.runtime.addresses import Address
from stationmaster.runtime.broker.broker_probe import BrokerProbe
from stationmaster.runtime.clock import Clock
from stationmaster.runtime.cluster.leases import ClusterView, Leases, shares
from stationmaster.runtime.loop_priority import LoopPriority
from stationmaster.runtime.observability import logs
from stationmaster.runtime.observability.metrics import Metrics, ReplicaReadings, SiteMetrics
from stationmaster.runtime.redis.client import UNAVAILABLE
from stationmaster.runtime.redis.store import Fenced, Retention, Store, StoreSettings, refuse_if_foreign
from stationmaster.runtime.site.optimiser_process import OptimiserProcess
from stationmaster.runtime.site.running_site import RunningSite
from stationmaster.runtime.site.site_files import SiteFiles
from stationmaster.runtime.site.writer import Writer

_BEAT_SECONDS = 0.4
_FILE_CHECK_SECONDS = 1
_PREPARE_ALL_SECONDS = 20
_OUT_OF_TOUCH_SECONDS = 2
_GRACE_SECONDS = 3  # after an outage, time for the other replicas to reach Redis again too
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 2, 60
_SERVERS = ("redis", "mqtt")


class SiteFailure(NamedTuple):
    """Why a site failed on this replica, and when to try it again."""

    error: BaseException
    delay: float
    until: float


class ServiceReplica:
    """One running copy of the service: its sites, its heartbeat, and what the sites share."""

    def __init__(
        self,
        files: Sequence[SiteFiles],
        redis: Redis,
        broker: Address,
        clock: Clock,
        retention: Retention,
        separate_orders: bool,
    ) -> None:
        self.clock, self.redis, self.files = clock, redis, {each.id: each for each in files}
        self.sites: dict[str, RunningSite] = {}  # that this replica runs
        self.failures: dict[str, SiteFailure] = {}
        self.metrics, self.has_store = Metrics(), False
        self._leases, self._broker = Leases(redis, list(self.files)), broker
        self.name, self.view = self._leases.name, ClusterView((), {}, {})
        self._settings = StoreSettings(self.name, "rehearsal" if clock.is_rehearsal else "live", retention)
        # In UTC, which has no change of the clocks to stall on. A late job runs, once.
        self._scheduler = AsyncIOScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None, "coalesce": True})
        self._optimiser, self.loop_priority = OptimiserProcess(clock), LoopPriority()
        self._broker_probe, self._shared = BrokerProbe(broker), set[str]()
        self._last_beat = self._grace_until = 0.0
        self._store_error, self._separate_orders = "", separate_orders

    def connections(self, site: str) -> dict[str, bool]:
        """Whether the site can use each server, on whichever replica it runs."""
        if site in self.sites:
            return self.sites[site].connections | ({} if self.has_store else {"redis": False})
        owner = self.view.owner_of(site)
        lacking = self.view.running[owner].get(site, _SERVERS) if owner and owner in self.view.listening else _SERVERS
        return {server: self.has_store and server not in lacking for server in _SERVERS}

    @property
    def is_ready(self) -> bool:
        """Whether the sites are served. A site that has failed is left out, so that the others stay reachable."""
        served = [all(self.connections(site).values()) for site in self.files if site not in self.failures]
        return bool(served) and all(served) and self._broker_probe.has_broker is not False

    @property
    def is_in_touch(self) -> bool:
        """Whether a heartbeat got through lately. If not, another replica may have taken any of our sites."""
        return time.monotonic() < self._last_beat + _OUT_OF_TOUCH_SECONDS

    def may_have_moved(self, site: str) -> bool:
        """Whether another replica may have taken the site. While we lack Redis, the others may still have it."""
        return not self.is_in_touch if self.has_store else site in self._shared

    def readings(self) -> ReplicaReadings:
        served = {site: all(self.connections(site).values()) for site in self.files}
        now, readings = int(self.clock.now()), [site.readings() for site in self.sites.values()]
        return ReplicaReadings(now, self.has_store, len(self.view.running), served, list(self.failures), readings)

    async def run(self, stop: asyncio.Event) -> None:
        """Serve until `stop`. Then store and answer the waiting events, publish `offline` and give up each site."""
        self._scheduler.start()
        try:
            async with asyncio.TaskGroup() as group:
                loops = self._broker_probe.run(), self._watch_files(), self._stay_prepared()
                background = [group.create_task(loop) for loop in loops]
                while not stop.is_set():
                    if await self._beat():
                        self._rebalance(group)
                    with suppress(TimeoutError):
                        await asyncio.wait_for(stop.wait(), _BEAT_SECONDS)
                for task in background:
                    task.cancel()
                for site in self.sites.values():
                    site.stop()
                while self.sites:
                    await (self._beat(is_leaving=True) if self.has_store else asyncio.sleep(0))
                    await asyncio.sleep(_BEAT_SECONDS / 8)
            with suppress(*UNAVAILABLE):
                await self._leases.leave()
        finally:
            self._scheduler.shutdown(wait=False)
            await self._optimiser.end_process()

    async def _beat(self, is_leaving: bool = False) -> bool:
        began, positions = time.monotonic(), {site: each.writer.store.position for site, each in self.sites.items()}
        offered = [site for site in self.files if not (is_leaving or self._is_backing_off(site))]
        running = {site: [s for s, is_up in each.connections.items() if not is_up] for site, each in self.sites.items()}
        try:
            self.view = await self._leases.beat(offered, running, self._broker_probe.has_broker)
        except UNAVAILABLE as error:
            if self._store_error != (reason := str(error) or type(error).__name__):
                logs.warning("Redis is not available", error=reason)
            self.has_store, self._store_error = False, reason
            return False
        has_lapsed = self._last_beat and (self.view.is_new_here or began > self._last_beat + _OUT_OF_TOUCH_SECONDS)
        if self._store_error or has_lapsed:
            self._grace_until = time.monotonic() + _GRACE_SECONDS
        self.has_store, self._last_beat, self._store_error = True, began, ""
        self._shared = {site for replica, sites in self.view.offers if replica != self.name for site in sites}
        for site, position in positions.items():
            if site in self.sites:
                self.sites[site].check(position, self.view.leases[site].position)
        return True

    def _rebalance(self, group: asyncio.TaskGroup) -> None:
        in_grace, assigned = time.monotonic() < self._grace_until, shares(self.view.offers)
        for site, lease in self.view.leases.items():
            owner = self.view.owner_of(site)
            if site in self.failures and all(self.connections(site).values()) and can_read(lease.format):
                del self.failures[site]
            if site in self.sites:
                if assigned.get(site, self.name) != self.name and not in_grace:
                    self.sites[site].stop()
                continue
            try:
                refuse_if_foreign(site, lease.format, lease.mode, self._settings.mode)
            except BadInput as error:
                self._fail(site, error)
            else:
                is_free = owner == self.name or (self.view.is_free(site, self.name) and not in_grace)
                if is_free and (owner or assigned.get(site) == self.name) and not self._is_backing_off(site):
                    group.create_task(self._run_site(site, self._start(site, lease.owner)))
        if not self.sites and self.failures.keys() == self.files.keys():
            for failure in (each for each in self.failures.values() if isinstance(each.error, BadInput)):
                raise failure.error

    def _start(self, site: str, predecessor: str) -> RunningSite:
        files, store = self.files[site], Store(self.redis, site, self._settings, predecessor)
        metrics = SiteMetrics(self.metrics, site)
        writer = Writer(files.loaded.timetable, store, self.clock, self._scheduler, metrics, self.loop_priority)
        self.sites[site] = RunningSite(files, writer, self._broker, self.clock, self._separate_orders)
        return self.sites[site]

    async def _run_site(self, site: str, running: RunningSite) -> None:
        logs.info("taking a site", site=site)
        try:
            await running.run(self._optimiser)
            logs.info("a site is given up", site=site)
        except ExceptionGroup as group:
            if group.subgroup(Fenced):
                logs.warning("another replica has taken a site", site=site)
            else:
                self._fail(site, first_of(group))
        finally:
            running.writer.drop_alarm()
        with suppress(*UNAVAILABLE):
            await running.writer.store.release()
        del self.sites[site]
        self.metrics.forget(site)

    def _is_backing_off(self, site: str) -> bool:
        return site in self.failures and time.monotonic() < self.failures[site].until

    def _fail(self, site: str, error: BaseException) -> None:
        """Record a site's failure, and wait before trying it again. Another replica may try it meanwhile."""
        if not self._is_backing_off(site):
            earlier = self.failures.get(site)
            delay = min(_LONGEST_RETRY_SECONDS, 2 * earlier.delay) if earlier else _FIRST_RETRY_SECONDS
            self.failures[site] = SiteFailure(error, delay, time.monotonic() + delay)
            logs.error("a site has failed", None if isinstance(error, BadInput) else error, site=site, why=str(error))

    async def _watch_files(self) -> None:
        while True:
            await asyncio.sleep(_FILE_CHECK_SECONDS)
            for files in self.files.values():
                await files.reload_if_changed()

    async def _stay_prepared(self) -> None:
        """Prepare the coming trains site by site, so that no takeover or new day has to do it for all at once."""
        for files in cycle(self.files.values()):
            await asyncio.sleep(_PREPARE_ALL_SECONDS / len(self.files))
            await self.loop_priority.wait_for_idle()
            if self.has_store and files.id not in self.failures:
                window.prepare(files.loaded.timetable, int(self.clock.now()))


def first_of(error: BaseException) -> BaseException:
    return first_of(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
