"""Memory and Redis over a simulated month of the real service, with events, scrapes and replays all the way.

    python -m benchmarks.month SITE.yaml [--days 31] [--speed 8000]

The journal and the ids are kept for a week, so the last week is compared with the second.
"""

import argparse
import statistics
import time
from contextlib import ExitStack
from datetime import datetime
from itertools import count, islice
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import psutil
import redis

from benchmarks.receipt_latency import next_events
from stationmaster.formats.site.site_file import read_site
from tests.support.servers import Mosquitto, Redis, Service

START = "2026-12-23T00:00"
EVENTS_AN_HOUR = 10


def measure(site_file, days, speed):
    """Hourly samples, by day."""
    site, luck, samples = read_site(site_file), Random(1), [[] for _ in range(days)]
    start = datetime.fromisoformat(START).replace(tzinfo=site.zone).timestamp()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        broker, store = stack.enter_context(Mosquitto(folder / "mqtt")), stack.enter_context(Redis(folder / "redis"))
        flags = "--mqtt", broker.url, "--redis", store.url, "--clock", START, "--speed", speed
        service = stack.enter_context(Service(folder / "service", "run", site_file.resolve(), *flags)).ready()
        bare = stack.enter_context(redis.Redis.from_url(store.url))
        for hour in count():
            now = datetime.fromisoformat(service.http.get("/api/sites").json()[0]["now"]).timestamp()
            if (day := int(now - start) // 86_400) >= days:
                break
            time.sleep(max(0, start + 3600 * hour - now) / speed)
            for event in islice(next_events(service.plan(site.id), site.home, luck, 100 * hour), EVENTS_AN_HOUR):
                assert service.post(event, site.id).status_code in (200, 422)  # its train may have gone meanwhile
            service.http.get("/metrics").raise_for_status()
            service.http.get(f"/display/{site.id}/past", params={"at": int(now) - 3600}).raise_for_status()
            sizes = psutil.Process(service.process.pid).memory_info().rss, bare.info()["used_memory"]
            samples[day].append((*sizes, psutil.Process(broker.process.pid).memory_info().rss))
    return samples


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("site_file", metavar="SITE", type=Path, help="with `tracking: clock`")
    parser.add_argument("--days", type=int, default=31)
    parser.add_argument("--speed", type=float, default=8000)
    samples = measure(**vars(parser.parse_args()))
    for column, name in enumerate(("service", "Redis", "broker")):
        daily = [statistics.mean(sample[column] for sample in day) / 1e6 for day in samples]
        ratio = statistics.mean(daily[-7:]) / statistics.mean(daily[7:14])
        print(f"{name}, MB each third day: {' '.join(f'{size:.1f}' for size in daily[::3])}; ratio {ratio:.3f}")


if __name__ == "__main__":
    main()
