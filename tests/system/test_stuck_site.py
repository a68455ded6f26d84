"""One site is stuck in a loop, or has much to replan. Leases, /healthz and the other sites stay alive."""

import json
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event

import pytest
from playwright.sync_api import expect

from tests.support import stuck
from tests.support.scenario import Plan, write_files
from tests.support.servers import eventually
from tests.system.conftest import EAGER, TIMETABLE

LATE = {"id": "late", "type": "expected", "train": "A", "delay": 15}
AS_BOOKED, MOVED = "A 1 10:00-10:10 | B 1 10:20-10:30", "A 1 10:15-10:25 | B 2 10:20-10:30"
QUICK = "watchdog._CPU_SECONDS = watchdog._PATIENT_CPU_SECONDS = 0.3", "overruns._RESTART_SECONDS = 0"


@pytest.fixture
def start(rig, tmp_path):
    """Starts a replica of the sites `test` and `other`, with loops planted and these lines of Python run first."""
    folder = rig.write_sites("test", "other")
    return lambda *lines: rig.service(sites=[folder], program=stuck.program(*lines), environment={"STUCK": tmp_path})


def metric(service, name, labels=""):
    found = re.search(rf'(?m)^stationmaster_{name}{{site="test"{labels}}} (.*)', service.http.get("/metrics").text)
    return found and float(found[1])


def leases(rig, *sites):
    return [rig.redis.hmget(f"stationmaster:{{{site}}}:meta", "owner", "epoch") for site in sites]


@contextmanager
def probing(*services):
    """Checks throughout that each replica says that it is alive, and takes an event for `other`."""
    is_over = Event()

    def probe():
        while True:
            for service in services:
                assert service.http.get("/healthz").status_code == 200
                eventually(lambda: service.post(LATE, "other").status_code == 200)  # noqa: B023
            if is_over.wait(0.05):
                return

    with ThreadPoolExecutor(1) as pool:
        probes = pool.submit(probe)
        try:
            yield
        finally:
            is_over.set()
        probes.result()


def test_a_site_that_keeps_overrunning_is_set_aside_once_for_all_replicas_and_comes_back(rig, start, tmp_path, display):
    for name in ("x", "y"):  # so that `test` has a neighbour
        (folder := tmp_path / "sites" / name).mkdir()
        write_files(folder, TIMETABLE, id=name, **EAGER)
    replicas = start(), start()  # with the real limits
    eventually(lambda: [len(each.sites()) for each in replicas] == [2, 2])
    owner, other = sorted((each.ready() for each in replicas), key=lambda each: "test" not in each.sites())
    client, screen, before = rig.client(), display(other, "?site=test"), leases(rig, "test", "other", "x", "y")
    expect(screen.bar("B", "1")).to_be_visible()
    with probing(owner, other):
        for name in ("spin 1", "sleep", "spin 2"):
            receipt = client.ask(LATE | {"id": name})
            assert (receipt["status"], "a fault in Stationmaster" in receipt["detail"]) == ("rejected", True)
        eventually(lambda: [alert["kind"] for alert in client.latest("alerts")] == ["set_aside"])
        client.send(LATE)
        expect(screen.banner).to_contain_text("Site set aside", timeout=20_000)
    for replica in replicas:
        assert (metric(replica, "site_set_aside"), metric(replica, "site_served"), replica.readiness()) == (1, 0, 200)
        answer = replica.post(LATE)
        assert (answer.status_code, "set aside" in answer.json()["detail"]) == (503, True)
    assert (client.payloads("status")[-1], len(client.receipts), rig.journalled_ids()) == (b"offline", 3, [])
    assert [metric(each, "overruns_total") for each in (owner, other)] == [3, 0]
    assert (owner.log.count("a site is set aside"), "in spin" in owner.log) == (1, True)
    assert leases(rig, "test", "other", "x", "y") == before
    # A replica of the last release knows only these fields, and leaves alone a site that a live one owns and runs.
    word = json.loads(rig.redis.hget("stationmaster:replicas:words", before[0][0]))
    assert ("test" in word["offers"], word["runs"]["test"]) == (True, ["redis", "mqtt"])

    write_files(tmp_path / "sites" / "test", TIMETABLE, "1 2 3", id="test", **EAGER)
    assert eventually(lambda: client.receipts[3:])[0]["status"] == "applied"
    eventually(lambda: client.latest("alerts") == [] and client.payloads("status")[-1] == b"online")
    expect(screen.bar("B", "2")).to_be_visible(timeout=20_000)
    expect(screen.banner).not_to_contain_text("set aside")
    assert [metric(each, "site_set_aside") for each in replicas] == [0, 0]
    screen.forgive_the_outage()


