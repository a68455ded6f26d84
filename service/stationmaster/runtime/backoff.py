"""Pauses between attempts to reach a server."""

import asyncio
import random

_FIRST_SECONDS, _LONGEST_SECONDS = 0.1, 3.0


class Backoff:
    """A pause that doubles after each failed attempt, from `first` up to `longest` seconds."""

    def __init__(self, longest: float = _LONGEST_SECONDS, first: float = _FIRST_SECONDS) -> None:
        self._seconds, self._first, self._longest = first, first, longest

    def reset(self) -> None:
        self._seconds = self._first

    async def pause(self) -> None:
        await asyncio.sleep(self._seconds * random.uniform(0.8, 1.2))  # so that sites do not all retry at once
        self._seconds = min(self._seconds * 2, self._longest)
