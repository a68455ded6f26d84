"""The journal's bytes for each event, beside those of a release that gets the same events.

    python -m benchmarks.journal_size SITE... --release PROGRAM [--national DATA [--stations N]] [--events N]

Each program runs the site on a Redis of its own, with its clock all but stopped. Events go one at a time, so each has a
record to itself. The size is the growth of the stream's MEMORY USAGE. The programs take turns with each event, so their
times to a receipt can be compared too.
"""

import argparse
import json
import statistics
from contextlib import ExitStack
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import redis

from benchmarks.country import busiest_sites
from benchmarks.receipt_latency import Caller, next_events
from stationmaster.formats.site.site_file import read_site
from stationmaster.runtime.redis.store import Keys
from tests.support.servers import STATIONMASTER, Mosquitto, Redis, Service

NATIONAL_SITES = 300  # as in `benchmarks.national`


class MeasuredProgram:
    """One program that runs a site, with servers of its own."""

    def __init__(self, stack, program, site_file, clock):
        folder, self._site = Path(stack.enter_context(TemporaryDirectory())), read_site(site_file).id
        broker, store = stack.enter_context(Mosquitto(folder / "mqtt")), stack.enter_context(Redis(folder / "redis"))
        flags = "--mqtt", broker.url, "--redis", store.url, "--clock", clock, "--speed", 0.001
        # A PYTHONPATH that names this code would make the release run it too.
        process = {"program": program, "environment": {} if program is STATIONMASTER else {"PYTHONPATH": ""}}
        self.service = stack.enter_context(Service(folder / "service", "run", site_file, *flags, **process)).ready()
        self._redis = stack.enter_context(redis.Redis.from_url(store.url))
        self._feed = Caller(broker.port, f"stationmaster/{self._site}/receipts")
        self._at_start, self.seconds = self._size(), []

    def send(self, event):
        seconds, answer = self._feed.call(f"stationmaster/{self._site}/events", json.dumps(event))
        assert json.loads(answer)["status"] == "applied", answer
        self.seconds.append(seconds)
        self.service.readiness()  # so that it has published before the other program is timed

    def bytes_an_event(self):
        return (self._size() - self._at_start) / len(self.seconds)

    def _size(self):
        return self._redis.memory_usage(Keys.of(self._site).journal, samples=0)


def compare(site_file, options):
    site, luck = read_site(site_file), Random(options.seed)
    with ExitStack() as stack:
        programs = [options.release.absolute()], STATIONMASTER
        release, ours = both = [MeasuredProgram(stack, each, site_file, options.clock) for each in programs]
        while len(ours.seconds) < options.events:
            for event in next_events(release.service.plan(site.id), site.home, luck, len(ours.seconds)):
                for each in luck.sample(both, 2):
                    each.send(event)
        was, now = (each.bytes_an_event() for each in both)
        took, takes = (statistics.median(each.seconds) * 1e3 for each in both)
    print(f"{site.id:14} {was:8.0f} {now:8.0f} {now / was:6.2f} {took:12.1f} {takes:8.1f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sites", metavar="SITE", type=Path, nargs="*", help="a site file, or its folder")
    parser.add_argument("--release", metavar="PROGRAM", type=Path, required=True, help="its `stationmaster`")
    parser.add_argument("--national", metavar="DATA", type=Path, help="as for benchmarks.national")
    parser.add_argument("--stations", type=int, default=4, help="how many of those, from the busiest to the quietest")
    parser.add_argument("--keep", type=Path, help="a folder for their site files, to use again")
    parser.add_argument("--events", type=int, default=300)
    parser.add_argument("--clock", default="2026-12-23T07:00")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with TemporaryDirectory() as scratch:
        sites = list(options.sites)
        if options.national:
            country = busiest_sites(options.national, NATIONAL_SITES, options.keep or Path(scratch))
            sites += (country[n * (len(country) - 1) // max(1, options.stations - 1)] for n in range(options.stations))
        print(f"{'':14} {'Bytes an event':>17} {'':6} {'Median receipt, ms':>21}")
        print(f"{'Site':14} {'release':>8} {'now':>8} {'ratio':>6} {'release':>12} {'now':>8}")
        for site in sites:
            compare((site / "site.yaml" if site.is_dir() else site).resolve(), options)


if __name__ == "__main__":
    main()
