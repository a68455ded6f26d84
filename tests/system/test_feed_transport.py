"""How feeds and sites cope with their servers: redirects, bursts, refusals and limits."""

import asyncio
import json
import re
import signal
import socket
import ssl
import sys
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from paho.mqtt import publish

from stationmaster.model.errors import BadInput
from stationmaster.runtime.addresses import broker_address
from stationmaster.runtime.broker import mqtt
from tests.support import feeds
from tests.support.scenario import Plan
from tests.support.servers import HOST, Client, Mosquitto, Proxy, eventually, free_port
from tests.support.shared import ROOT
from tests.system.test_tls import certificate


@contextmanager
def web_server(answer, tls=None):
    """`answer` gives the status and the headers for a path. Yields the port, and the requests as they come."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def setup(self):
            if tls and self.request.recv(1, socket.MSG_PEEK) == b"\x16":  # one port speaks both HTTP and HTTPS
                self.request = tls.wrap_socket(self.request, server_side=True)
            super().setup()

        def finish(self):
            super().finish()
            self.request.close()

        def do_GET(self):
            requests.append((self.path, self.headers))
            status, headers = answer(self.path)
            self.send_response_only(status)
            for name, value in (headers | {"Content-Length": "0"}).items():
                self.send_header(name, value)
            self.end_headers()

    with ThreadingHTTPServer((HOST, 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server.server_port, requests
        finally:
            server.shutdown()


def statuses(service):
    return {each["feed"]: each for each in service.http.get("/api/sites/test/feeds").json()["feeds"]}


def metric(service, name):
    return float(re.search(rf"(?m)^stationmaster_{name}{{.*}} (.*)", service.http.get("/metrics").text)[1])


def troubles(service):
    """What the display is told is wrong."""
    with service.http.stream("GET", "/display/test/stream") as stream:
        return next(line for line in stream.iter_lines() if '"troubles"' in line)


def burst(port, topic, payloads, qos):
    publish.multiple([(f"stationmaster/test/{topic}", payload, qos) for payload in payloads], HOST, port)


def patched(*lines):
    """The program, with these lines of Python run first."""
    return [sys.executable, "-c", "\n".join((*lines, "from stationmaster.cli.main import main", "main()"))]


def siri(name, **settings):
    return {"format": "siri-et", "name": name, **settings}


def test_a_redirect_takes_the_headers_only_to_the_same_server(rig, tmp_path):
    pem, key = certificate(tmp_path, "server")
    tls, onward = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), {}
    tls.load_cert_chain(pem, key)

    def answer(path):
        return (302, {"Location": onward[path[1:]]}) if path[1:] in onward else (200, {})

    with web_server(answer, tls) as (port, here), web_server(answer, tls) as (other_port, there):
        onward |= {
            "same": "/same/end",
            "plain": f"http://{HOST}:{port}/plain/end",
            "port": f"https://{HOST}:{other_port}/port/end",
            "host": f"http://localhost:{port}/host/end",
        }
        urls = {name: f"{'http' if name == 'host' else 'https'}://{HOST}:{port}/{name}" for name in onward}
        rig.write_site(feeds=[siri(name, url=url, headers={"X-Key": "sesame"}) for name, url in urls.items()])
        rig.service(environment={"SSL_CERT_FILE": pem, "no_proxy": "*"})
        eventually(lambda: len(dict(here + there)) == 8)
    with_key = {path for path, headers in here + there if "X-Key" in headers}
    assert with_key == {"/same", "/plain", "/port", "/host", "/same/end"}


@pytest.mark.parametrize("setting", ["no_proxy", "all_proxy"])
def test_a_feed_that_fails_in_an_unforeseen_way_fails_alone(rig, setting):
    value = {"no_proxy": "127.0.0.1,fd00::/8", "all_proxy": f"socks5://{HOST}:{free_port()}"}[setting]
    rig.write_site(feeds=[siri("polled", url=f"http://{HOST}:{free_port()}/"), siri("odd")])
    bug = patched(
        "from stationmaster.runtime.site.feed_runner import FeedRunner", "FeedRunner._take = lambda *_: 1 / 0"
    )
    service = rig.service(program=bug, environment={"no_proxy": "", "NO_PROXY": "", setting: value}).ready()
    assert "proxy settings cannot be used" in eventually(lambda: statuses(service)["polled"]["failure"])
    rig.client().send(b"<Siri/>", "feeds/odd")
    eventually(lambda: "Its broker fails: ZeroDivisionError" in service.log)
    assert service.post({"type": "expected", "train": "A", "delay": 5}).json()["status"] == "applied"


def test_a_burst_of_3000_frames_is_read_whole(rig, tmp_path):
    feeds.write_site(tmp_path, "trust")
    service = rig.service(clock="2026-12-23T11:06").ready()
    service.process.send_signal(signal.SIGSTOP)  # so that they all come at once
    burst(rig.broker.port, "feeds/trust", [feeds.SAMPLES["trust"]] * 3000, qos=0)
    service.process.send_signal(signal.SIGCONT)
    eventually(lambda: statuses(service)["trust"]["counts"]["message"] == 3000, 60)
    assert metric(service, "lost_messages_total") == 0


def test_what_finds_no_room_stays_at_the_broker_or_else_is_counted(rig):
    rig.write_site(feeds=[siri("small")])
    little_room = patched(
        "from stationmaster.runtime.broker import backlog",
        "from stationmaster.runtime.site import writer",
        "backlog._MOST_BYTES, writer._MOST_WAITING = 30_000, 5",
    )
    service, client = rig.service(program=little_room).ready(), rig.client(topics=["receipts"])

    def send(qos):
        events = [{"id": f"{qos}-{n}", "type": "expected", "train": "A", "delay": n % 9} for n in range(100)]
        service.process.send_signal(signal.SIGSTOP)
        burst(rig.broker.port, "events", map(json.dumps, events), qos)
        burst(rig.broker.port, "feeds/small", [b"<Siri/>"] * 100, qos)
        service.process.send_signal(signal.SIGCONT)
        return [event["id"] for event in events]

    def read():
        return len({receipt["id"] for receipt in client.receipts}) + statuses(service)["small"]["counts"]["message"]

    ids = send(qos=1)
    eventually(lambda: read() == 200 and service.readiness() == 200 and not statuses(service)["small"]["failure"], 60)
    assert (rig.journalled_ids(), metric(service, "lost_messages_total")) == (ids, 0)
    send(qos=0)
    eventually(lambda: read() + metric(service, "lost_messages_total") == 400)
    assert statuses(service)["small"]["counts"]["lost_message"] > 0
    assert "events were lost" in service.log


def test_retry_after_is_obeyed_and_digitraffic_is_told_who_asks(rig):
    waits = {
        "seconds": {"Retry-After": "3600"},
        "date": {"Retry-After": "Sun, 06 Nov 1994 09:00:00 GMT", "Date": "Sun, 06 Nov 1994 08:00:00 GMT"},
        "nonsense": {"Retry-After": "soon"},
    }
    with web_server(lambda path: (429, waits[path[1:]])) as (port, requests):
        polled = [
            {"format": "digitraffic", "name": n, "url": f"http://{HOST}:{port}/{n}", "every": "1 s"} for n in waits
        ]
        rig.write_site(feeds=polled)
        short_pauses = patched("from stationmaster.runtime.site import feed_runner", "feed_runner._LONGEST_PAUSE = 1")
        service = rig.service(program=short_pauses, environment={"no_proxy": "*"}).ready()
        eventually(lambda: all(feed["failure"] for feed in statuses(service).values()))
        rig.write_site(feeds=polled, tracks="1 2 3")
        eventually(lambda: "the changed files are in use" in service.log)
        before = len(requests)
        eventually(lambda: len(requests) >= before + 2)
    assert sorted(path for path, _ in requests if path != "/nonsense") == ["/date", "/seconds"]
    assert all(headers["Digitraffic-User"].startswith("Stationmaster/") for _, headers in requests)
    for name in ("seconds", "date"):
        assert statuses(service)[name]["failure"] == "Its URL fails: it answers 429, and asks for a pause of 3600 s."


def test_a_refusing_broker_gets_five_connections_a_minute_from_all_feeds_together(rig, tmp_path):
    with Mosquitto(tmp_path / "other", "allow_anonymous false") as other, Proxy(other.port) as door:
        rig.write_site(feeds=[siri(f"f{n}", broker=f"mqtt://{HOST}:{door.port}", topic="trains") for n in range(7)])
        short_pauses = patched("from stationmaster.runtime.broker import pacing", "pacing._FIRST_PAUSE_SECONDS = 0.01")
        service = rig.service(program=short_pauses).ready()
        time.sleep(1)
        assert sum(each < door.connected_at[0] + 50 for each in door.connected_at) == 5
        assert all(feed["failure"] for feed in statuses(service).values())


def test_a_websocket_address_has_a_port_and_a_path_and_shows_no_secret():
    assert broker_address("wss://example.org").url == "wss://example.org:443/mqtt"
    address = broker_address("ws://me:sesame@example.org/a/b?key=sesame")
    assert (address.url, address.websocket_path) == ("ws://example.org:80/a/b", "/a/b?key=sesame")
    assert (address.password, "sesame" in repr(address)) == ("sesame", False)
    for bad in ("wss:///mqtt", "ws://example.org/a b", "ws://me:1/#@example.org", "mqtt://example.org/mqtt"):
        with pytest.raises(BadInput):
            broker_address(bad)


def test_a_feed_and_the_site_itself_can_use_websockets(rig, tmp_path):
    (pem, key), plain, secure = certificate(tmp_path, "server"), free_port(), free_port()
    listeners = [f"listener {port} {HOST}\nprotocol websockets\nsocket_domain ipv4" for port in (plain, secure)]
    with (
        Mosquitto(tmp_path / "ws", *listeners, f"certfile {pem}", f"keyfile {key}") as broker,
        Client(broker.port) as client,
    ):
        feeds.write_site(tmp_path, "siri-et", {"broker": f"wss://{HOST}:{secure}/mqtt", "topic": "stationmaster/+/x"})
        own = f"ws://{HOST}:{plain}"
        service = rig.service(mqtt=own, clock="2026-12-23T09:45", environment={"SSL_CERT_FILE": pem}).ready()
        client.send(feeds.SAMPLES["siri-et"], "x")
        eventually(lambda: Plan(client.latest("plan")).arrivals("S")["11"] == "10:05")
        assert client.ask({"type": "closed", "track": "2"})["status"] == "applied"
        assert (service.stop(), eventually(lambda: client.payloads("status")[1:])) == (0, [b"offline"])

        async def send_more_than_the_socket_holds():
            async with mqtt.connection(broker_address(own)) as sender:
                mqtt._socket(sender).setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 32_000)
                await mqtt.publish(sender, [("stationmaster/test/big", bytes(300_000), False)] * 2)

        asyncio.run(send_more_than_the_socket_holds())
        eventually(lambda: client.payloads("big") == [bytes(300_000)] * 2)


def test_the_shipped_acl_passes_the_manual_s_topic_and_a_topic_that_it_blocks_is_shown(rig, tmp_path):
    with Mosquitto(tmp_path / "shipped", f"acl_file {ROOT / 'deploy' / 'mosquitto' / 'acl'}") as broker:
        rig.write_site(feeds=[siri("allowed", topic="network-rail/td"), siri("blocked", topic="other/td")])
        no_patience = patched("from stationmaster.runtime.site import feed_runner as r", "r._FIRST_MESSAGE_WITHIN = 0")
        service = rig.service(program=no_patience, mqtt=broker.url.replace("//", "//stationmaster@")).ready()
        messages = [(topic, b"<Siri/>", 1) for topic in ("other/td", "network-rail/td")]
        publish.multiple(messages, HOST, broker.port, auth={"username": "feed"})
        eventually(lambda: statuses(service)["allowed"]["counts"]["message"])
        shown = troubles(service)
    assert ("no message on other/td" in shown, "no message on network-rail/td" in shown) == (True, False)


def test_a_refused_subscription_shows_the_feed_as_down(rig, tmp_path):
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None) or pytest.skip("no security plugin")
    (rules := tmp_path / "rules.json").write_text(json.dumps({"defaultACLAccess": {"subscribe": False}}))
    with Mosquitto(tmp_path / "strict", f"plugin {plugin}", f"plugin_opt_config_file {rules}") as broker:
        rig.write_site(feeds=[siri("refused", broker=broker.url, topic="trains")])
        service = rig.service().ready()
        assert "refuses a subscription to trains" in statuses(service)["refused"]["failure"]
        assert metric(service, "feed_up") == 0


def test_a_plan_over_the_broker_s_limit_is_left_out_until_the_limit_is_raised(rig, tmp_path):
    rows = (f"T{n} {10 + n // 6}:{n % 6}0 {10 + n // 6}:{n % 6}5" for n in range(18))
    rig.write_site("\n".join(("train arrival departure", *rows)))
    with Mosquitto(tmp_path / "small", "max_packet_size 5000") as broker:
        with Client(broker.port) as client:
            client.send(b"an old plan", "plan", retain=True)
            service = rig.service(mqtt=broker.url, clock="2026-12-23T09:55").ready()
            assert client.ask({"type": "expected", "train": "T0", "delay": 2})["status"] == "applied"
            eventually(lambda: b"10:02" in client.payloads("allocations/2026-12-23/T0/1")[-1])
            assert (client.payloads("plan")[-1], client.payloads("status")[-1]) == (b"", b"online")
        assert metric(service, "topics_too_large") >= 1
        for shown in (service.log, troubles(service)):
            assert "stationmaster/test/plan is too large for the broker" in shown
        broker.kill()
        (file := broker.folder / "mosquitto.conf").write_text(file.read_text().replace("size 5000", "size 500000"))
        with Client(broker.start().port) as client:
            assert len(client.latest("plan")["trains"]) == len(service.plan()["trains"])
        assert metric(service, "topics_too_large") == 0
