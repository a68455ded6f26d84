"""Real Mosquitto, Redis and Stationmaster processes on free loopback ports. The benchmarks use them too."""

import getpass
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from itertools import cycle

import httpx
import paho.mqtt.client as paho
import pytest

HOST = "127.0.0.1"
STATIONMASTER = [sys.executable, "-m", "stationmaster"]


def installed(program):
    path = shutil.which(program, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return path


def _ports():
    """Below those that outgoing connections get, in a block that this process holds by listening on its first."""
    for first in range(12_000, 32_000, 500):
        with suppress(OSError), socket.create_server((HOST, first)):
            for port in cycle(range(first + 1, first + 500)):
                with suppress(OSError):
                    socket.create_server((HOST, port)).close()
                    yield port


free_port = _ports().__next__


def eventually(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.02)
    return result


class Process:
    def __init__(self, folder, command, port, environment=None):
        folder.mkdir(exist_ok=True)
        self._environment = os.environ | {name: str(value) for name, value in (environment or {}).items()}
        self.folder, self.command, self.port, self.process = folder, [str(word) for word in command], port, None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                self.command, cwd=self.folder, env=self._environment, stdout=log, stderr=log
            )
        try:
            eventually(self._is_listening)
        except BaseException:
            self.kill()
            raise
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(20)

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def _is_listening(self):
        assert self.process.poll() is None, self.log
        with suppress(OSError), socket.create_connection((HOST, self.port)):
            return True


class Mosquitto(Process):
    def __init__(self, folder, *more):
        port = free_port()
        super().__init__(folder, [installed("mosquitto"), "-c", "mosquitto.conf"], port)
        settings = f"listener {port} {HOST}", "allow_anonymous true", "set_tcp_nodelay true", "max_queued_messages 0"
        (folder / "mosquitto.conf").write_text("\n".join((f"user {getpass.getuser()}", *settings, *more)))
        self.url = f"mqtt://{HOST}:{port}"


class Redis(Process):
    def __init__(self, folder, *more):
        port = free_port()
        durable = ["--appendonly", "yes", "--appendfsync", "always", "--save", ""]
        super().__init__(folder, [installed("redis-server"), "--bind", HOST, "--port", port, *durable, *more], port)
        self.url = f"redis://{HOST}:{port}"


class Service(Process):
    def __init__(self, folder, *arguments, program=STATIONMASTER, environment=None):
        port = free_port()
        super().__init__(
            folder, [*program, *arguments, "--http", f"{HOST}:{port}", "--mqtt-port", 0], port, environment
        )
        self.url = f"http://{HOST}:{port}"
        self.http = httpx.Client(base_url=self.url, timeout=20, trust_env=False, headers={"Connection": "close"})

    def ready(self):
        eventually(lambda: self.readiness() == 200)
        return self

    def readiness(self):
        assert self.process.poll() is None, self.log
        return self.http.get("/readyz").status_code

    def sites(self):
        """Those that this replica runs itself."""
        running = r'^stationmaster_connection_up\{server="mqtt",site="(.*)"\} 1'
        return set(re.findall(running, self.http.get("/metrics").text, re.MULTILINE))

    def plan(self, site="test"):
        return self.http.get(f"/api/sites/{site}/plan").raise_for_status().json()

    def post(self, event, site="test"):
        return self.http.post(f"/api/sites/{site}/events", json=event)


class Client:
    """A feed or a display: it keeps everything that it hears under one site's topics."""

    def __init__(self, port, site="test", topics=("#",)):
        self.prefix, self.messages = f"stationmaster/{site}/", []
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        subscribed = threading.Event()
        self._client.on_message = lambda _, __, message: self.messages.append(message)
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.connect(HOST, port)
        self._client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.subscribe([(self.prefix + topic, 1) for topic in topics])
        self._client.loop_start()
        assert subscribed.wait(10)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, event, topic="events", retain=False):
        payload = event if isinstance(event, bytes) else json.dumps(event)
        self._client.publish(self.prefix + topic, payload, qos=1, retain=retain).wait_for_publish(10)

    def ask(self, event, topic="events"):
        before = len(self.receipts)
        self.send(event, topic)
        return eventually(lambda: self.receipts[before:])[0]

    def payloads(self, topic):
        return [message.payload for message in list(self.messages) if message.topic == self.prefix + topic]

    def latest(self, topic):
        return json.loads(eventually(lambda: self.payloads(topic))[-1])

    @property
    def receipts(self):
        return [json.loads(payload) for payload in self.payloads("receipts")]


class Proxy:
    """Stands between the service and one of the test's own servers, and misbehaves on request."""

    def __init__(self, target_port):
        self.target = target_port  # of new connections
        self._listener = socket.create_server((HOST, 0))
        self.port = self._listener.getsockname()[1]
        self.connected_at, self._sockets = [], []
        self.mode = "forward"  # or "silent", or "hang up"
        self.lose_reply_to = None  # once, to a request that contains these bytes
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._sockets.append(self._listener)
        self.cut()

    def cut(self):
        while self._sockets:
            with suppress(OSError), self._sockets.pop() as each:
                each.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                self.connected_at.append(time.monotonic())
                self._sockets.append(near)
                if self.mode == "hang up":
                    self.cut()
                elif self.mode == "forward":
                    self._forward(near)

    def _forward(self, near):
        try:
            far, doomed = socket.create_connection((HOST, self.target)), threading.Event()
        except ConnectionError:
            near.close()
            return
        self._sockets.append(far)
        for each in (near, far):
            with suppress(OSError):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for carry in (self._requests, self._replies):
            threading.Thread(target=carry, args=(near, far, doomed), daemon=True).start()

    def _requests(self, near, far, doomed):
        with suppress(OSError):
            while data := near.recv(65536):
                if self.lose_reply_to and self.lose_reply_to in data:
                    self.lose_reply_to = None
                    doomed.set()
                far.sendall(data)
            far.shutdown(socket.SHUT_RDWR)

    def _replies(self, near, far, doomed):
        with suppress(OSError):
            while (data := far.recv(65536)) and not doomed.is_set():
                near.sendall(data)
            near.shutdown(socket.SHUT_RDWR)
