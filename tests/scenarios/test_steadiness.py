"""An event moves only the trains that it must."""

from tests.support.scenario import Live

TWO_ON_ONE = """
    train  class    arrival  departure  platform
    X      express  09:30    09:50      1
    B      local    10:05    10:15      1
"""


def test_a_late_train_takes_a_free_track_rather_than_move_another_for_nothing():
    live = Live("train class arrival departure\nA express 10:00 10:10\nB local 10:20 10:30")
    assert live.apply("09:10 expected A delay=15").summary() == "A 2 10:15-10:25 | B 1 10:20-10:30"


def test_a_train_does_not_change_track_for_no_gain():
    live = Live("train arrival departure\nA 10:00 10:20\nB 10:05 10:15")
    plan = live.apply("09:10 cancelled A")
    assert plan.summary() == "B 2 10:05-10:15"
    assert plan.reason("B") == "Takes track 2: track 1 would be no better now."


def test_an_express_displaces_a_track_that_is_not_yet_announced():
    plan = Live(TWO_ON_ONE).apply("09:25 expected X delay=35")
    assert plan.summary() == "X 1 10:05-10:25 | B 2 10:05-10:15"


def test_an_express_goes_round_an_announced_track():
    plan = Live(TWO_ON_ONE).apply("09:57 expected X delay=35")
    assert (plan.call("B")["track"], plan.call("B")["arrival"][11:16], plan.call("X")["track"]) == ("1", "10:05", "2")


def test_how_long_before_a_track_is_announced_is_a_setting():
    assert Live(TWO_ON_ONE, announce_before="45 min").apply("09:25 expected X delay=35").call("B")["track"] == "1"
    assert Live(TWO_ON_ONE, announce_before=0).apply("09:57 expected X delay=35").call("B")["track"] == "2"


def test_an_announced_track_is_kept_when_the_booked_one_comes_free():
    live = Live("train arrival departure platform\nA 10:00 10:10 1")
    plan = live.apply("09:00 closed track=1", "09:55 reopened track=1")
    assert plan.reason("A") == "Keeps track 2, as announced, though track 1 is free."


def test_an_announced_track_changes_once_it_is_impossible():
    assert Live("train arrival departure\nA 10:00 10:10").apply("09:57 closed track=1").summary() == "A 2 10:00-10:10"


def test_an_announced_track_is_worth_a_short_wait():
    live = Live("train arrival departure\nA 09:40 09:58\nB 10:00 10:10")
    assert live.apply("09:55 expected A of=departure delay=1").summary() == "A 1 09:40-09:59 | B 1 10:01-10:11"
    assert live.apply("09:56 expected A of=departure delay=9").summary() == "A 1 09:40-10:07 | B 2 10:00-10:10"


def test_a_reason_follows_the_train_that_it_names():
    live = Live("train arrival departure platform\nA 10:00 10:30 1\nB 10:05 10:15 1")
    assert live.plan.reason("B") == "Moved from booked track 1: A holds track 1 until 10:30."
    plan = live.apply("09:10 expected A of=departure delay=10")
    assert plan.reason("B") == "Moved from booked track 1: A holds track 1 until 10:40."


def test_a_restart_changes_nothing():
    live = Live(TWO_ON_ONE)
    before = live.apply("09:25 expected X delay=35")
    assert live.restart().plan == before
