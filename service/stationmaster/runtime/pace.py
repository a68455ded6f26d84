"""Long work on a thread rests often. While it runs, the event loop waits for the interpreter after each system call."""

import threading
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

_STINT_SECONDS = 0.002
_REST_PER_WORK = 1
_HURRY_AFTER_SECONDS = 4  # whoever asked will not wait for ever
_Item = TypeVar("_Item")


class Pace:
    def __init__(self, lull: threading.Event) -> None:
        self._lull = lull
        self._rested_at, self._hurry_at = time.thread_time(), time.monotonic() + _HURRY_AFTER_SECONDS

    def over(self, items: Iterable[_Item]) -> Iterator[_Item]:
        for item in items:
            if (worked := time.thread_time() - self._rested_at) > _STINT_SECONDS and time.monotonic() < self._hurry_at:
                time.sleep(worked * _REST_PER_WORK)
                self._rested_at = time.thread_time()
            if not self._lull.is_set():
                self._lull.wait(self._hurry_at - time.monotonic())
            yield item
