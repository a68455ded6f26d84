import pytest

from tests.support.scenario import Live, event

ONE = "train arrival departure\nA 10:00 10:10"
TWO_ON_ONE = "train arrival departure platform\nA 10:00 10:10 1\nB 10:20 10:30 1"
WEST = {"stations": {"W": {}}, "blocks": [{"between": ["W", "S"], "km": 10}]}


def test_an_older_forecast_is_stale():
    live = Live("train arrival departure\nA 11:00 11:10")
    applied = live.send("10:02 expected A delay=10")
    stale = live.send("10:01 expected A delay=3")
    assert (stale["status"], stale["version"]) == ("stale", applied["version"])
    assert live.plan.summary() == "A 1 11:10-11:20"


def test_a_stamp_from_a_wrong_clock_raises_an_alert_and_shuts_nothing_out():
    live = Live(ONE)
    wrong = [event("14:30 expected A delay=5"), event("2027-12-23T09:00 closed track=1")]
    assert [receipt["status"] for receipt in live.core.step(live.now, wrong).receipts] == ["applied", "rejected"]
    plan = live.apply("09:01 expected A delay=40")
    assert plan.summary() == "A 1 10:40-10:50"
    assert plan.alerts == ["Events are stamped in the future. Check the sender's clock and time zone."]


def test_a_receipt_shows_when_an_event_has_found_another_days_run():
    receipt = Live("train days arrival departure\nA Tue 10:00 10:10").send("09:00 expected A delay=5")
    assert receipt["detail"] == "A: arrival at S expected at 10:05 on 2026-12-22."


def test_a_forecast_of_what_has_been_reported_is_stale():
    live = Live(ONE)
    live.apply("10:01 arrived A")
    assert live.send("10:02 expected A delay=30")["status"] == "stale"


@pytest.mark.parametrize("tracking", ["clock", "events"])
def test_a_late_arrival_report_is_recorded_and_the_track_stays_free(tracking):
    live = Live("train arrival departure\nA 10:00 10:10\nB 10:25 10:30", tracks="1", tracking=tracking)
    plan = live.apply("10:20 departed A", "10:15 arrived A")
    assert plan.summary() == "A 1 10:15-10:20 | B 1 10:25-10:30"
    assert (plan.call("A")["state"], plan.call("A")["reported"]) == ("gone", ["arrival", "departure"])


def test_a_forecast_withdraws_the_clocks_guess():
    live = Live("train arrival departure\nA 10:00 10:10\nB 10:05 10:15", tracks="1")
    assert live.at("10:02").plan.call("A")["state"] == "present"
    plan = live.apply("10:02 expected A time=10:30")
    assert plan.summary() == "B 1 10:05-10:15 | A 1 10:30-10:40"
    assert plan.call("A")["state"] == "planned"


def test_a_failed_train_keeps_its_track_and_the_others_go_round_it():
    plan = Live(TWO_ON_ONE).apply("10:05 expected A of=departure delay=40")
    assert plan.summary() == "A 1 10:00-10:50 | B 2 10:20-10:30"
    assert plan.reason("A") == "Booked track. Expected to leave 40 min late."
    assert plan.reason("B") == "Moved from booked track 1: A holds track 1 until 10:50."


def test_a_train_that_the_clock_took_to_have_left_can_still_be_there():
    plan = Live(TWO_ON_ONE).apply("10:21 expected A of=departure delay=40")
    assert plan.summary() == "A 1 10:00-10:50 | B 2 10:20-10:30"


@pytest.mark.parametrize(("at", "stay"), [("09:20", "09:50-10:20"), ("09:40", "09:30-10:20")])
def test_a_late_starting_train_takes_its_track_later_unless_it_is_there(at, stay):
    assert Live("train departure\nA 10:00").apply(f"{at} expected A delay=20").summary() == f"A 1 {stay}"


def test_an_early_train_arrives_early_but_leaves_on_time():
    assert Live(ONE).apply("09:10 expected A delay=-5").summary() == "A 1 09:55-10:10"


def test_an_arrival_delivered_three_times_is_one_decision_and_two_duplicates():
    live = Live(ONE)
    receipts = [live.send("10:01 arrived A id=x"), live.send("10:01 arrived A id=x")]
    receipts.append(live.restart().send("10:01 arrived A id=x"))
    assert [receipt["status"] for receipt in receipts] == ["applied", "duplicate", "duplicate"]
    assert len({receipt["version"] for receipt in receipts}) == 1


def test_an_id_is_free_again_after_a_rejection_or_a_week():
    live = Live(ONE)
    assert live.send("09:00 expected Z delay=1 id=x")["status"] == "rejected"
    assert live.send("09:00 expected A delay=1 id=x")["status"] == "applied"
    assert live.send("2026-12-30T08:59 expected A delay=1 id=x")["status"] == "duplicate"
    assert live.send("2026-12-30T09:01 expected A delay=1 id=x")["status"] == "applied"


@pytest.mark.parametrize("at", ["09:58", "10:02"], ids=["before the other is due", "after it was guessed to be there"])
def test_a_report_on_anothers_track_stands_and_the_other_is_moved(at):
    live = Live("train arrival departure platform\nA 10:00 10:20 1\nB 10:00 10:20 2")
    plan = live.apply(f"{at} arrived B track=1")
    assert [plan.call("B")[key] for key in ("booked_track", "track", "actual_track")] == ["2", "1", "1"]
    assert plan.call("A")["track"] == "2"
    assert plan.alerts == ["B is reported on track 1, not 2 as planned. The plan gave it to A."]


