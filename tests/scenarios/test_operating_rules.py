"""Each rule, where it changes who goes first. There is one block, which takes 6 min and stays closed for 2 more."""

import pytest

from tests.support import scenario
from tests.support.scenario import STRICT, Live, line

ONE_BLOCK = {"stations": {"W": {}, "S": {}}, "blocks": line("W", "S")}
HEADER = "train class station arrival departure to"


def plan_for(*given, rules=None, **settings):
    """Under strict priority, so that only the rule under test changes the order."""
    return scenario.plan_for(*given, rules=STRICT | (rules or {}), **settings)


def trains(*starts):
    """Each like `A local 10:00`, from W to S unless it says `back`."""
    rows = []
    for name, train_class, time, *back in map(str.split, starts):
        origin, goal = ("S", "W") if back else ("W", "S")
        rows.append(f"{name} {train_class} {origin} {time} {time} {goal}")
    return "\n".join([HEADER, *rows])


def test_the_earliest_due_date_lets_a_late_train_pass_one_of_its_class_that_came_first():
    rows, late = trains("Late local 09:40", "Next local 10:00"), ["09:00 expected Late station=W delay=21"]
    assert plan_for(rows, late, **ONE_BLOCK).arrivals("S") == {"Next": "10:06", "Late": "10:14"}
    by_due_date = plan_for(rows, late, rules={"within_class": "due_date"}, **ONE_BLOCK)
    assert by_due_date.arrivals("S") == {"Late": "10:07", "Next": "10:15"}


def test_the_earliest_due_date_does_not_reach_across_classes():
    rows, late = trains("Late local 09:40", "X express 10:02"), ["09:00 expected Late station=W delay=21"]
    plan = plan_for(rows, late, rules={"within_class": "due_date"}, **ONE_BLOCK)
    assert plan.arrivals("S") == {"X": "10:08", "Late": "10:16"}


# Expresses every 10 min leave gaps of 2, where the freight needs 8.
STARVED = trains("F freight 10:01", *(f"X{n} express 10:{n}0" for n in range(6)))


@pytest.mark.parametrize(("threshold", "arrives"), [(None, "11:04"), ("57 min", "11:04"), ("56 min", "10:07")])
def test_a_train_that_would_be_later_than_the_threshold_is_promoted(threshold, arrives):
    plan = plan_for(STARVED, rules={"promote_after": threshold}, **ONE_BLOCK)
    assert plan.arrivals("S")["F"] == arrives
    assert plan.entry("F").get("promoted") == ("lateness" if arrives == "10:07" else None)


def test_those_that_give_way_to_a_promoted_train_are_told_so():
    plan = plan_for(STARVED, rules={"promote_after": "30 min"}, **ONE_BLOCK)
    assert plan.reason("X0", "W") == "Waits 9 min to leave: F (promoted) holds the W-S block until 10:07."


def test_promotion_to_a_class_puts_a_train_among_that_class_and_the_threshold_can_be_the_classs_own():
    classes = {"express": {"priority": 1}, "freight": {"promote_after": "30 min"}}
    plan = plan_for(STARVED, classes=classes, rules={"promote_to": 1}, **ONE_BLOCK)
    assert (plan.arrivals("S")["X0"], plan.arrivals("S")["F"]) == ("10:06", "10:14")


def test_a_promotion_survives_a_restart_and_ends_when_the_delay_is_taken_back():
    live = Live(trains("A local 10:00", "X express 11:01"), rules={"promote_after": "45 min"}, **ONE_BLOCK)
    live.apply("09:10 expected A station=W delay=60")
    assert live.restart().plan.arrivals("S") == {"A": "11:06", "X": "11:14"}
    plan = live.apply("09:20 expected A station=W delay=5")
    assert (plan.arrivals("S"), plan.entry("A").get("promoted")) == ({"A": "10:11", "X": "11:07"}, None)


def test_first_come_first_served_knows_no_promotion():
    rows, late = trains("Late local 09:00", "Next local 10:00"), ["08:00 expected Late station=W delay=61"]
    plan = plan_for(rows, late, policy="fcfs", rules={"promote_after": "30 min"}, **ONE_BLOCK)
    assert plan.arrivals("S") == {"Next": "10:06", "Late": "10:14"}


