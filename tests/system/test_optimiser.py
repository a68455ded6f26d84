"""The optimiser's own process beside the running service."""

import signal

import psutil
from playwright.sync_api import expect

from tests.scenarios.test_optimising import AS_THEY_COME, LONG_THEN_SHORT, SHORT_ONE_FIRST
from tests.support.scenario import STRICT, Plan, moment
from tests.support.servers import eventually


def summary(service):
    return Plan(service.plan()).summary()


def add_pair(service, hour):
    for train, arrival, departure in (("long", "00", "30"), ("short", "01", "03")):
        times = {"arrival": moment(f"{hour}:{arrival}"), "departure": moment(f"{hour}:{departure}")}
        receipt = service.post({"type": "added", "train": f"{train}{hour}", "class": "local", **times}).json()
        assert receipt["status"] == "applied"


def test_allocation_carries_on_while_the_optimiser_is_dead_or_hung_and_it_comes_back(rig):
    rig.write_site(LONG_THEN_SHORT, tracks="1", rules=STRICT, policy="optimise", optimiser={"search_for": "1 s"})
    service = rig.service().ready()
    eventually(lambda: summary(service) == SHORT_ONE_FIRST)
    assert "Optimised" in rig.journal()[-1]["decisions"][0]["stops"][0][-1]
    parent = psutil.Process(service.process.pid)
    for hour, fault in ((11, signal.SIGKILL), (12, signal.SIGSTOP)):
        (worker,) = parent.children()
        worker.send_signal(fault)
        add_pair(service, hour)
        if fault == signal.SIGSTOP:
            assert f"long{hour} 1 {hour}:00-{hour}:30 | short{hour} 1 {hour}:32" in summary(service)
        eventually(lambda hour=hour: f"long{hour} 1 {hour}:05" in summary(service), seconds=60)
        assert not worker.is_running()
    metrics = service.http.get("/metrics").text
    assert 'stationmaster_searches_total{outcome="failed",site="test"} 2.0' in metrics
    assert 'stationmaster_saved_cost_total{site="test"} 78.0' in metrics
    (worker,) = parent.children()
    assert service.stop() == 0
    assert not worker.is_running()


def test_in_advisory_mode_the_display_offers_the_change_and_the_controller_accepts_it(rig, display):
    rig.write_site(LONG_THEN_SHORT, tracks="1", rules=STRICT, policy="optimise", optimiser={"advisory": True})
    service = rig.service().ready()
    screen = display(service)
    expect(screen.page.get_by_label("Suggested")).to_contain_text("Save 26 weighted min")
    assert summary(service) == AS_THEY_COME
    screen.press("Review")
    screen.confirm("2 trains affected")
    assert summary(service) == SHORT_ONE_FIRST
