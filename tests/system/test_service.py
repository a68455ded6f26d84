"""The service in good weather, against real Mosquitto and Redis."""

import json
import signal
import subprocess

import jsonschema
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.scenario import Plan, line, write_files
from tests.support.servers import STATIONMASTER, eventually

LATE = {"id": "late", "type": "expected", "train": "A", "delay": 15}


def metrics(service):
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    return {
        (
            sample.name.removeprefix("stationmaster_"),
            *(v for k, v in sorted(sample.labels.items()) if k != "site"),
        ): sample.value
        for family in families
        for sample in family.samples
    }


def test_an_event_gets_a_receipt_and_changes_every_topic_that_it_should(rig):
    service, client = rig.service().ready(), rig.client()
    assert Plan(client.latest("plan")).summary() == "A 1 10:00-10:10 | B 1 10:20-10:30"
    receipt = client.ask(LATE, topic="events/signalling/west")
    assert receipt == {"id": "late", "status": "applied", "version": 2, "detail": "A: arrival at S expected at 10:15."}
    eventually(lambda: client.latest("plan")["version"] == 2)

    display = rig.client()
    plan = Plan(display.latest("plan"))
    assert plan.summary() == "A 1 10:15-10:25 | B 2 10:20-10:30"
    assert plan == service.plan()
    jsonschema.validate(plan, service.http.get("/api/schemas/plan").json())
    assert display.latest("allocations/2026-12-23/B/1") == plan.entry("B") | {"status": "placed"}
    assert (display.latest("tracks/S/2")["present"], display.latest("tracks/S/2")["next"]["train"]) == (None, "B")
    assert eventually(lambda: display.payloads("status")) == [b"online"]
    assert [(d["train"], d["stops"][0][1]) for d in rig.journal()[-1]["decisions"]] == [("A", "1"), ("B", "2")]


def test_a_line_publishes_forecasts_and_bottlenecks_and_answers_for_a_latest_start(rig):
    rows = "train station arrival departure to\nA W 10:00 10:00 -\nA S 10:06 10:06 E"
    rig.write_site(rows, stations={"W": {}, "E": {}}, blocks=line("W", "S", "E"), rules={"congestion": {}})
    service, client = rig.service().ready(), rig.client()
    client.ask({"type": "closed", "block": ["S", "E"], "until": "2026-12-23T10:30"})
    eventually(lambda: client.latest("forecasts/E")[0]["arrival"] == "2026-12-23T10:36:00+05:30")
    jsonschema.validate(service.plan(), service.http.get("/api/schemas/plan").json())

    def ask(what):
        return service.http.get(f"/api/sites/test/{what}")

    assert ask("forecasts?station=E").json()["forecasts"] == client.latest("forecasts/E")
    assert [(f["station"], f["delay"]) for f in ask("forecasts?train=A").json()["forecasts"]] == [
        ("W", 0),
        ("S", 24),
        ("E", None),
    ]
    assert [(b["place"], b["minutes"]) for b in ask("bottlenecks").json()["bottlenecks"]] == [("the S-E block", 24)]
    found = metrics(service)
    assert (found["caused_waiting_seconds", "block", "E", "S"], found["congested",], found["manual_mode",]) == (
        1440,
        0,
        0,
    )

    answer = ask("latest-start?class=local&from=W&to=E&by=2026-12-23T11:00:00+05:30").json()
    assert answer["start"] == "2026-12-23T10:48:00+05:30"
    assert client.ask(answer["event"] | {"train": "F"})["status"] == "applied"
    assert Plan(service.plan()).arrivals("E") == {"A": "10:36", "F": "11:00"}
    refusals = ask("latest-start?class=local&from=W&to=E"), ask("forecasts?station=X")
    assert [(r.status_code, r.json()["detail"][:15]) for r in refusals] == [
        (422, "'by' is missing"),
        (404, "There is no sta"),
    ]


def test_the_clock_moves_trains_and_a_train_that_has_gone_is_no_longer_retained(rig):
    client, topic = rig.client(), "allocations/2026-12-23/A/1"
    rig.service("--speed", 300, clock="2026-12-23T09:50").ready()
    eventually(lambda: b"" in client.payloads(topic))
    *states, cleared = client.payloads(topic)
    assert ([json.loads(state)["calls"][0]["state"] for state in states], cleared) == (
        ["planned", "present", "gone"],
        b"",
    )
    display = rig.client()
    assert display.latest("plan") and not display.payloads(topic)


def test_bad_events_are_rejected_counted_and_change_nothing(rig):
    service, client = rig.service().ready(), rig.client()
    before = service.plan()
    bad = [
        b"not json",
        b"\xff\xfe\xfd",
        b"[" * 9000,
        b" " * 100_000,
        b"",
        {"id": "x", "type": "expected", "train": "Z", "delay": 1},
    ]
    receipts = [client.ask(event) for event in bad]
    assert [(receipt["status"], receipt["version"]) for receipt in receipts] == [("rejected", 1)] * len(bad)
    assert (service.plan(), metrics(service)["events_total", "rejected"]) == (before, len(bad))
    assert client.ask(LATE | {"id": "x"})["status"] == "applied"


