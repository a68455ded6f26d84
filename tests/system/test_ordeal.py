"""Two replicas take a stream of events through every kind of fault.

STATIONMASTER_FAULTS=60 makes it a long run, and STATIONMASTER_SEED another one. The seed alone gives the date, the
timetable, the events and their routes, the faults, and the replicas' names. Only the timing differs between runs.
"""

import json
import math
import os
import signal
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path
from random import Random

import redis
from paho.mqtt import publish

from stationmaster.formats.storage.journal_record import read_record
from tests.support import feeds, stuck
from tests.support.auditor import Auditor, Railway, instant
from tests.support.scenario import line, write_files
from tests.support.sentinel import WatchedPair, ask
from tests.support.servers import HOST, Mosquitto, Proxy, Service, eventually, installed
from tests.support.traffic import Traffic

SITES = "north", "south", "east", "west"
FED = SITES[0]  # has a feed, and one more train that only the feed speaks of
TRAINS = 10
LEAD = timedelta(minutes=90)  # from the start until the first train
EVENTS_PER_FAULT = 200
SENDING_SECONDS = 2
FRAMES_IN_A_BURST, FORECASTS_IN_A_BURST = 3000, 20
# A replica's name decides which sites it runs. To save time, the planted loop is soon ended, and pauses are short.
PRELUDE = """
import random, types
from pathlib import Path
from stationmaster.runtime.cluster import leases
from tests.support import stuck
starts = Path("starts")
starts.write_text(starts.read_text() + "+" if starts.exists() else "")
random.seed(f"{seed} {Path.cwd().name} {starts.read_text()}")
leases.secrets = types.SimpleNamespace(token_hex=lambda size: random.randbytes(size).hex())
def spin():
    limits = watchdog._CPU_SECONDS, watchdog._PATIENT_CPU_SECONDS
    try:
        while True:
            watchdog._CPU_SECONDS = watchdog._PATIENT_CPU_SECONDS = 0.05
    finally:
        watchdog._CPU_SECONDS, watchdog._PATIENT_CPU_SECONDS = limits
stuck.spin = spin
overruns._RESTART_SECONDS, overruns._FIRST_PAUSE_SECONDS, overruns._LONGEST_PAUSE_SECONDS = 0, 0.5, 0.5
"""


