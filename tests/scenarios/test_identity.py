import pytest

from stationmaster.api import BadInput
from tests.support.scenario import Live, plan_for, timetable_for

TWICE_A_DAY = "train arrival departure\n729 17:15 17:20\n729 09:15 09:20"
LINE = {"stations": {"T": {"tracks": [{"id": 1}]}}, "blocks": [{"between": ["S", "T"], "km": 10}]}


def test_a_delay_moves_only_the_nearer_of_two_runs():
    plan = plan_for(TWICE_A_DAY, events=["08:30 expected 729 delay=10"])
    assert plan.summary() == "729 1 09:25-09:30 | 729 1 17:15-17:20"
    assert [train["run"] for train in plan["trains"]] == ["1", "2"]


def test_a_run_can_be_named():
    plan = plan_for(TWICE_A_DAY, events=["08:30 expected 729 run=2 delay=10"])
    assert plan.summary() == "729 1 09:15-09:20 | 729 1 17:25-17:30"


def test_a_real_tie_between_runs_is_refused():
    receipt = Live(TWICE_A_DAY).send("13:15 cancelled 729")
    assert receipt["status"] == "rejected"
    assert "run 1 of 2026-12-23 and run 2 of 2026-12-23" in receipt["detail"]


def test_a_feed_may_date_a_train_by_its_origin():
    plan = plan_for(
        "train origin_days arrival departure\nA 1 10:00 10:05",
        events=["09:00 expected A origin_date=2026-12-23 delay=7"],
        days=2,
    )
    assert plan.summary() == "A 1 10:00-10:05 | A 1 10:07-10:12"


def test_the_same_row_twice_names_both_lines():
    with pytest.raises(BadInput, match=r"timetable.csv:4: train A has this row twice, on lines 2 and 4"):
        timetable_for("train arrival departure\nA 10:00 10:05\nB 11:00 11:05\nA 10:00 10:05")


@pytest.mark.parametrize(
    "rows",
    [
        "A S 10:00 10:05\nB S 11:00 11:05\nA T 10:20 10:25\nB T 11:20 11:25",
        "A S 10:00 10:05\nB T 10:10 10:15\nA T 10:20 10:25\nB S 10:30 10:35",
        "A S 10:30 -\nB S 11:30 -\nA T - 10:00\nB T - 11:00",
    ],
    ids=["by station", "by time", "by station, against the direction of travel"],
)
def test_rows_that_are_apart_are_never_taken_for_runs_of_their_own(rows):
    with pytest.raises(BadInput, match=r"train A has rows apart, on lines 2 and 4: is the file sorted by station"):
        timetable_for(f"train station arrival departure\n{rows}", **LINE)


def test_a_path_that_comes_to_a_station_twice_takes_its_reports_in_turn():
    live = Live("train station run arrival departure\nA S 1 10:00 10:05\nA T 1 10:20 10:25\nA S 1 10:40 10:45", **LINE)
    plan = live.apply("10:01 arrived A", "10:30 expected A delay=9", "10:50 arrived A")
    assert [call["arrival"][11:16] for call in plan.entry("A")["calls"]] == ["10:01", "10:20", "10:50"]
    assert "3 times" in live.send("10:51 arrived A visit=3")["detail"]


TURNAROUND = """
    train  days   arrival  departure  forms
    101    daily  10:00    -          102
    102    {}     -        10:30      -
"""


def test_a_turnaround_is_one_occupation_that_moves_as_one():
    live = Live(TURNAROUND.format("daily"), turnaround="10 min", tracks="1 2")
    assert live.plan.summary() == "101 1 10:00-10:15 | 102 1 10:15-10:30"
    assert live.apply("09:10 expected 101 delay=15").summary() == "101 1 10:15-10:22:30 | 102 1 10:22:30-10:30"
    assert live.apply("09:20 expected 101 delay=25").summary() == "101 1 10:25-10:30 | 102 1 10:30-10:35"
    assert live.plan.reason("102") == "Formed from 101. Leaves 5 min late: it needs 10 min to turn round."
    assert live.apply("09:30 pinned 102 track=2").summary() == "101 2 10:25-10:30 | 102 2 10:30-10:35"
    states = [live.at(time).plan.call(train)["state"] for time in ("10:28", "10:32") for train in ("101", "102")]
    assert states == ["present", "planned", "gone", "present"]


def test_a_train_goes_to_the_shed_if_the_one_it_forms_does_not_run_today():
    assert plan_for(TURNAROUND.format("Thu")).summary() == "101 1 10:00-10:20"


@pytest.mark.parametrize(
    ("at", "until"), [("09:00", "10:20"), ("10:05", "10:20"), ("10:25", "10:25"), ("11:00", "10:20")]
)
def test_a_train_goes_to_the_shed_if_the_one_it_forms_is_cancelled(at, until):
    plan = plan_for(TURNAROUND.format("daily"), events=[f"{at} cancelled 102"])
    assert (plan.summary(), list(plan.listed("cancelled"))) == (f"101 1 10:00-{until}", ["102"])


def test_a_train_comes_from_the_shed_while_the_one_that_forms_it_is_cancelled():
    shed = [{"from": "shed", "tracks": [1, 2], "via": ["lead"]}]
    live = Live(TURNAROUND.format("daily"), routes=shed)
    plan = live.apply("09:10 cancelled 101")
    assert (plan.summary(), plan.call("102")["via_in"]) == ("102 1 10:00-10:30", ["lead"])
    plan = live.apply("09:20 reinstated 101")
    assert (plan.summary(), plan.call("102")["via_in"]) == ("101 1 10:00-10:15 | 102 1 10:15-10:30", [])


def test_two_trains_that_form_each_other_shuttle_for_ever():
    live = Live(
        """
        train  station  arrival  departure  forms
        X      S        -        06:00      -
        X      T        06:20    -          Y
        Y      T        -        18:00      -
        Y      S        18:20    -          X
        """,
        **LINE,
    )
    plan = live.at("2026-12-30T05:00").plan
    assert plan.entry("X")["formed_from"] == {"train": "Y", "date": "2026-12-29", "run": "1"}
    assert plan.call("X")["state"] == "present"
    assert len(live.core.state().trains) <= 6


def test_a_starting_train_cannot_form_another():
    with pytest.raises(BadInput, match="train Y cannot form X: it does not end here"):
        timetable_for("train arrival departure forms\nX 10:00 - Y\nY - 10:30 X")


def test_no_train_slips_through_a_turnaround_at_the_instant_of_the_handover():
    plan = plan_for(TURNAROUND.format("daily") + "P daily 10:15 10:15 -", tracks="1", clearance=0)
    assert plan.summary() == "101 1 10:00-10:15 | 102 1 10:15-10:30 | P 1 10:30-10:30"
