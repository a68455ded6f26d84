"""Interrupts a site's work that holds the event loop for too long, so that leases and other sites stay alive.

A timer signal samples what the loop is running. So the work itself pays nothing for being watched.
"""

import asyncio
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from types import CodeType, FrameType

_SAMPLE_SECONDS = 0.1
_CPU_SECONDS = 1.0
_PATIENT_CPU_SECONDS = 2.0  # with the gap between two heartbeats, this is still less than a lease
_MOST_BLOCKED_SAMPLES = 20
_BUSY_SHARE = 0.75

_site: ContextVar[str | None] = ContextVar("site", default=None)
_is_patient = ContextVar("is_patient", default=False)


class Overrun(Exception):
    """Work for a site has taken far longer than it ever should. It is raised inside that work, wherever it has got."""


@contextmanager
def working_for(site: str | None) -> Iterator[None]:
    """Put this work down to a site, with the tasks that it starts. Work for no site is never interrupted."""
    token = _site.set(site)
    try:
        yield
    finally:
        _site.reset(token)


@contextmanager
def patience() -> Iterator[None]:
    """Allow more time, for work on a whole site that cannot leave the loop."""
    token = _is_patient.set(True)
    try:
        yield
    finally:
        _is_patient.reset(token)


@dataclass
class _LoopHold:
    """The samples that have found one task working for one site, with no turn of the loop between them."""

    task: asyncio.Task[object]
    site: str
    cpu_at_first: float = field(default_factory=time.thread_time)
    used: float = 0
    blocked_samples: int = 0
    places: set[tuple[CodeType, int]] = field(default_factory=set)

    def overrun_at(self, frame: FrameType) -> Overrun | None:
        """Take a sample. The wall clock is not used, as a paused process or a busy machine is not the site's fault."""
        before, self.used, place = self.used, time.thread_time() - self.cpu_at_first, (frame.f_code, frame.f_lasti)
        if self.used >= (_PATIENT_CPU_SECONDS if _is_patient.get() else _CPU_SECONDS):
            return Overrun(f"it has computed for {self.used:.1f} s without a pause")
        # Work that is short of a processor is found in new places. Work that blocks is found where it was before.
        self.blocked_samples += place in self.places and self.used < before + _SAMPLE_SECONDS * _BUSY_SHARE
        self.places.add(place)
        if self.blocked_samples >= _MOST_BLOCKED_SAMPLES:
            return Overrun(f"it has blocked for {self.blocked_samples * _SAMPLE_SECONDS:.1f} s")
        return None


class Watchdog:
    """Watches the running loop. `on_overrun` is called from the signal's handler, so it must do very little."""

    def __init__(self, on_overrun: Callable[[str, Overrun], None]) -> None:
        self._on_overrun, self._loop = on_overrun, asyncio.get_running_loop()
        self._hold: _LoopHold | None = None

    @contextmanager
    def watching(self) -> Iterator[bool]:
        """Gives whether it can watch. Only the main thread gets signals, and not every system has the timer."""
        if not hasattr(signal, "setitimer") or threading.current_thread() is not threading.main_thread():
            yield False
            return
        earlier = signal.signal(signal.SIGALRM, self._sample)
        signal.setitimer(signal.ITIMER_REAL, _SAMPLE_SECONDS, _SAMPLE_SECONDS)
        try:
            yield True
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            # A last signal may be on its way, and by default it would end the process.
            signal.signal(signal.SIGALRM, earlier or signal.SIG_IGN)

    def _sample(self, _: int, frame: FrameType | None) -> None:
        task, site = asyncio.current_task(self._loop), _site.get()
        if task is None or site is None or frame is None:
            return
        if not (self._hold and self._hold.task is task and self._hold.site == site):
            self._hold = _LoopHold(task, site)
            self._loop.call_soon(self._forget)  # which runs before the task can have another turn
        if overrun := self._hold.overrun_at(frame):
            self._hold = None
            self._on_overrun(site, overrun)
            raise overrun

    def _forget(self) -> None:
        self._hold = None