class Ordeal:
    """The servers and the replicas, and the faults that can strike them. Each fault is given its own luck."""

    def __init__(self, folder, stack, seed, start):
        self._folder, self._offset, self._start = folder, folder / "clock", start
        self._shift, self.forecasts = round(start.timestamp() - time.time()), []
        self._offset.write_text(f"{self._shift:+}")
        self.broker = stack.enter_context(Mosquitto(folder / "mosquitto", "persistence true"))
        self.pair = stack.enter_context(WatchedPair(folder))
        self._wires = [stack.enter_context(Proxy(self.broker.port)) for _ in range(2)]
        environment = {
            "LD_PRELOAD": next(Path(installed("faketime")).parents[1].glob("lib/**/faketime/libfaketimeMT.so.1")),
            "FAKETIME_TIMESTAMP_FILE": self._offset,
            "FAKETIME_CACHE_DURATION": 1,
            "FAKETIME_DONT_FAKE_MONOTONIC": 1,
            "PYTHONHASHSEED": seed % 2**32,
            "STUCK": folder,
        }
        process = {"program": stuck.program(f"seed = {seed}", PRELUDE), "environment": environment}
        stores = self.pair.url, f"redis://{HOST}:{self.pair.address.port}"  # one asks Sentinel, and one has an address
        self.replicas = []
        for number, (wire, store) in enumerate(zip(self._wires, stores, strict=True)):
            flags = "run", folder / "sites", "--redis", store, "--wait-for-replicas", 1, "--mqtt", f"{HOST}:{wire.port}"
            self.replicas.append(stack.enter_context(Service(folder / f"replica-{number}", *flags, **process)))
        self.faults = [
            *(self.kill_a_replica, self.pause_a_replica, self.cut_connections, self.step_the_clock),
            *(self.restart_the_broker, self.kill_the_broker, self.flood_the_feed, self.stick_a_site),
            *(self.restart_redis, self.lose_the_master, self.switch_the_master, self.move_the_address),
            self.refuse_writes,
        ]

    def kill_a_replica(self, luck):
        (replica := luck.choice(self.replicas)).kill()
        time.sleep(luck.uniform(0, 3))
        replica.start()

    def pause_a_replica(self, luck):
        (replica := luck.choice(self.replicas)).process.send_signal(signal.SIGSTOP)
        time.sleep(luck.uniform(3, 7))  # around the end of its lease
        replica.process.send_signal(signal.SIGCONT)

    def cut_connections(self, luck):
        for _ in range(3):
            luck.choice(self._wires).cut()
            ask(self.pair.master, "CLIENT", "KILL", "TYPE", luck.choice(["normal", "pubsub"]))
            time.sleep(luck.uniform(0, 0.5))

    def step_the_clock(self, luck):
        for seconds in luck.sample([luck.randint(60, 600), -luck.randint(60, 600)], 2):
            self._offset.with_suffix(".new").write_text(f"{self._shift + seconds:+}")
            self._offset.with_suffix(".new").replace(self._offset)
            eventually(lambda: abs(self._clock_error() - seconds) < 10)  # noqa: B023

    def restart_the_broker(self, luck):
        self.broker.stop()
        time.sleep(luck.uniform(0, 1))
        self.broker.start()

    def kill_the_broker(self, _):
        self.broker.kill()
        (self.broker.folder / "mosquitto.db").unlink(missing_ok=True)
        self.broker.start()

    def flood_the_feed(self, luck):
        """Thousands of frames at once. A few of them have a new forecast, and each of those must be stored."""
        booked = self._start + LEAD + timedelta(minutes=12 * TRAINS + 6)
        frames = [b"<Siri/>"] * FRAMES_IN_A_BURST
        for place in sorted(luck.sample(range(FRAMES_IN_A_BURST), FORECASTS_IN_A_BURST)):
            later = timedelta(seconds=len(self.forecasts) + 1)
            self.forecasts.append(int((booked + later).timestamp()))
            times = {"AimedArrivalTime": booked.isoformat(), "ExpectedArrivalTime": (booked + later).isoformat()}
            journey = feeds.siri_journey(f"T{TRAINS}", {"StopPointRef": "S", **times})
            frames[place] = feeds.siri(journey, stamp=(self._start - timedelta(hours=1) + later).isoformat())
        # A broker that has lost its memory drops the frames until the feed has subscribed again.
        eventually(self._feed_is_heard, 60)
        self._send_frames(frames)
        eventually(lambda: set(self._stored_forecasts()) == set(self.forecasts), 60)

    def stick_a_site(self, luck):
        """It is stuck after each commit, until it has been set aside. Its events keep coming."""
        site = luck.choice(SITES)
        (bug := self._folder / f"next_due {site}").touch()
        before = self._times_set_aside(site)
        try:
            eventually(lambda: self._times_set_aside(site) > before or self._ask_for_a_step(site), 60)
        finally:
            bug.unlink()

    def restart_redis(self, luck):
        eventually(self.pair.is_whole, 40)
        (node := luck.choice([self.pair.master, self.pair.master, self.pair.replica])).kill()
        node.start()

    def lose_the_master(self, _):
        self.pair.fail_over(by_killing=True)

    def switch_the_master(self, _):
        self.pair.fail_over(by_killing=False)

    def move_the_address(self, _):
        """The old master is demoted before Sentinel can close its connections. So they stay open, and are refused."""
        eventually(self.pair.is_whole, 40)
        old = self.pair.master
        self.pair.fail_over(by_killing=False)
        ask(old, "REPLICAOF", HOST, self.pair.master.port)

    def refuse_writes(self, luck):
        eventually(self.pair.is_whole, 40)
        master, (setting, value) = self.pair.master, luck.choice([("maxmemory", 1), ("min-replicas-to-write", 9)])
        ask(master, "CONFIG", "SET", setting, value)
        time.sleep(luck.uniform(1, 3))
        ask(master, "CONFIG", "SET", setting, 0)

    def _send_frames(self, frames):
        publish.multiple([(f"stationmaster/{FED}/feeds/siri-et", each, 1) for each in frames], HOST, self.broker.port)

    def _feed_is_heard(self):
        def count_of_messages():
            listed = self.replicas[0].http.get(f"/api/sites/{FED}/feeds").json().get("feeds")
            return listed[0]["counts"]["message"] if listed else math.nan

        before = count_of_messages()
        self._send_frames([b"<Siri/>"])
        time.sleep(0.05)
        return count_of_messages() > before

    def _stored_forecasts(self):
        time.sleep(0.1)
        with suppress(redis.RedisError):
            return forecasts_in(journal_of(self.pair.master, FED))
        return []

    def _times_set_aside(self, site):
        return sum(each.log.count(f'a site is set aside", "site": "{site}"') for each in self.replicas)

    def _ask_for_a_step(self, site):
        """In case the other events have all been answered. This one is rejected, so it is not stored."""
        event = json.dumps({"id": "nudge", "type": "cancelled", "train": "nobody"})
        publish.single(f"stationmaster/{site}/events", event, qos=1, hostname=HOST, port=self.broker.port)
        time.sleep(0.1)

    def _clock_error(self):
        return instant(self.replicas[0].http.get("/api/sites").json()[0]["now"]) - time.time() - self._shift


