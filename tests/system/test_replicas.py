"""Several processes share one Redis and one broker."""

import json
import shutil
import signal

import pytest
from playwright.sync_api import expect

from stationmaster.runtime.cluster.leases import shares
from tests.support.scenario import Plan
from tests.support.sentinel import WatchedPair
from tests.support.servers import HOST, Proxy, eventually

LATE = {"id": "late", "type": "expected", "train": "A", "delay": 15}
MOVED = "A 1 10:15-10:25 | B 2 10:20-10:30"


@pytest.fixture
def pair(rig):
    """The replica that runs the site `test`, and the one that runs `other`."""
    folder = rig.write_sites("test", "other")
    replicas = [rig.service(sites=[folder]) for _ in range(2)]
    eventually(lambda: sorted(len(each.sites()) for each in replicas) == [1, 1])
    return sorted((each.ready() for each in replicas), key=lambda each: "test" not in each.sites())


@pytest.mark.parametrize("count", [2, 3, 7])
def test_shares_are_even_and_a_newcomer_moves_few_sites_but_its_own(count):
    sites = tuple(f"site {number}" for number in range(300))
    before, after = (shares(tuple((f"r{n}", sites) for n in range(total))) for total in (count, count + 1))
    assert max(list(before.values()).count(f"r{n}") for n in range(count)) <= 300 / count + 1
    assert sum(before[site] != after[site] for site in sites) < 300 / (count + 1) + 45


def test_a_site_goes_only_to_a_replica_that_has_its_files():
    assert shares((("a", ("x", "y", "z")), ("b", ("z",)))) == {"x": "a", "y": "a", "z": "b"}


def test_any_replica_answers_for_any_site_as_its_owner_does(pair):
    owner, other = pair
    assert other.post(LATE).json()["status"] == "applied"
    assert Plan(other.plan()).summary() == MOVED
    assert other.post(LATE | {"id": "2", "train": "nobody"}).status_code == 422
    for route in ("plan", "forecasts?train=B", "bottlenecks", "record.csv?date=2026-12-23", "forecasts?station=no"):
        theirs, ours = (each.http.get(f"/api/sites/test/{route}") for each in (owner, other))
        assert (ours.status_code, ours.content) == (theirs.status_code, theirs.content)
        assert ours.headers["content-type"] == theirs.headers["content-type"]


def test_a_display_on_another_replica_follows_the_site_through_the_death_of_its_owner(pair, display):
    owner, other = pair
    screen = display(other, "?site=test")
    owner.post(LATE)
    expect(screen.bar("B", "2")).to_be_visible()
    owner.kill()
    eventually(lambda: other.post(LATE | {"id": "2", "delay": 0}).status_code == 200)
    expect(screen.bar("B", "1")).to_be_visible()
    screen.forgive_the_outage()


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_the_sites_of_a_replica_that_ends_move_with_all_that_they_knew(rig, pair, how):
    (owner, other), client = pair, rig.client()
    client.ask(LATE)
    owner.stop(how)
    client.send({"id": "meanwhile", "type": "expected", "train": "B", "delay": 1})
    eventually(lambda: other.sites() == {"test", "other"} and len(client.receipts) == 2)
    assert Plan(other.plan()).summary() == "A 1 10:15-10:25 | B 2 10:21-10:31"
    assert rig.journalled_ids() == ["late", "meanwhile"]
    eventually(lambda: client.payloads("status")[-2:] == [b"offline", b"online"])


def test_a_replica_that_was_paused_neither_commits_nor_publishes_nor_serves_its_old_plan(rig, pair):
    (owner, other), client = pair, rig.client()
    owner.process.send_signal(signal.SIGSTOP)
    client.send(LATE | {"id": "in its socket", "delay": 5})
    eventually(lambda: "test" in other.sites() and client.receipts)
    version = client.ask(LATE)["version"]
    owner.process.send_signal(signal.SIGCONT)
    first = owner.http.get("/api/sites/test/plan")
    assert first.status_code == 503 or first.json()["version"] == version
    eventually(lambda: "another replica has taken a site" in owner.log and owner.sites() == {"test"})
    assert rig.journalled_ids() == ["in its socket", "late"]
    versions = [json.loads(plan)["version"] for plan in client.payloads("plan")]
    assert versions == sorted(versions)
    newcomer = rig.client()
    assert Plan(newcomer.latest("plan")).summary() == MOVED
    eventually(lambda: newcomer.payloads("status")[-1:] == [b"online"])