def test_a_site_that_cannot_even_publish_stays_with_its_replica_until_that_one_stops(rig, start, tmp_path):
    replicas = start(*QUICK), start(*QUICK)
    eventually(lambda: [len(each.sites()) for each in replicas] == [1, 1])
    owner, other = sorted((each.ready() for each in replicas), key=lambda each: "test" not in each.sites())
    (bug := tmp_path / "posts test").touch()
    assert owner.post(LATE).json()["status"] == "applied"
    eventually(lambda: metric(other, "site_set_aside"))
    assert [metric(each, "overruns_total") for each in (owner, other)] == [3, 0]
    rig.redis.hdel("stationmaster:{test}:meta", "owner")  # as if Redis had lost it
    rig.broker.kill()
    rig.broker.start()
    assert rig.client().latest("alerts")[0]["kind"] == "set_aside"
    assert [metric(each, "overruns_total") for each in (owner, other)] == [3, 0]
    bug.unlink()
    assert owner.stop() == 0
    eventually(lambda: other.sites() == {"test", "other"})
    assert Plan(other.plan()).summary() == MOVED


def test_a_site_that_cannot_start_is_tried_again_after_a_pause_that_grows(start, tmp_path):
    (on_the_loop := tmp_path / "step test").touch()
    service = start(*QUICK, "overruns._FIRST_PAUSE_SECONDS = 0.5", "site_threads._PREPARING_SECONDS = 0.5")
    eventually(lambda: "a site is set aside" in service.log)
    (on_a_thread := tmp_path / "__init__ test").touch()
    eventually(lambda: service.log.count("a site is set aside") >= 2)
    assert (service.readiness(), "has not ended in" in service.log) == (200, True)
    on_the_loop.unlink()
    on_a_thread.unlink()
    eventually(lambda: service.post(LATE).status_code == 200)
    assert re.findall(r'set aside", "site": "test", "seconds": ([\d.]+)', service.log)[:2] == ["0.5", "1.0"]


def test_a_site_is_started_again_even_if_the_client_of_redis_hides_its_cancellation(start, tmp_path):
    hides_it = """
import asyncio, contextlib
from stationmaster.runtime.redis.store import Store
real = Store.confirm
async def confirm(store):
    with contextlib.suppress(asyncio.CancelledError):
        await asyncio.sleep(0.1)
    return await real(store)
Store.confirm = confirm
"""
    (bug := tmp_path / "next_due test").touch()  # just after the plan exists, when the broker's session begins
    service = start(*QUICK, hides_it)
    eventually(lambda: "a site has overrun" in service.log)
    bug.unlink()
    eventually(lambda: service.post(LATE).status_code == 200)


def test_only_the_bad_event_of_a_batch_is_rejected_and_it_leaves_no_trace(rig, start):
    service, client = start(*QUICK).ready(), rig.client()
    service.process.send_signal(signal.SIGSTOP)  # so that they come at once
    for name, train, delay in (("before", "B", 1), ("spin", "A", 15), ("after", "B", 0)):
        client.send({"id": name, "type": "expected", "train": train, "delay": delay})
    service.process.send_signal(signal.SIGCONT)
    eventually(lambda: len(client.receipts) == 3)
    assert [each["status"] for each in client.receipts] == ["applied", "rejected", "applied"]
    assert (rig.journalled_ids(), Plan(service.plan()).summary()) == (["before", "after"], AS_BOOKED)
    assert metric(service, "step_seconds_sum") >= 0.3


def test_a_view_a_scrape_or_a_feed_that_is_stuck_is_ended_and_counted(rig, start, tmp_path):
    write_files(tmp_path / "sites" / "test", TIMETABLE, id="test", feeds=[{"format": "siri-et"}], **EAGER)
    service = start(*QUICK).ready()
    for place in ("all_forecasts", "occupancy", "read"):
        (tmp_path / f"{place} test").touch()
    answer = service.http.get("/api/sites/test/forecasts")
    assert (answer.status_code, "took too long" in answer.text) == (503, True)
    assert 'stationmaster_track_occupied{site="other"' in service.http.get("/metrics").text
    assert service.post(LATE).json()["status"] == "applied"
    rig.client().send(b"<Siri/>", "feeds/siri-et")
    eventually(lambda: "a site is set aside" in service.log)
    assert service.post(LATE, "other").json()["status"] == "applied"