def write_site(folder, first):
    """A single line through the station, with trains each way. None is due before the test is over."""
    rows = ["train station arrival departure"]
    for number in range(TRAINS + (folder.name == FED)):
        start, (origin, goal) = first + timedelta(minutes=12 * number), "AB" if number % 2 else "BA"
        for station, arrives, leaves in ((origin, 0, 0), ("S", 6, 10), (goal, 16, 16)):
            times = (f"{start + timedelta(minutes=minutes):%H:%M}" for minutes in (arrives, leaves))
            rows.append(f"T{number} {station} {' '.join(times)}")
    folder.mkdir(parents=True)
    layout = {"stations": {"A": {}, "B": {}}, "blocks": line("A", "S", "B", lines=1)}
    layout |= {"feeds": [{"format": "siri-et"}]} if folder.name == FED else {}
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


def forecasts_in(journal):
    return [instant(event["time"]) for _, event in journal if event.get("by") == "siri-et"]


def test_no_event_is_lost_or_doubled_and_every_plan_is_sound(tmp_path):
    seed, wanted = (int(os.environ.get(f"STATIONMASTER_{name}", "1")) for name in ("SEED", "FAULTS"))
    print(f"To replay this run: STATIONMASTER_SEED={seed} STATIONMASTER_FAULTS={wanted}")  # shown on failure
    luck = Random(seed)
    start = datetime(2027, 1, 1, tzinfo=UTC) + timedelta(minutes=luck.randrange(365 * 24 * 60))
    files = {site: write_site(tmp_path / "sites" / site, start + LEAD) for site in SITES}
    events, sent, struck = random_events(Random(f"{seed} events"), start + LEAD), defaultdict(list), Counter()
    with ExitStack() as stack:
        ordeal = Ordeal(tmp_path, stack, seed, start)
        rounds = -(-wanted // len(ordeal.faults))
        faults = luck.sample(ordeal.faults * rounds, len(ordeal.faults) * rounds)
        traffic = stack.enter_context(Traffic(ordeal.broker, [each.ready() for each in ordeal.replicas], seed))
        for turn, fault in enumerate(faults):
            for number, (site, event) in zip(range(EVENTS_PER_FAULT), events, strict=False):
                sent[site].append(event["id"])
                traffic.send(site, event, SENDING_SECONDS * number / EVENTS_PER_FAULT)
            time.sleep(luck.uniform(0.1, SENDING_SECONDS / 2))
            print(turn, fault.__name__)
            fault(Random(f"{seed} fault {turn}"))
            struck[fault.__name__] += 1
            if luck.random() < 0.7:  # or the next one strikes while it is still recovering
                eventually(lambda: not traffic.unanswered, 60)
        eventually(lambda: not traffic.unanswered and ordeal.pair.is_whole(), 60)
        journals = {site: journal_of(ordeal.pair.master, site) for site in SITES}
        for site in SITES:
            eventually(lambda: json.loads(traffic.plans[site][-1])["version"] >= journals[site][-1][0])  # noqa: B023

    for site, journal in journals.items():
        assert forecasts_in(journal) == (ordeal.forecasts if site == FED else [])
        assert sorted(event["id"] for _, event in journal if "by" not in event) == sorted(sent[site])
        for version, event in journal:
            fresh = {(each["status"], each["version"]) for each in traffic.receipts[event["id"]]}
            assert {each for each in fresh if each[0] != "duplicate"} <= {("applied", version)}, event
        audit(Railway(files[site]), traffic.plans[site], [read[1:] for read in traffic.reads if read[0] == site])
        assert_it_reflects(json.loads(traffic.plans[site][-1]), [event for _, event in journal])
    failures = [text for each in ordeal.replicas for text in each.log.splitlines() if "Traceback" in text]
    assert not [text for text in failures if '"a site has overrun"' not in text or "in spin" not in text]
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
