"""News that comes after the clock has moved a train. The record of the day must still be one that could have run."""

import pytest

from tests.support.scenario import Live, plan_for

TURNAROUND = """
    train  arrival  departure  platform  forms
    101    10:00    -          1         102
    102    -        11:00      1         -
"""


@pytest.mark.parametrize("at", ["10:13", "10:18", "11:30"], ids=["while B is there", "after B", "long after"])
def test_a_stay_that_turns_out_longer_moves_the_train_guessed_to_have_followed(at):
    plan = plan_for(
        "train arrival departure platform\nA 10:00 10:10 1\nB 10:12 10:14 1", [f"{at} expected A of=departure delay=20"]
    )
    assert plan.summary() == "A 1 10:00-10:30 | B 2 10:12-10:14"


def test_a_reported_train_is_not_moved_by_hindsight():
    live = Live("train arrival departure platform\nA 10:00 10:10 1\nB 10:12 10:14 1")
    assert live.apply("10:12 arrived B track=1", "10:18 expected A of=departure delay=10").call("B")["track"] == "1"


def test_a_starting_train_that_is_less_late_than_we_thought_leaves_on_time():
    plan = plan_for("train departure\nA 10:00", ["08:00 expected A delay=20", "09:55 expected A delay=0"])
    assert plan.summary() == "A 1 09:30-10:00"


def test_a_starting_train_that_would_overstay_into_a_closure_is_taken_to_be_still_in_the_shed():
    plan = plan_for("train departure\nA 10:00", ["09:00 closed track=1 from=10:05", "09:40 expected A delay=30"])
    assert plan.summary() == "A 2 10:00-10:30"


def test_a_starting_train_reported_late_on_its_track_says_why_it_leaves_late():
    plan = Live("train departure\nA 10:00").apply("09:58 arrived A")
    assert plan.reason("A").endswith("Leaves 3 min late: it needs 5 min on its track first.")


def test_a_closure_spares_a_turnaround_from_its_arrival_on():
    assert plan_for(TURNAROUND, ["10:10 closed track=1"]).summary() == "101 1 10:00-10:20 | 102 1 10:20-11:00"


def test_a_train_that_has_left_came_from_the_shed_if_its_forerunner_was_cancelled():
    assert plan_for(TURNAROUND, ["11:10 cancelled 101"]).summary() == "102 1 10:30-11:00"


@pytest.mark.parametrize("order", ["held 102", "pinned 102 track=2"])
def test_an_order_does_not_outlive_the_train_that_it_names(order):
    assert plan_for(TURNAROUND, [f"09:00 {order}", "09:05 cancelled 102"]).summary() == "101 1 10:00-10:20"


def test_holding_the_first_train_of_a_turnaround_holds_the_coaches():
    live = Live(TURNAROUND)
    live.apply("10:05 held 101")
    assert live.at("23:00").plan.call("102")["state"] == "present"
    assert live.plan.call("102")["departure"] > "2026-12-24T05:00"  # the hold is still planned beyond the window
    assert live.apply("23:00 released 102").call("102")["departure"][11:16] == "23:00"


def test_a_release_with_no_hold_holds_nothing():
    plan = plan_for("train arrival departure\nA 10:00 10:10", ["10:40 released A", "10:41 expected A delay=1"])
    assert plan.summary() == "A 1 10:01-10:11"


def test_a_report_finds_the_run_that_the_plan_has_kept_waiting():
    events = ["09:00 closed track=1 until=23:00", "23:00 arrived A"]
    plan = plan_for("train arrival departure\nA 10:00 10:10", events, tracks="1", days=2, look_ahead="12 h")
    assert plan.summary() == "A 1 23:00-23:10 | A 1 10:00-10:10"


def test_closures_with_no_name_do_not_replace_each_other():
    events = ["09:00 closed track=1 from=09:50 until=12:00", "09:10 closed track=1 from=09:50 until=09:55"]
    assert plan_for("train arrival departure\nA 10:00 10:10", events).summary() == "A 2 10:00-10:10"


def test_a_delay_of_days_is_planned_and_one_of_a_year_is_refused():
    plan = plan_for("train arrival departure\nA 10:00 10:10", ["09:00 expected A delay=5760"])
    assert plan.call("A")["arrival"] == "2026-12-27T10:00:00+05:30"
    receipt = Live("train arrival departure\nA 10:00 10:10").send("09:00 expected A time=2027-12-23T10:00")
    assert receipt["detail"] == "That is 8760 h late for the run of 2026-12-23. Check the date."


def test_an_early_train_does_not_hand_over_before_it_is_due():
    plan = plan_for(
        "train station arrival departure forms\nA T - 10:00 -\nA S 10:30 - B\nB S - 10:45 -",
        ["09:00 expected A station=S time=10:06"],
        stations={"T": {}},
        blocks=[{"between": ["S", "T"], "km": 10}],
    )
    assert plan.summary() == "A 1 10:06-10:30 | B 1 10:30-10:45"
