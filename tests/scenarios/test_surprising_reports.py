"""Reports of a starting train's coaches, of unknown trains, and of unknown tracks."""

import pytest

from tests.scenarios.test_what_if import send_all, weigh
from tests.support.scenario import Live, plan_for

STARTS = "train departure\nA 10:00"
ONE = "train arrival departure platform\nA 10:00 10:20 1"


@pytest.mark.parametrize(
    ("events", "settings", "stay"),
    [
        (["09:50 arrived A"], {}, "09:50-10:00"),
        (["09:58 arrived A"], {}, "09:58-10:03"),
        (["09:58 arrived A"], {"min_dwell": "10 min"}, "09:58-10:08"),
        (["09:59 arrived A"], {"place_before": "3 min"}, "09:59-10:02"),
        (["09:58 arrived A", "09:59 expected A delay=1"], {}, "09:58-10:01"),
        (["09:00 expected A delay=1", "09:58 arrived A"], {}, "09:58-10:03"),
    ],
)
def test_a_starting_train_that_is_reported_on_its_track_needs_only_a_short_stay(events, settings, stay):
    live = Live(STARTS, **settings)
    assert live.apply(*events).summary() == live.restart().plan.summary() == f"A 1 {stay}"


def test_it_needs_its_whole_stay_again_if_the_report_is_taken_back():
    plan = Live(STARTS, tracking="events").apply("09:58 arrived A", "09:58 retracted A what=arrived")
    assert plan.summary() == "A 1 09:58-10:28"


def test_a_formed_train_still_needs_its_turnaround():
    timetable = "train arrival departure forms\nIn 09:30 - A\nA - 10:00 -"
    assert plan_for(timetable, ["09:50 arrived In", "09:52 arrived A"]).call("A")["departure"][11:16] == "10:10"


def test_an_unknown_train_takes_its_track_until_it_has_left():
    live = Live(ONE, tracks="1", tracking="events", feed_timeout="9 h")
    plan = live.apply("09:50 arrived X track=1")
    assert plan.listed("unplaced") == {
        "A": "No way through: track 1 at S is taken by unknown train X until further notice."
    }
    assert "Unknown train X is reported on track 1." in plan.alerts
    assert [closure["cause"] for closure in plan["closures"]] == ["is taken by unknown train X"]
    assert live.restart().apply("09:59 departed X").summary() == "A 1 10:01-10:21"


def test_with_the_clock_it_takes_the_track_for_stay_after():
    assert plan_for(ONE, ["09:50 arrived X track=1"], tracks="1").summary() == "A 1 10:12-10:32"


def test_it_wins_over_a_train_that_the_clock_had_put_there():
    assert Live(ONE).apply("10:05 arrived X track=1").summary() == "A 2 10:00-10:20"


def test_a_train_that_is_reported_there_stays_with_an_alert():
    plan = Live(ONE).apply("10:00 arrived A", "10:05 arrived X track=1")
    assert plan.summary() == "A 1 10:00-10:20"
    assert "A is reported on track 1, which is taken by unknown train X." in plan.alerts


def test_it_is_in_one_place_at_a_time():
    live = Live(ONE, tracking="events")
    live.apply("09:10 arrived X track=1", "09:15 arrived X track=2")
    assert [closure["name"] for closure in live.at("09:20").plan["closures"] if not closure["until"]] == ["2"]


def test_a_departure_that_overtook_the_arrival_leaves_the_track_free():
    live = Live(ONE, tracking="events")
    live.apply("09:20 departed X track=1")
    assert (live.send("09:10 arrived X track=1")["status"], live.plan["closures"]) == ("stale", [])


@pytest.mark.parametrize("report", ["arrived X", "arrived X track=9", "departed X"])
def test_a_report_that_names_neither_a_train_nor_a_track_of_ours_is_rejected(report):
    assert Live(ONE).send(f"09:10 {report}")["status"] == "rejected"


def test_once_it_is_added_it_is_the_train_that_stands_there():
    live = Live(ONE, tracking="events")
    plan = live.apply("09:10 arrived X track=2", "09:12 added X class=local arrival=09:10 departure=09:40")
    assert (plan.summary(), plan["closures"], plan.alerts) == ("X 2 09:10-09:40 | A 1 10:00-10:20", [], [])


@pytest.mark.parametrize("report", ["arrived Y track=2", "arrived Y track=1", "arrived X track=2", "departed X"])
def test_each_report_of_one_can_be_undone(report):
    live = Live(ONE, tracks="1 2 3", tracking="events")
    before = live.apply("09:10 arrived X track=1")
    undo = weigh(live, f"09:12 {report}")["undo"]
    assert live.apply(f"09:12 {report}")["closures"] != before["closures"]
    assert {receipt["status"] for receipt in send_all(live, undo)} == {"applied"}
    assert (live.plan["closures"], live.plan.alerts) == (before["closures"], before.alerts)


def test_a_feed_full_of_other_railways_trains_fills_neither_the_alerts_nor_the_state():
    live = Live(ONE, tracking="events")
    for minute in range(0, 300, 2):  # and it never says that one has left
        live.apply(f"{9 + minute // 60:02}:{minute % 60:02} arrived X{minute} track=2")
    assert [text for text in live.plan.alerts if "nknown" in text] == ["Unknown train X298 is reported on track 2."]
    assert len(live.plan["closures"]) == 1
    assert len(live.core.head.closures) < 35  # an hour's


def test_a_report_with_an_unknown_track_still_counts():
    plan = Live(ONE, tracking="events").apply("09:58 arrived A track=1A")
    assert (plan.summary(), plan.call("A")["reported"]) == ("A 1 09:58-10:20", ["arrival"])
    assert plan.alerts == ["A is reported on track '1A', which S does not have. It is taken to be on track 1."]
