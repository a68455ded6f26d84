"""Who goes first on the only track. An express has priority, and its minutes count double."""

import pytest

from tests.support.scenario import STRICT, Live, plan_for


def first_of(plan):
    return plan.summary().split()[0]


def local_then_express(express_comes, express_leaves):
    return f"train class arrival departure\nL local 10:00 10:30\nE express {express_comes} {express_leaves}"


def test_a_local_does_not_wait_an_hour_and_a_half_to_save_an_express_a_minute():
    rows = local_then_express("10:31", "11:30")
    assert plan_for(rows, tracks="1").summary() == "L 1 10:00-10:30 | E 1 10:32-11:31"
    assert plan_for(rows, tracks="1", rules=STRICT).summary() == "E 1 10:31-11:30 | L 1 11:32-12:02"


@pytest.mark.parametrize(("leaves", "first"), [("10:46", "E"), ("10:47", "L")])
@pytest.mark.parametrize("planned_last", ["L", "E", None])
def test_twice_as_much_is_never_far_more_whichever_train_is_planned_last(leaves, first, planned_last):
    # E would wait 12 min, which counts as 24. L would wait until 2 min after E has left: 48 min, or 49.
    events = [f"09:00 cancelled {planned_last}", f"09:01 reinstated {planned_last}"] if planned_last else []
    assert first_of(plan_for(local_then_express("10:20", leaves), events, tracks="1")) == first


def test_within_a_class_the_first_to_come_keeps_its_turn_within_reason():
    rows = "train arrival departure\nA 10:00 10:30\nB 10:01 {}"
    assert first_of(plan_for(rows.format("10:20"), tracks="1")) == "A"
    assert first_of(plan_for(rows.format("10:03"), tracks="1")) == "B"
    assert first_of(plan_for(rows.format("10:03"), tracks="1", policy="fcfs")) == "A"


def test_the_trains_behind_count_too():
    rows = local_then_express("10:22", "10:36") + "\nF express 10:38 10:52"
    # Behind both, L loses 54 min. Ahead of them, it costs each 10 min, which counts as 40 in all.
    assert first_of(plan_for(rows, tracks="1")) == "E"


def test_a_gain_that_is_smaller_than_the_error_of_the_forecasts_puts_no_train_out_of_turn():
    rows = "train class arrival departure\nE express 12:00 12:03\nL local 11:00 11:01"
    live = Live(rows, tracks="1")
    assert first_of(live.apply("09:30 expected L time=11:57:30")) == "E"
    assert first_of(live.apply("11:50 expected L time=11:57:30")) == "L"


@pytest.mark.parametrize("settings", [{}, {"rules": STRICT}, {"policy": "fcfs"}])
def test_a_pin_gives_no_priority_but_clears_its_track_of_a_train_that_can_go_elsewhere(settings):
    rows = "train class arrival departure platform\nE express 10:00 10:20 1\nL local 10:05 10:25 2"
    only_one = plan_for(rows.replace(" 2", " 1"), ["09:00 pinned L track=1"], tracks="1", **settings)
    assert only_one.summary() == "E 1 10:00-10:20 | L 1 10:22-10:42"
    assert plan_for(rows, ["09:00 pinned L track=1"], **settings).summary() == "E 2 10:00-10:20 | L 1 10:05-10:25"


def test_a_formed_train_ranks_by_its_own_departure_and_not_by_the_train_that_brought_its_coaches():
    rows = """
        train  arrival  departure  platform  forms  to
        In     06:00    -          1         Out    -
        Out    -        10:01      1         -      W
        X      09:50    10:00      2         -      W
    """
    site = {"stations": {"W": {}}, "blocks": [{"between": ["S", "W"], "km": 10}], "policy": "fcfs"}
    assert plan_for(rows, **site).arrivals("W") == {"X": "10:06", "Out": "10:14"}


def test_a_pin_does_not_move_an_announced_train_to_save_a_few_minutes():
    live = Live("train class arrival departure platform\nE express 10:00 10:20 1\nL local 10:19 10:25 2")
    assert live.apply("09:58 pinned L track=1").summary() == "E 1 10:00-10:20 | L 1 10:22-10:28"


def test_proportion_is_kept_when_room_is_freed_for_both_trains():
    live = Live("train class arrival departure\nL local 10:28 10:48\nE express 10:47 10:57", tracks="1")
    assert first_of(live.apply("09:50 closed track=1 until=12:00", "09:50 reopened track=1")) == "L"
