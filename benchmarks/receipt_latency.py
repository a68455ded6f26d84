"""From publishing an event to its receipt, beside the floor: a bare broker round trip plus one durable Redis write.

    python -m benchmarks.receipt_latency [SITE.yaml] [--events N] [--clock ISO] [--seed N] [--policy NAME]
                                         [--freights N [--over HOURS]]

Events go one at a time, each as soon as the last is answered, so each also waits for whatever the service still has to
publish about the one before. The floor is sampled in turns with them, so both see the same machine.

The floor proper is taken back to back. A second one is taken at the pace of the events, since servers that have been
idle for even a few milliseconds answer more slowly, whoever asks.
"""

import argparse
import json
import socket
import statistics
import time
from contextlib import ExitStack
from datetime import datetime, timedelta
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import paho.mqtt.client as paho
import psutil
import redis

from stationmaster.formats.site.site_file import read_site
from tests.support.servers import HOST, Mosquitto, Redis, Service
from tests.support.shared import ROOT

ROUND = 100  # events between two samplings of the floor
SETTLE_SECONDS = 0.1


class Caller:
    """Publishes at QoS 1 and waits for the answer, on one thread."""

    def __init__(self, port, answers):
        self._answer = None
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.on_message = lambda _, __, message: setattr(self, "_answer", message.payload)
        self._client.on_subscribe = lambda *_: setattr(self, "_answer", b"subscribed")
        self._client.connect(HOST, port)
        self._client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.subscribe(answers, qos=1)
        self._wait()

    def call(self, topic, payload):
        started = time.perf_counter()
        self._client.publish(topic, payload, qos=1)
        answer = self._wait()
        return time.perf_counter() - started, answer

    def _wait(self):
        deadline = time.monotonic() + 10
        while self._answer is None:
            assert time.monotonic() < deadline, "no answer"
            self._client.loop(1)
        answer, self._answer = self._answer, None
        return answer


def next_events(plan, home, luck, first_id):
    """Delays of trains still to come (median 24 min, one in ten over 99), and a few cancellations and closures."""
    now = datetime.fromisoformat(plan["at"])
    coming = [train for train in plan["trains"] if train["calls"][0]["state"] == "planned"]
    tracks = sorted({call["track"] for train in coming for call in train["calls"] if call["station"] == home})
    for number in range(first_id, first_id + ROUND):
        train, kind = luck.choice(coming), luck.random()
        event = {"type": "expected", "delay": min(300, round(luck.lognormvariate(3.18, 1.1)))}
        if kind < 0.02:
            start = now + timedelta(minutes=luck.randint(10, 240))
            span = {"from": start.isoformat(), "until": (start + timedelta(hours=2)).isoformat()}
            yield {"id": str(number), "type": "closed", "closure": "works", "track": luck.choice(tracks), **span}
            continue
        if kind < 0.04:
            event = {"type": "cancelled"}
            if plan["cancelled"]:
                train, event = plan["cancelled"].pop(), {"type": "reinstated"}
        yield {"id": str(number), **{key: train[key] for key in ("train", "date", "run")}, **event}


def freight_events(site, count, clock, hours):
    """From end to end, each way in turn and evenly spaced. A sixth have set out when the clock starts."""
    ends = [code for code, station in site.stations.items() if not station.tracks]
    for number in range(count):
        origin, goal = (ends[0], ends[-1]) if number % 2 else (ends[-1], ends[0])
        time = datetime.fromisoformat(clock) + timedelta(seconds=round(hours * 3600 * (number / count - 1 / 6)))
        path = {"station": origin, "arrival": time.isoformat(), "departure": time.isoformat(), "to": goal}
        yield {"type": "added", "train": f"F{number}", "class": "freight", "length": 650, **path}


def floor_sample(echo, bare, payload, pause):
    if pause:
        time.sleep(pause)
    round_trip, _ = echo.call("floor", payload)
    started = time.perf_counter()
    bare.xadd("floor", {"event": payload})
    return round_trip + time.perf_counter() - started


def measure(site_file, count, clock, seed, freights, hours, policy):
    site, luck = read_site(site_file), Random(seed)
    receipts, floors = [], {"back to back": [], "at the same pace": []}
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        broker, store = stack.enter_context(Mosquitto(folder / "mqtt")), stack.enter_context(Redis(folder / "redis"))
        arguments = "run", site_file.resolve(), "--mqtt", broker.url, "--redis", store.url, "--clock", clock
        service = stack.enter_context(
            Service(folder / "service", *arguments, "--policy", policy or site.policy)
        ).ready()
        feed, echo = Caller(broker.port, f"stationmaster/{site.id}/receipts"), Caller(broker.port, "floor")
        bare = stack.enter_context(redis.Redis.from_url(store.url))
        for event in freight_events(site, freights, clock, hours):
            _, answer = feed.call(f"stationmaster/{site.id}/events", json.dumps(event))
            assert json.loads(answer)["status"] == "applied", answer
        while len(receipts) < count:
            plan = service.plan(site.id)
            payloads = [json.dumps(event) for event in next_events(plan, site.home, luck, len(receipts))]
            for payload in payloads:
                seconds, answer = feed.call(f"stationmaster/{site.id}/events", payload)
                assert json.loads(answer)["status"] == "applied", answer
                receipts.append(seconds)
            time.sleep(SETTLE_SECONDS)
            for samples, pause in zip(floors.values(), (0, statistics.median(receipts)), strict=True):
                samples.extend(floor_sample(echo, bare, payload, pause) for payload in payloads)
        return receipts, floors, peak_megabytes(service.process.pid), len(plan["trains"])


def peak_megabytes(pid):
    status = Path(f"/proc/{pid}/status")
    if not status.exists():  # outside Linux, the size at the end
        return psutil.Process(pid).memory_info().rss / 1e6
    return (
        next(int(line.split()[1]) for line in status.read_text().splitlines() if line.startswith("VmHWM")) * 1024 / 1e6
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "site_file", metavar="SITE", type=Path, nargs="?", default=ROOT / "config" / "demo" / "site.yaml"
    )
    parser.add_argument("--events", dest="count", type=int, default=2000)
    parser.add_argument("--clock", default="2026-12-23T05:00")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--policy")
    parser.add_argument("--freights", type=int, default=0, help="how many to add first")
    parser.add_argument("--over", dest="hours", type=float, default=24, help="the hours over which they set out")
    receipts, floors, megabytes, trains = measure(**vars(parser.parse_args()))
    median, slowest = statistics.median(receipts), statistics.quantiles(receipts, n=100)[98]
    print(f"{len(receipts)} events, {trains} trains in the window, peak memory {megabytes:.0f} MB")
    print(f"event to receipt: median {median * 1e3:.2f} ms, 99th percentile {slowest * 1e3:.2f} ms")
    for name, samples in floors.items():
        floor = statistics.median(samples)
        print(f"floor, {name}: {floor * 1e3:.2f} ms; ratios {median / floor:.1f} and {slowest / floor:.1f}")


if __name__ == "__main__":
    main()
