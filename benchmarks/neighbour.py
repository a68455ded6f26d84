"""Two replicas go through the worst days, while a quiet site beside each is sent an event every 20 ms.

    python -m benchmarks.neighbour [--release PROGRAM] [--patience SECONDS]

It gives the quiet sites' slowest receipt, and the longest silence of a replica. After 4 s of that, it loses its sites.
"""

import argparse
import json
import os
import threading
import time
from contextlib import ExitStack, suppress
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import redis

from benchmarks import worst_days
from benchmarks.receipt_latency import Caller
from stationmaster.formats.site.site_file import read_site
from tests.support.scenario import write_files
from tests.support.servers import STATIONMASTER, Client, Mosquitto, Redis, Service, eventually

HEARD = "stationmaster:replicas:heard"
QUIET = [f"quiet{number}" for number in range(4)]  # enough for each replica to have one


class Neighbours(threading.Thread):
    """Sends each quiet site an event in turn, and times the receipts."""

    def __init__(self, port):
        super().__init__(daemon=True)
        self._callers = {site: Caller(port, f"stationmaster/{site}/receipts") for site in QUIET}
        self.seconds, self.is_done = [], False

    def run(self):
        while not self.is_done:
            for site, caller in self._callers.items():
                event = {"type": "expected", "train": "A", "delay": len(self.seconds) % 9}
                try:
                    self.seconds.append(caller.call(f"stationmaster/{site}/events", json.dumps(event))[0])
                except AssertionError:  # no answer
                    self.seconds.append(float("inf"))
                    return
                time.sleep(0.02)


def quiet_sites(folder):
    for site in QUIET:
        (folder / site).mkdir()
        yield write_files(folder / site, "train arrival departure\nA 12:00 12:10", id=site)


def wait_until_replanned(replica, site, seconds):
    def is_done():
        with suppress(httpx.HTTPError):
            return not replica.plan(site).get("replanning")

    eventually(lambda: time.sleep(0.2) or is_done(), seconds)


def measure(program, case, patience):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        site_file, acts = case(folder)
        site, quiet = read_site(site_file).id, list(quiet_sites(folder))
        broker, store = stack.enter_context(Mosquitto(folder / "mqtt")), stack.enter_context(Redis(folder / "redis"))
        process = {
            "program": program,
            "environment": {"PYTHONPATH": os.environ.get("PYTHONPATH", "") * (program is STATIONMASTER)},
        }

        def replica(name, after, *sites):
            flags = "--mqtt", broker.url, "--redis", store.url, "--clock", (worst_days.START + after).isoformat()
            return stack.enter_context(Service(folder / name, "run", *sites, *flags, **process))

        is_an_outage, after = acts[-1].get("restart"), timedelta()
        if is_an_outage:
            earlier, after = replica("earlier", after, site_file).ready(), timedelta(days=2)
            wait_until_replanned(earlier, site, patience)
            earlier.stop()
        # The quiet sites are running, and timed, before the hard one starts.
        with redis.Redis.from_url(store.url) as bare:
            bare.hset(f"stationmaster:{{{site}}}:meta", "owner", "holder")
            leases = stack.enter_context(LeaseWatch(bare))
            replicas = [replica(name, after, site_file, *quiet) for name in "ab"]
            eventually(
                lambda: (
                    all(each.sites() for each in replicas) and sum(len(each.sites()) for each in replicas) == len(QUIET)
                ),
                60,
            )
            time.sleep(1)
            (neighbours := Neighbours(broker.port)).start()
            leases.is_posing = False
            with suppress(AssertionError, httpx.HTTPError), Client(broker.port, site, ["receipts"]) as feed:
                eventually(lambda: replicas[0].readiness() == 200, patience)
                for act in acts:
                    for event in act["events"]:
                        feed.send(event)
                    sent = sum(len(each["events"]) for each in acts[: acts.index(act) + 1])
                    eventually(lambda: len(feed.receipts) >= sent, patience)  # noqa: B023
                    wait_until_replanned(replicas[0], site, patience)
            neighbours.is_done = True
            neighbours.join(12)
        slowest = f"{max(neighbours.seconds):.2f}".replace("inf", "over 10")
        return (
            f"slowest of {len(neighbours.seconds)} receipts {slowest} s, longest silence {leases.longest_silence:.1f} s"
        )


class LeaseWatch(threading.Thread):
    """Reads the heartbeats. At first it also poses as the hard site's owner, so that the replicas leave it alone."""

    def __init__(self, bare):
        super().__init__(daemon=True)
        self._bare, self._stopped = bare, threading.Event()
        self.is_posing, self.longest_silence = True, 0

    def __enter__(self):
        self._look()
        self.start()
        return self

    def __exit__(self, *_):
        self._stopped.set()
        self.join()

    def run(self):
        while not self._stopped.wait(0.1):
            self._look()

    def _look(self):
        if self.is_posing:
            self._bare.hset(HEARD, "holder", int(time.time() * 1000))
            return
        heard = [int(at) / 1000 for name, at in self._bare.hgetall(HEARD).items() if name != b"holder"]
        self.longest_silence = max(self.longest_silence, time.time() - min(heard))


def long_closure_begins(folder):
    site_file, acts = worst_days.long_closure(folder)
    return site_file, acts[:2]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--release", type=Path)
    parser.add_argument("--patience", type=int, default=20, help="for each step of a case")
    options = parser.parse_args()
    for case in (*worst_days.CASES[:-1], long_closure_begins):
        print(f"{case.__name__}: {measure(STATIONMASTER, case, options.patience)}", flush=True)
        if options.release:
            print(f"  release: {measure([options.release.absolute()], case, options.patience)}", flush=True)


if __name__ == "__main__":
    main()
