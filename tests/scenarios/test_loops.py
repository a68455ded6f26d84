"""Crossings and overtakes, and which track a train takes for them. Blocks take 6 min and stay closed for 2 more.

W ------- S ------- E
"""

from tests.support.scenario import STRICT, Live, line, plan_for

ENDS = {"W": {}, "E": {}}
CLASSES = {"express": {"priority": 1}, "local": {"priority": 2}, "freight": {"speed": 50, "platform": False}}

# The express is in the S-E block from 10:00 to 10:06. The other can be at S by 10:04.
CROSSING = """
    train  class    station  arrival  departure  to  length
    X      express  E        10:00    10:00      W   500
    A      local    W        09:56    09:56      E   600
"""


def crossing(*tracks, **settings):
    return plan_for(CROSSING, tracks=list(tracks), stations=ENDS, blocks=line("W", "S", "E", lines=1), **settings)


def test_trains_cross_where_the_one_that_waits_fits_a_loop():
    plan = crossing({"id": "main"}, {"id": "loop", "length": 600})
    assert plan.summary() == "A loop 10:02-10:08 | X main 10:06-10:06"


def test_with_no_loop_long_enough_the_crossing_moves_to_the_end_of_the_line():
    # X is out of the W-S block at 10:12, so A enters it at 10:14.
    plan = crossing({"id": "main"}, {"id": "loop", "length": 599})
    assert plan.summary() == "X main 10:06-10:06 | A main 10:20-10:20"


def test_a_loop_costs_its_penalty_after_the_wait():
    plan = crossing({"id": "main"}, {"id": "loop", "penalty": "3 min"})
    assert plan.arrivals("E")["A"] == "10:17"  # leaves at 10:08, then 6 + 3
    assert plan.reason("A").startswith("Takes track loop, which costs 3 min: X needs track main from 10:06.")


def test_a_loop_with_a_penalty_is_not_taken_for_being_listed_first_and_is_free_to_a_train_booked_on_it():
    rows = "train arrival departure from to platform\nA 10:00 10:00 W E -\nB 11:00 11:02 W E loop"
    tracks = [{"id": "loop", "penalty": "3 min"}, {"id": "main"}]
    plan = plan_for(rows, tracks=tracks, stations=ENDS, blocks=line("W", "S", "E"))
    assert plan.summary() == "A main 10:00-10:00 | B loop 11:00-11:02"
    assert plan.arrivals("E") == {"A": "10:06", "B": "11:08"}


def test_a_penalty_that_no_track_avoids_is_not_waiting():
    rows = "train arrival departure from to\nA 10:00 10:00 W E"
    plan = plan_for(rows, tracks=[{"id": 1, "penalty": "3 min"}], stations=ENDS, blocks=line("W", "S", "E"))
    assert (plan.arrivals("E"), plan["figures"]["cost"]) == ({"A": "10:09"}, 0)


def test_a_freight_is_overtaken_in_a_loop():
    # It is at S at 10:12, and could not clear the next block (10:24 + 2) before the express wants it at 10:20.
    rows = "train class station arrival departure to\nF freight W 10:00 10:00 E\nX express W 10:14 10:14 E"
    plan = plan_for(rows, classes=CLASSES, rules=STRICT, stations=ENDS, blocks=line("W", "S", "E"))
    assert plan.summary() == "F 2 10:12-10:28 | X 1 10:20-10:20"


def test_a_loop_is_of_no_use_to_a_direction_that_it_is_not_signalled_or_laid_for():
    held_back = "X main 10:06-10:06 | A main 10:20-10:20"
    assert crossing({"id": "main"}, {"id": "loop", "towards": "W"}).summary() == held_back
    assert crossing({"id": "main"}, {"id": "loop"}, routes=[{"from": "W", "tracks": "main"}]).summary() == held_back
    assert crossing({"id": "main"}, {"id": "loop"}, routes=[{"to": "E", "tracks": "main"}]).summary() == held_back


def test_a_route_joins_only_the_lines_that_it_names():
    rows = "train arrival departure from platform\nA 10:00 10:05 W 2"
    routes = [{"from": "W", "tracks": 1, "lines": 1}, {"from": "W", "tracks": 2, "lines": 2}]
    site = {"routes": routes, "stations": {"W": {}}, "blocks": line("W", "S", lines=4)}
    assert plan_for(rows, **site).call("A", "W")["line"] == 2
    assert plan_for(rows, ["09:00 closed block=W,S line=2"], **site).summary() == "A 1 10:00-10:05"


def test_taking_the_one_way_track_leaves_the_common_one_to_the_other_direction():
    rows = "train arrival departure from to\nA 10:00 10:20 W E\nB 10:05 10:10 E W"
    site = {
        "tracks": [{"id": "common"}, {"id": "east", "towards": "E"}],
        "stations": ENDS,
        "blocks": line("W", "S", "E"),
        "policy": "fcfs",
    }
    assert plan_for(rows, **site).summary() == "A common 10:00-10:20 | B common 10:22-10:27"
    assert plan_for(rows, track_preference="one_way", **site).summary() == "A east 10:00-10:20 | B common 10:05-10:10"


WITH_BYPASS = {
    "tracks": [{"id": 1}, {"id": "goods", "platform": False}],
    "bypass": {"between": ["W", "E"], "tracks": "goods", "classes": "freight"},
    "classes": CLASSES,
    "stations": ENDS,
    "blocks": line("W", "S", "E"),
}
FREIGHT = "train class station arrival departure from to\nF freight W 10:00 10:00 - E"


