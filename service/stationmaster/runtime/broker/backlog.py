"""The messages that have come from a broker and have not been read yet."""

import asyncio
from collections.abc import Callable

import aiomqtt

_MOST_BYTES = 64_000_000
_OVERHEAD_BYTES = 1000  # roughly what a message takes besides its payload


class Backlog(asyncio.Queue[aiomqtt.Message]):
    """One connection's queue of messages, limited by their size in memory.

    A message that does not fit is left with the broker, if the broker will send it again. Otherwise it is counted as
    lost. Not reading the socket would be worse: the broker would then drop messages, and nobody would count them.
    """

    def __init__(self, has_session: bool, count_lost: Callable[[int], None]) -> None:
        super().__init__()
        self._has_session, self._count_lost, self._bytes = has_session, count_lost, 0
        self.has_left_some = False

    def put_nowait(self, item: aiomqtt.Message) -> None:
        is_full = self._bytes >= _MOST_BYTES
        if self._comes_again(item) and (is_full or self.has_left_some):  # the later ones too, to keep the order
            self.has_left_some = True
        elif is_full:
            self._count_lost(1)
        else:
            self._bytes += len(item.payload) + _OVERHEAD_BYTES
            super().put_nowait(item)

    def get_nowait(self) -> aiomqtt.Message:
        item = super().get_nowait()
        self._bytes -= len(item.payload) + _OVERHEAD_BYTES
        return item

    def close(self) -> None:
        """Count the unread messages that are lost with the connection."""
        if lost := sum(not self._comes_again(self.get_nowait()) for _ in range(self.qsize())):
            self._count_lost(lost)

    def _comes_again(self, message: aiomqtt.Message) -> bool:
        return self._has_session and message.qos > 0