def test_reports_that_contradict_each_other_both_stand():
    live = Live("train arrival departure\nA 10:00 10:20\nB 10:05 10:15\nC 10:10 10:15")
    plan = live.apply("10:00 arrived A track=1", "10:05 arrived B track=1")
    assert (plan.call("A")["track"], plan.call("B")["track"], plan.call("C")["track"]) == ("1", "1", "2")
    assert "B is reported on track 1, where A is reported too." in plan.alerts


@pytest.mark.parametrize(
    ("events", "alert"),
    [
        (["10:00 arrived A track=2"], "A is reported on track 2, which is too short for 500 m."),
        (["09:00 closed track=2", "10:00 arrived A track=2"], "A is reported on track 2, which is closed."),
        (["10:04 departed A"], "A has left S 6 min early."),
        (["09:00 held A", "10:20 departed A"], "A has left S though it was held."),
        (["10:10 departed A", "10:12 arrived A"], "A is reported to have left S before it arrived."),
        (["09:00 cancelled A", "10:00 arrived A"], "A was cancelled, but is reported at S. It is planned again."),
    ],
)
def test_a_report_that_breaks_a_rule_stands_and_raises_an_alert(events, alert):
    live = Live("train arrival departure length\nA 10:00 10:10 500", tracks=[{"id": 1}, {"id": 2, "length": 300}])
    plan = live.apply(*events)
    assert alert in plan.alerts
    assert plan.call("A")["reported"]


def test_when_the_feed_goes_silent_a_standing_train_keeps_its_track():
    live = Live("train arrival departure platform\nB 10:00 10:10 1\nC 10:40 10:50 1", tracking="events")
    live.apply("10:00 arrived B")
    plan = live.at("10:39:50").plan
    assert plan.summary() == "B 1 10:00-10:40 | C 2 10:40-10:50"
    assert (plan.call("B")["state"], plan["last_event"]) == ("present", "2026-12-23T10:00:00+05:30")
    assert plan.alerts == ["No news from the feed since 10:00.", "B has been overdue since 10:10."]


def test_an_unreported_train_slides_with_the_clock_and_keeps_its_track():
    live = Live("train class arrival departure\nA local 10:00 10:10\nB express 10:30 10:40", tracking="events")
    plan = live.at("10:25").plan
    assert plan.summary() == "A 1 10:25-10:35 | B 2 10:30-10:40"
    assert plan.call("A")["state"] == "planned"
    assert plan.reason("A") == "Overdue since 10:00: its arrival has not been reported."


def test_a_feed_that_reports_only_at_the_station_is_enough():
    live = Live("train arrival departure from to\nA 10:00 10:10 W W", tracking="events", **WEST)
    assert live.at("09:59").plan.summary() == "A 1 10:00-10:10"
    live.apply("10:00 arrived A", "10:10 departed A")
    assert [call["state"] for call in live.at("10:20").plan.entry("A")["calls"]] == ["gone"] * 3


def test_a_train_that_never_comes_does_not_block_the_approach_and_is_given_up():
    live = Live("train days arrival departure from\nA Wed 10:00 10:10 W", tracking="events", **WEST)
    plan = live.at("10:20").plan
    assert (plan.summary("W"), plan.call("A", "W")["state"]) == ("A - 10:20-10:20", "planned")
    assert live.at("13:10").plan["trains"] == []
    assert live.apply("14:00 expected A time=15:00").summary() == "A 1 15:00-15:10"
    assert live.at("19:00").plan["trains"] == []
    assert live.apply("22:20 arrived A").summary() == "A 1 22:20-22:30"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("expected Z delay=1", "There is no train 'Z'"),
        ("expected A date=2026-12-24 delay=1", "Train A has no run on 2026-12-24."),
        ("expected A date=2020-01-01 delay=1", "too far from today"),
        ("expected A station=X delay=1", "There is no station 'X'"),
        ("expected A station=W delay=1", "Train A does not come to W."),
        ("pinned A track=9", "S has no track '9'. Use one of: 1, 2."),
        ("pinned A track=2", "A cannot use track 2, which is too short for 500 m."),
        ("closed bottleneck=throat", "S has no bottleneck 'throat'"),
        ("closed block=S,S", "No block joins S to S"),
        ("closed block=W,S line=2", "There is no line 2 from W to S"),
        ("closed track=1 until=08:00", "'until' must be later than 'at'."),
        ("reopened closure=works", "There is no closure 'works'"),
        ("added A class=local arrival=10:00 departure=10:10", "exists already"),
        ("added X class=tram arrival=10:00", "The site has no class 'tram'"),
        ("added X class=local arrival=10:00 departure=09:50", "'departure' must be no earlier than 'arrival'"),
    ],
)
def test_a_bad_event_is_rejected_with_its_cause_and_changes_nothing(words, cause):
    tracks = [{"id": 1}, {"id": 2, "length": 300}]
    live = Live("train days arrival departure length\nA Wed 10:00 10:10 500", tracks=tracks, **WEST)
    before = live.core.state()
    receipt = live.send(f"09:00 {words} id=bad")
    assert receipt["status"] == "rejected"
    assert cause in receipt["detail"]
    assert live.core.state() == before
