"""The wall clock, or a rehearsal clock that starts elsewhere and runs at another speed."""

import time
from datetime import UTC, datetime, timedelta

from stationmaster.model.times import DAY, Instant


class Clock:
    """The service's time. With a `start` or a `speed`, it is a rehearsal's time and not the real time."""

    def __init__(self, start: Instant | None = None, speed: float = 1) -> None:
        self.speed = speed
        self.is_rehearsal = start is not None or speed != 1
        self._start = time.time() if start is None else start
        self._started: float | None = None  # on first reading, so that start-up uses none of a rehearsal's time

    def now(self) -> float:
        if not self.is_rehearsal:
            return time.time()
        self._started = self._started or time.monotonic()
        return self._start + (time.monotonic() - self._started) * self.speed

    def resume_from(self, instant: Instant) -> bool:
        """Move a rehearsal clock forward to the time of the stored state. Returns whether the clock moved."""
        behind = instant - self.now()
        if self.is_rehearsal and behind > 0:
            self._start += behind
        return self.is_rehearsal and behind > 0

    def wall_time_of(self, instant: Instant) -> datetime:
        return datetime.now(UTC) + timedelta(seconds=min(DAY, max(0, (instant - self.now()) / self.speed)))
