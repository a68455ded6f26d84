"""A replica's sites share one event loop. Events go first, and background work waits, though not for long."""

import asyncio
import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

_LONGEST_WAIT_SECONDS = 0.25
_OVERDUE_WAIT_SECONDS = 0.02  # or a backlog of overdue work would run between each two steps of an event
_SLICE_SECONDS = 0.003
_HURRY_AFTER_SECONDS = 6  # Prometheus waits for 10
_ROUNDS_TO_ARRIVE = 5  # of the loop, which an event takes from its socket to its writer
_LONGEST_REST_SECONDS = 1


class LoopPriority:
    """Lets the handling of events run before background work on the event loop."""

    def __init__(self) -> None:
        self._steps, self._background, self._idle = asyncio.Lock(), asyncio.Lock(), asyncio.Event()
        self._events_in_progress, self._rest_began = 0, -math.inf
        self._idle.set()

    def rest(self) -> None:
        """Hold back the sites' work until the next heartbeat, so that overruns in a row cannot add up to a lease."""
        self._rest_began = time.monotonic()

    def end_rest(self, heartbeat_began: float) -> None:
        if heartbeat_began >= self._rest_began:
            self._rest_began = -math.inf

    async def wait_for_rest(self) -> None:
        while time.monotonic() < self._rest_began + _LONGEST_REST_SECONDS:  # noqa: ASYNC110
            await asyncio.sleep(_OVERDUE_WAIT_SECONDS)

    async def next_turn(self) -> None:
        """Wait for a turn. Steps run one at a time, so that sockets and heartbeats are served between them."""
        async with self._steps:
            await asyncio.sleep(0)
            await self.wait_for_rest()

    @asynccontextmanager
    async def handling_events(self) -> AsyncIterator[None]:
        self._count(+1)
        try:
            await self.next_turn()
            yield
        finally:
            self._count(-1)

    async def wait_for_idle(self, since: float | None = None) -> None:
        """Wait briefly until no event is being handled. `since` is the monotonic time at which waiting began."""
        overdue = (since or time.monotonic()) + _LONGEST_WAIT_SECONDS
        async with self._background:
            with suppress(TimeoutError):
                async with asyncio.timeout(max(_OVERDUE_WAIT_SECONDS, overdue - time.monotonic())):
                    for _ in range(_ROUNDS_TO_ARRIVE):
                        await asyncio.sleep(0)
                    await self._idle.wait()
            await self.wait_for_rest()

    def _count(self, change: int) -> None:
        self._events_in_progress += change
        (self._idle.clear if self._events_in_progress else self._idle.set)()


class SlicedJob:
    """Long background work, done in slices. On a thread it would make the loop wait for the GIL at each system call."""

    def __init__(self, loop_priority: LoopPriority) -> None:
        self._loop_priority, self._began = loop_priority, time.monotonic()
        self._paused_at = self._began

    async def pause_if_due(self) -> None:
        if time.monotonic() > self._paused_at + _SLICE_SECONDS:
            with suppress(TimeoutError):
                async with asyncio.timeout(self._began + _HURRY_AFTER_SECONDS - time.monotonic()):
                    await self._loop_priority.wait_for_idle(self._began)
            await self._loop_priority.wait_for_rest()  # even in a hurry
            self._paused_at = time.monotonic()