def test_a_freight_on_the_bypass_and_a_stopping_train_do_not_meet():
    plan = plan_for(f"{FREIGHT}\nA local S 10:08 10:15 W E", **WITH_BYPASS)
    assert plan.summary() == "A 1 10:08-10:15 | F goods 10:12-10:12"
    assert (plan["figures"]["cost"], plan.reason("F"), plan.call("F", "W")["bypass"]) == (0, "Takes the bypass.", True)


def test_a_freight_falls_back_through_the_station_when_waiting_for_the_bypass_costs_more():
    assert plan_for(FREIGHT, ["09:00 closed track=goods until=10:16"], **WITH_BYPASS).summary() == "F goods 10:16-10:16"
    plan = plan_for(FREIGHT, ["09:00 closed track=goods until=10:18"], **WITH_BYPASS)  # 6 min against a price of 5
    assert (plan.summary(), plan["figures"]["cost"]) == ("F 1 10:12-10:12", 5)
    assert plan.reason("F") == "Goes through the station: track goods is closed until 10:18."


def test_other_classes_keep_off_the_bypass():
    plan = plan_for(
        "train arrival departure from to\nA 10:00 10:00 W E", ["09:00 closed track=1 until=11:00"], **WITH_BYPASS
    )
    assert plan.summary() == "A 1 11:00-11:00"


def test_a_freight_reported_in_the_station_did_not_come_by_the_bypass():
    plan = Live(FREIGHT, **WITH_BYPASS).apply("10:12 arrived F station=S track=1")
    assert [call.get("bypass") for call in plan.entry("F")["calls"]] == [None, None, None]
    assert plan.arrivals("E") == {"F": "10:24"}


def test_a_fixed_halt_stops_every_freight_on_a_track_that_it_fits_and_is_not_waiting():
    rows = (
        "train class station arrival departure to length\nF freight W 10:00 10:00 E 600\nX express W 11:00 11:00 E 600"
    )
    tracks = [{"id": "short", "length": 500}, {"id": "long"}]
    plan = plan_for(
        rows, tracks=tracks, halts={"freight": "15 min"}, classes=CLASSES, stations=ENDS, blocks=line("W", "S", "E")
    )
    assert plan.summary() == "F long 10:12-10:27 | X short 11:06-11:06"
    assert (plan.reason("F"), plan["figures"]["cost"]) == ("Fixed halt of 15 min.", 0)


def test_a_fixed_halt_on_the_approach_is_allowed_for():
    rows = "train class station arrival departure from\nF freight E 11:00 11:00 W"
    plan = plan_for(rows, halts={"freight": "15 min"}, classes=CLASSES, stations=ENDS, blocks=line("W", "S", "E"))
    assert (plan.summary(), plan.arrivals("E")) == ("F 1 10:33-10:48", {"F": "11:00"})


def test_trains_join_and_leave_midway_and_claim_only_their_own_part_of_the_line():
    plan = plan_for(
        """
        train   class    station  arrival  departure  from    to
        X       express  W        10:00    10:00      -       E
        Joins   local    S        10:03    10:03      BRANCH  E
        Leaves  local    W        09:52    09:52      -       BRANCH
        """,
        stations=ENDS | {"BRANCH": {}},
        blocks=line("W", "S", "E") + line("S", "BRANCH"),
    )
    assert plan.arrivals("E") == {"X": "10:12", "Joins": "10:20"}  # behind X, which is out at 10:12
    assert plan.arrivals("BRANCH")["Leaves"] == "10:04"


HALVES = [{"id": "1a", "length": 200}, {"id": "1b", "length": 200}, {"id": 1, "halves": ["1a", "1b"]}]


def test_two_short_trains_share_a_platform_and_a_long_one_waits_for_both_halves():
    rows = "train arrival departure length\nA 10:00 10:10 150\nB 10:01 10:20 150\nLong 10:05 10:15 400"
    plan = plan_for(rows, tracks=HALVES)
    assert plan.summary() == "A 1a 10:00-10:10 | B 1b 10:01-10:20 | Long 1 10:22-10:32"


def test_a_long_train_fills_both_halves_so_a_short_one_goes_elsewhere_or_waits():
    rows = "train arrival departure length platform\nLong 10:00 10:20 400 1\nA 10:05 10:10 150 1b"
    plan = plan_for(rows, tracks=[*HALVES, {"id": 2}])
    assert plan.summary() == "Long 1 10:00-10:20 | A 2 10:05-10:10"
    assert plan.reason("A") == "Moved from booked track 1b: Long holds track 1 until 10:20."
    assert plan_for(rows, tracks=HALVES).summary() == "Long 1 10:00-10:20 | A 1b 10:22-10:27"


def test_halves_are_not_guessed_from_names():
    rows = "train arrival departure platform\nLong 10:00 10:20 1\nA 10:05 10:10 1b"
    assert plan_for(rows, tracks="1 1a 1b").summary() == "Long 1 10:00-10:20 | A 1b 10:05-10:10"


def test_closing_a_half_closes_the_whole_and_closing_the_whole_both_halves():
    rows = "train arrival departure length\nLong 10:00 10:05 400\nA 10:00 10:05 150"
    half, whole = (plan_for(rows, [f"09:00 closed track={name} until=11:00"], tracks=HALVES) for name in ("1a", "1"))
    assert half.summary() == "A 1b 10:00-10:05 | Long 1 11:00-11:05"
    assert whole.summary() == "Long 1 11:00-11:05 | A 1a 11:07-11:12"


def test_a_train_that_does_not_stop_needs_the_whole_platform_road():
    rows = "train arrival departure length\nA 10:00 10:10 150\nThrough 10:05 10:05 150"
    assert plan_for(rows, tracks=HALVES).summary() == "A 1a 10:00-10:10 | Through 1 10:12-10:12"
