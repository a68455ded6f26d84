"""One replica: it runs its share of the sites, takes over from any that dies, and gives them up when it stops."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC
from functools import partial
from itertools import cycle
from typing import NamedTuple

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from redis.asyncio import Redis

from stationmaster.formats.storage.migrations import can_read
from stationmaster.live.clock import window
from stationmaster.model.errors import BadInput
from stationmaster.model.times import iso
from stationmaster.runtime.addresses import Address
from stationmaster.runtime.broker.broker_probe import BrokerProbe
from stationmaster.runtime.clock import Clock
from stationmaster.runtime.cluster.leases import ClusterView, Leases, shares
from stationmaster.runtime.cluster.overruns import OverrunRecord
from stationmaster.runtime.loop_priority import LoopPriority
from stationmaster.runtime.observability import logs
from stationmaster.runtime.observability.metrics import Metrics, ReplicaReadings, SiteMetrics
from stationmaster.runtime.redis.client import UNAVAILABLE
from stationmaster.runtime.redis.store import Fenced, Retention, Store, StoreSettings, refuse_if_foreign
from stationmaster.runtime.site.optimiser_process import OptimiserProcess
from stationmaster.runtime.site.running_site import RunningSite
from stationmaster.runtime.site.set_aside_notice import keep_posted
from stationmaster.runtime.site.site_files import SiteFiles
from stationmaster.runtime.site.site_threads import SiteThreads
from stationmaster.runtime.site.writer import Writer
from stationmaster.runtime.threads import Runaway
from stationmaster.runtime.watchdog import Overrun, Watchdog, working_for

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
        self.threads, self._overruns = SiteThreads(), dict[str, OverrunRecord]()
        self._notices: dict[str, asyncio.Task[None]] = {}  # for the sites that are set aside here
        for site in self.files:
            self.metrics.overruns.labels(site)

    def is_set_aside(self, site: str) -> bool:
        """Whether no replica may run the site for now, because it has overrun again and again."""
        if site in self._overruns or site in self.sites:
            return site in self._overruns and self._overruns[site].is_set_aside
        return self.view.overrunning.get(site, False)

    def connections(self, site: str) -> dict[str, bool]:
        """Whether the site can use each server, on whichever replica it runs."""
        if site in self.sites:
            return self.sites[site].connections | ({} if self.has_store else {"redis": False})
        owner = self.view.owner_of(site)
        lacking = self.view.running[owner].get(site, _SERVERS) if owner and owner in self.view.listening else _SERVERS
        return {server: self.has_store and server not in lacking for server in _SERVERS}

    @property
    def is_ready(self) -> bool:
        """Whether the sites are served. One that fails or overruns need not be, so that the others stay reachable."""
        served = {site for site in self.files if site not in self.failures and all(self.connections(site).values())}
        excused = {*self.failures, *self._overruns, *self.view.overrunning}
        return bool(served) and self.files.keys() <= served | excused and self._broker_probe.has_broker is not False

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
        replicas, set_aside = len(self.view.running), list(filter(self.is_set_aside, self.files))
        return ReplicaReadings(now, self.has_store, replicas, served, list(self.failures), readings, set_aside)

    async def run(self, stop: asyncio.Event) -> None:
        """Serve until `stop`. Then store and answer the waiting events, publish `offline` and give up each site."""
        with Watchdog(self._on_overrun).watching() as is_watching:
            if not is_watching:
                logs.warning("there is no timer signal here, so a site that is stuck will hold up the others")
            await self._serve(stop)

    async def _serve(self, stop: asyncio.Event) -> None:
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
                for task in self._notices.values():
                    task.cancel()
            with suppress(*UNAVAILABLE):
                await self._leases.leave()
        finally:
            self._scheduler.shutdown(wait=False)
            await self._optimiser.end_process()

    async def _beat(self, is_leaving: bool = False) -> bool:
        began, positions = time.monotonic(), {site: each.writer.store.position for site, each in self.sites.items()}
        offered = [site for site in self.files if not (is_leaving or self._is_backing_off(site))]
        running = {site: [s for s, is_up in each.connections.items() if not is_up] for site, each in self.sites.items()}
        overrunning = {site: record.is_set_aside for site, record in self._overruns.items()}
        # Claimed though it does not run, so that even a replica of an older release leaves it alone.
        running |= {site: list(_SERVERS) for site in overrunning if self._is_held_back(site) and site not in running}
        try:
            self.view = await self._leases.beat(offered, running, self._broker_probe.has_broker, overrunning)
        except UNAVAILABLE as error:
            if self._store_error != (reason := str(error) or type(error).__name__):
                logs.warning("Redis is not available", error=reason)
            self.has_store, self._store_error = False, reason
            return False
        has_lapsed = self._last_beat and (self.view.is_new_here or began > self._last_beat + _OUT_OF_TOUCH_SECONDS)
        if self._store_error or has_lapsed:
            self._grace_until = time.monotonic() + _GRACE_SECONDS
        self.has_store, self._last_beat, self._store_error = True, began, ""
        self.loop_priority.end_rest(began)
        self._shared = {site for replica, sites in self.view.offers if replica != self.name for site in sites}
        for site, position in positions.items():
            if site in self.sites:
                self.sites[site].check(position, self.view.leases[site].position)
        return True

    def _rebalance(self, group: asyncio.TaskGroup) -> None:
        in_grace, assigned = time.monotonic() < self._grace_until, shares(self.view.offers)
        for site, lease in self.view.leases.items():
            owner = self.view.owner_of(site)
            self._review_overruns(site, owner)
            if site in self.failures and all(self.connections(site).values()) and can_read(lease.format):
                del self.failures[site]
            if site in self.sites:
                if assigned.get(site, self.name) != self.name and not in_grace:
                    self.sites[site].stop()
                continue
            if self._is_held_back(site):
                continue
            try:
                refuse_if_foreign(site, lease.format, lease.mode, self._settings.mode)
            except BadInput as error:
                self._fail(site, error)
            else:
                is_free = owner == self.name or (self.view.is_free(site, self.name) and not in_grace)
                if is_free and (owner or assigned.get(site) == self.name) and not self._is_backing_off(site):
                    group.create_task(self._run_site(site, self._start(site, lease.owner), group))
        if not self.sites and self.failures.keys() == self.files.keys():
            for failure in (each for each in self.failures.values() if isinstance(each.error, BadInput)):
                raise failure.error

    def _start(self, site: str, predecessor: str) -> RunningSite:
        files, store = self.files[site], Store(self.redis, site, self._settings, predecessor)
        metrics = SiteMetrics(self.metrics, site)
        timetable = files.loaded.timetable
        writer = Writer(timetable, store, self.clock, self._scheduler, metrics, self.loop_priority, self.threads)
        self.sites[site] = RunningSite(files, writer, self._broker, self.clock, self._separate_orders)
        return self.sites[site]

    async def _run_site(self, site: str, running: RunningSite, tasks: asyncio.TaskGroup) -> None:
        logs.info("taking a site", site=site)
        has_overrun = False
        try:
            with working_for(site):
                await running.run(self._optimiser)
            logs.info("a site is given up", site=site)
        except ExceptionGroup as group:
            if group.subgroup(Fenced):
                logs.warning("another replica has taken a site", site=site)
            elif overruns := group.subgroup(Overrun):
                has_overrun = True
                if isinstance(error := first_of(overruns), Runaway):  # the watchdog counts the others
                    self._count_overrun(site, error)
            else:
                self._fail(site, first_of(group))
        finally:
            running.writer.drop_alarm()
        # A site that overruns keeps its lease, or it would go on to hold up each of the other replicas.
        if not (has_overrun or self.is_set_aside(site)):
            with suppress(*UNAVAILABLE):
                await running.writer.store.release()
        if self.is_set_aside(site):
            since = iso(int(self.clock.now()), running.writer.site.zone)
            self._notices[site] = tasks.create_task(keep_posted(self._broker, site, running.writer.store, since))
        del self.sites[site]
        self.metrics.forget(site)

    def _on_overrun(self, site: str, error: Overrun) -> None:
        self.loop_priority.rest()
        asyncio.get_running_loop().call_soon(self._count_overrun, site, error)  # by when it has its traceback

    def _count_overrun(self, site: str, error: Overrun) -> None:
        logs.error("a site has overrun", error, site=site, why=str(error))
        self.metrics.overruns.labels(site).inc()
        if site not in self.sites:  # it was in the middle of a scrape or a request when the site left
            return
        record = self._overruns.setdefault(site, OverrunRecord(self.files[site].loaded))
        if record.count(time.monotonic()):
            logs.error("a site is set aside", None, site=site, seconds=record.pause)
            self.sites[site].give_up()

    def _review_overruns(self, site: str, owner: str | None) -> None:
        """Let a site that was set aside run again when its time has come, and forget overruns that no longer count."""
        if not (record := self._overruns.get(site)) or (record.is_set_aside and site in self.sites):
            return
        record.review(now := time.monotonic(), self.files[site].loaded)
        if owner not in (None, self.name) or record.has_expired(now):
            del self._overruns[site]
        if site in self._notices and not (site in self._overruns and record.is_set_aside):
            self._notices.pop(site).cancel()

    def _is_held_back(self, site: str) -> bool:
        """Whether the site must not be started yet, because of its overruns."""
        record = self._overruns.get(site)
        return self.is_set_aside(site) or bool(record and time.monotonic() < record.not_before)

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
                await files.reload_if_changed(self.threads.files)

    async def _stay_prepared(self) -> None:
        """Prepare the coming trains site by site, so that no takeover or new day has to do it for all at once."""
        for files in cycle(self.files.values()):
            await asyncio.sleep(_PREPARE_ALL_SECONDS / len(self.files))
            await self.loop_priority.wait_for_idle()
            if self.has_store and not (files.id in self.failures or self.is_set_aside(files.id)):
                prepare = partial(window.prepare, files.loaded.timetable, int(self.clock.now()))
                try:
                    await self.threads.preparing.run(files.id, prepare)
                except Exception:
                    logs.exception("a site's coming trains cannot be prepared", site=files.id)


def first_of(error: BaseException) -> BaseException:
    return first_of(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
