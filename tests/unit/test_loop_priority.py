import asyncio
import time

from prometheus_client import generate_latest

from stationmaster.runtime.loop_priority import LoopPriority, SlicedJob
from stationmaster.runtime.observability.metrics import Metrics, ReplicaReadings, SiteMetrics


def order_of(scene):
    """`scene` is given a way to start an event that takes until it is told, and one to start a job."""

    async def play():
        loop_priority, order, is_stored = LoopPriority(), [], asyncio.Event()

        async def event():
            async with loop_priority.handling_events():
                await is_stored.wait()
                order.append("event")

        async def job(since):
            await loop_priority.wait_for_idle(since)
            order.append("job")

        async with asyncio.timeout(20), asyncio.TaskGroup() as group:
            await scene(lambda: group.create_task(event()), lambda since: group.create_task(job(since)), is_stored)
        return order

    return asyncio.run(play())


def test_background_work_gives_way_to_an_event_that_comes_just_after_it():
    async def scene(event, job, is_stored):
        job(since=time.monotonic() + 60)
        event()
        await asyncio.sleep(0.02)
        is_stored.set()

    assert order_of(scene) == ["event", "job"]


def test_background_work_does_not_wait_for_ever_behind_an_event_that_cannot_be_stored():
    async def scene(event, job, is_stored):
        event()
        await job(since=None)
        is_stored.set()

    assert order_of(scene) == ["job", "event"]


def test_a_cancelled_event_or_job_holds_nobody_up():
    async def scene(event, job, _):
        given_up = event(), job(since=time.monotonic() + 60)
        job(since=time.monotonic() + 60)
        await asyncio.sleep(0.02)
        for task in given_up:
            task.cancel()

    assert order_of(scene) == ["job"]


def test_after_an_overrun_all_work_waits_for_a_heartbeat_that_began_after_it(monkeypatch):
    monkeypatch.setattr("stationmaster.runtime.loop_priority._LONGEST_REST_SECONDS", 60)

    async def play():
        loop_priority, before = LoopPriority(), time.monotonic() - 1
        loop_priority.rest()
        work = [asyncio.create_task(wait()) for wait in (loop_priority.next_turn, loop_priority.wait_for_idle)]
        loop_priority.end_rest(before)
        assert not (await asyncio.wait(work, timeout=0.05))[0]
        loop_priority.end_rest(time.monotonic())
        assert not (await asyncio.wait(work, timeout=20))[1]

    asyncio.run(play())


def test_a_scrape_of_many_sites_lets_others_run_and_reads_as_if_written_at_once():
    metrics, turns_of_others = Metrics(), []
    for site in range(150):
        SiteMetrics(metrics, f"site {site}").count_event("applied")

    async def scrape():
        readings = ReplicaReadings(0, True, 1, {}, [], [])
        task = asyncio.create_task(metrics.as_text(readings, SlicedJob(LoopPriority()), lambda site: True))
        while not task.done():
            turns_of_others.append(await asyncio.sleep(0))
        return task.result()

    def counters(text):
        return text[text.index(b"# HELP stationmaster_refused_requests") :]

    assert counters(asyncio.run(scrape())) == counters(generate_latest(metrics.registry))
    assert len(turns_of_others) > 3
