"""An event moves only the trains that it must, and a published track is given up only for a gain worth telling."""

import pytest

from stationmaster.model.errors import BadInput
from tests.support.scenario import Live, line, plan_for, timetable_for

TWO_ON_ONE = """
    train  class    arrival  departure  platform
    X      express  09:30    09:50      1
    B      local    10:05    10:15      1
"""


def one_behind_another(**settings):
    """B follows A onto track 1 with no time to spare, so it waits for as long as A is late."""
    rows = "train class arrival departure platform\nA express 12:00 12:20 1\nB local 12:22 12:40 1"
    return Live(rows, **settings)


def tracks_of_b(live, *events):
    return [live.apply(event).call("B")["track"] for event in events]


def test_a_late_train_takes_a_free_track_rather_than_move_another_for_nothing():
    live = Live("train class arrival departure\nA express 10:00 10:10\nB local 10:20 10:30")
    assert live.apply("09:10 expected A delay=15").summary() == "A 2 10:15-10:25 | B 1 10:20-10:30"


def test_a_train_does_not_change_track_for_no_gain():
    live = Live("train arrival departure\nA 10:00 10:20\nB 10:05 10:15")
    plan = live.apply("09:10 cancelled A")
    assert plan.summary() == "B 2 10:05-10:15"
    assert plan.reason("B") == "Takes track 2: track 1 would be no better now."


def test_an_express_displaces_a_track_that_is_not_yet_announced():
    plan = Live(TWO_ON_ONE, start="08:00").apply("08:55 expected X delay=35")
    assert plan.summary() == "X 1 10:05-10:25 | B 2 10:05-10:15"


@pytest.mark.parametrize("policy", ["priority", "optimise"])
def test_a_late_express_goes_round_an_announced_track(policy):
    plan = Live(TWO_ON_ONE, policy=policy).apply("09:57 expected X delay=34")
    assert plan.summary() == "X 2 10:04-10:24 | B 1 10:05-10:15"


@pytest.mark.parametrize("policy", ["fcfs", "priority", "optimise"])
@pytest.mark.parametrize(("at", "track"), [("11:15", "2"), ("12:15", "1")])
def test_the_same_gain_moves_a_train_an_hour_out_but_not_one_that_is_near(policy, at, track):
    live = one_behind_another(policy=policy)
    assert tracks_of_b(live, f"{at} expected A of=departure delay=11") == [track]


@pytest.mark.parametrize(("steadiness", "track"), [(0, "2"), (0.4, "2"), (1, "1")])
def test_one_setting_says_how_steady_the_board_is(steadiness, track):
    assert tracks_of_b(one_behind_another(steadiness=steadiness), "12:15 expected A of=departure delay=11") == [track]


@pytest.mark.parametrize(
    "settings", [{"announce_before": "70 min"}, {"announce_grace": "40 min"}, {"optimiser": {"announced_change": 40}}]
)
def test_when_a_track_is_announced_and_what_it_is_then_worth_are_settings(settings):
    assert tracks_of_b(one_behind_another(**settings), "11:15 expected A of=departure delay=11") == ["1"]


def test_a_forecast_that_wobbles_moves_a_train_once():
    delays = ((f"11:{minute}", 14 if minute % 10 else 0) for minute in range(25, 60, 5))
    assert tracks_of_b(one_behind_another(), *(f"{at} expected A delay={n}" for at, n in delays)) == ["2"] * 7


def test_going_back_costs_more_and_a_restart_does_not_forget_that():
    live = one_behind_another()
    assert tracks_of_b(live, "11:20 expected A delay=14") == ["2"]
    assert tracks_of_b(live.restart(), "11:21 expected A delay=0") == ["2"]
    assert live.plan.reason("B") == "Keeps track 2, as published, though track 1 is free."


@pytest.mark.parametrize(
    ("done", "undone"),
    [("closed track=1", "reopened track=1"), ("pinned A track=2", "unpinned A"), ("pinned B track=1", "unpinned B")],
)
@pytest.mark.parametrize("policy", ["fcfs", "priority", "optimise"])
def test_trains_go_back_when_an_order_is_taken_back_and_there_is_time_to_say_so(done, undone, policy):
    live = Live("train class arrival departure platform\nA express 10:00 10:20 1\nB local 10:05 10:25 2", policy=policy)
    before = live.plan.summary()
    assert live.apply(f"09:10 {done}").summary() != before
    assert live.apply(f"09:11 {undone}").summary() == before


