import asyncio
import time

from prometheus_client import generate_latest

from stationmaster.runtime.loop_priority import LongChore, LoopPriority
from stationmaster.runtime.observability.metrics import Metrics, Replica, SiteMetrics


def order_of(scene):
    """`scene` is given a way to start an event that takes until it is told, and one to start a chore."""

    async def play():
        turns, order, is_stored = LoopPriority(), [], asyncio.Event()

        async def event():
            async with turns.for_events():
                await is_stored.wait()
                order.append("event")

        async def chore(since):
            await turns.for_a_chore(since)
            order.append("chore")

        async with asyncio.timeout(20), asyncio.TaskGroup() as group:
            await scene(lambda: group.create_task(event()), lambda since: group.create_task(chore(since)), is_stored)
        return order

    return asyncio.run(play())


def test_a_chore_gives_way_to_an_event_that_comes_just_after_it():
    async def scene(event, chore, is_stored):
        chore(since=time.monotonic() + 60)
        event()
        await asyncio.sleep(0.02)
        is_stored.set()

    assert order_of(scene) == ["event", "chore"]


def test_a_chore_does_not_wait_for_ever_behind_an_event_that_cannot_be_stored():
    async def scene(event, chore, is_stored):
        event()
        await chore(since=None)
        is_stored.set()

    assert order_of(scene) == ["chore", "event"]


def test_a_cancelled_event_or_chore_holds_nobody_up():
    async def scene(event, chore, _):
        given_up = event(), chore(since=time.monotonic() + 60)
        chore(since=time.monotonic() + 60)
        await asyncio.sleep(0.02)
        for task in given_up:
            task.cancel()

    assert order_of(scene) == ["chore"]


def test_a_scrape_of_many_sites_lets_others_run_and_reads_as_if_written_at_once():
    metrics, turns_of_others = Metrics(), []
    for site in range(150):
        SiteMetrics(metrics, f"site {site}").count_event("applied")

    async def scrape():
        task = asyncio.create_task(metrics.as_text(Replica(0, True, 1, {}, [], []), LongChore(LoopPriority())))
        while not task.done():
            turns_of_others.append(await asyncio.sleep(0))
        return task.result()

    def counters(text):
        return text[text.index(b"# HELP stationmaster_refused_requests") :]

    assert counters(asyncio.run(scrape())) == counters(generate_latest(metrics.registry))
    assert len(turns_of_others) > 3