def test_a_what_if_or_a_summary_that_runs_away_is_ended_and_the_site_runs_on(start, tmp_path):
    service = start("site_threads._ENQUIRY_SECONDS = 1").ready()
    for place in ("consequences", "day_so_far"):
        (tmp_path / f"{place} test").touch()
    with service.http.stream("GET", "/display/test/stream"):
        answer = service.http.post("/api/sites/test/what-if", json=LATE)
        eventually(lambda: "summary was given up" in service.log)
    assert (answer.status_code, "took too long" in answer.text, "in spin" in service.log) == (503, True, True)
    (tmp_path / "consequences test").unlink()
    assert service.http.post("/api/sites/test/what-if", json=LATE).json()["possible"]
    assert (service.post(LATE).json()["status"], metric(service, "overruns_total"), service.stop()) == ("applied", 0, 0)


def test_changed_files_that_overrun_are_tried_once_and_the_old_ones_stay(start, tmp_path):
    sticks_with_three_tracks = """
from stationmaster.live.site import LiveSite
from stationmaster.runtime.site import running_site
from tests.support.stuck import spin
real, running_site._RETRY_SECONDS = LiveSite.step, 0.01
LiveSite.step = lambda live, *rest: spin() if len(live.site.stations["S"].tracks) == 3 else real(live, *rest)
"""
    service = start(*QUICK, sticks_with_three_tracks).ready()
    write_files(tmp_path / "sites" / "test", TIMETABLE, "1 2 3", id="test", **EAGER)
    eventually(lambda: metric(service, "files_refused"))
    time.sleep(0.3)  # in which it would be tried again
    assert (service.post(LATE).json()["status"], metric(service, "overruns_total")) == ("applied", 1)


def test_unfinished_replanning_goes_on_at_once_behind_events_and_ahead_of_the_optimiser(rig, start, tmp_path):
    """A is unplaced and being replanned while a file is there. Neither an alarm nor a heartbeat wakes the writer."""
    unfinished = f"""
import os
from dataclasses import replace
from stationmaster.live.site import LiveSite
from stationmaster.model.trains.calls import NO_PLAN
from stationmaster.runtime.site.writer import Writer
snapshot, is_replanning = LiveSite.snapshot, LiveSite.is_replanning
def is_busy(live):
    return live.site.id == "test" and os.path.exists({str(busy := tmp_path / "busy")!r})
def marked(train):
    return replace(train.with_plans(NO_PLAN for _ in train.calls), replanning=True) if train.key.train == "A" else train
def look(live):
    live.was_busy, found = is_busy(live), snapshot(live)
    return found._replace(trains=tuple(map(marked, found.trains))) if live.was_busy else found
async def no_alarm(_):
    pass
LiveSite.snapshot, LiveSite.was_busy = look, False
LiveSite.is_replanning = property(lambda live: live.was_busy or is_replanning.fget(live))
Writer.check, Writer._on_alarm = lambda *_, **__: None, no_alarm
"""
    write_files(tmp_path / "sites" / "test", TIMETABLE, id="test", policy="optimise", **EAGER)
    busy.touch()
    service = start(unfinished)
    with probing(service):
        eventually(lambda: (metric(service, "step_seconds_count") or 0) > 500)
        assert service.post(LATE | {"train": "B"}).json()["status"] == "applied"
    assert (metric(service, "trains_replanning"), metric(service, "trains", ',status="unplaced"')) == (1, 0)
    children = f"/proc/{service.process.pid}/task/{service.process.pid}/children"
    assert not (tmp_path / children).read_text()  # the optimiser's process is started for the first search
    busy.unlink()
    eventually(
        lambda: re.search(r'searches_total{outcome="done",site="test"} [1-9]', service.http.get("/metrics").text)
    )
    assert metric(service, "trains_replanning") == 0


def test_the_service_starts_where_there_is_no_timer(start):
    service = start("import signal", "del signal.setitimer").ready()
    assert ("no timer signal" in service.log, service.post(LATE).json()["status"]) == (True, "applied")
