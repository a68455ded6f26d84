"""A site's connection to the broker: events come in, and receipts and retained topics go out."""

import asyncio
import time
from collections import deque
from contextlib import suppress
from functools import partial

import aiomqtt
from pydantic_core import to_json

from stationmaster.model.events.parsing import LARGEST_EVENT_BYTES
from stationmaster.model.published import Receipt
from stationmaster.runtime.addresses import Address, session_of, topic, where_orders_go
from stationmaster.runtime.backoff import Backoff
from stationmaster.runtime.broker import mqtt
from stationmaster.runtime.broker.size_limit import SizeLimit
from stationmaster.runtime.cancellation import raise_if_cancelled
from stationmaster.runtime.observability import logs
from stationmaster.runtime.site.writer import Message, Writer

_STEADY_SECONDS = 5  # a connection that lasts this long resets the back-off
_QUIET_SECONDS = 1  # the broker has sent all that it retains
_LULL_SECONDS = 0.015  # a burst of events is over
_LONGEST_LAG_SECONDS = 0.25
_WARN_EVERY_SECONDS = 10
_MEASURE_EVERY_SECONDS = 300
_MOST_RECEIPTS_KEPT = 100_000


class BrokerSession:
    """Keeps one site's MQTT session, and connects again whenever the connection drops."""

    def __init__(self, writer: Writer, broker: Address, separate_orders: bool) -> None:
        self.is_ready = False
        self._writer, self._broker, self._publication = writer, broker, writer.publication
        self._topic = partial(topic, writer.site.id)
        self._session_id, self._events = session_of(writer.site.id)
        self._orders = [f"{self._topic('orders')}/#"] if separate_orders else []
        self._client: aiomqtt.Client | None = None
        self._ready_at: float | None = None
        self._unsent: deque[Receipt] = deque(maxlen=_MOST_RECEIPTS_KEPT)
        self._stopping = asyncio.Event()
        self._warned_at = float("-inf")
        self.size_limit = SizeLimit(broker, writer.site.id)

    def stop(self) -> None:
        """Ask `run` to send what is left, publish `offline`, and return."""
        self._stopping.set()

    def send_receipt(self, receipt: Receipt, origin: tuple[aiomqtt.Client, aiomqtt.Message] | None = None) -> None:
        """Publish a receipt, then acknowledge its message. If we die in between, it comes again, as a duplicate."""
        if self._client is None:
            self._unsent.append(receipt)
            return
        # A message id is valid only on the connection that the message came on.
        message = origin[1] if origin and origin[0] is self._client else None
        mqtt.answer(self._client, self._topic("receipts"), to_json(receipt), message)

    async def run(self) -> None:
        await self._publication.exists.wait()
        backoff, failure, site = Backoff(longest=2), None, self._writer.site.id
        while not self._stopping.is_set():
            self._ready_at = None
            await self._writer.confirm()
            # In a task of its own, since a task group whose child fails leaves its task marked as being cancelled.
            (outcome,) = await asyncio.gather(self._session(), return_exceptions=True)
            try:
                if outcome:
                    raise outcome
            except* aiomqtt.MqttError as errors:
                if self._ready_at or str(errors.exceptions[0]) != failure:
                    failure = str(errors.exceptions[0])
                    logs.warning("the broker is not available", site=site, error=failure)
                if self._ready_at and time.monotonic() > self._ready_at + _STEADY_SECONDS:
                    backoff.reset()
                elif self._ready_at:
                    logs.warning("dropped soon after connecting: is another service running this site?", site=site)
                await backoff.pause()

    async def _session(self) -> None:
        if self.size_limit.is_in_doubt:
            await self.size_limit.measure()
            await self._writer.confirm()  # that took time, and the site may have a new owner
        will = aiomqtt.Will(self._topic("status"), b"offline", qos=1, retain=True)
        async with mqtt.connection(self._broker, self._session_id, will, self._lose) as client:
            try:
                # Ask again: if this process was paused, it must not publish over the site's new owner.
                await self._writer.confirm()
                self._client = client
                while self._unsent:
                    self.send_receipt(self._unsent.popleft())
                await self._serve(client)
                await self.size_limit.publish(client, [*self._publication.posts(), (will.topic, b"offline", True)])
            except BaseException:
                mqtt.abandon(client)  # so that the broker says `offline` for us
                raise
            finally:
                self._client, self.is_ready = None, False

    async def _serve(self, client: aiomqtt.Client) -> None:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(self._receive(client))]
            await mqtt.subscribe(client, self._events, *self._orders)
            self._publication.start_afresh()
            online = self._topic("status"), b"online", True
            await self.size_limit.publish(client, [*self._publication.posts(), online])
            self.is_ready, self._ready_at = True, time.monotonic()
            logs.info("the broker is available", site=self._writer.site.id, broker=self._broker)
            tasks += map(group.create_task, (self._post(client), self._clear_leftovers(client), self._watch_limit()))
            await self._stopping.wait()
            for task in tasks:
                task.cancel()

    def _redirect(self, message: aiomqtt.Message) -> str:
        """Where orders must go, if this message's topic does not take them."""
        if not self._orders or message.topic.value.split("/")[2:3] == ["orders"]:
            return ""
        return where_orders_go(self._writer.site.id)

    async def _receive(self, client: aiomqtt.Client) -> None:
        async for message in mqtt.messages(client):
            answer = partial(self.send_receipt, origin=(client, message))
            message.payload = message.payload[: LARGEST_EVENT_BYTES + 1]
            self._writer.submit(Message(bytes(message.payload), answer, message.retain, None, self._redirect(message)))
            while self._writer.is_full:  # noqa: ASYNC110  # the rest wait in the backlog, or at the broker
                await asyncio.sleep(_LULL_SECONDS)

    def _lose(self, count: int) -> None:
        self._writer.metrics.count_lost(count)
        if time.monotonic() > self._warned_at + _WARN_EVERY_SECONDS:
            self._warned_at = time.monotonic()
            logs.warning("events were lost before they could be read: send them with QoS 1", site=self._writer.site.id)

    async def _post(self, client: aiomqtt.Client) -> None:
        """Publish changes at once. In a burst of events, wait a little so as not to send the plan for each one."""
        publication, posted_at = self._publication, 0.0
        while True:
            await publication.has_news.wait()
            version, since = None, time.monotonic()
            while time.monotonic() < posted_at + _LONGEST_LAG_SECONDS and version != publication.snapshot.head.version:
                version = publication.snapshot.head.version
                await asyncio.sleep(_LULL_SECONDS)
            await self._writer.loop_priority.wait_for_idle(since)
            await self.size_limit.publish(client, publication.posts())
            posted_at = time.monotonic()

    async def _watch_limit(self) -> None:
        """Publish what was too large once the broker's limit is raised, which need not end our connection."""
        while True:
            await asyncio.sleep(_MEASURE_EVERY_SECONDS)
            with suppress(aiomqtt.MqttError):
                if self.size_limit.withheld and await self.size_limit.measure():
                    self._publication.start_afresh()
            raise_if_cancelled()

    async def _clear_leftovers(self, client: aiomqtt.Client) -> None:
        """Clear the retained topics of trains that left, and of tracks that were removed, while we were away."""
        found, filters = set(), [f"{self._topic(level)}/#" for level in ("allocations", "tracks", "forecasts")]
        with suppress(aiomqtt.MqttError, TimeoutError):
            async with mqtt.connection(self._broker) as reader:
                await mqtt.subscribe(reader, *filters)
                async with asyncio.timeout(_QUIET_SECONDS) as quiet:
                    async for message in reader.messages:
                        if message.retain and any(map(message.topic.matches, filters)):
                            found.add(str(message.topic))
                            quiet.reschedule(asyncio.get_running_loop().time() + _QUIET_SECONDS)
        for name in sorted(found):
            if name not in self._publication.retained:
                await mqtt.publish(client, [(name, b"", True)])
