import json

from stationmaster.live.what_if import consequences, other_tracks
from stationmaster.model.events.parsing import parse_event
from stationmaster.model.timetable.run import RunKey
from tests.support.scenario import DATE, Live, event, line

TWO_TRAINS = """
    train  arrival  departure
    A      10:00    10:10
    B      10:15    10:25
"""


def weigh(live, text):
    live.at(text.split()[0])
    return consequences(live.core.fork(), live.now, [event(text)])


def send_all(live, events):
    return [live.core.step(live.now, [parse_event(json.dumps(each))]).receipts[0] for each in events]


def do_and_undo(live, text):
    before, undo = live.at(text.split()[0]).plan["trains"], weigh(live, text)["undo"]
    assert live.apply(text)["trains"] != before
    assert {receipt["status"] for receipt in send_all(live, undo)} == {"applied"}
    assert live.plan["trains"] == before


def test_a_delay_shows_who_else_waits_and_for_how_long():
    answer = weigh(Live(TWO_TRAINS, tracks="1"), "09:00 expected A delay=10")
    # A now leaves at 10:20, so B comes in at 10:22. Only B's 7 min count as waiting.
    assert [(move["train"], move["minutes"]) for move in answer["moves"]] == [("A", 10), ("B", 7)]
    assert answer["cost"] == 7


def test_a_closure_that_strands_a_train_is_possible_but_is_no_gain():
    live = Live(TWO_TRAINS, tracks="1")
    live.apply("09:00 expected A delay=10")
    answer = weigh(live, "09:00 closed track=1")
    # Each now counts as waiting for the whole window of 6 h. B had been waiting for 7 min.
    assert (answer["cost"], [move["status"] for move in answer["moves"]]) == (2 * 360 - 7, ["unplaced"] * 2)
    assert [alert["kind"] for alert in answer["alerts"]] == ["unplaced"] * 2


def test_an_undone_move_goes_back_to_a_track_that_is_no_better_even_once_announced():
    do_and_undo(Live(TWO_TRAINS), "09:55 pinned A track=2")


def test_an_undone_forecast_brings_back_the_one_before():
    live = Live(TWO_TRAINS)
    live.apply("09:00 expected A delay=3")
    do_and_undo(live, "09:10 expected A delay=30")


def test_an_undone_delay_puts_a_train_back_where_the_clock_had_it():
    do_and_undo(Live(TWO_TRAINS), "10:05 expected A delay=30")


def test_an_undone_arrival_on_the_wrong_track_leaves_no_alert():
    live = Live(TWO_TRAINS, tracking="events", feed_timeout="2 h")
    do_and_undo(live, "09:55 arrived A track=2")
    assert not live.plan.alerts


def test_an_undone_departure_gives_the_train_its_track_again():
    live = Live(TWO_TRAINS, tracks="1", tracking="events")
    live.apply("10:00 arrived A")
    do_and_undo(live, "10:03 departed A")


def test_an_undone_reopening_closes_it_for_as_long_as_before():
    live = Live(TWO_TRAINS)
    closures = live.apply("09:00 closed track=1 until=11:00")["closures"]
    undo = weigh(live, "09:30 reopened track=1")["undo"]
    live.apply("09:30 reopened track=1")
    send_all(live, undo)
    assert live.plan["closures"] == closures


def test_an_undone_restriction_is_lifted():
    timetable = "train arrival departure from to\nA 10:00 10:10 W W"
    do_and_undo(Live(timetable, stations={"W": {}}, blocks=line("S", "W")), "09:00 restricted block=S,W speed=20")


def test_undoing_does_not_take_back_newer_news():
    live = Live(TWO_TRAINS)
    undo = weigh(live, "09:00 expected A delay=10")["undo"]
    live.apply("09:00 expected A delay=10", "09:05 expected A delay=20")
    (receipt,) = send_all(live, undo)
    assert receipt["detail"] == "The forecast of A's arrival at S has been replaced since. It now says 10:20."


def test_a_retracted_report_is_still_implied_by_a_later_one():
    live = Live(TWO_TRAINS, tracking="events")
    assert live.send("09:00 retracted A what=arrived")["detail"] == "There is no report of A's arrival at S."
    call = live.apply("10:00 arrived A", "10:10 departed A", "10:11 retracted A what=arrived").call("A")
    assert (call["state"], call["reported"]) == ("gone", ["departure"])
    assert live.apply("10:11 retracted A what=departed").call("A")["state"] == "planned"


def test_a_feeds_own_keys_are_not_taken_for_a_sender():
    assert parse_event('{"type": "held", "train": "A", "bay": 3}').by is None
    assert parse_event('{"type": "held", "train": "A", "by": {"desk": 3}}').type == "held"


def test_no_closed_track_is_offered_to_a_train_that_has_none():
    live = Live(TWO_TRAINS)
    live.apply("09:00 closed track=1", "09:00 closed track=2")
    options = other_tracks(live.core.fork(), live.now, RunKey("A", DATE, "1"), 0)
    assert [(option.track, option.possible) for option in options] == [("1", False), ("2", False)]
