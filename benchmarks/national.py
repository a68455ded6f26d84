"""A country's busiest stations on two replicas: a steady stream, a burst, the loss of a replica, and a tenth the size.

    python -m benchmarks.national DATA [--sites 300] [--rate 200] [--seconds 60] [--keep FOLDER]

The steady events are sent at random moments, whether or not earlier ones have been answered, and each is timed from
the moment at which it was due. Both replicas are scraped every 15 s meanwhile.
"""

import argparse
import json
import multiprocessing
import signal
import socket
import statistics
import threading
import time
from contextlib import ExitStack
from itertools import count, islice
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import paho.mqtt.client as paho
import psutil
import redis

from benchmarks.country import busiest_sites
from benchmarks.receipt_latency import Caller, floor_sample, next_events, peak_megabytes
from tests.support.servers import HOST, Mosquitto, Redis, Service, eventually

BURST = 10_000
SCRAPE_SECONDS = 15
WARMING_SECONDS = 20  # in which a new replica prepares to take over the other's sites


def connected(port, topic, on_message):
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.max_inflight_messages_set(0)
    client.on_message = lambda _, __, message: on_message(message)
    client.connect(HOST, port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe(topic, qos=1)
    return client


def bare_subscriber(broker_port, store_url, is_listening):
    """Stores each event durably, and does nothing else."""
    store = redis.Redis.from_url(store_url)
    client = connected(broker_port, "bare/#", lambda message: store.xadd("bare", {"event": message.payload}))
    client.on_subscribe = lambda *_: is_listening.set()
    client.loop_forever()


class Country(ExitStack):
    def __init__(self, sites, clock):
        super().__init__()
        self._sites, self._clock, self._answered, self._numbers = sites, clock, {}, count(step=100)

    def start(self):
        folder = Path(self.enter_context(TemporaryDirectory()))
        self.broker, self.store = (
            self.enter_context(Mosquitto(folder / "mqtt")),
            self.enter_context(Redis(folder / "redis")),
        )
        self.redis = self.enter_context(redis.Redis.from_url(self.store.url))
        flags = "--mqtt", self.broker.url, "--redis", self.store.url, "--clock", self._clock
        self.replicas = [self.enter_context(Service(folder / name, "run", *self._sites, *flags)) for name in "ab"]
        self.settle()
        time.sleep(WARMING_SECONDS)
        self._feed = connected(self.broker.port, "stationmaster/+/receipts", self._hear)

    def settle(self):
        def is_shared():
            time.sleep(1)
            return sorted(len(each.sites()) for each in self.replicas) == [
                len(self._sites) // 2,
                -(-len(self._sites) // 2),
            ]

        eventually(is_shared, 180)
        time.sleep(3)

    def events(self, total, luck):
        """Each site gets them in proportion to its trains."""
        homes = {site["id"]: site["home"] for site in self.replicas[0].http.get("/api/sites").json()}
        plans = {site: each.plan(site) for each in self.replicas for site in sorted(each.sites())}
        self.trains = sum(len(plan["trains"]) for plan in plans.values())

        def stream(site):
            while True:
                yield from next_events(plans[site], homes[site], luck, next(self._numbers))

        weights = {
            site: sum(t["calls"][0]["state"] == "planned" for t in plans[site]["trains"]) for site in sorted(plans)
        }
        streams = {site: stream(site) for site in plans}
        picked = ((site, next(streams[site])) for site in luck.choices(list(weights), weights.values(), k=total))
        return [(event["id"], f"stationmaster/{site}/events", json.dumps(event)) for site, event in picked]

    def floor(self, events):
        echo = Caller(self.broker.port, "floor")
        return [floor_sample(echo, self.redis, payload, 0) for _, _, payload in islice(events, 1000)]

    def steady(self, events, rate, luck):
        """The time to each receipt, and the replicas' share of a core."""
        done, due, began, used = threading.Event(), {}, time.perf_counter(), self._cpu_seconds()
        threading.Thread(target=self._scrape, args=(done,), daemon=True).start()
        moment = began
        for name, topic, payload in events:
            due[name] = moment = moment + luck.expovariate(rate)
            while (left := moment - time.perf_counter()) > 0:
                self._feed.loop(left)
            self._feed.publish(topic, payload, qos=1)
        ended = self._await(due)
        done.set()
        return [self._answered[name] - due[name] for name in due], (self._cpu_seconds() - used) / (ended - began)

    def burst(self, events):
        began = time.perf_counter()
        for _, topic, payload in events:
            self._feed.publish(topic, payload, qos=1)
        return len(events) / (self._await([name for name, *_ in events]) - began)

    def bare_burst(self, events):
        is_listening = multiprocessing.Event()
        bare = multiprocessing.Process(target=bare_subscriber, args=(self.broker.port, self.store.url, is_listening))
        bare.start()
        self.callback(bare.kill)
        assert is_listening.wait(30)
        began = time.perf_counter()
        for _, topic, payload in events:
            self._feed.publish(f"bare/{topic}", payload, qos=1)
        while self._feed.want_write() or self._feed._out_messages:
            self._feed.loop(0.01)
        eventually(lambda: self.redis.xlen("bare") == len(events), 120)
        return len(events) / (time.perf_counter() - began)

    def takeover(self, how):
        """Until the other replica has said `online` for each of its sites."""
        (lost, _), back = self.replicas, set()
        sites, began = lost.sites(), time.perf_counter()

        def hear(message):
            if message.payload == b"online" and not message.retain:
                back.add(message.topic.split("/")[1])

        watcher = connected(self.broker.port, "stationmaster/+/status", hear)
        lost.process.send_signal(how)
        while not sites <= back:
            assert time.perf_counter() < began + 120
            watcher.loop(0.1)
        seconds = time.perf_counter() - began
        watcher.disconnect()
        lost.kill()
        lost.start()
        self.settle()
        return seconds

    def stored_ids(self):
        return {name.decode() for key in self.redis.scan_iter("*:seen") for name in self.redis.zrange(key, 0, -1)}

    def megabytes(self):
        parts = {"replicas": self.replicas, "Redis": [self.store], "broker": [self.broker]}
        return {name: round(sum(peak_megabytes(each.process.pid) for each in some)) for name, some in parts.items()}

    def _hear(self, message):
        receipt = json.loads(message.payload)
        assert receipt["status"] == "applied", receipt
        self._answered[receipt["id"]] = time.perf_counter()

    def _await(self, names):
        deadline = time.perf_counter() + 120
        for name in names:
            while name not in self._answered:
                assert time.perf_counter() < deadline, f"event {name} is lost"
                self._feed.loop(0.1)
        return time.perf_counter()

    def _scrape(self, done):
        for turn in count():
            if done.wait(SCRAPE_SECONDS / 2):
                return
            self.replicas[turn % 2].http.get("/metrics").raise_for_status()

    def _cpu_seconds(self):
        return sum(sum(psutil.Process(each.process.pid).cpu_times()[:2]) for each in self.replicas)


def report_steady(country, sites, rate, seconds, luck):
    events = country.events(round(rate * seconds), luck)
    floors = country.floor(events)
    times, cores = country.steady(events, rate, luck)
    floor = statistics.median(floors + country.floor(events))
    median, slowest = statistics.median(times), statistics.quantiles(times, n=100)[98]
    print(f"{sites} sites, {country.trains} trains in their windows, {rate:g} events a second: {cores:.3f} cores")
    print(f"  receipt: median {median * 1e3:.1f} ms, 99% within {slowest * 1e3:.1f}, all within {max(times) * 1e3:.0f}")
    print(f"  floor {floor * 1e3:.2f} ms; ratios {median / floor:.1f} and {slowest / floor:.1f}", flush=True)
    return cores


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--sites", type=int, default=300)
    parser.add_argument("--rate", type=float, default=200)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--clock", default="2026-12-23T07:00")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a folder for the site files, to use again")
    options = parser.parse_args()
    luck = Random(options.seed)
    with TemporaryDirectory() as scratch:
        sites = busiest_sites(options.data, options.sites, (options.keep or Path(scratch)).resolve())
        with Country(sites, options.clock) as country:
            country.start()
            before = country.redis.info()["used_memory"]
            cores = report_steady(country, len(sites), options.rate, options.seconds, luck)
            each = (country.redis.info()["used_memory"] - before) / (options.rate * options.seconds)
            print(f"  Redis: {before / 1e6:.0f} MB at the start, and {each:.0f} bytes more for each event")
            events = country.events(BURST, luck)
            ours, bare = country.burst(events), country.bare_burst(events)
            lost = len({name for name, *_ in events} - country.stored_ids())
            print(f"a burst: {ours:.0f} a second, bare {bare:.0f}; ratio {ours / bare:.2f}; {lost} lost")
            print(f"peak memory: {sum(country.megabytes().values())} MB in all, {country.megabytes()}", flush=True)
            for how in (signal.SIGKILL, signal.SIGSTOP):
                print(f"after {how.name}, its sites are back in {country.takeover(how):.1f} s", flush=True)
        with Country(tenth := sites[5::10], options.clock) as country:
            country.start()
            fewer = report_steady(country, len(tenth), options.rate / 10, options.seconds, luck)
        print(f"ten times the sites and events: {cores / fewer:.1f} times the CPU")


if __name__ == "__main__":
    main()
