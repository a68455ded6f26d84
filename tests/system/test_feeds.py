"""Feeds and changed files, through the running service."""

import gzip
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage
from playwright.sync_api import expect

from tests.support import feeds
from tests.support.scenario import Plan, line
from tests.support.servers import HOST, Client, Mosquitto, eventually


@contextmanager
def web_server(answer):
    """`answer` gives a status and a body for each request."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body = answer(self)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer((HOST, 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://{HOST}:{server.server_port}/feed"
        server.shutdown()


def status(service):
    return service.http.get("/api/sites/test/feeds").json()


@pytest.mark.parametrize("kind", feeds.SAMPLES)
def test_each_format_moves_its_train_and_a_bad_message_stops_nothing(rig, tmp_path, kind):
    feeds.write_site(tmp_path, kind)
    train, clock, arrival = ("2A11", "11:06", "11:05") if kind in ("trust", "describer") else ("11", "09:45", "10:05")
    service, client = rig.service(clock=f"2026-12-23T{clock}").ready(), rig.client()
    for message in (b"\x00nonsense", feeds.SAMPLES[kind], feeds.SAMPLES[kind]):
        client.send(message, f"feeds/{kind}")
    eventually(lambda: (counts := status(service)["feeds"][0]["counts"])["message"] == 3 and counts["event"])
    assert Plan(service.plan()).arrivals("S")[train] == arrival
    assert len(rig.journalled_ids()) == len(set(rig.journalled_ids())) == status(service)["feeds"][0]["counts"]["event"]
    assert (
        f'stationmaster_feed_items_total{{feed="{kind}",outcome="bad_message",site="test"}} 1.0'
        in service.http.get("/metrics").text
    )


def test_a_url_is_polled_through_failures_and_its_key_is_never_shown(rig, tmp_path, monkeypatch, display):
    monkeypatch.setenv("FEED_KEY", "open-sesame")
    is_up, keys = threading.Event(), []

    def answer(request):
        keys.append((request.headers["X-Key"], request.path))
        return (200, gzip.compress(feeds.SAMPLES["gtfs-rt"])) if is_up.is_set() else (503, b"")

    with web_server(answer) as url:
        feeds.write_site(
            tmp_path, "gtfs-rt", {"url": url + "?key=${FEED_KEY}", "every": "1 s", "headers": {"X-Key": "${FEED_KEY}"}}
        )
        service = rig.service(clock="2026-12-23T09:45").ready()
        alerts = display(service).page.locator("#alerts")
        expect(alerts).to_contain_text("Feed gtfs-rt is not coming in. Its URL fails: it answers 503.")
        is_up.set()
        eventually(lambda: Plan(service.plan()).arrivals("S")["11"] == "10:05")
        expect(alerts).to_contain_text("Nothing needs attention")
    assert (set(keys), "open-sesame" in service.log) == ({("open-sesame", "/feed?key=open-sesame")}, False)
    update = FeedMessage.FromString(service.http.get("/api/sites/test/gtfs-rt").content).entity[0].trip_update
    assert update.stop_time_update[0].arrival.delay == 300


def test_a_url_that_never_answers_times_out(rig, tmp_path):
    is_over = threading.Event()
    with web_server(lambda _: (is_over.wait(20) and 200, b"")) as url:
        feeds.write_site(tmp_path, "siri-et", {"url": url, "timeout": "1 s"})
        service = rig.service().ready()
        assert eventually(lambda: status(service)["feeds"][0]["failure"]) == "Its URL fails: no answer in 1 s."
        is_over.set()


def test_a_feed_on_another_broker_comes_back_after_it(rig, tmp_path):
    with Mosquitto(tmp_path / "other") as other:
        feeds.write_site(tmp_path, "siri-et", {"broker": other.url, "topic": "stationmaster/+/theirs"})
        service = rig.service(clock="2026-12-23T09:45").ready()
        other.kill()
        eventually(lambda: status(service)["feeds"][0]["failure"])
        assert service.readiness() == 200
        other.start()
        eventually(lambda: not status(service)["feeds"][0]["failure"])
        with Client(other.port) as theirs:
            theirs.send(feeds.SAMPLES["siri-et"], "theirs")
        eventually(lambda: Plan(service.plan()).arrivals("S")["11"] == "10:05")


def test_changed_files_are_taken_without_a_restart_and_bad_ones_are_not(rig, display):
    service, client = rig.service(clock="2026-12-23T10:05").ready(), rig.client()
    client.ask({"type": "arrived", "train": "A", "track": "2", "at": "2026-12-23T10:01"})
    screen = display(service)
    expect(screen.bar("B", "1")).to_be_visible()

    rig.write_site("train arrival departure platform\nC 11:00 11:10 3", tracks="2 3")
    eventually(lambda: Plan(service.plan()).summary() == "A 2 10:01-10:11 | C 3 11:00-11:10")
    expect(screen.bar("C", "3")).to_be_visible()
    eventually(lambda: client.payloads("tracks/S/1")[-1] == client.payloads("allocations/2026-12-23/B/1")[-1] == b"")

    rig.write_site("train arrival departure\nD 11:00 11:10\nD 11:00 11:10", tracks="2 3")
    expect(screen.page.locator("#alerts")).to_contain_text("train D has this row twice, on lines 2 and 3")
    assert 'stationmaster_files_refused{site="test"} 1.0' in service.http.get("/metrics").text

    rig.write_site("train arrival departure\nE 11:00 11:10", tracks="3")
    eventually(lambda: "wait until these have gone: A" in (status(service)["files_refused"] or ""))
    assert Plan(service.plan()).summary() == "A 2 10:01-10:11 | C 3 11:00-11:10"
    client.ask({"type": "departed", "train": "A"})
    eventually(lambda: Plan(service.plan()).summary() == "E 3 11:00-11:10")
    assert status(service)["files_refused"] is None
    screen.page.goto("about:blank")
    service.kill()
    assert Plan(service.start().ready().plan()).summary() == "E 3 11:00-11:10"


def test_a_train_under_way_outlasts_a_change_to_what_lies_ahead_of_it(rig):
    timetable, stations = "train station arrival departure to\nA W 10:00 10:00 E", {"W": {}, "E": {}}
    rig.write_site(timetable, stations=stations, blocks=line("W", "S", "E"))
    service = rig.service(clock="2026-12-23T10:03").ready()
    service.post({"type": "departed", "train": "A", "station": "W", "at": "2026-12-23T10:01"})
    rig.write_site(timetable, tracks="9", stations=stations, blocks=line("W", "S") + line("S", "E", sections=3))
    eventually(lambda: Plan(service.plan()).summary() == "A 9 10:07-10:07")
    assert Plan(service.plan()).call("A", "W")["reported"] == ["departure"]


def test_the_record_of_a_day_outlasts_the_site_s_memory_of_it(rig):
    service = rig.service().ready()
    service.post({"type": "expected", "train": "A", "delay": 3})
    service.stop()
    service = rig.service(clock="2026-12-25T09:00").ready()
    header, first, second = service.http.get("/api/sites/test/record.csv?date=2026-12-23").text.splitlines()
    row = dict(zip(header.split(","), first.split(","), strict=False))
    assert (row["train"], row["arrival"], row["state"], second[:13]) == (
        "A",
        "2026-12-23 10:03:00",
        "gone",
        "2026-12-23,B,",
    )
