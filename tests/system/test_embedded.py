"""With no servers given."""

import re
import signal
import subprocess

import psutil

from tests.support.scenario import Plan, write_files
from tests.support.servers import STATIONMASTER, Client, Redis, Service, eventually


def test_embedded_servers_keep_the_data_across_a_kill_and_leave_no_process_behind(tmp_path):
    site = write_files(tmp_path, "train arrival departure\nA 10:00 10:10")
    data = tmp_path / "data with spaces"
    with Service(tmp_path / "service", "run", site, "--clock", "2026-12-23T09:00", "--data", data) as service:
        service.ready()
        subprocess.run([*STATIONMASTER, "send", "test", "expected", "train=A", "delay=7", "--data", data], check=True)
        children = psutil.Process(service.process.pid).children(recursive=True)
        service.kill()
        assert Plan(service.start().ready().plan()).summary() == "A 1 10:07-10:17"
        children += psutil.Process(service.process.pid).children(recursive=True)
        assert service.stop() == 0
    assert len(children) == 4
    eventually(lambda: not any(child.is_running() and child.status() != psutil.STATUS_ZOMBIE for child in children))


def test_the_embedded_store_is_started_again_if_it_dies(tmp_path):
    site = write_files(tmp_path, "train arrival departure\nA 10:00 10:10")
    with Service(tmp_path / "service", "run", site, "--clock", "2026-12-23T09:00") as service:
        service.ready()
        (store,) = (c for c in psutil.Process(service.process.pid).children(recursive=True) if "valkey" in c.name())
        store.kill()
        eventually(lambda: service.post({"id": "1", "type": "cancelled", "train": "A"}).status_code == 200)


def test_if_the_embedded_servers_die_the_service_stops_and_leaves_no_store_running(tmp_path):
    site = write_files(tmp_path, "train arrival departure\nA 10:00 10:10")
    with Service(tmp_path / "service", "run", site) as service:
        (host,) = psutil.Process(service.ready().process.pid).children()
        (store,) = host.children()
        host.kill()
        assert (service.process.wait(20), "the embedded servers have ended" in service.log) == (1, True)
    eventually(lambda: not store.is_running() or store.status() == psutil.STATUS_ZOMBIE)


def test_the_embedded_broker_keeps_events_that_come_before_the_service_has_subscribed(tmp_path):
    site = write_files(tmp_path, "train arrival departure\nA 10:00 10:10")
    with Redis(tmp_path / "redis") as store:
        store.kill()  # the service connects to the broker only once it has its state
        with Service(tmp_path / "service", "run", site, "--redis", store.url, "--clock", "2026-12-23T09:00") as service:
            assert service.readiness() == 503
            (host,) = psutil.Process(service.process.pid).children()
            (listener,) = (each for each in host.net_connections() if each.status == psutil.CONN_LISTEN)
            with Client(listener.laddr.port, topics=["receipts"]) as feed:
                feed.send({"id": "early", "type": "cancelled", "train": "A"})
                store.start()
                assert eventually(lambda: feed.receipts)[0]["status"] == "applied"


def test_the_demo_runs_trains_through_the_broker(tmp_path):
    with Service(tmp_path, "demo", "--speed", 900, "--clock", "2026-12-23T06:00") as demo:
        port = int(eventually(lambda: re.search(r"--mqtt mqtt://[\d.]+:(\d+)", demo.log))[1])
        with Client(port, "demo", ["plan"]) as display, Client(port, "demo", ["receipts"]) as listener:
            eventually(lambda: display.latest("plan")["at"] > "2026-12-23T08:00", seconds=60)
            details = " ".join(receipt["detail"] for receipt in listener.receipts)
            assert all(word in details for word in ("expected at", "reached", "left"))
            assert "rejected" not in {receipt["status"] for receipt in listener.receipts}
            assert {message.topic for message in listener.messages} == {"stationmaster/demo/receipts"}
            assert not [alert for alert in display.latest("plan")["alerts"] if alert["kind"] == "checker"]
        assert demo.stop(signal.SIGINT) == 0
