"""`rehearse --journal`, on what a running service has stored."""

import json

from tests.support.scenario import DATE
from tests.support.study import picked
from tests.system.test_keeping import done, refusal


def test_a_services_journal_gives_its_orders_and_when_its_trains_were_ready(rig):
    service = rig.service(clock=f"{DATE}T10:30").ready()
    for event in (
        {"type": "closed", "track": "2", "at": f"{DATE}T09:00"},
        {"type": "arrived", "train": "A", "at": f"{DATE}T10:00"},
        {"type": "departed", "train": "A", "at": f"{DATE}T10:25"},
    ):
        assert service.post(event).json()["status"] == "applied"
    words = "rehearse", rig.site_file, "--journal", "--redis", rig.store.url, "--policy", "fcfs"
    found = json.loads(done(*words, "--date", DATE, "--set", "stations.S.tracks.2.classes=all,express", "--json"))
    # A is ready only at 10:25. The closure was not heard of until 10:30, so B takes track 2.
    # Where that is kept for expresses, B waits from 10:20 to 10:27.
    assert picked(found["variants"], "off_booked stranded rejected") == [(50, 0, 0), (0, 0, 0)]
    assert (found["variants"][1]["waiting"], found["settings"]["trains_with_reports"]) == (7, 1)
    assert f"from {DATE} to {DATE}" in refusal(*words, "--date", "2026-12-30")
