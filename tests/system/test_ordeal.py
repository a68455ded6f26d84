"""Two replicas take a stream of events through every kind of fault, in a seeded order.

STATIONMASTER_FAULTS=60 makes it a long run, and STATIONMASTER_SEED another one.
"""

import json
import os
import signal
import time
from collections import Counter, defaultdict
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path
from random import Random

import redis

from stationmaster.formats.storage.journal_record import read_record
from tests.support.auditor import Auditor, Railway, instant
from tests.support.scenario import line, write_files
from tests.support.sentinel import WatchedPair, ask
from tests.support.servers import HOST, Mosquitto, Proxy, Service, eventually, installed
from tests.support.traffic import Traffic

SITES = "north", "south", "east", "west"
TRAINS = 10
EVENTS_PER_FAULT = 200
SENDING_SECONDS = 2


class Ordeal:
    def __init__(self, folder, stack, luck):
        self._luck, self._offset = luck, folder / "clock"
        self._offset.write_text("+0")
        self.broker = stack.enter_context(Mosquitto(folder / "mosquitto", "persistence true"))
        self.pair = stack.enter_context(WatchedPair(folder))
        self._wires = [stack.enter_context(Proxy(self.broker.port)) for _ in range(2)]
        stepped = {
            "LD_PRELOAD": next(Path(installed("faketime")).parents[1].glob("lib/**/faketime/libfaketimeMT.so.1")),
            "FAKETIME_TIMESTAMP_FILE": self._offset,
            "FAKETIME_CACHE_DURATION": 1,
            "FAKETIME_DONT_FAKE_MONOTONIC": 1,
        }
        flags = "run", folder / "sites", "--redis", self.pair.url, "--wait-for-replicas", 1, "--mqtt"
        self.replicas = [
            stack.enter_context(Service(folder / f"replica-{n}", *flags, f"{HOST}:{wire.port}", environment=stepped))
            for n, wire in enumerate(self._wires)
        ]
        self.faults = [
            *(self.kill_a_replica, self.pause_a_replica, self.cut_connections, self.step_the_clock),
            *(self.restart_the_broker, self.kill_the_broker),
            *(self.restart_redis, self.lose_the_master, self.switch_the_master, self.refuse_writes),
        ]

    def kill_a_replica(self):
        (replica := self._luck.choice(self.replicas)).kill()
        time.sleep(self._luck.uniform(0, 3))
        replica.start()

    def pause_a_replica(self):
        (replica := self._luck.choice(self.replicas)).process.send_signal(signal.SIGSTOP)
        time.sleep(self._luck.uniform(3, 7))  # around the end of its lease
        replica.process.send_signal(signal.SIGCONT)

    def cut_connections(self):
        for _ in range(3):
            self._luck.choice(self._wires).cut()
            ask(self.pair.master, "CLIENT", "KILL", "TYPE", self._luck.choice(["normal", "pubsub"]))
            time.sleep(self._luck.uniform(0, 0.5))

    def step_the_clock(self):
        for seconds in self._luck.sample([self._luck.randint(60, 600), -self._luck.randint(60, 600)], 2):
            self._offset.with_suffix(".new").write_text(f"{seconds:+}")
            self._offset.with_suffix(".new").replace(self._offset)
            eventually(lambda: abs(self._clock_error() - seconds) < 10)  # noqa: B023

    def restart_the_broker(self):
        self.broker.stop()
        time.sleep(self._luck.uniform(0, 1))
        self.broker.start()

    def kill_the_broker(self):
        self.broker.kill()
        (self.broker.folder / "mosquitto.db").unlink(missing_ok=True)
        self.broker.start()

    def restart_redis(self):
        eventually(self.pair.is_whole, 40)
        (node := self._luck.choice([self.pair.master, self.pair.master, self.pair.replica])).kill()
        node.start()

    def lose_the_master(self):
        self.pair.fail_over(by_killing=True)

    def switch_the_master(self):
        self.pair.fail_over(by_killing=False)

    def refuse_writes(self):
        eventually(self.pair.is_whole, 40)
        master, (setting, value) = self.pair.master, self._luck.choice([("maxmemory", 1), ("min-replicas-to-write", 9)])
        ask(master, "CONFIG", "SET", setting, value)
        time.sleep(self._luck.uniform(1, 3))
        ask(master, "CONFIG", "SET", setting, 0)

    def _clock_error(self):
        return instant(self.replicas[0].http.get("/api/sites").json()[0]["now"]) - time.time()


