"""A site's link to the broker: events in; receipts and retained topics out; back by itself when it drops."""

import asyncio
from collections import deque
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import aiomqtt
from pydantic_core import to_json

from stationmaster.model.plan import Receipt
from stationmaster.runtime import logs, mqtt
from stationmaster.runtime.addresses import Address, topic
from stationmaster.runtime.backoff import Backoff
from stationmaster.runtime.writer import Message, Writer

_STEADY_SECONDS = 5  # a connection that lasts this long resets the back-off
_QUIET_SECONDS = 1  # the broker has sent all that it retains
_POSTING_PAUSE_SECONDS = 0.025  # in a burst, the whole plan is not sent again for every event
_MOST_RECEIPTS_KEPT = 100_000


class _Answer(NamedTuple):
    receipt: Receipt
    client: aiomqtt.Client | None = None
    message: aiomqtt.Message | None = None


class Link:
    def __init__(self, writer: Writer, broker: Address) -> None:
        self.is_ready = False
        self._writer, self._broker, self._publication = writer, broker, writer.publication
        self._topic = partial(topic, writer.site.id)
        self._answers: deque[_Answer] = deque(maxlen=_MOST_RECEIPTS_KEPT)
        self._has_answers, self._all_answered = asyncio.Event(), asyncio.Event()
        self._all_answered.set()
        self._stopping = asyncio.Event()

    def stop(self) -> None:
        """`run` sends what is left, says `offline`, and returns."""
        self._stopping.set()

    def tell(
        self, receipt: Receipt, client: aiomqtt.Client | None = None, message: aiomqtt.Message | None = None
    ) -> None:
        """Publish a receipt, then acknowledge the message that it answers, if the event came that way."""
        self._answers.append(_Answer(receipt, client, message))
        self._all_answered.clear()
        self._has_answers.set()

    async def run(self) -> None:
        await self._publication.exists.wait()
        backoff, failure, loop = Backoff(), None, asyncio.get_running_loop()
        while not self._stopping.is_set():
            started = loop.time()
            try:
                await self._session()
            except* aiomqtt.MqttError as errors:
                if self.is_ready or str(errors.exceptions[0]) != failure:
                    failure = str(errors.exceptions[0])
                    logs.warning("the broker is not available", site=self._writer.site.id, error=failure)
                if self.is_ready and loop.time() - started > _STEADY_SECONDS:
                    backoff.reset()
                self.is_ready = False
                await backoff.pause()

    async def _session(self) -> None:
        will = aiomqtt.Will(self._topic("status"), b"offline", qos=1, retain=True)
        async with mqtt.connection(self._broker, self._topic().replace("/", "-"), will) as client:
            async with asyncio.TaskGroup() as group:
                tasks = [group.create_task(self._receive(client))]
                await mqtt.subscribe(client, f"{self._topic('events')}/#")
                self._publication.start_afresh()
                await mqtt.publish(client, [*self._publication.posts(), (will.topic, b"online", True)])
                self.is_ready = True
                logs.info("the broker is available", site=self._writer.site.id, broker=self._broker)
                jobs = self._answer(client), self._post(client), self._clear_leftovers(client)
                tasks += map(group.create_task, jobs)
                await self._stopping.wait()
                await self._all_answered.wait()
                for task in tasks:
                    task.cancel()
            self.is_ready = False
            await mqtt.publish(client, [*self._publication.posts(), (will.topic, b"offline", True)])

    async def _receive(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            answer = partial(self.tell, client=client, message=message)
            self._writer.submit(Message(bytes(message.payload), answer, message.retain))

    async def _answer(self, client: aiomqtt.Client) -> None:
        """The receipt goes before the acknowledgement: if we die between them, the event comes again, a duplicate."""
        receipts = self._topic("receipts")
        while True:
            while answers := list(self._answers):
                await mqtt.publish(client, [(receipts, to_json(answer.receipt), False) for answer in answers])
                for answer in answers:
                    self._answers.popleft()
                    if (
                        answer.message and answer.client is client
                    ):  # on another connection, its number is another message's
                        mqtt.acknowledge(client, answer.message)
                self._all_answered.set()
            self._has_answers.clear()
            await self._has_answers.wait()

    async def _post(self, client: aiomqtt.Client) -> None:
        while True:
            await self._publication.has_news.wait()
            await self._all_answered.wait()  # receipts go first: a sender is waiting for them
            await mqtt.publish(client, self._publication.posts())
            await asyncio.sleep(_POSTING_PAUSE_SECONDS)

    async def _clear_leftovers(self, client: aiomqtt.Client) -> None:
        """Trains that left, and tracks that were removed, while we were away are still retained on the broker."""
        found, filters = set(), [f"{self._topic(level)}/#" for level in ("allocations", "tracks")]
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