@pytest.mark.parametrize(
    ("peak", "local_first"),
    [
        ({"from": "08:00", "until": "10:30"}, True),
        ({"from": "22:00", "until": "10:30"}, True),
        ({"from": "08:00", "until": "10:00"}, False),
        ({"from": "08:00", "until": "10:30", "days": "Sat Sun"}, False),
    ],
)
def test_suburban_trains_go_first_in_the_peak(peak, local_first):
    classes = {"express": {"priority": 1}, "local": {"priority": 2, "peaks": [peak | {"priority": 0}]}}
    plan = plan_for(trains("X express 10:00", "L local 10:01"), classes=classes, **ONE_BLOCK)
    assert plan.arrivals("S") == ({"L": "10:07", "X": "10:15"} if local_first else {"X": "10:06", "L": "10:14"})


# A single line of three sections: 4 min between trains that follow each other, 8 between trains that do not.
SINGLE = {"stations": {"W": {}, "S": {}}, "blocks": line("W", "S", lines=1, sections=3)}
BOTH_WAYS = trains(*(f"{name} local 10:0{n} {'back' * (n % 2)}" for n, name in enumerate("ABCDEFGH")))


def departures(plan):
    calls = ((train["calls"][0]["departure"][11:16], train["train"]) for train in plan["trains"])
    return " ".join(f"{name} {time}" for time, name in sorted(calls))


def test_in_congestion_trains_go_through_the_bottleneck_in_platoons():
    alternating = plan_for(BOTH_WAYS, **SINGLE)
    assert departures(alternating) == "A 10:00 B 10:08 C 10:16 D 10:24 E 10:32 F 10:40 G 10:48 H 10:56"
    in_threes = plan_for(BOTH_WAYS, rules={"congestion": {"platoon": 3}}, **SINGLE)
    assert departures(in_threes) == "A 10:00 C 10:04 E 10:08 B 10:16 D 10:20 F 10:24 G 10:32 H 10:40"
    assert in_threes.alerts == ["Traffic is congested. The bottleneck is the W-S block."]


def test_congestion_is_detected_ahead_and_reviewed_until_the_traffic_is_free():
    live = Live(BOTH_WAYS, start="08:30", rules={"congestion": {"platoon": 3}}, **SINGLE)
    assert live.plan["traffic"]["state"] == "free"
    # At the review of 09:15 all eight are due within the hour: seven changes of direction and a last train, 60 min.
    traffic = {"state": "congested", "since": "2026-12-23T09:15:00+05:30", "block": ["W", "S"], "load": 1.0}
    assert live.at("09:15").plan["traffic"] == traffic
    assert [live.restart().plan.entry(name)["platoon"] for name in "ABCDEFGH"] == [1, 2, 1, 2, 1, 2, 3, 4]
    plan = live.at("10:15").plan
    assert (plan["traffic"]["state"], plan.alerts) == ("free", [])
    assert not [train for train in plan["trains"] if "platoon" in train]


@pytest.mark.parametrize("congestion", [{"above": 1.1}, {"platoon": 0}, {"classes": "freight"}])
def test_no_platoons_in_free_traffic_or_where_they_are_not_wanted(congestion):
    assert departures(plan_for(BOTH_WAYS, rules={"congestion": congestion}, **SINGLE)).startswith("A 10:00 B 10:08")


def test_a_freight_is_promoted_before_its_crew_runs_out():
    assert plan_for(STARVED, ["09:00 crew F until=11:34"], **ONE_BLOCK).arrivals("S")["F"] == "11:04"  # 30 min spare
    plan = plan_for(STARVED, ["09:00 crew F until=11:33"], **ONE_BLOCK)
    assert (plan.arrivals("S")["F"], plan.entry("F")["promoted"], plan.alerts) == ("10:07", "crew", [])


def test_a_class_can_give_the_hours_that_its_crews_come_with():
    classes = {"express": {"priority": 1}, "freight": {"crew_hours": "1 h"}}
    entry = Live(STARVED, classes=classes, rules=STRICT, **ONE_BLOCK).plan.entry("F")
    assert (entry["promoted"], entry["crew_until"][11:16]) == ("crew", "11:01")


