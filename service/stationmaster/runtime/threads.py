"""Runs a site's long work off the event loop, and ends it if it runs away."""

import asyncio
import ctypes
import sys
import threading
import traceback
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from stationmaster.runtime.watchdog import Overrun

_LOOK_SECONDS = 0.25
_TURN_SECONDS = 1
_Result = TypeVar("_Result")


class Runaway(Overrun):
    """Work on a thread has not ended within its limit."""


class ThreadQueue:
    """Runs one kind of job for all sites, each on a thread, for `seconds` at most.

    Jobs take turns, since each busy thread slows the loop. A long one holds up only the later jobs of its own site.
    The loop stands still for the first `undisturbed_seconds` of a job: a short job is done sooner that way.
    """

    def __init__(self, seconds: float, undisturbed_seconds: float = 0) -> None:
        self._seconds, self._undisturbed_seconds = seconds, undisturbed_seconds
        self._turn, self._sites = asyncio.Lock(), defaultdict[str, asyncio.Lock](asyncio.Lock)
        self._jobs: set[asyncio.Task[object]] = set()

    async def run(self, site: str, work: Callable[[], _Result]) -> _Result:
        """What `work` returns or raises, or else `Runaway`."""
        try:
            async with asyncio.timeout(2 * self._seconds):
                await self._sites[site].acquire()
        except TimeoutError:
            raise Runaway("the site's earlier jobs have not ended") from None
        # A thread cannot be cancelled, so it is watched to its end even if its caller has gone.
        self._jobs.add(job := asyncio.create_task(self._watch(site, work)))
        job.add_done_callback(self._drop)
        return await asyncio.shield(job)

    def _drop(self, job: asyncio.Task[object]) -> None:
        self._jobs.discard(job)
        if not job.cancelled():
            job.exception()  # or asyncio would log that nobody has read it

    async def _watch(self, site: str, work: Callable[[], _Result]) -> _Result:
        outcome: Future[_Result] = Future()
        outcome.set_running_or_notify_cancel()
        thread = threading.Thread(target=_work_for, args=(outcome, work), daemon=True)
        waited = asyncio.wrap_future(outcome)
        try:
            async with self._turn:
                thread.start()
                thread.join(self._undisturbed_seconds)
                await _wait(waited, min(_TURN_SECONDS, self._seconds))
            await _wait(waited, self._seconds - _TURN_SECONDS)
            if not outcome.done():
                raise _end(thread, self._seconds)
            return await waited
        finally:
            waited.cancel()
            self._sites[site].release()


def _work_for(outcome: Future[_Result], work: Callable[[], _Result]) -> None:
    try:
        outcome.set_result(work())
    except BaseException as error:
        outcome.set_exception(error)


async def _wait(future: asyncio.Future[_Result], seconds: float) -> None:
    """Wait in short parts, so that the time for which the process was paused counts as only one of them."""
    for _ in range(round(seconds / _LOOK_SECONDS)):
        if not future.done():
            await asyncio.wait([future], timeout=_LOOK_SECONDS)


def _end(thread: threading.Thread, seconds: float) -> Runaway:
    """Make the thread exit at its next line of Python. Returns an error that says where it was."""
    error = Runaway(f"it has not ended in {seconds} s")
    if thread.ident and (frame := sys._current_frames().get(thread.ident)):
        error.add_note("".join(("Its thread was here:\n", *traceback.format_stack(frame))))
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident), ctypes.py_object(SystemExit))
    return error
