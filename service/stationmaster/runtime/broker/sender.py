"""Publishes events as a feed would, and collects their receipts."""

import asyncio
import json
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from typing import Any
from uuid import uuid4

import aiomqtt

from stationmaster.model.published import Receipt
from stationmaster.runtime.addresses import Address, topic, where_orders_go
from stationmaster.runtime.broker import mqtt


class OrderUnanswered(TimeoutError):
    """The service asked for an order on the topic `orders`, and gave no receipt when it was sent there."""


async def send(broker: Address, site: str, events: Sequence[dict[str, Any]], patience: float) -> AsyncIterator[Receipt]:
    """Send the events one at a time. Raises `TimeoutError` if a receipt takes more than `patience` seconds."""
    receipts = topic(site, "receipts")
    async with mqtt.connection(broker) as client:
        await mqtt.subscribe(client, receipts)
        for event in events:
            given = event.get("id")
            event_id = f"send-{uuid4().hex}" if given in (None, "") else str(given).strip()
            named = event | {"id": event_id}
            receipt = await _ask(client, topic(site, "events"), named, patience)
            # Only the service knows whether it keeps orders apart. A rejected event's id can be used again.
            if receipt["status"] == "rejected" and receipt["detail"].endswith(where_orders_go(site)):
                try:
                    receipt = await _ask(client, topic(site, "orders"), named, patience)
                except TimeoutError:
                    raise OrderUnanswered from None
            yield receipt


async def _ask(client: aiomqtt.Client, name: str, event: dict[str, Any], patience: float) -> Receipt:
    """Publish an event to the topic `name`, and wait for its receipt."""
    await mqtt.publish(client, [(name, json.dumps(event).encode(), False)])
    async with asyncio.timeout(patience):
        async for message in client.messages:
            with suppress(ValueError, KeyError, TypeError):  # anybody can publish there
                receipt: Receipt = json.loads(message.payload)
                if receipt["id"] == event["id"]:
                    break
    return receipt