def long_line(**stations):
    """At S at 10:06, B at 10:12, C at 10:18 and E at 10:24."""
    layout = {code: {"tracks": ["1"]} | stations.get(code, {}) for code in "SBC"} | {"W": {}, "E": {}}
    return Live(f"{HEADER}\nF freight W 10:00 10:00 E", stations=layout, blocks=line("W", "S", "B", "C", "E"))


@pytest.mark.parametrize(
    ("stations", "where"),
    [({}, "C, which it reaches at 10:18"), ({"B": {"relief": True}}, "B, which it reaches at 10:12")],
)
def test_an_alert_says_where_relief_is_needed_until_there_is_a_fresh_crew(stations, where):
    live = long_line(**stations)
    assert live.apply("09:00 crew F until=10:20").alerts == [
        f"The crew of F runs out of hours at 10:20, before it gets to E at 10:24. Relief is needed at {where}."
    ]
    assert live.apply("10:12 crew F until=18:00").alerts == []
    assert live.send("10:11 crew F until=10:20")["status"] == "stale"


def test_a_crew_need_only_last_to_its_booked_change():
    live = long_line(B={"relief": True, "halts": {"freight": "5 min"}})
    assert live.apply("09:00 crew F until=10:13").alerts == []
    assert live.at("10:20").plan.alerts == []


def test_a_fresh_crew_has_the_classs_hours():
    layout = {"B": {"tracks": ["1"], "relief": True, "halts": {"freight": "5 min"}}, "W": {}, "E": {}}
    classes = {"freight": {"crew_hours": "2 h"}}
    live = Live(
        trains("F freight 10:00").replace(" S", " E"), stations=layout, classes=classes, blocks=line("W", "B", "S", "E")
    )
    assert [live.at(time).plan.entry("F")["crew_until"][11:16] for time in ("10:05", "10:07")] == ["12:00", "12:06"]


def test_a_train_with_no_way_needs_relief_where_it_stands():
    plan = long_line().apply("09:00 crew F until=12:00", "10:08 closed block=B,C")
    assert "at 12:00, and it has no way to E. Relief is needed between S and B." in " ".join(plan.alerts)


def test_a_crew_that_is_running_out_goes_before_trains_that_are_only_late():
    rows = trains(*(f"X{n} express 10:0{n}" for n in range(5)), "F freight 10:06")
    events = ["08:00 closed block=W,S until=11:00", "09:00 crew F until=11:40"]
    assert plan_for(rows, events, rules={"promote_after": "30 min"}, **ONE_BLOCK).arrivals("S")["F"] == "11:06"


def test_a_promotion_ends_with_the_closure_that_caused_it():
    classes = {"express": {"priority": 1}, "freight": {"promote_after": "1 h"}}
    events = ["08:00 closed block=W,S until=12:00", "08:05 reopened block=W,S"]
    plan = plan_for(trains("F freight 10:00", "X express 10:01"), events, classes=classes, **ONE_BLOCK)
    assert plan.arrivals("S") == {"X": "10:07", "F": "10:15"}


def test_trains_that_were_promoted_before_the_congestion_was_seen_still_form_platoons():
    plan = plan_for(BOTH_WAYS, rules={"congestion": {}, "promote_after": "35 min"}, **SINGLE)
    assert departures(plan) == "A 10:00 C 10:04 E 10:08 B 10:16 D 10:20 F 10:24 G 10:32 H 10:40"


def test_a_closure_counts_towards_a_blocks_load():
    live = Live(trains("A local 10:00"), start="09:10", rules={"congestion": {}}, **SINGLE)
    live.apply("09:10 closed block=W,S until=10:05")
    assert live.at("09:15").plan["traffic"]["load"] == 0.9  # 50 + 4 min


def test_a_held_train_is_not_promoted_and_its_crews_alert_gives_no_time_that_is_not_real():
    plan = long_line().apply("09:00 crew F until=12:00", "09:10 held F station=B")
    assert "promoted" not in plan.entry("F")
    assert plan.alerts == [
        "The crew of F runs out of hours at 12:00, and it is held. Relief is needed at B, which it reaches at 10:12."
    ]


def test_a_promotion_for_the_crew_ends_with_their_relief():
    live = long_line(B={"relief": True, "halts": {"freight": "10 min"}})
    assert live.apply("09:00 crew F until=10:13").entry("F")["promoted"] == "crew"
    assert "promoted" not in live.at("10:16").plan.entry("F")
