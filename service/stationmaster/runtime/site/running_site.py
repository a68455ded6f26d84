"""One site as this replica runs it: its writer, its broker session and its feeds."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import suppress

from stationmaster.model.times import DAY, local
from stationmaster.runtime.addresses import Address
from stationmaster.runtime.clock import Clock
from stationmaster.runtime.observability import logs
from stationmaster.runtime.observability.metrics import SiteReadings
from stationmaster.runtime.site.broker_session import BrokerSession
from stationmaster.runtime.site.feed_runner import FeedRunner
from stationmaster.runtime.site.optimiser_process import OptimiserProcess
from stationmaster.runtime.site.site_files import SiteFiles
from stationmaster.runtime.site.writer import Writer

_DRAIN_SECONDS = 3
_RETRY_SECONDS = 2
_WARNING_OF_THE_END = DAY


class RunningSite:
    """Starts and stops the tasks of one site, and passes changed files on to them."""

    def __init__(self, files: SiteFiles, writer: Writer, broker: Address, clock: Clock, separate_orders: bool) -> None:
        self.writer, self.broker_session = writer, BrokerSession(writer, broker, separate_orders)
        self.feeds: Sequence[FeedRunner] = ()
        self.has_ended = self._is_lost = False
        self._files, self._broker, self._clock = files, broker, clock
        self._loaded, self._why_postponed = files.loaded, ""
        self._stopping = asyncio.Event()

    @property
    def connections(self) -> dict[str, bool]:
        is_listening = self.broker_session.is_ready and all(feed.has_started.is_set() for feed in self.feeds)
        return {"redis": self.writer.is_ready, "mqtt": is_listening and self.writer.has_had_a_whole_plan}

    @property
    def is_serving(self) -> bool:
        is_over = self._stopping.is_set() or self.has_ended or self._is_lost
        return self.writer.publication.exists.is_set() and not is_over

    def check(self, ours: tuple[int, int], stored: tuple[int, int]) -> None:
        """Compare our position before a heartbeat with the one that Redis gave, to notice a takeover or lost data."""
        self._is_lost |= 0 < ours[0] < stored[0] and ours[0] == self.writer.store.position[0]
        self.writer.check(must_verify=self._is_lost or stored < ours)

    @property
    def refusal(self) -> str | None:
        """Why the files as they now stand are not in use."""
        return self._files.refusal or self._why_postponed or None

    def troubles(self) -> Iterator[str]:
        if self.refusal:
            yield f"The changed files are not in use. {self.refusal}"
        last, soon = self.writer.timetable.last_date, int(self._clock.now()) + _WARNING_OF_THE_END
        if local(soon, self.writer.site.zone).date() >= last:
            yield f"The timetable has no trains after {last}."
        yield from filter(None, (feed.trouble for feed in self.feeds))
        yield from filter(None, [self.broker_session.size_limit.trouble])

    def readings(self) -> SiteReadings:
        published, feeds = self.writer.publication, [feed.status for feed in self.feeds]
        return SiteReadings(
            self.writer.site,
            published.snapshot,
            self.connections,
            published.bottlenecks,
            feeds,
            bool(self.refusal),
            len(self.broker_session.size_limit.withheld),
        )

    def stop(self) -> None:
        """Ask `run` to store and answer the waiting events, publish `offline`, and return."""
        self._stopping.set()

    def give_up(self) -> None:
        """Like `stop`, but the waiting events are left to their senders."""
        self.writer.give_up()
        self.stop()

    async def run(self, optimiser: OptimiserProcess) -> None:
        try:
            async with asyncio.TaskGroup() as group:
                parts = {part: group.create_task(part.run()) for part in (self.writer, self.broker_session)}
                loops = self._follow_the_files(), optimiser.serve(self.writer)
                background = [group.create_task(loop) for loop in loops]
                await self._stopping.wait()
                for task in background:
                    task.cancel()
                for part, task in parts.items():
                    part.stop()
                    # A part without its server cannot finish. Its events are not acknowledged, so none is lost.
                    await asyncio.wait([task], timeout=_DRAIN_SECONDS * part.is_ready)
                    task.cancel()
        finally:
            self.has_ended = True

    async def _follow_the_files(self) -> None:
        await self.writer.publication.exists.wait()
        while True:
            earlier = {feed.name: feed for feed in self.feeds}
            self.feeds = [FeedRunner(*feed, self.writer, self._broker, self._clock) for feed in self._loaded.feeds]
            async with asyncio.TaskGroup() as group:
                runs = (feed.run(self.writer.confirm, earlier.get(feed.name)) for feed in self.feeds)
                tasks = [group.create_task(run) for run in runs]
                await self._adopt_a_change()
                for task in tasks:
                    task.cancel()

    async def _adopt_a_change(self) -> None:
        while True:
            if self._files.loaded is self._loaded or self._why_postponed:
                timeout = _RETRY_SECONDS if self._why_postponed else None
                with suppress(TimeoutError):
                    async with asyncio.timeout(timeout):
                        await self._files.has_changed.wait()
            self._files.has_changed.clear()
            if (loaded := self._files.loaded) is self._loaded:
                continue
            why = await self.writer.adopt(loaded.timetable)
            if why != self._why_postponed and why:
                logs.warning("the changed files must wait", site=self._files.id, why=why)
            self._why_postponed = why
            if not why:
                logs.info("the changed files are in use", site=self._files.id)
                self._loaded = loaded
                return
