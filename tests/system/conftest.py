import json
from contextlib import ExitStack, closing

import pytest
import redis

from stationmaster.formats.storage.journal_record import read_record
from tests.support.browser import Display, chromium
from tests.support.scenario import write_files
from tests.support.servers import Client, Mosquitto, Redis, Service

TIMETABLE = """
    train  arrival  departure  platform
    A      10:00    10:10      1
    B      10:20    10:30      1
"""
EAGER = {"steadiness": 0}  # so that a small delay is enough to move a train


class Rig:
    """Mosquitto and Redis, with whatever the test starts on them. All of it ends with the test."""

    def __init__(self, folder, stack):
        self._folder, self._stack, self._services = folder, stack, 0
        self.broker = stack.enter_context(Mosquitto(folder / "mosquitto"))
        self.store = stack.enter_context(Redis(folder / "redis"))
        self.redis = stack.enter_context(redis.Redis.from_url(self.store.url))
        self.site_file = self.write_site()

    def write_site(self, timetable=TIMETABLE, **settings):
        return write_files(self._folder, timetable, **EAGER | settings)

    def write_sites(self, *names):
        """Returns the folder of their folders."""
        for name in names:
            (folder := self._folder / "sites" / name).mkdir(parents=True)
            write_files(folder, TIMETABLE, id=name, **EAGER)
        return self._folder / "sites"

    def service(self, *flags, sites=None, mqtt=None, redis=None, clock="2026-12-23T09:00", **process):
        self._services += 1
        servers = "--mqtt", mqtt or self.broker.url, "--redis", redis or self.store.url
        arguments = "run", *(sites or [self.site_file]), *servers, *(("--clock", clock) if clock else ()), *flags
        return self._stack.enter_context(Service(self._folder / f"service-{self._services}", *arguments, **process))

    def client(self, **which):
        return self._stack.enter_context(Client(self.broker.port, **which))

    def journal(self, site="test"):
        return [read_record(fields).entry() for _, fields in self.redis.xrange(f"stationmaster:{{{site}}}:journal")]

    def journalled_ids(self):
        return [json.loads(event["message"])["id"] for entry in self.journal() for event in entry["events"]]


@pytest.fixture
def rig(tmp_path):
    with ExitStack() as stack:
        yield Rig(tmp_path, stack)


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def display(browser, rig):
    """Opens a page. Each is closed before the test's servers stop."""
    with ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(closing(Display(browser, *arguments, **options)))
