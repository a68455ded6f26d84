"""Processes die, replies are lost and servers forget. No event may be lost, and none may take effect twice."""

import shutil
import signal
import time
from itertools import pairwise

from tests.support.scenario import Plan
from tests.support.servers import HOST, Proxy, eventually

LATE = {"id": "late", "type": "expected", "train": "A", "delay": 15}
MOVED = "A 1 10:15-10:25 | B 2 10:20-10:30"


def test_every_event_takes_effect_exactly_once_though_the_service_is_killed_midway(rig):
    # Applied twice, one of these would be refused as a train that exists; lost, its train would be missing.
    times = [
        f"2026-12-23T{11 + minute // 60}:{minute % 60:02}:{second}" for minute in range(200) for second in (10, 40)
    ]
    events = [
        {"id": f"e{n}", "type": "added", "train": f"X{n}", "class": "local", "arrival": at, "departure": at}
        for n, at in enumerate(times)
    ]
    rig.write_site(clearance=0)
    service, client = rig.service().ready(), rig.client(topics=["receipts", "status"])
    for kill, some in enumerate((events[:150], events[150:300]), 1):
        service.process.send_signal(signal.SIGSTOP)  # a backlog builds up, so the kill falls in the middle of it
        for event in some:
            client.send(event)
        answered = len(client.messages)
        service.process.send_signal(signal.SIGCONT)
        while len(client.messages) <= answered:
            time.sleep(0.0005)
        service.kill()
        assert len(rig.journalled_ids()) < 150 * kill
        eventually(lambda: client.payloads("status")[-1] == b"offline")
        for event in events[300:] if kill == 2 else ():
            client.send(event)
        service.start().ready()
        eventually(lambda: len({receipt["id"] for receipt in client.receipts}) >= 150 * kill)  # noqa: B023

    eventually(lambda: len({receipt["id"] for receipt in client.receipts}) == len(events))
    assert rig.journalled_ids() == [event["id"] for event in events]
    applied = [receipt["id"] for receipt in client.receipts if receipt["status"] != "duplicate"]
    assert len(applied) == len(set(applied))
    assert {receipt["status"] for receipt in client.receipts} <= {"applied", "duplicate"}
    assert all(a["version"] <= b["version"] for a, b in pairwise(client.receipts))
    assert sorted(t["train"] for t in service.plan()["trains"]) == sorted(["A", "B", *(e["train"] for e in events)])


def test_a_restart_changes_no_platform_and_remembers_ids(rig):
    service, client = rig.service().ready(), rig.client()
    client.ask(LATE)
    before = service.plan()
    service.kill()
    service.start().ready()
    assert (service.plan()["trains"], service.plan()["version"]) == (before["trains"], before["version"])
    assert service.post(LATE).json()["status"] == "duplicate"


def test_a_commit_whose_reply_is_lost_is_stored_once(rig):
    with Proxy(rig.store.port) as proxy:
        service, client = rig.service(redis=f"redis://{HOST}:{proxy.port}").ready(), rig.client()
        proxy.lose_reply_to = b"late"
        receipt = client.ask(LATE)
        assert (proxy.lose_reply_to, "Redis is not available" in service.log) == (None, True)
        assert (receipt["status"], receipt["version"], rig.journalled_ids()) == ("applied", 2, ["late"])


def test_while_redis_is_away_nothing_is_acknowledged_and_afterwards_nothing_is_missing(rig):
    service, client = rig.service().ready(), rig.client()
    rig.store.kill()
    eventually(lambda: service.readiness() == 503)
    client.send(LATE)
    assert service.post(LATE | {"id": "http"}).status_code == 503
    time.sleep(0.5)
    assert (client.receipts, service.plan()["version"], service.http.get("/healthz").status_code) == ([], 1, 200)
    service.kill()
    service.start()
    assert (service.readiness(), service.http.get("/api/sites/test/plan").status_code) == (503, 503)
    rig.store.start()
    assert eventually(lambda: client.receipts)[0]["status"] == "applied"
    assert Plan(service.ready().plan()).summary() == MOVED


