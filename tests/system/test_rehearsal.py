"""Visakhapatnam's late day through the running service, judged by the referee on what was published."""

import json
import time
from datetime import datetime

from tests.support.servers import eventually
from tests.support.shared import SITES, needs_reference_data, refereed


@needs_reference_data
def test_what_is_published_on_a_late_day_passes_the_referee(rig):
    site, events_file = SITES / "vskp" / "site.yaml", SITES / "vskp" / "late-day.jsonl"
    events = [json.loads(line) for line in events_file.read_text().splitlines()]
    client = rig.client(site="vskp", topics=["receipts", "allocations/#"])
    service = rig.service("--speed", 2400, sites=[site], clock="2026-12-22T22:00").ready()

    def now():
        return datetime.fromisoformat(service.http.get("/api/sites").json()[0]["now"])

    for event in events:
        while now() < datetime.fromisoformat(event["at"]):
            time.sleep(0.005)
        client.send(event)
    eventually(lambda: now() > datetime.fromisoformat("2026-12-24T05:00+05:30"), seconds=60)

    assert [(receipt["id"], receipt["status"]) for receipt in client.receipts] == [(e["id"], "applied") for e in events]
    last = {m.topic: json.loads(m.payload) for m in client.messages if "/2026-12-23/" in m.topic and m.payload}
    trains = [entry for entry in last.values() if entry["status"] == "placed"]
    assert {call["state"] for train in trains for call in train["calls"]} == {"gone"}
    figures = refereed(site, {"trains": trains}, "--events", events_file)
    assert figures["trains"] == len(trains)
    print(figures)