def test_http_takes_events_and_answers_with_the_receipt(rig):
    service, client = rig.service().ready(), rig.client()
    answers = [service.post(LATE), service.post(LATE), service.post({"type": "arived"}), service.post("x" * 50_000)]
    assert [(a.status_code, a.json()["status"]) for a in answers] == [
        (200, "applied"), (200, "duplicate"), (422, "rejected"), (422, "rejected"),
    ]  # fmt: skip
    assert eventually(lambda: client.receipts)[0] == answers[0].json()
    assert service.post(LATE, site="tset").json()["detail"] == "There is no site 'tset'. Did you mean 'test'?"
    foreign = service.http.post("/api/sites/test/events", json=LATE, headers={"Origin": "http://elsewhere.example"})
    assert foreign.status_code == 403


def test_ids_stay_text_in_topics_keys_and_urls_and_sites_share_nothing(rig, tmp_path):
    (tmp_path / "other").mkdir()
    odd = write_files(tmp_path / "other", "train arrival departure\nA/+#ü 10:00 10:10", tracks="1/a", id="a/b}#")
    service, site = rig.service(sites=[rig.site_file, odd]).ready(), "a%2Fb%7D%23"
    client = rig.client(site=site)
    assert client.latest("allocations/2026-12-23/A%2F%2B%23%C3%BC/1")["train"] == "A/+#ü"
    assert client.latest("tracks/S/1%2Fa")["track"] == "1/a"
    assert client.ask(LATE | {"train": "A/+#ü"})["status"] == service.post(LATE).json()["status"] == "applied"
    assert service.plan(site)["site"] == "a/b}#"
    assert rig.redis.exists(f"stationmaster:{{{site}}}:meta")


def test_metrics_follow_the_station(rig):
    routes = [{"from": "shed", "tracks": [1, 2], "via": ["lead"], "time": "6 min"}]
    rows = "train arrival departure platform\nA 08:50 09:30 1\nB 09:20 09:25 1\nC - 10:10 2\nD 09:21 09:24 2"
    rig.write_site(rows, routes=routes)
    service = rig.service().ready()
    service.post({"type": "pinned", "train": "B", "track": "1"})
    found = metrics(service)
    assert (found["track_occupied", "S", "1"], found["track_occupied", "S", "2"]) == (1, 0)
    assert found["track_occupancy_ratio", "S", "1"] == pytest.approx((30 + 5) / 60, abs=0.02)
    assert found["bottleneck_occupancy_ratio", "lead", "S"] == pytest.approx(6 / 60)
    assert found["planned_waiting_outside_seconds",] == 12 * 60
    assert (found["track_changes_total", "false"], found["events_total", "applied"]) == (1, 1)
    assert (found["decision_seconds_count",], found["connection_up", "mqtt"], found["connection_up", "redis"]) == (
        1,
        1,
        1,
    )


def test_punctuality_is_counted_and_the_feeds_age_grows(rig):
    rig.write_site("train arrival departure\nA 10:00 10:10\nB 10:01 10:05", tracks="1")
    service = rig.service("--speed", 3600, clock="2026-12-23T09:55").ready()
    eventually(lambda: metrics(service)["lateness_seconds_count",] == 2)
    found = metrics(service)  # again, since a scrape is not of one instant
    assert (found["stops_total", "true"], found["stops_total", "false"]) == (1, 1)
    assert found["waiting_outside_seconds_sum",] == 11 * 60
    assert found["feed_age_seconds",] > 45 * 60


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_it_stops_cleanly_and_logs_json(rig, number):
    service, client = rig.service(mqtt=rig.broker.url.replace("//", "//feed:hunter2@")).ready(), rig.client()
    client.ask(LATE)
    assert service.stop(number) == 0
    assert "hunter2" not in service.log
    eventually(lambda: client.payloads("status") == [b"online", b"offline"])
    entries = [json.loads(line) for line in service.log.splitlines()]
    (logged,) = (entry for entry in entries if entry["message"] == "event")
    assert (logged["site"], logged["id"], logged["status"]) == ("test", "late", "applied")
    assert {entry["level"] for entry in entries} == {"info"}


@pytest.mark.parametrize("ending", ["/rehearsal", "?timeout=3"])
def test_a_redis_address_that_would_be_misread_is_refused(rig, ending):
    command = [*STATIONMASTER, "run", rig.site_file, "--mqtt", rig.broker.url, "--http", "127.0.0.1:0"]
    done = subprocess.run(
        [*command, "--redis", rig.store.url + ending], capture_output=True, text=True, check=False, timeout=20
    )
    assert (done.returncode, done.stderr.startswith("--redis is not an address")) == (2, True)


def test_a_running_service_keeps_its_timetable_when_the_file_goes_bad(rig):
    service = rig.service().ready()
    rig.write_site("train arrival departure\nA 10:00 10:10\nA 10:00 10:10")
    assert service.post(LATE).json()["status"] == "applied"
    assert [train["train"] for train in service.plan()["trains"]] == ["A", "B"]


def test_send_prints_the_receipt(rig):
    rig.service().ready()

    def send(*words):
        command = [*STATIONMASTER, "send", *map(str, words), "--mqtt", rig.broker.url]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        return done.returncode, done.stdout + done.stderr

    assert send("test", "expected", "train=A", "delay=5") == (
        0,
        "applied (version 2): A: arrival at S expected at 10:05.\n",
    )
    assert send(rig.site_file, json.dumps(LATE))[0] == 0
    assert send("test", "cancelled", "train=Z") == (
        2,
        "rejected (version 3): There is no train 'Z'. Send 'added' for an extra train.\n",
    )
    status, said = send("nowhere", "cancelled", "train=A", "--timeout", 0.2)
    assert (status, "Is a service running site 'nowhere'?" in said) == (1, True)
