"""One address that comes to name another Redis, as after a managed service's failover. Open connections stay put."""

import asyncio

import pytest
from redis.exceptions import ReadOnlyError

from stationmaster.runtime.redis.client import connect
from tests.support.scenario import Plan
from tests.support.sentinel import ask
from tests.support.servers import HOST, Proxy, Redis, eventually, free_port

LATE = {"id": "late", "type": "expected", "train": "A", "delay": 15}
MOVED = "A 1 10:15-10:25 | B 2 10:20-10:30"


def channels(server):
    return ask(server, "PUBSUB", "CHANNELS", "stationmaster:replica:*")


def answered(service, event):
    """The status of the receipt. The event is sent until it has one, as a feed would send it."""
    return eventually(lambda: (reply := service.post(event)).status_code == 200 and reply.json()["status"])


def test_replicas_follow_the_address_and_store_again_what_the_new_primary_lacks(rig, tmp_path):
    old = rig.store
    rig.redis.config_set("repl-diskless-sync-delay", 0)
    with Redis(tmp_path / "new", "--replicaof", HOST, old.port) as new, Proxy(old.port) as address:
        services = [rig.service(redis=f"redis://{HOST}:{address.port}") for _ in range(2)]
        eventually(lambda: all(each.readiness() == 200 for each in services) and len(channels(old)) == 2)
        eventually(lambda: ask(new, "HLEN", "stationmaster:{test}:trains") == 2)
        assert answered(services[0], LATE | {"id": "early", "delay": 1}) in ("applied", "duplicate")
        ask(new, "REPLICAOF", "NO", "ONE")
        assert answered(services[0], LATE) in ("applied", "duplicate")  # only the old primary has this
        address.target = new.port
        ask(old, "REPLICAOF", HOST, new.port)

        eventually(lambda: len(channels(new)) == 2 and not channels(old))
        eventually(lambda: ask(new, "ZSCORE", "stationmaster:{test}:seen", "late"))
        for service in services:  # one of them has to pass the request on
            assert answered(service.ready(), LATE) == "duplicate"
            assert Plan(service.plan()).summary() == MOVED
        assert rig.client().ask({"id": "after", "type": "cancelled", "train": "B"})["status"] == "applied"
        assert not [each for each in services if "Traceback" in each.log]


def test_a_channel_that_is_left_on_another_server_is_opened_again(rig, tmp_path):
    """The channel can reconnect just before the address moves, and the rest just after. No write is then refused."""
    with Redis(tmp_path / "new") as new, Proxy(rig.store.port) as address:
        service = rig.service(redis=f"redis://{HOST}:{address.port}").ready()
        eventually(lambda: channels(rig.store))
        address.target = new.port
        eventually(lambda: rig.redis.client_kill_filter(_type="normal") >= 0 and channels(new))
        assert answered(service.ready(), LATE) in ("applied", "duplicate")


def test_one_refused_write_moves_every_connection(tmp_path):
    async def main(old, new, address):
        async with connect(f"redis://{HOST}:{address.port}") as client:
            await asyncio.gather(*(client.blpop(["nothing"], 0.05) for _ in range(5)))  # fills the pool
            ask(old, "REPLICAOF", HOST, free_port())
            address.target = new.port
            assert await client.get("key") is None  # a backup may be read from a Redis replica
            with pytest.raises(ReadOnlyError):
                await client.incr("key")
            await asyncio.sleep(0.05)
            assert sorted(await asyncio.gather(*(client.incr("key") for _ in range(5)))) == [1, 2, 3, 4, 5]

    with Redis(tmp_path / "old") as old, Redis(tmp_path / "new") as new, Proxy(old.port) as address:
        asyncio.run(main(old, new, address))