def test_a_refused_write_is_tried_until_it_is_taken(rig):
    service, client = rig.service().ready(), rig.client()
    rig.redis.config_set("maxmemory", 1)
    client.send(LATE)
    eventually(lambda: service.readiness() == 503)
    assert (client.receipts, service.plan()["version"]) == ([], 1)
    rig.redis.config_set("maxmemory", 0)
    assert eventually(lambda: client.receipts)[0]["status"] == "applied"
    assert rig.journalled_ids() == ["late"]


def test_a_redis_that_comes_back_empty_is_filled_again(rig):
    service = rig.service().ready()
    service.post(LATE)
    rig.store.kill()
    shutil.rmtree(rig.store.folder / "appendonlydir")
    rig.store.start()
    eventually(lambda: rig.redis.hlen("stationmaster:{test}:trains") == 2)
    service.kill()
    assert Plan(service.start().ready().plan()).summary() == MOVED
    assert service.post(LATE).json()["status"] == "duplicate"


def test_a_broker_that_restarts_with_no_memory_is_given_everything_again(rig):
    service = rig.service().ready()
    service.post(LATE)
    rig.broker.kill()
    eventually(lambda: service.readiness() == 503)
    rig.broker.start()
    service.ready()
    display = rig.client()
    assert Plan(display.latest("plan")).summary() == MOVED
    assert display.latest("tracks/S/1")["next"]["train"] == display.latest("allocations/2026-12-23/A/1")["train"] == "A"
    assert eventually(lambda: display.payloads("status")) == [b"online"]
    display.send({"id": "next", "type": "cancelled", "train": "A"})
    eventually(lambda: ("next", "applied") in [(receipt["id"], receipt["status"]) for receipt in display.receipts])


def test_after_a_time_out_and_a_dropped_link_it_reconnects_with_back_off(rig):
    with Proxy(rig.broker.port) as proxy:
        proxy.mode = "silent"
        service = rig.service(mqtt=f"mqtt://{HOST}:{proxy.port}")
        eventually(lambda: proxy.connected_at)
        assert service.readiness() == 503
        proxy.mode = "forward"
        client = rig.client()
        assert service.ready() and client.ask(LATE)["status"] == "applied"
        assert "timed out" in service.log

        time.sleep(1.2)  # until the search for leftovers has closed its own connection
        proxy.mode, before = "hang up", len(proxy.connected_at)
        proxy.cut()
        eventually(lambda: service.readiness() == 503)
        time.sleep(2)
        assert 1 <= len(proxy.connected_at) - before <= 5
        proxy.mode = "forward"
        assert service.ready() and client.ask(LATE)["status"] == "duplicate"


def test_trains_that_left_during_an_outage_are_cleared_from_the_broker(rig):
    rig.service().ready().kill()
    client = rig.client()
    assert client.latest("allocations/2026-12-23/A/1")
    rig.service(clock="2026-12-23T10:25").ready()
    eventually(lambda: client.payloads("allocations/2026-12-23/A/1")[-1] == b"")
    assert client.latest("allocations/2026-12-23/B/1")["calls"][0]["state"] == "present"


def test_state_from_a_rehearsal_or_a_newer_version_is_refused_and_left_alone(rig):
    rehearsal = rig.service().ready()
    live = rig.service(clock=None)
    assert (live.process.wait(20), "is rehearsal data, which a live run must not use" in live.log) == (2, True)
    assert rehearsal.post(LATE).json()["status"] == "applied"
    rehearsal.kill()
    rig.redis.hset("stationmaster:{test}:meta", "format", 99)
    before = rig.redis.hgetall("stationmaster:{test}:meta")
    old = rig.service()
    assert (old.process.wait(20), "stored in format 99" in old.log) == (2, True)
    assert rig.redis.hgetall("stationmaster:{test}:meta") == before
