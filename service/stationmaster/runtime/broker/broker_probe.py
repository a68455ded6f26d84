"""Whether this replica can use the broker, known even while it runs no site."""

import time

import aiomqtt

from stationmaster.runtime.addresses import Address
from stationmaster.runtime.backoff import Backoff
from stationmaster.runtime.broker import mqtt
from stationmaster.runtime.cancellation import raise_if_cancelled
from stationmaster.runtime.observability import logs

_SURE_AFTER_SECONDS = 3  # longer than a reconnection takes, so that a restart of the broker moves no site


class BrokerProbe:
    """Keeps an idle connection to the broker, to tell whether the broker can be reached."""

    def __init__(self, broker: Address) -> None:
        self._broker, self._is_up, self._since = broker, False, time.monotonic() - _SURE_AFTER_SECONDS

    @property
    def has_broker(self) -> bool | None:
        """None for a few seconds after the connection comes or goes, while the answer is not yet sure."""
        return self._is_up if time.monotonic() >= self._since + _SURE_AFTER_SECONDS else None

    async def run(self) -> None:
        backoff, failure = Backoff(longest=2), None
        while True:
            try:
                async with mqtt.connection(self._broker) as client:
                    self._is_up, self._since, failure = True, time.monotonic(), None
                    await anext(client.messages)  # none comes, so this waits for the connection to end
            except aiomqtt.MqttError as error:
                if failure != (failure := str(error)):
                    logs.warning("the broker is not available", error=failure)
            raise_if_cancelled()
            if self.has_broker:
                backoff.reset()
            if self._is_up:
                self._is_up, self._since = False, time.monotonic()
            await backoff.pause()
