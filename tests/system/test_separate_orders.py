"""Controllers' orders, kept off the topic that feeds use."""

import json
from contextlib import ExitStack

import pytest

from stationmaster.model.events.kinds import CONTROLLER_ORDERS
from tests.support import feeds
from tests.support.commands import stationmaster
from tests.support.servers import Mosquitto, eventually
from tests.support.shared import ROOT
from tests.system.conftest import Rig

HOLD = {"type": "held", "train": "A"}


@pytest.fixture(scope="module")
def apart(tmp_path_factory):
    with ExitStack() as stack:
        rig = Rig(tmp_path_factory.mktemp("apart"), stack)
        yield rig.service("--separate-orders").ready(), rig.client()


@pytest.mark.parametrize("topic", ["events", "events/orders"])
def test_an_order_on_the_topic_of_feeds_is_rejected_and_told_where_to_go(apart, topic):
    _, client = apart
    for kind in CONTROLLER_ORDERS:
        order = {"id": kind, "TYPE": kind.title(), "train": "A", "track": "2", "mode": "manual", "offer": "1"}
        receipt = client.ask(order, topic)
        assert (receipt["id"], receipt["status"]) == (kind, "rejected")
        assert "stationmaster/test/orders" in receipt["detail"]
    assert client.ask({"type": "expected", "train": "B", "delay": len(topic)}, topic)["status"] == "applied"


def test_orders_are_taken_on_their_own_topic_and_over_http(apart):
    service, client = apart
    assert client.ask(HOLD, "orders")["status"] == "applied"
    assert client.ask(HOLD | {"type": "released"}, "orders/desk-1")["status"] == "applied"
    assert service.post({"type": "pinned", "train": "A", "track": "2"}).json()["status"] == "applied"


def test_under_the_shipped_acl_a_controller_can_send_an_order_and_a_feed_cannot(rig, tmp_path):
    # With no password file, Mosquitto takes each user's name on trust.
    with Mosquitto(tmp_path / "guarded", f"acl_file {ROOT / 'deploy' / 'mosquitto' / 'acl'}") as broker:
        url = broker.url.replace("//", "//{}:any@").format
        rig.service("--separate-orders", mqtt=url("stationmaster")).ready()
        order = "send", "test", "held", "train=A", "--mqtt"
        refused = stationmaster(*order, url("feed"), "--timeout", 3)
        assert (bool(refused.returncode), rig.journalled_ids()) == (True, [])
        assert stationmaster(*order, url("controller")).stdout.startswith("applied")


def test_a_feed_adapter_still_pins_a_train(rig, tmp_path):
    feeds.write_site(tmp_path, "siri-et")
    rig.service("--separate-orders", clock="2026-12-23T09:45").ready()
    rig.client().send(feeds.siri(feeds.siri_journey("11", feeds.CALL | {"StopPointRef": "S2"})), "feeds/siri-et")

    def stored():
        return [json.loads(event["message"])["type"] for entry in rig.journal() for event in entry["events"]]

    eventually(lambda: "pinned" in stored())