def test_an_announced_track_is_kept_when_the_booked_one_comes_free():
    live = Live("train arrival departure platform\nA 10:00 10:10 1")
    plan = live.apply("09:00 closed track=1", "09:55 reopened track=1")
    assert plan.reason("A") == "Keeps track 2, as announced, though track 1 is free."


def test_an_announced_track_changes_once_it_is_impossible():
    assert Live("train arrival departure\nA 10:00 10:10").apply("09:57 closed track=1").summary() == "A 2 10:00-10:10"


def test_an_announced_track_is_worth_a_short_wait():
    live = Live("train arrival departure\nA 09:40 09:58\nB 10:00 10:10")
    assert live.apply("09:55 expected A of=departure delay=1").summary() == "A 1 09:40-09:59 | B 1 10:01-10:11"
    assert live.apply("09:56 expected A of=departure delay=16").summary() == "A 1 09:40-10:14 | B 2 10:00-10:10"


def test_many_small_delays_do_not_add_up_to_an_endless_wait():
    live = Live("train arrival departure\nA 09:40 09:58\nB 10:00 10:10")
    one_more_minute = (f"10:{n:02} expected A of=departure delay={n + 3}" for n in range(20))
    assert live.apply("09:57 expected A of=departure delay=3", *one_more_minute).call("B")["track"] == "2"


def test_a_conflict_that_is_far_off_is_watched_and_may_melt_away():
    live = one_behind_another()
    call = live.apply("10:00 expected A delay=12").call("B")
    assert (call["track"], call["arrival"][11:16], call["at_risk"]) == ("1", "12:34", True)
    assert call["reason"].endswith("A holds track 1 until 12:32. This may yet melt away, so nobody is moved for now.")
    assert live.restart().plan.call("B") == call
    call = live.apply("10:30 expected A delay=0").call("B")
    assert (call["track"], call["arrival"][11:16], "at_risk" in call) == ("1", "12:22", False)


@pytest.mark.parametrize(("delay", "track"), [(12, "2"), (3, "1")])
def test_a_watched_conflict_is_decided_when_it_comes_near_with_no_further_news(delay, track):
    live = one_behind_another()
    live.apply(f"10:00 expected A delay={delay}")
    assert live.at("11:11").plan.call("B")["at_risk"]
    call = live.at("11:16").plan.call("B")
    assert (call["track"], "at_risk" in call) == (track, False)


def test_a_conflict_that_is_certain_or_too_large_to_melt_is_not_watched():
    assert tracks_of_b(one_behind_another(), "10:00 closed track=1 from=12:21 until=12:34") == ["2"]
    assert tracks_of_b(one_behind_another(), "10:00 expected A of=departure delay=40") == ["2"]


def moved_to(tracks, **settings):
    rows = "train arrival departure platform\nA 10:00 10:30 4\nB 10:05 10:35 4"
    return plan_for(rows, tracks=tracks, **settings).call("B")["track"]


@pytest.mark.parametrize("policy", ["fcfs", "priority"])
def test_a_moved_train_takes_the_nearest_track_that_will_do(policy):
    assert moved_to("1 2 3 4 5", policy=policy) == "3"
    assert moved_to([{"id": 1}, {"id": 2}, {"id": 3, "platform": False}, {"id": 4}, {"id": 5}], policy=policy) == "5"


def test_the_other_face_of_the_island_is_nearest():
    assert moved_to([{"id": 3, "island": "B"}, {"id": 4, "island": "C"}, {"id": 5, "island": "C"}]) == "5"


def test_positions_in_any_unit_replace_the_order_of_the_list():
    assert moved_to([{"id": n, "position": metres} for n, metres in ((1, 45), (3, 0), (4, 30), (5, 90))]) == "1"
    with pytest.raises(BadInput, match="track '2' has no 'position', but others have"):
        timetable_for("train arrival\nA 10:00", tracks=[{"id": 1, "position": 0}, {"id": 2}])


def test_a_long_walk_is_worth_a_short_wait():
    rows = "train arrival departure platform\nC 09:30 10:04 2\nB 10:05 10:35 1"
    tracks = [{"id": 1}, {"id": 2}, *({"id": f"siding {n}", "platform": False} for n in range(8)), {"id": 11}]
    assert Live(rows, tracks=tracks).apply("09:20 closed track=1").summary() == "C 2 09:30-10:04 | B 2 10:06-10:36"


