"""How often a feed may connect to its broker. Providers limit this: Digitraffic allows 5 connections a minute."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable

from stationmaster.model.times import MINUTE
from stationmaster.runtime.addresses import Address
from stationmaster.runtime.backoff import Backoff

_MOST_IN_A_MINUTE = 5
_FIRST_PAUSE_SECONDS = 3  # five pauses that double from this take over a minute
_LOOK_EVERY_SECONDS = 0.25
# When each attempt that has not succeeded began, by host and port. Feeds share it, as a provider sees them as one.
_attempts: defaultdict[str, list[float]] = defaultdict(list)


class ConnectionPacing:
    """Spaces out one feed's connections. `provider` is None for the service's own broker, which has no such limit."""

    def __init__(self, provider: Address | None) -> None:
        self._attempts = _attempts[str(provider)] if provider else []
        self._has_limit = provider is not None
        self._backoff = Backoff(MINUTE, _FIRST_PAUSE_SECONDS) if provider else Backoff()
        self._began, self._has_connected = 0.0, False

    async def wait_for_turn(self, on_waiting: Callable[[], None]) -> None:
        while self._has_limit and len(self._recent_attempts()) >= _MOST_IN_A_MINUTE:
            on_waiting()
            await asyncio.sleep(_LOOK_EVERY_SECONDS)
        self._began, self._has_connected = time.monotonic(), False
        self._recent_attempts().append(self._began)

    def succeed(self) -> None:
        """Give the turn back, so that many feeds can start at once on a broker that works."""
        self._has_connected = True
        if self._began in self._attempts:
            self._attempts.remove(self._began)

    async def pause(self) -> None:
        """Wait after a failure. Only a connection that lasted resets the pause, as a broker may accept and drop."""
        if self._has_connected and time.monotonic() > self._began + MINUTE:
            self._backoff.reset()
        await self._backoff.pause()

    def _recent_attempts(self) -> list[float]:
        self._attempts[:] = (began for began in self._attempts if began > time.monotonic() - MINUTE)
        return self._attempts
