"""Publishes events as a feed would, and collects their receipts."""

import asyncio
import json
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from typing import Any
from uuid import uuid4

from stationmaster.model.published import Receipt
from stationmaster.runtime.addresses import Address, topic
from stationmaster.runtime.broker import mqtt


async def send(broker: Address, site: str, events: Sequence[dict[str, Any]], patience: float) -> AsyncIterator[Receipt]:
    """Send the events one at a time. Raises `TimeoutError` if a receipt takes more than `patience` seconds."""
    receipts = topic(site, "receipts")
    async with mqtt.connection(broker) as client:
        await mqtt.subscribe(client, receipts)
        for event in events:
            given = event.get("id")
            event_id = f"send-{uuid4().hex}" if given in (None, "") else str(given).strip()
            await mqtt.publish(client, [(topic(site, "events"), json.dumps(event | {"id": event_id}).encode(), False)])
            async with asyncio.timeout(patience):
                async for message in client.messages:
                    with suppress(ValueError, KeyError, TypeError):  # anybody can publish there
                        if (receipt := json.loads(message.payload))["id"] == event_id:
                            break
            yield receipt