def test_a_moved_train_avoids_a_gap_that_a_small_error_would_close_and_no_time_is_padded():
    rows = "train arrival departure platform\nA 11:30 11:50 2\nB 12:00 12:20 2\nC 11:40 11:58 1"
    plan = Live(rows, tracks="1 2 3").apply("11:00 expected A of=departure delay=40")
    assert plan.summary() == "A 2 11:30-12:30 | C 1 11:40-11:58 | B 3 12:00-12:20"


@pytest.mark.parametrize("policy", ["fcfs", "priority"])
def test_a_train_is_not_early_for_nothing(policy):
    rows = "train station arrival departure platform\nA T - 10:00 -\nA S 10:15 10:17 1\nB S 10:08 10:12 1"
    site = {"stations": {"T": {}}, "blocks": line("T", "S"), "policy": policy}
    assert plan_for(rows, **site).summary() == "B 1 10:08-10:12 | A 1 10:15-10:17"
    early = plan_for(rows.rpartition("\n")[0], ["09:00 expected A station=S delay=-5"], **site)
    assert early.summary() == "A 1 10:10-10:17"


@pytest.mark.parametrize("policy", ["fcfs", "priority"])
def test_a_train_is_early_if_that_frees_the_block_for_another(policy):
    rows = "train station arrival departure\nA T - 10:00\nA S 10:15 10:30\nB T - 10:09\nB S 10:15 10:30"
    plan = plan_for(rows, stations={"T": {}}, blocks=line("T", "S"), policy=policy)
    assert (plan.arrivals("S"), plan["figures"]["cost"]) == ({"A": "10:07", "B": "10:15"}, 0)


def test_a_wait_that_costs_nothing_still_ends_with_its_cause():
    live = Live("train arrival platform\nA 10:00 1", routes=[{"to": "shed", "tracks": [1, 2], "via": "lead"}])
    assert live.apply("09:10 closed bottleneck=lead until=14:00").summary() == "A 1 10:00-14:00"
    assert live.apply("09:15 reopened bottleneck=lead").summary() == "A 1 10:00-10:20"


def test_a_reason_follows_the_train_that_it_names():
    live = Live("train arrival departure platform\nA 10:00 10:30 1\nB 10:05 10:35 1")
    assert live.plan.reason("B") == "Moved from booked track 1: A holds track 1 until 10:30."
    plan = live.apply("09:10 expected A of=departure delay=10")
    assert plan.reason("B") == "Moved from booked track 1: A holds track 1 until 10:40."


def test_a_restart_changes_nothing():
    live = Live(TWO_ON_ONE)
    before = live.apply("09:25 expected X delay=35")
    assert live.restart().plan == before


@pytest.mark.parametrize("policy", ["fcfs", "priority", "optimise"])
def test_a_near_train_is_not_moved_for_a_conflict_that_is_still_far_off(policy):
    live = Live("train arrival departure platform\nA 10:00 10:40 1\nB 10:42 11:00 1", policy=policy)
    assert live.apply("09:00 expected A of=departure delay=15").summary() == "A 1 10:00-10:55 | B 1 10:57-11:15"
    assert live.at("09:40").plan.summary() == "A 1 10:00-10:55 | B 2 10:42-11:00"


def test_a_closure_is_not_watched_though_the_train_has_a_forecast():
    events = "09:30 expected B delay=0", "10:00 closed track=1 from=12:23 until=12:34"
    assert tracks_of_b(one_behind_another(), *events) == ["1", "2"]


def test_a_track_is_called_free_only_while_it_is():
    live = Live("train arrival departure platform\nA 10:00 10:10 1\nB 10:30 10:50 1")
    assert live.apply("09:00 closed track=1 until=10:20", "09:55 reopened track=1").reason("A").endswith("is free.")
    plan = live.apply("09:56 expected B delay=-28")
    assert plan.reason("A") == "Moved from booked track 1: B needs track 1 from 10:02."


def test_a_train_stops_being_early_when_that_helps_nobody():
    rows = "train station arrival departure\nA T - 10:00\nA S 10:15 10:30\nB T - 10:09\nB S 10:15 10:30"
    live = Live(rows, stations={"T": {}}, blocks=line("T", "S"))
    assert live.plan.arrivals("S")["A"] == "10:07"
    assert live.apply("09:10 cancelled B").arrivals("S") == {"A": "10:15"}
