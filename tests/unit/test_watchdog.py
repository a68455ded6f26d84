"""What counts as an overrun, what becomes of a thread that runs away, and when a site is set aside."""

import asyncio
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from stationmaster.runtime import threads, watchdog
from stationmaster.runtime.cluster.overruns import OverrunRecord
from stationmaster.runtime.threads import Runaway, ThreadQueue
from stationmaster.runtime.watchdog import Overrun, Watchdog, patience, working_for
from tests.support.servers import eventually
from tests.support.stuck import spin


@pytest.fixture
def watched(monkeypatch):
    """Runs a scene under limits that are a tenth of the real ones. Returns the sites that overran."""
    for name in ("_SAMPLE_SECONDS", "_CPU_SECONDS", "_PATIENT_CPU_SECONDS"):
        monkeypatch.setattr(watchdog, name, getattr(watchdog, name) / 10)
    overran = []

    async def play(scene):
        with Watchdog(lambda site, _: overran.append(site)).watching(), working_for("site"):
            await scene()
        return overran

    return lambda scene: asyncio.run(play(scene))


def compute(seconds):
    until = time.thread_time() + seconds
    while time.thread_time() < until:
        pass


@pytest.mark.parametrize("work", [lambda: compute(5), lambda: time.sleep(5), lambda: threading.Event().wait(5)])
def test_work_that_holds_the_loop_is_interrupted(watched, work):
    async def scene():
        with pytest.raises(Overrun):
            work()

    assert watched(scene) == ["site"]


def test_long_work_is_left_alone_if_it_pauses_or_is_allowed_more_or_is_for_no_site(watched):
    async def part():
        compute(0.02)

    async def scene():
        for _ in range(8):
            compute(0.02)
            await asyncio.sleep(0)
        await asyncio.gather(*(part() for _ in range(8)))  # all in one round of the loop
        with working_for(None):
            compute(0.14)
        await asyncio.sleep(0)
        with patience():
            compute(0.14)

    assert watched(scene) == []


def test_the_time_for_which_the_process_is_paused_does_not_count():
    paused = """
import asyncio, os, signal, time
from stationmaster.runtime import watchdog
watchdog._SAMPLE_SECONDS, watchdog._CPU_SECONDS = 0.01, 0.1
async def main():
    with watchdog.Watchdog(print).watching(), watchdog.working_for("site"):
        time.sleep(0.02)
        os.kill(os.getpid(), signal.SIGSTOP)
        time.sleep(0.02)
asyncio.run(main())
"""
    with subprocess.Popen([sys.executable, "-c", paused]) as process:
        os.waitpid(process.pid, os.WUNTRACED)
        time.sleep(0.5)
        process.send_signal(signal.SIGCONT)
    assert process.returncode == 0


def test_off_the_main_thread_it_says_that_it_cannot_watch():
    async def can_watch():
        with Watchdog(print).watching() as is_watching:
            return is_watching

    with ThreadPoolExecutor(1) as pool:
        assert (pool.submit(asyncio.run, can_watch()).result(), asyncio.run(can_watch())) == (False, True)


def test_a_runaway_lets_other_sites_pass_and_is_ended_even_if_its_caller_has_gone(monkeypatch):
    monkeypatch.setattr(threads, "_TURN_SECONDS", 0.25)
    spinning = []

    def run_away():
        spinning.append(threading.current_thread())
        spin()

    async def scene():
        queue = ThreadQueue(1)
        abandoned, waited_for = (asyncio.create_task(queue.run(site, run_away)) for site in ("a", "b"))
        await asyncio.sleep(0)
        assert await queue.run("c", lambda: [thread.is_alive() for thread in spinning]) == [True, True]
        abandoned.cancel()
        with pytest.raises(Runaway, match="in spin"):
            await waited_for
        with pytest.raises(ZeroDivisionError):
            await queue.run("a", lambda: 1 / 0)

    asyncio.run(scene())
    eventually(lambda: not any(thread.is_alive() for thread in spinning))


def test_three_overruns_within_ten_minutes_set_a_site_aside():
    record = OverrunRecord("files")
    assert [record.count(60 * minute) for minute in (0, 6, 12, 18, 19, 19)] == [False] * 4 + [True, False]


def test_the_pause_doubles_up_to_an_hour_and_changed_files_end_it():
    record, now, minutes = OverrunRecord(files := object()), 0, []
    for _ in range(8):
        assert [record.count(now) for _ in range(3)] == [False, False, True]
        began = now
        while record.is_set_aside:
            record.review(now := now + 60, files)
        minutes.append((now - began) // 60)
    assert minutes == [1, 2, 4, 8, 16, 32, 60, 60]
    assert (record.has_expired(now + 599), record.has_expired(now + 601)) == (False, True)
    assert [record.count(now) for _ in range(3)][-1]
    record.review(now, object())
    assert (record.is_set_aside, record.pause) == (False, 0)
