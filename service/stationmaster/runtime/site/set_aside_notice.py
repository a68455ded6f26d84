"""Says on a site's retained topics that it is set aside, for as long as it is."""

from contextlib import suppress

import aiomqtt
from pydantic_core import to_json

from stationmaster.runtime.addresses import Address, topic
from stationmaster.runtime.backoff import Backoff
from stationmaster.runtime.broker import mqtt
from stationmaster.runtime.cancellation import raise_if_cancelled
from stationmaster.runtime.redis.client import UNAVAILABLE
from stationmaster.runtime.redis.store import Fenced, Store

SET_ASIDE = (
    "The site is set aside: through a fault in Stationmaster, its work has taken too long again and again. "
    "No trains are being planned. Events sent by MQTT wait at the broker, and the site will be tried again."
)


async def keep_posted(broker: Address, site: str, store: Store, since: str) -> None:
    """Publish the notice, and again whenever the broker may have forgotten it. Returns if the site gets a new owner."""
    alerts = to_json([{"kind": "set_aside", "at": since, "text": SET_ASIDE}])
    posts = (topic(site, "alerts"), alerts, True), (topic(site, "status"), b"offline", True)
    backoff = Backoff()
    with suppress(Fenced):
        while True:
            with suppress(aiomqtt.MqttError, *UNAVAILABLE):
                async with mqtt.connection(broker) as client:  # not the site's session, in which its events wait
                    await store.confirm()
                    raise_if_cancelled()
                    await mqtt.publish(client, posts)
                    await anext(client.messages)  # none comes, so this waits for the connection to end
            raise_if_cancelled()
            await backoff.pause()
