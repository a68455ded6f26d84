"""The shipped settings, on the real servers."""

import json
import re
import subprocess
from itertools import count

import httpx
import pytest
import redis
import yaml

from tests.support.compose import Composed
from tests.support.servers import HOST, eventually, installed
from tests.support.shared import ROOT

ALERTS = ROOT / "deploy" / "prometheus" / "alerts.yml"
RULES = yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]
DASHBOARD = json.loads((ROOT / "deploy" / "grafana" / "dashboards" / "stationmaster.json").read_text())
REHEARSAL = "--clock", "2026-12-23T06:30", "--speed", 120


def promtool(*words, **options):
    done = subprocess.run([installed("promtool"), *words], capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="module")
def composed(tmp_path_factory):
    with Composed(tmp_path_factory.mktemp("compose")) as running:
        (file := running.deploy.parent / "config" / "demo" / "site.yaml").write_text(
            re.sub(r"(?m)^tracking: .*", "tracking: clock", file.read_text())  # so that stops are made with no feed
        )
        for name in ("mosquitto", "redis", "replica-a", "replica-b", "prometheus"):
            running.start(name, *(REHEARSAL if name.startswith("replica") else ()))
        eventually(lambda: all(get(running, name, "/readyz").is_success for name in ("replica-a", "replica-b")))
        yield running


def get(composed, name, path, **options):
    return httpx.get(f"http://{HOST}:{composed.ports[name]}{path}", trust_env=False, **options)


def mqtt(composed, program, user, *words):
    login = ("-u", user, "-P", composed.secret(f"mqtt-{user}")) if user else ()
    broker = "-h", HOST, "-p", str(composed.ports["mosquitto"]), "-V", "5", "-q", "1"
    done = subprocess.run([installed(program), *broker, *login, *words], capture_output=True, text=True, check=False)
    return done.stdout + done.stderr


def send(composed, user, event, topic="events"):
    return mqtt(composed, "mosquitto_pub", user, "-t", f"stationmaster/demo/{topic}", "-m", json.dumps(event))


def test_the_broker_lets_each_user_do_its_own_part_and_no_more(composed):
    closed = {"id": "works", "type": "closed", "track": "3"}
    assert "Not authorized" in send(composed, None, closed)
    assert "Not authorized" in send(composed, "reader", closed)
    assert "Not authorized" in send(composed, "feed", {}, "plan")
    assert send(composed, "feed", closed) == ""
    listen = "-t", "stationmaster/demo/plan", "-C", "1", "-W", "1"
    eventually(lambda: '"works"' in mqtt(composed, "mosquitto_sub", "reader", *listen))
    assert mqtt(composed, "mosquitto_sub", "feed", *listen) == "Timed out\n"


def test_redis_and_the_display_want_their_passwords(composed):
    with pytest.raises(redis.AuthenticationError):
        redis.Redis(HOST, composed.ports["redis"], retry=None).ping()
    with redis.Redis(HOST, composed.ports["redis"], password=composed.secret("redis")) as store:
        assert list(store.config_get("appendfsync").values()) == ["always"]
    with httpx.Client(base_url=f"http://{HOST}:{composed.ports['replica-b']}", trust_env=False) as http:
        assert http.get("/api/caller").status_code == 401
        http.post("/sign-in", data={"name": "controller", "password": composed.secret("controller")})
        assert http.get("/api/caller").json() == {"name": "controller", "role": "controller"}


def test_prometheus_scrapes_both_replicas_and_every_query_of_the_dashboard_has_data(composed):
    numbers = count()

    def has_data(query):
        send(composed, "feed", {"type": "closed", "closure": "moving", "track": str(1 + next(numbers) % 2)})
        query = query.replace("$site", ".*").replace("$__rate_interval", "1m").replace("$__range", "1h")
        answer = get(composed, "prometheus", "/api/v1/query", params={"query": query})
        return answer.is_success and any(each["value"][1] != "NaN" for each in answer.json()["data"]["result"])

    eventually(lambda: has_data('sum(up{job="stationmaster"}) == 2'), 40)
    for panel in DASHBOARD["panels"]:
        for target in panel["targets"]:
            eventually(lambda: has_data(target["expr"]), 60)  # noqa: B023
    (group,) = get(composed, "prometheus", "/api/v1/rules").json()["data"]["groups"]
    assert [rule["health"] for rule in group["rules"]] == ["ok"] * len(RULES)


def test_promtool_passes_the_metrics_and_the_rules_name_only_real_ones(composed):
    bearer = {"Authorization": f"Bearer {composed.secret('prometheus-token')}"}
    texts = [get(composed, name, "/metrics", headers=bearer).text for name in ("replica-a", "replica-b")]
    for text in texts:
        promtool("check", "metrics", input=text)
    named = set(re.findall(r"\b((?:stationmaster|process)_\w+?)(?:_bucket)?\b", ALERTS.read_text()))
    assert named <= set(re.findall(r"# TYPE (\w+)", "".join(texts)))


def test_each_alert_passes_a_test_of_its_own_and_has_a_paragraph_in_the_runbook():
    promtool("test", "rules", tests := ALERTS.with_name("alerts.test.yml"))
    names = [rule["alert"] for rule in RULES]
    assert set(re.findall(r"alertname: (\w+)", tests.read_text())) == set(names)
    assert re.findall(r"(?m)^\*\*(\w+)\.\*\*", (ROOT / "docs" / "runbook.md").read_text()) == names
