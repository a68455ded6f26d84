"""A feed that sends each event again until it has a receipt, and a witness of everything that is published."""

import json
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from random import Random

import httpx
import paho.mqtt.client as paho

from tests.support.servers import HOST

_RESEND_SECONDS = 2
_SHARE_BY_HTTP = 0.15


class Traffic:
    """The way that each attempt takes follows from the seed, whenever that attempt is made."""

    def __init__(self, broker, replicas, seed):
        self.unanswered, self.receipts, self.plans = {}, defaultdict(list), defaultdict(list)
        self.reads = []  # of a plan over HTTP: the version that was known to exist beforehand, and the plan
        self._replicas, self._seed, self._newest = replicas, seed, defaultdict(int)
        self._posting, self._done = ThreadPoolExecutor(8), threading.Event()
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.reconnect_delay_set(0.1, 0.2)
        topics = [(f"stationmaster/+/{name}", 1) for name in ("receipts", "plan")]
        self._client.on_connect = lambda client, *_: client.subscribe(topics)
        self._client.on_message = lambda _, __, message: self._hear(*message.topic.split("/")[1:], message.payload)
        self._client.connect(HOST, broker.port)
        self._threads = [threading.Thread(target=work) for work in (self._keep_sending, self._keep_reading)]

    def __enter__(self):
        self._client.loop_start()
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        for thread in self._threads:
            thread.join()
        self._posting.shutdown(cancel_futures=True)
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, site, event, after_seconds):
        luck = Random(f"{self._seed} {event['id']}")
        self.unanswered[event["id"]] = [time.monotonic() + after_seconds, site, event, luck]

    def _hear(self, site, topic, payload):
        message = json.loads(payload)
        self._newest[site] = max(self._newest[site], message["version"])
        if topic == "plan":
            self.plans[site].append(payload)
        else:
            self.receipts[message["id"]].append(message)
            self.unanswered.pop(message["id"], None)

    def _keep_sending(self):
        while not self._done.wait(0.005):
            for waiting in list(self.unanswered.values()):
                due, site, event, luck = waiting
                if time.monotonic() < due:
                    continue
                waiting[0] = time.monotonic() + _RESEND_SECONDS
                if luck.random() < _SHARE_BY_HTTP:
                    self._posting.submit(self._post, luck.choice(self._replicas), site, event)
                elif self._client.is_connected():
                    self._client.publish(f"stationmaster/{site}/events", json.dumps(event), qos=1)

    def _post(self, replica, site, event):
        with suppress(httpx.TransportError):
            if event["id"] in self.unanswered and (answer := replica.post(event, site)).status_code in (200, 422):
                self._hear(site, "receipts", answer.content)

    def _keep_reading(self):
        for turn in count():
            if self._done.wait(0.1):
                return
            for site, known in list(self._newest.items()):
                replica = Random(f"{self._seed} {site} {turn}").choice(self._replicas)
                with suppress(httpx.TransportError):
                    answer = replica.http.get(f"/api/sites/{site}/plan", timeout=1)
                    if answer.status_code == 200:
                        self.reads.append((site, known, answer.content))
