import json

from tests.support.metro import write_metro
from tests.support.servers import Client, eventually


def test_a_receipt_comes_before_the_replanning_ends_and_a_killed_service_finishes_it(rig, tmp_path):
    (folder := tmp_path / "metro").mkdir()
    service = rig.service(sites=[write_metro(folder, legs=16)], clock="2026-12-23T09:40").ready()
    whole = len(service.plan("metro")["trains"])
    assert whole > 200
    with Client(rig.broker.port, "metro", ["receipts", "plan"]) as feed:
        feed.ask({"type": "closed", "block": ["C", "D"]})
        eventually(lambda: (plan := service.plan("metro"))["unplaced"] and not plan["replanning"])
        receipt = feed.ask({"type": "reopened", "block": ["C", "D"]})
        service.kill()
        service.start().ready()
        done = eventually(lambda: not (plan := service.plan("metro"))["replanning"] and plan)
        assert (done["unplaced"], len(done["trains"])) == ([], whole)
        assert done["version"] > receipt["version"] + 2
        assert any(json.loads(plan)["replanning"] for plan in feed.payloads("plan"))
