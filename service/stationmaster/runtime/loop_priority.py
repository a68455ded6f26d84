"""A replica's sites share one event loop. Events go first, and background work waits, though not for long."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

_PATIENCE_SECONDS = 0.25
_COURTESY_SECONDS = 0.02  # even when overdue, or queued background work would run between the steps of an event
_STINT_SECONDS = 0.003
_HURRY_AFTER_SECONDS = 6  # Prometheus waits for 10
_ROUNDS_TO_ARRIVE = 5  # of the loop, which an event takes from its socket to its writer


class LoopPriority:
    """Lets the handling of events run before background work on the event loop."""

    def __init__(self) -> None:
        self._steps, self._chores, self._lull = asyncio.Lock(), asyncio.Lock(), asyncio.Event()
        self._in_hand = 0
        self._lull.set()

    async def take(self) -> None:
        """Wait for a turn. Steps run one at a time, so that sockets and heartbeats are served between them."""
        async with self._steps:
            await asyncio.sleep(0)

    @asynccontextmanager
    async def for_events(self) -> AsyncIterator[None]:
        self._count(+1)
        try:
            await self.take()
            yield
        finally:
            self._count(-1)

    async def for_a_chore(self, since: float | None = None) -> None:
        """Wait briefly until no event is being handled. `since` is the monotonic time at which waiting began."""
        overdue = (since or time.monotonic()) + _PATIENCE_SECONDS
        async with self._chores:
            with suppress(TimeoutError):
                async with asyncio.timeout(max(_COURTESY_SECONDS, overdue - time.monotonic())):
                    for _ in range(_ROUNDS_TO_ARRIVE):
                        await asyncio.sleep(0)
                    await self._lull.wait()

    def _count(self, change: int) -> None:
        self._in_hand += change
        (self._lull.clear if self._in_hand else self._lull.set)()


class LongChore:
    """Long background work, done in slices. On a thread it would make the loop wait for the GIL at each system call."""

    def __init__(self, turns: LoopPriority) -> None:
        self._turns, self._began = turns, time.monotonic()
        self._rested_at = self._began

    async def rest_if_due(self) -> None:
        if time.monotonic() > self._rested_at + _STINT_SECONDS:
            with suppress(TimeoutError):
                async with asyncio.timeout(self._began + _HURRY_AFTER_SECONDS - time.monotonic()):
                    await self._turns.for_a_chore(self._began)
            self._rested_at = time.monotonic()
