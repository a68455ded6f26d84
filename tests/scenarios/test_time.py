from datetime import UTC, datetime
from itertools import pairwise

import pytest

from tests.support.scenario import Live, plan_for


def test_a_train_delayed_over_midnight_is_late_not_a_day_early():
    plan = plan_for(
        """
        train  days  arrival  departure  platform
        A      Wed   23:55    00:05      1
        B      Thu   00:07    00:20      1
        """,
        events=["23:05 expected A time=2026-12-24T00:05"],
        days=2,
    )
    assert plan.summary() == "A 1 00:05-00:15 | B 2 00:07-00:20"
    assert (plan.entry("A")["date"], plan.call("A")["arrival"]) == ("2026-12-23", "2026-12-24T00:05:00+05:30")


def test_an_undated_delay_before_midnight_means_tomorrows_run():
    plan = plan_for("train arrival departure\nA 00:37 00:40", events=["23:50 expected A delay=5"], days=2)
    assert plan.summary() == "A 1 00:37-00:40 | A 1 00:42-00:45"


@pytest.mark.parametrize(("day", "offset"), [("2026-03-08", "-07:00"), ("2026-11-01", "-08:00")])
def test_a_daily_arrival_keeps_its_local_time_when_the_clocks_change(day, offset):
    plan = plan_for("train arrival departure\nA 08:00 08:05", day=day, timezone="America/Los_Angeles")
    assert plan.call("A")["arrival"] == f"{day}T08:00:00{offset}"


REPEATED_HOUR = """
    train  arrival      departure
    A      01:05        01:15
    B      01:05+00:00  01:15
"""


def test_trains_in_the_two_halves_of_a_repeated_hour_do_not_clash():
    plan = plan_for(REPEATED_HOUR, day="2026-10-25", timezone="Europe/London", tracks="1")
    assert [(plan.call(train)["arrival"], plan.call(train)["departure"]) for train in "AB"] == [
        ("2026-10-25T01:05:00+01:00", "2026-10-25T01:15:00+01:00"),
        ("2026-10-25T01:05:00+00:00", "2026-10-25T01:15:00+00:00"),
    ]


def test_the_clock_ticks_evenly_through_a_repeated_hour():
    live = Live(REPEATED_HOUR, start="2026-10-25T00:00+01:00", timezone="Europe/London", tracks="1")
    ticks, present = [], []
    while (due := live.core.next_due()) < datetime(2026, 10, 25, 3, tzinfo=UTC).timestamp():
        live.core.step(due)
        ticks.append(due)
        present += [train["train"] for train in live.plan["trains"] if train["calls"][0]["state"] == "present"]
    assert all(0 < later - earlier <= 300 for earlier, later in pairwise(ticks))
    assert list(dict.fromkeys(present)) == ["A", "B"]


def test_a_skipped_time_takes_the_offset_from_before_the_change():
    plan = plan_for("train arrival departure\nA 01:30 01:40", day="2026-03-29", timezone="Europe/London")
    assert plan.summary() == "A 1 02:30-02:40"


def test_a_stay_across_the_change_lasts_its_elapsed_time():
    plan = plan_for("train arrival departure\nA 00:50 01:10", day="2026-03-29", timezone="Europe/London")
    assert plan.summary() == "A 1 00:50-02:10"


def test_times_past_24_00_keep_their_date():
    plan = plan_for("train arrival departure\nA 24:10 24:20")
    assert (plan.entry("A")["date"], plan.call("A")["arrival"]) == ("2026-12-23", "2026-12-24T00:10:00+05:30")


def test_the_window_reaches_six_hours_ahead_and_rolls_on():
    live = Live("train arrival departure\nA 14:59 15:05\nB 15:01 15:10")
    assert live.plan.summary() == "A 1 14:59-15:05"
    assert live.at("09:01").plan.summary() == "A 1 14:59-15:05 | B 2 15:01-15:10"
    assert live.at("16:00").plan.summary() == ""


def test_the_window_runs_on_week_after_week_in_flat_memory():
    live = Live("train days arrival departure\nA daily 23:50 00:10\nB Sun 02:00 02:10", look_ahead="3 h")
    live.apply("20:00 expected A delay=1 id=once", "20:00 closed track=2 until=21:00")
    plan = live.at("2027-01-16T23:55").plan
    assert [(train["train"], train["date"]) for train in plan["trains"]] == [("A", "2027-01-16"), ("B", "2027-01-17")]
    state = live.core.state()
    assert (len(state.trains), state.seen, state.head.closures) == (3, {}, ())


def test_a_start_in_the_middle_of_the_day_finds_the_trains_that_are_there():
    live = Live(
        """
        train  arrival  departure  forms
        Gone   08:00    08:10      -
        In     08:55    09:10      -
        X      07:00    -          Y
        Y      -        11:00      -
        """
    )
    assert live.plan.summary() == "X 1 07:00-07:20 | Y 1 07:20-11:00 | In 2 08:55-09:10"
    assert live.plan.call("In")["state"] == "present"


def test_a_train_from_before_the_start_can_still_be_late():
    live = Live("train arrival departure\nA 08:00 08:10")
    assert live.apply("09:00 expected A delay=90").summary() == "A 1 09:30-09:40"


def test_news_of_a_train_beyond_the_window_waits_for_it():
    live = Live("train arrival departure\nA 20:00 20:10")
    assert live.apply("09:00 expected A delay=30").summary() == ""
    assert live.at("14:00").plan.summary() == "A 1 20:30-20:40"
