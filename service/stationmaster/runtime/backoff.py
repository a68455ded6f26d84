"""Pauses between attempts to reach a server."""

import asyncio
import random

_FIRST_SECONDS, _LONGEST_SECONDS = 0.1, 3.0


class Backoff:
    """A pause that doubles after each failed attempt, up to `longest` seconds."""

    def __init__(self, longest: float = _LONGEST_SECONDS) -> None:
        self._seconds, self._longest = _FIRST_SECONDS, longest

    def reset(self) -> None:
        self._seconds = _FIRST_SECONDS

    async def pause(self) -> None:
        await asyncio.sleep(self._seconds * random.uniform(0.8, 1.2))  # so that sites do not all retry at once
        self._seconds = min(self._seconds * 2, self._longest)
