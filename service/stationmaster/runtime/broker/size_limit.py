"""A broker's limit on the size of a message.

MQTT 3.1.1 cannot announce one: the broker just closes the connection. So when a connection ends with a large message
unanswered, the limit is measured with padding on other connections, where a refusal does no harm.
"""

from collections.abc import Iterable, Iterator

import aiomqtt

from stationmaster.runtime.addresses import Address, topic
from stationmaster.runtime.broker import mqtt
from stationmaster.runtime.observability import logs

_STEP_BYTES = 1024  # the limit is found to within this, and a broker is taken to allow at least this
_Outgoing = tuple[str, bytes, bool]


class SizeLimit:
    """Publishes a site's topics, and leaves out those that are too large for its broker."""

    def __init__(self, broker: Address, site: str) -> None:
        self._broker, self._site, self._test_topic = broker, site, topic(site, "size-test")
        self._largest: int | None = None  # what the broker takes, if it has a limit
        self._doubted = 0  # a size that the broker has refused, or may have
        self.withheld: dict[str, int] = {}  # each topic that is left out, with its size

    @property
    def is_in_doubt(self) -> bool:
        """Whether to measure before connecting. A broker that has been restarted may have another limit."""
        return self._doubted > _STEP_BYTES or self._largest is not None

    @property
    def trouble(self) -> str | None:
        """What is left out and what to do, as a sentence for the display and the log."""
        if not self.withheld:
            return None
        name, size = max(self.withheld.items(), key=lambda each: each[1])
        others = f" So are {len(self.withheld) - 1} more." if len(self.withheld) > 1 else ""
        return (
            f"The topic {name} is too large for the broker, and is not published: it has {size} bytes, and the broker "
            f"takes about {self._largest}.{others} Raise the broker's limit, shorten look_ahead, or read it by HTTP."
        )

    async def publish(self, client: aiomqtt.Client, posts: Iterable[_Outgoing]) -> None:
        before, fitting = set(self.withheld), list(self._fitting(posts))
        if self.withheld.keys() - before:
            logs.warning("a topic is too large for the broker", site=self._site, why=self.trouble)
        try:
            await mqtt.publish(client, fitting)
        except BaseException:  # also a cancellation, since another task may be the first to notice the end
            self._doubted = max([self._doubted, *(_size(name, payload) for name, payload, _ in fitting)])
            raise

    async def measure(self) -> bool:
        """Test any size that is in doubt, and return whether the limit has changed. Raises if the broker is away."""
        sizes = [size for size in (self._doubted, *self.withheld.values()) if size > _STEP_BYTES]
        before, self._doubted = self._largest, 0  # now, so that a test that cannot be made never keeps the site away
        if before is not None and await self._takes(before + _STEP_BYTES):
            self._largest = None  # it has been raised
        elif before is not None and await self._takes(before):
            sizes = []
        if sizes and not await self._takes(max(sizes)):
            self._largest = await self._largest_below(max(sizes))
        return self._largest != before

    async def _largest_below(self, refused: int) -> int:
        taken = _STEP_BYTES
        while refused - taken > _STEP_BYTES:
            middle = (taken + refused) // 2
            taken, refused = (middle, refused) if await self._takes(middle) else (taken, middle)
        # Connections also end for other reasons, so only a result that repeats is believed.
        if not await self._takes(taken) or await self._takes(refused):
            raise aiomqtt.MqttError(f"the broker closes connections that publish on {self._test_topic}")
        return taken

    async def _takes(self, size: int) -> bool:
        async with mqtt.connection(self._broker) as client:
            return await mqtt.survives(client, self._test_topic, b" " * (size - len(self._test_topic)))

    def _fitting(self, posts: Iterable[_Outgoing]) -> Iterator[_Outgoing]:
        for name, payload, retain in posts:
            if self._largest is None or _size(name, payload) <= self._largest:
                self.withheld.pop(name, None)
                yield name, payload, retain
                continue
            if retain and name not in self.withheld:
                yield name, b"", True  # or an old version would stay there, and look current
            self.withheld[name] = _size(name, payload)


def _size(name: str, payload: bytes) -> int:
    return len(name) + len(payload)
