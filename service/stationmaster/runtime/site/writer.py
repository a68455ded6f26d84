"""The one task that changes a site: take a batch, step the core, commit, and only then answer."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeVar

from apscheduler.jobstores.base import JobLookupError
from apscheduler.schedulers.asyncio import AsyncIOScheduler

from stationmaster.formats.storage import journal
from stationmaster.live import reconcile
from stationmaster.live.clock import window
from stationmaster.live.site import LiveSite
from stationmaster.live.state import SiteState, StepOutcome
from stationmaster.model.errors import BadInput
from stationmaster.model.events.kinds import CONTROLLER_ORDERS, Event
from stationmaster.model.events.parsing import Unreadable, parse_event
from stationmaster.model.published import Receipt
from stationmaster.model.times import HOUR, Instant, iso
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.train import Train
from stationmaster.planning.optimise.proposals import Finding
from stationmaster.runtime.backoff import Backoff
from stationmaster.runtime.cancellation import raise_if_cancelled
from stationmaster.runtime.clock import Clock
from stationmaster.runtime.loop_priority import LoopPriority
from stationmaster.runtime.observability import logs
from stationmaster.runtime.observability.metrics import SiteMetrics
from stationmaster.runtime.redis.client import UNAVAILABLE
from stationmaster.runtime.redis.store import Commit, CommitsLost, Store
from stationmaster.runtime.site.publication import Publication
from stationmaster.runtime.site.site_threads import SiteThreads
from stationmaster.runtime.watchdog import Overrun, patience

_LARGEST_BATCH = 500
_MOST_WAITING = 10_000
_PAUSE_SECONDS = 0.005  # between two proposals, for an event that is on its way in
_AFTER_OVERRUN_SECONDS = 0.5  # in which the other sites catch up
_FILES_FAULT = "Through a fault in Stationmaster, no plan can be made with them. The log has the details."
_Result = TypeVar("_Result")


class Message(NamedTuple):
    """An event as it was received, with the function that takes its receipt."""

    payload: bytes
    answer: Callable[[Receipt], None]
    is_retained: bool = False
    sender: str | None = None  # if it is known for certain
    redirect_orders: str = ""  # if it may not be a controller's order: where to send those instead


class Writer:
    """Applies a site's events, clock ticks, proposals and changed files in turn, and commits each result."""

    _live: LiveSite  # from the time that `run` has read the stored state

    def __init__(
        self,
        timetable: Timetable,
        store: Store,
        clock: Clock,
        scheduler: AsyncIOScheduler,
        metrics: SiteMetrics,
        loop_priority: LoopPriority,
        threads: SiteThreads,
    ) -> None:
        self.site, self.timetable, self.archive = timetable.site, timetable, store.archive
        self.publication = Publication(self.site)
        self.is_ready = self.has_had_a_whole_plan = False
        self.store, self._clock, self.loop_priority, self.threads = store, clock, loop_priority, threads
        self._scheduler, self._alarm_id, self.metrics = scheduler, f"due {self.site.id}", metrics
        self._inbox: deque[Message] = deque()
        self._proposals: asyncio.Queue[Sequence[Finding]] = asyncio.Queue()
        self._wake, self.wants_search = asyncio.Event(), asyncio.Event()
        self.is_settled = asyncio.Event()  # no train is waiting to be replanned
        self._overran_with: Timetable | None = None  # changed files that are not tried a second time
        self._offered: tuple[Timetable, asyncio.Future[str]] | None = None
        self._idle_wait: asyncio.Task[None] | None = None
        self._due: Instant = 0
        self._stepped_to: Instant = 0
        self._is_stopping = self._has_given_up = self._has_journalled = self._must_verify = False

    @property
    def is_full(self) -> bool:
        return len(self._inbox) >= _MOST_WAITING

    @property
    def _is_due(self) -> bool:
        """Unfinished replanning is due at the site's own time, which is ahead of a wall clock that was put back."""
        return max(self._clock.now(), self._stepped_to) >= self._due

    def check(self, must_verify: bool) -> None:
        """Wake up if a step is due or Redis must be verified. The alarm comes late if the wall clock is put back."""
        if must_verify or self._is_due:
            self._must_verify |= must_verify
            self._wake.set()

    def drop_alarm(self) -> None:
        with suppress(JobLookupError):
            self._scheduler.remove_job(self._alarm_id)

    def submit(self, message: Message) -> None:
        """Queue an event. While the writer stops, the event is dropped unanswered, so its sender still has it."""
        if not self._is_stopping:
            self._inbox.append(message)
            if self._idle_wait:
                self._idle_wait.cancel()
            self._wake.set()

    async def consider(self, proposals: Sequence[Finding]) -> None:
        """Apply the optimiser's proposals, each in a step of its own, and only while no event is waiting."""
        for step in [[proposal] for proposal in proposals] or [[]]:
            self._proposals.put_nowait(step)
        self._wake.set()
        await self._proposals.join()

    async def adopt(self, timetable: Timetable) -> str:
        """Switch to changed files. Returns why that is not possible now, or an empty string."""
        self._offered = timetable, asyncio.get_running_loop().create_future()
        self._wake.set()
        return await asyncio.shield(self._offered[1])

    async def confirm(self) -> None:
        """Returns once Redis has said that the site is still this process's. Raises `Fenced` if it is not."""
        await self._with_retries(self.store.confirm, is_a_write=False)

    def trains(self) -> dict[RunKey, Train]:
        return self._live.trains()

    def fork(self) -> LiveSite:
        return self._live.fork()

    def stop(self) -> None:
        """Ask `run` to return once the submitted events are stored."""
        self._is_stopping = True
        self._wake.set()

    def give_up(self) -> None:
        """Like `stop`, but the submitted events are left unanswered, so their senders still have them."""
        self._has_given_up = True
        self._inbox.clear()
        self.stop()

    async def run(self) -> None:
        state = self._checked(await self._with_retries(partial(self.store.open, self.site.timezone)))
        self._live = await self._prepared(self.timetable, partial(LiveSite, self.timetable, state))
        self.has_had_a_whole_plan = state.head.version > 0
        await self.loop_priority.next_turn()
        with patience():
            await self._step([])
        self.wants_search.set()
        while self._inbox or not self._is_stopping:
            if not (self._inbox or self._is_due):
                await (self._wake.wait() if self._proposals.empty() else asyncio.sleep(_PAUSE_SECONDS))
            self._wake.clear()
            if self._must_verify:
                self._must_verify = False
                await self._with_recovery(self.store.verify, None)
            if offered := self._offered:
                self._offered = None
                with patience():
                    offered[1].set_result(await self._adopt(offered[0]))
            elif self._inbox:
                async with self.loop_priority.handling_events():
                    await self._step([self._inbox.popleft() for _ in range(min(len(self._inbox), _LARGEST_BATCH))])
            elif self._is_due:
                await self._follow_the_clock()
            elif not self._proposals.empty():
                await self.loop_priority.wait_for_rest()
                await self._step([], self._proposals.get_nowait())
                self._proposals.task_done()

    async def _follow_the_clock(self) -> None:
        """Step at low priority, since all sites fall due on the minute. An event that comes first steps instead."""
        self._idle_wait = asyncio.create_task(self.loop_priority.wait_for_idle())
        await asyncio.wait([self._idle_wait])
        if not self._inbox:
            await self._step([])

    async def _prepared(self, timetable: Timetable, build: Callable[[], LiveSite]) -> LiveSite:
        """Build a live site on a thread, and work out the runs that its first step will ask for."""
        now = int(self._clock.now())

        def prepare() -> LiveSite:
            window.prepare(timetable, now)
            return build()

        return await self.threads.preparing.run(self.site.id, prepare)

    async def _on_alarm(self) -> None:
        self._wake.set()

    async def _step(self, batch: list[Message], proposals: Sequence[Finding] | None = None) -> None:
        if self._has_given_up:
            return
        started, now = time.perf_counter(), int(self._clock.now())
        readings = [_read(message) for message in batch]
        events = [reading for reading in readings if not isinstance(reading, Unreadable)]
        try:
            outcome = self._live.step(now, events, proposals)
        except Exception as error:
            self.metrics.observe_step(time.perf_counter() - started)
            await self._recover(error, batch, was_optimising=proposals is not None)
            return
        decided, self._stepped_to = time.perf_counter(), max(self._stepped_to, now, outcome.head.now)
        self.metrics.observe_step(decided - started)
        await self._commit(outcome, [m for m, r in zip(batch, readings, strict=True) if not isinstance(r, Unreadable)])
        stored = time.perf_counter()
        answers, version = iter(outcome.receipts), outcome.head.version
        self._answer(batch, [r.receipt(version) if isinstance(r, Unreadable) else next(answers) for r in readings])
        self._publish(outcome)
        self.metrics.observe(self.site, outcome, decided - started, stored - decided)

    async def _adopt(self, timetable: Timetable) -> str:
        if stranded := reconcile.stranded(timetable, self._live.snapshot().trains):
            names = ", ".join(train.key.train for train in stranded)
            return f"They take away a track or line that is in use, so they wait until these have gone: {names}."
        if timetable is self._overran_with:
            return _FILES_FAULT
        try:
            live = await self._prepared(timetable, partial(self._live.with_files, timetable))
            await self.loop_priority.next_turn()
            outcome = live.step(int(self._clock.now()))
        except Exception as error:
            logs.exception("planning with the changed files failed", site=self.site.id)
            self._overran_with = timetable if isinstance(error, Overrun) else None
            return _FILES_FAULT
        self._live, self._has_journalled = live, False
        await self._commit(outcome, [])
        self.site, self.timetable = timetable.site, timetable
        self.publication.start_again(self.site)
        self._publish(outcome)
        self.wants_search.set()
        return ""

    async def _commit(self, outcome: StepOutcome, messages: Sequence[Message]) -> None:
        if not outcome.is_news:
            return
        # The first entry holds every train, so that a replay needs nothing from before it.
        entry = journal.entry(outcome, [(m.payload, m.sender) for m in messages], always=not self._has_journalled)
        trains = [] if self._has_journalled else list(self._live.snapshot().trains)
        trains += (after for _, after in outcome.changes.values() if after)
        forgotten = [key for key, (_, after) in outcome.changes.items() if after is None]
        ids = (r["id"] for r in outcome.receipts if r["id"] is not None and r["status"] in ("applied", "stale"))
        commit = Commit(outcome.head, trains, forgotten, dict.fromkeys(ids, outcome.head.now), entry)
        self._has_journalled = True
        await self._with_recovery(lambda: self.store.write(commit), entry)

    def _publish(self, outcome: StepOutcome) -> None:
        self.publication.update(self._live.snapshot(), outcome.changes)
        (self.is_settled.clear if self._live.is_replanning else self.is_settled.set)()
        self.has_had_a_whole_plan |= not self._live.is_replanning
        self._set_alarm()
        if self.site.policy == "optimise" and outcome.has_decisions and outcome.head.mode_at(self.site) != "manual":
            self.wants_search.set()

    async def _recover(self, error: Exception, batch: list[Message], was_optimising: bool) -> None:
        """Go back to the last commit, since a bug may have left the core half changed, and find the bad event."""
        has_overrun = isinstance(error, Overrun)  # and so is in the log already
        logs.error("planning failed", None if has_overrun else error, site=self.site.id, events=len(batch))
        if not (batch or was_optimising):
            raise error if has_overrun else RuntimeError(f"site {self.site.id} cannot be planned")
        await self.loop_priority.wait_for_rest()
        state = await self._with_retries(self.store.read)
        self._live = await self._prepared(self.timetable, partial(LiveSite, self.timetable, state))
        if len(batch) == 1:
            why = "It could not be planned, through a fault in Stationmaster. The log has the details."
            self._answer(batch, [Unreadable(why, _read(batch[0]).id).receipt(self._live.head.version)])
        await asyncio.sleep(_AFTER_OVERRUN_SECONDS * has_overrun)
        for message in batch if len(batch) > 1 else ():
            await self.loop_priority.next_turn()
            await self._step([message])

    def _answer(self, batch: list[Message], receipts: list[Receipt]) -> None:
        for message, receipt in zip(batch, receipts, strict=True):
            message.answer(receipt)
        for receipt in receipts:
            self.metrics.count_event(receipt["status"])
            logs.info("event", site=self.site.id, at=iso(int(self._clock.now()), self.site.zone), **receipt)

    def _set_alarm(self) -> None:
        due = self._live.next_due()
        if due != self._due:
            self._due = due
            when = self._clock.wall_time_of(due)
            self._scheduler.add_job(self._on_alarm, "date", run_date=when, id=self._alarm_id, replace_existing=True)

    async def _with_recovery(self, action: Callable[[], Awaitable[None]], entry: journal.JournalEntry | None) -> None:
        """Do `action` until it succeeds. If Redis has lost our commits, store the whole state again from memory."""
        try:
            await self._with_retries(action)
        except CommitsLost:
            logs.warning("Redis has lost data: storing the whole state again", site=self.site.id)
            state = self._live.state()
            whole = Commit(state.head, state.trains, (), state.seen, entry or journal.JournalEntry(), whole=True)
            await self._with_retries(lambda: self.store.write(whole))

    async def _with_retries(self, action: Callable[[], Awaitable[_Result]], is_a_write: bool = True) -> _Result:
        backoff, failure = Backoff(longest=1), None
        while True:
            try:
                result = await action()
            except UNAVAILABLE as error:
                raise_if_cancelled()
                self.is_ready &= not is_a_write
                if str(error) != failure:
                    logs.warning("Redis is not available", site=self.site.id, error=(failure := str(error)))
                await backoff.pause()
            else:
                raise_if_cancelled()
                if is_a_write and not self.is_ready:
                    logs.info("Redis is available", site=self.site.id)
                    self.is_ready = True
                return result

    def _checked(self, state: SiteState) -> SiteState:
        stored_time = iso(state.head.now, self.site.zone)
        if self._clock.resume_from(state.head.now):
            logs.warning("the rehearsal resumes from its stored time", site=self.site.id, resumes=stored_time)
        elif state.head.now > self._clock.now() + HOUR:
            raise BadInput(
                f"Site {self.site.id} is stored as of {stored_time}, which is in the future. "
                "Correct this machine's clock, or use another --data folder or Redis database."
            )
        return state


def _read(message: Message) -> Event | Unreadable:
    try:
        event = parse_event(message.payload)
    except Unreadable as why:
        return why
    if message.redirect_orders and event.type in CONTROLLER_ORDERS:
        refusal = f"'{event.type}' is a controller's order, which this topic does not take. {message.redirect_orders}"
        return Unreadable(refusal, event.id)
    if message.is_retained and event.id is None:
        return Unreadable("A retained event comes again with every connection. Give it an 'id', or do not retain it.")
    return event
