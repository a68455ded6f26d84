"""A replica's sites share one event loop. Events go first, and chores wait for a lull, though not for long."""

import asyncio
import threading
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

_PATIENCE_SECONDS = 0.25
_ROUNDS_TO_ARRIVE = 4  # of the loop, which an event takes from its socket to its writer


class Turns:
    def __init__(self) -> None:
        self._steps, self._chores, self._lull = asyncio.Lock(), asyncio.Lock(), asyncio.Event()
        self.lull_for_threads, self._in_hand = threading.Event(), 0
        self._count(0)

    async def take(self) -> None:
        """One at a time, so that sockets and heartbeats are served between any two steps."""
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
        """`since` is the monotonic time at which it arose, if it has waited already."""
        overdue = (since or time.monotonic()) + _PATIENCE_SECONDS
        async with self._chores:
            await asyncio.sleep(0)
            with suppress(TimeoutError):
                async with asyncio.timeout(overdue - time.monotonic()):
                    for _ in range(_ROUNDS_TO_ARRIVE):
                        await asyncio.sleep(0)
                    await self._lull.wait()

    def _count(self, change: int) -> None:
        self._in_hand += change
        for lull in (self._lull, self.lull_for_threads):
            (lull.clear if self._in_hand else lull.set)()