@pytest.mark.parametrize("with_a_newcomer", [False, True])
def test_when_redis_forgets_everything_each_site_is_stored_again_by_the_replica_that_knows_it(
    rig, pair, tmp_path, with_a_newcomer
):
    for replica, site in zip(pair, ("test", "other"), strict=True):
        replica.post(LATE, site).raise_for_status()
    if with_a_newcomer:
        rig.store.kill()
        shutil.rmtree(rig.store.folder / "appendonlydir")
        newcomer = rig.service(sites=[tmp_path / "sites"])
        eventually(lambda: "Redis is not available" in newcomer.log)
        rig.store.start()
    else:
        rig.redis.flushall()
    for site in ("test", "other"):
        eventually(lambda: rig.redis.hexists(f"stationmaster:{{{site}}}:meta", "head"))  # noqa: B023
        assert rig.redis.zrange(f"stationmaster:{{{site}}}:seen", 0, -1) == [b"late"]


def test_a_replica_without_the_broker_leaves_the_sites_to_one_that_has_it(rig):
    folder = rig.write_sites("test", "other")
    with Proxy(rig.broker.port) as wire:
        sound, cut_off = rig.service(sites=[folder]), rig.service(sites=[folder], mqtt=f"{HOST}:{wire.port}")
        eventually(lambda: len(sound.sites()) == len(cut_off.sites()) == 1)
        wire.mode = "hang up"
        wire.cut()
        eventually(lambda: sound.sites() == {"test", "other"})
        assert (sound.ready().readiness(), cut_off.readiness()) == (200, 503)
        wire.mode = "forward"
        eventually(lambda: len(cut_off.sites()) == 1)


def test_a_replica_that_is_cut_off_from_redis_does_not_pass_its_old_plan_off_as_current(rig):
    folder = rig.write_sites("test", "other")
    with Proxy(rig.store.port) as wire:
        sound, cut_off = rig.service(sites=[folder]), rig.service(sites=[folder], redis=f"{HOST}:{wire.port}")
        eventually(lambda: len(sound.sites()) == len(cut_off.sites()) == 1)
        (site,), wire.mode = cut_off.sites(), "hang up"
        wire.cut()
        eventually(lambda: sound.post(LATE, site).status_code == 200)
        assert cut_off.http.get(f"/api/sites/{site}/plan").status_code == 503


def test_a_redis_that_can_forget_is_warned_of(rig):
    rig.redis.execute_command("CONFIG SET appendonly no maxmemory 1gb maxmemory-policy allkeys-lru")
    service = rig.service()
    eventually(lambda: "appendonly yes" in service.log and "noeviction" in service.log)


def test_a_user_of_redis_who_may_not_use_channels_is_told_so(rig):
    rig.redis.execute_command("ACL SETUSER sm on >its-password ~stationmaster:* resetchannels +@all")
    service = rig.service(redis=f"redis://sm:its-password@{HOST}:{rig.store.port}")
    eventually(lambda: "Redis refuses the channel" in service.log)


def test_a_site_with_damaged_state_or_bad_files_does_not_stop_the_others(rig):
    folder = rig.write_sites("test", "damaged", "newer", "unreadable")
    (folder / "unreadable" / "site.yaml").write_text("stations: [")
    rig.redis.hset("stationmaster:{damaged}:meta", mapping={"format": 1, "head": "{"})
    rig.redis.hset("stationmaster:{newer}:meta", "format", 99)
    service = rig.service("--skip-bad-sites", sites=[folder]).ready()
    assert service.post(LATE).json()["status"] == "applied"
    assert [service.post(LATE, site).status_code for site in ("damaged", "newer", "unreadable")] == [503, 503, 404]
    assert 'stationmaster_site_failed{site="damaged"} 1' in service.http.get("/metrics").text
    assert all(why in service.log for why in ("Restore it from a backup", "stored in format 99", "a site is left out"))
    assert rig.redis.hgetall("stationmaster:{newer}:meta") == {b"format": b"99"}
    rig.redis.delete("stationmaster:{damaged}:meta")
    eventually(lambda: service.post(LATE, "damaged").status_code == 200)


def test_a_receipt_waits_for_a_replica_of_redis_and_outlives_the_master(rig, tmp_path):
    with WatchedPair(tmp_path) as stores:
        service, client = rig.service("--wait-for-replicas", 1, redis=stores.url).ready(), rig.client()
        replica = stores.replica
        replica.process.send_signal(signal.SIGSTOP)
        client.send(LATE)
        eventually(lambda: "0 of its replicas answer, and 1 must" in service.log)
        assert not client.receipts
        replica.process.send_signal(signal.SIGCONT)
        eventually(lambda: client.receipts)
        service.kill()  # or it would store again, from memory, whatever was lost
        stores.fail_over(by_killing=True)
        assert Plan(service.start().ready().plan()).summary() == MOVED