def write_site(folder, first):
    """A single line through the station, with trains each way. None is due before the test is over."""
    rows = ["train station arrival departure"]
    for number in range(TRAINS):
        start, (origin, goal) = first + timedelta(minutes=12 * number), "AB" if number % 2 else "BA"
        for station, arrives, leaves in ((origin, 0, 0), ("S", 6, 10), (goal, 16, 16)):
            times = (f"{start + timedelta(minutes=minutes):%H:%M}" for minutes in (arrives, leaves))
            rows.append(f"T{number} {station} {' '.join(times)}")
    folder.mkdir(parents=True)
    layout = {"stations": {"A": {}, "B": {}}, "blocks": line("A", "S", "B", lines=1)}
    classes = {"local": {"speed": 100}}
    return write_files(folder, "\n".join(rows), "1 2 3", id=folder.name, timezone="UTC", classes=classes, **layout)


def random_events(luck, first):
    for number in count():
        event = {"type": "expected", "train": f"T{luck.randrange(TRAINS)}", "delay": luck.randint(0, 40)}
        if luck.random() < 0.005:
            at = (first + timedelta(minutes=luck.randint(0, 150))).isoformat()
            path = {"station": "A", "arrival": at, "departure": at, "to": "B"}
            event = {"type": "added", "train": f"X{number}", "class": "local", **path}
        yield luck.choice(SITES), {"id": f"e{number}", **event}


def journal_of(store, site):
    with redis.Redis(HOST, store.port) as client:
        entries = [read_record(fields).entry() for _, fields in client.xrange(f"stationmaster:{{{site}}}:journal")]
    return [(entry["version"], json.loads(event["message"])) for entry in entries for event in entry["events"]]


def test_no_event_is_lost_or_doubled_and_every_plan_is_sound(tmp_path):
    seed, first = int(os.environ.get("STATIONMASTER_SEED", "1")), datetime.now(UTC) + timedelta(minutes=90)
    luck, first = Random(seed), first.replace(second=0, microsecond=0)
    files = {site: write_site(tmp_path / "sites" / site, first) for site in SITES}
    events, sent, struck = random_events(Random(seed), first), defaultdict(list), Counter()
    with ExitStack() as stack:
        ordeal = Ordeal(tmp_path, stack, luck)
        rounds = -(-int(os.environ.get("STATIONMASTER_FAULTS", "1")) // len(ordeal.faults))
        faults = luck.sample(ordeal.faults * rounds, len(ordeal.faults) * rounds)
        traffic = stack.enter_context(Traffic(ordeal.broker, [each.ready() for each in ordeal.replicas], seed))
        for fault in faults:
            for number, (site, event) in zip(range(EVENTS_PER_FAULT), events, strict=False):
                sent[site].append(event["id"])
                traffic.send(site, event, SENDING_SECONDS * number / EVENTS_PER_FAULT)
            time.sleep(luck.uniform(0.1, SENDING_SECONDS / 2))
            fault()
            struck[fault.__name__] += 1
            if luck.random() < 0.7:  # or the next one strikes while it is still recovering
                eventually(lambda: not traffic.unanswered, 60)
        eventually(lambda: not traffic.unanswered and ordeal.pair.is_whole(), 60)
        journals = {site: journal_of(ordeal.pair.master, site) for site in SITES}
        for site in SITES:
            eventually(lambda: json.loads(traffic.plans[site][-1])["version"] >= journals[site][-1][0])  # noqa: B023

    for site, journal in journals.items():
        assert sorted(event["id"] for _, event in journal) == sorted(sent[site])
        for version, event in journal:
            fresh = {(each["status"], each["version"]) for each in traffic.receipts[event["id"]]}
            assert {each for each in fresh if each[0] != "duplicate"} <= {("applied", version)}, event
        audit(Railway(files[site]), traffic.plans[site], [read[1:] for read in traffic.reads if read[0] == site])
        assert_it_reflects(json.loads(traffic.plans[site][-1]), [event for _, event in journal])
    assert not [each for each in ordeal.replicas if "Traceback" in each.log]
    plans = sum(map(len, traffic.plans.values()))
    print(f"{sum(map(len, sent.values()))} events, {plans} plans, {len(traffic.reads)} reads, faults {dict(struck)}")


def audit(railway, published, reads):
    auditor, by_version = Auditor(railway, defaultdict(int)), {}
    for plan in map(json.loads, published):
        auditor.audit(plan, instant(plan["at"]))  # which also holds that its version has not gone back
        assert by_version.setdefault(plan["version"], plan["trains"]) == plan["trains"]
    assert reads
    for known, plan in ((known, json.loads(text)) for known, text in reads):
        assert plan["version"] >= known
        assert by_version.setdefault(plan["version"], plan["trains"]) == plan["trains"]
        Auditor(railway, defaultdict(int)).audit(plan, instant(plan["at"]))


def assert_it_reflects(plan, events):
    calls = {train["train"]: train["calls"][1] for train in plan["trains"]}
    assert calls.keys() | {train["train"] for train in plan["unplaced"]} == {event["train"] for event in events}
    for train, delay in {event["train"]: event["delay"] for event in events if "delay" in event}.items():
        assert instant(calls[train]["arrival"]) >= instant(calls[train]["timetable_arrival"]) + 60 * delay
