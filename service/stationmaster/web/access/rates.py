"""Limits how often each caller may do a thing."""

import time
from collections.abc import Hashable

_MOST_CALLERS = 20_000


class RateLimiter:
    """A token bucket for each caller. When there are too many, the least recently used is dropped."""

    def __init__(self, per_second: float, burst: float) -> None:
        self._per_second, self._burst = per_second, burst
        self._buckets: dict[Hashable, tuple[float, float]] = {}

    def allows(self, caller: Hashable) -> bool:
        now = time.monotonic()
        left, since = self._buckets.pop(caller, (self._burst, now))
        left = min(self._burst, left + (now - since) * self._per_second)
        self._buckets[caller] = left - (left >= 1), now
        if len(self._buckets) > _MOST_CALLERS:
            del self._buckets[next(iter(self._buckets))]
        return left >= 1

    def forget(self, caller: Hashable) -> None:
        self._buckets.pop(caller, None)
