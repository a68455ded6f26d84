"""The OpenAPI description against what the routes really answer, and the stream behind the display."""

import json
import socket
import time

import httpx
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from tests.support.scenario import line
from tests.support.servers import HOST, eventually


def test_every_route_answers_as_it_is_described(rig):
    rig.write_site(tracks="1", stations={"W": {}}, blocks=line("S", "W"))
    service = rig.service().ready()
    description = service.http.get("/openapi.json").json()
    validate(description)
    event = {"type": "expected", "train": "A", "delay": 15}
    query = {"class": "local", "from": "W", "to": "S", "by": "2026-12-23T12:00"}
    for template, methods in description["paths"].items():
        for method, operation in methods.items():
            for site, status in (("test", 200), ("nowhere", 404))[: 1 + ("{site}" in template)]:
                path = template.format(site=site, name="plan")
                answer = service.http.request(method, path, params=query, json=event if method == "post" else None)
                assert answer.status_code == status, path
                if shape := operation["responses"][str(status)]["content"].get("application/json"):
                    schema = shape["schema"] | {"components": description["components"]}
                    Draft202012Validator(schema).validate(answer.json())


def test_what_if_says_what_is_wrong_with_what_it_is_given(rig):
    service = rig.service().ready()
    for body, words in ((b"{", "Not JSON"), (b"[]", "from 1 to 20"), (b'[{"type": "held"}]', "'train' is missing")):
        answer = service.http.post("/api/sites/test/what-if", content=body).json()
        assert not answer["possible"]
        assert words in answer["detail"]


def test_a_display_that_has_stalled_holds_up_no_event_and_then_catches_up(rig):
    name = "x" * 200
    rows = (f"T{n} {name} 10:00 10:10" for n in range(40))
    rig.write_site("\n".join(["train name arrival departure", *rows]), policy="fcfs")
    service = rig.service().ready()
    small = [(socket.SOL_SOCKET, socket.SO_RCVBUF, 65_536)]
    client = httpx.Client(transport=httpx.HTTPTransport(socket_options=small), trust_env=False, timeout=20)
    with client, client.stream("GET", f"http://{HOST}:{service.port}/display/test/stream") as stream:
        for number in range(60):
            time.sleep(0.05)  # or they would all go out as one
            receipt = service.post({"type": "closed", "closure": "works", "track": "12"[number % 2]}).json()
            assert receipt["status"] == "applied"
        version = eventually(lambda: not (plan := service.plan())["replanning"] and plan["version"])
        frames = (json.loads(text[6:]) for text in stream.iter_lines() if text.startswith('data: {"whole"'))
        trains, wholes = {}, []

        def has_caught_up():
            frame = next(frames)
            trains.update((train["train"], train["calls"][0]["track"]) for train in frame["trains"])
            wholes.append(frame["whole"])
            return frame["head"]["version"] >= version

        eventually(has_caught_up)
    assert trains == {train["train"]: train["calls"][0]["track"] for train in service.plan()["trains"]}
    assert sum(wholes) > 1, "it was sent all that it had missed"
