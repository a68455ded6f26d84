"""Reasons stay true as the trains that they name move on, and put each minute down to its own cause."""

import pytest

from tests.support.scenario import Live, line, plan_for

TWO = "train arrival departure platform\nA 10:00 10:10 1\nB 10:25 10:35 1"
OVERSTAYS = ["10:00 arrived A", "10:08 expected A of=departure time=10:40"]


def test_a_reason_does_not_name_a_train_that_has_left_early():
    plan = Live(TWO).apply(*OVERSTAYS, "10:18 departed A")
    assert "A holds" not in plan.reason("B")


@pytest.mark.parametrize("leaves", ["10:30", "13:00"])
def test_the_reason_for_a_move_that_was_made_follows_the_train_that_it_names(leaves):
    plan = plan_for(TWO, [*OVERSTAYS, f"{leaves} departed A"])
    assert plan.reason("B") == f"Moved from booked track 1: A holds track 1 until {leaves}."


def test_it_gives_no_time_if_that_train_was_not_in_the_way_after_all():
    live = Live(TWO)
    live.apply(*OVERSTAYS, "10:25 arrived B")
    assert live.apply("10:15 departed A").reason("B") == "Moved from booked track 1: track 1 was kept for A."


def test_it_follows_a_closure_too():
    plan = Live(TWO).apply("09:00 closed track=1 until=13:00", "10:05 reopened track=1")
    assert plan.reason("A") == "Moved from booked track 1: track 1 is closed until 10:05."


def test_a_late_start_is_put_down_to_its_forecast_first():
    plan = plan_for("train arrival departure\nA - 10:00\nB 10:40 11:00", ["09:00 expected A delay=90"], tracks="1")
    assert plan.reason("A") == (
        "Takes its track 2 min late: B holds track 1 until 11:00. "
        "Expected to leave 90 min late. Leaves 2 min after that: it needs 30 min on its track first."
    )


LINE = {"stations": {"M": {"tracks": [{"id": 1}]}, "W": {}}, "blocks": line("W", "M", "S")}


def test_a_passing_train_that_stands_for_its_forecast_says_so():
    timetable = "train station arrival departure\nA W 09:48 09:48\nA S 10:00 10:10"
    plan = Live(timetable, **LINE).apply("09:48 departed A station=W", "09:50 expected A delay=10")
    assert plan.reason("A", "M") == "Stands 10 min: it is expected that much later further on."


def test_a_passing_train_says_why_it_stands_and_moves_up_when_that_has_gone():
    timetable = "train station arrival departure\nA W 09:48 09:48\nA S 10:30 10:40"
    live = Live(timetable, **LINE)
    plan = live.apply("09:00 closed block=M,S until=10:10")
    assert plan.reason("A", "M") == "Waits 16 min to leave: the M-S block is closed until 10:10."
    plan = live.apply("09:10 reopened block=M,S")  # it is due at S only at 10:30, so the wait costs nothing
    assert (plan.summary("M"), plan.reason("A", "M")) == ("A 1 09:54-09:54", "")


def test_a_stop_says_that_the_train_was_held_on_the_way_there():
    live = Live("train arrival departure from\nA 10:00 10:10 W", **LINE)
    assert live.apply("09:00 held A station=M").reason("A") == "Is held at M until further notice."
    assert live.apply("10:04 released A station=M").reason("A").endswith("after the controller's hold at M.")
