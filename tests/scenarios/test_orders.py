"""What a controller can tell the service to do."""

from tests.support.scenario import Live, timetable_for

QUEUE = "train arrival departure\nA 10:00 10:20\nB 10:05 10:15"


def test_a_cancellation_lets_a_waiting_train_move_up_and_can_be_undone():
    live = Live(QUEUE, tracks="1")
    plan = live.apply("09:10 cancelled A")
    assert (plan.summary(), plan.listed("cancelled")) == ("B 1 10:05-10:15", {"A": "Cancelled at 09:10."})
    assert live.apply("09:20 reinstated A").summary() == "A 1 10:00-10:20 | B 1 10:22-10:32"
    assert live.send("09:15 cancelled A")["status"] == "stale"


def test_a_cancelled_train_that_was_reported_on_a_track_stays_there_until_it_is_reported_gone():
    live = Live(QUEUE, tracks="1", tracking="events")
    plan = live.apply("10:00 arrived A", "10:02 cancelled A")
    assert plan.listed("unplaced") == {
        "B": "No way through: track 1 at S is taken by cancelled A until further notice."
    }
    assert live.apply("10:04 departed A").summary() == "B 1 10:06-10:16"


def test_an_added_train_is_planned_like_any_other():
    live = Live(QUEUE, tracks="1")
    plan = live.apply("09:10 added X class=express arrival=09:55 departure=10:05")
    assert plan.summary() == "X 1 09:55-10:05 | A 1 10:07-10:27 | B 1 10:29-10:39"
    assert live.restart().apply("09:20 expected X delay=60").call("X")["arrival"][11:16] == "10:55"


def test_an_added_train_can_share_a_number_and_form_another():
    live = Live("train departure\nA 12:00")
    plan = live.apply("09:10 added A class=local arrival=11:00 forms=A")
    assert plan.entry("A", run="1")["formed_from"] == {"train": "A", "date": "2026-12-23", "run": "2"}


def test_a_held_train_keeps_its_track_for_as_long_as_it_takes():
    live = Live("train days arrival departure\nA Wed 10:00 10:10\nB daily 12:00 12:10")
    plan = live.apply("10:05 held A")
    assert "Held by the controller until further notice." in plan.reason("A")
    assert plan.reason("B") == "Takes track 2: A holds track 1 until further notice."
    plan = live.at("2026-12-24T11:00").plan
    assert (plan.call("A")["state"], plan.call("B")["track"]) == ("present", "2")
    assert live.apply("2026-12-24T11:00 released A").call("A")["departure"] == "2026-12-24T11:00:00+05:30"


def test_a_hold_outlasts_a_long_outage():
    live = Live("train days arrival departure\nA Wed 10:00 10:10")
    live.apply("10:05 held A")
    live.now += 24 * 3600
    assert live.restart().plan.call("A")["state"] == "present"


def test_a_pin_overrides_type_and_rank_until_it_is_taken_off():
    live = Live(
        "train class arrival departure platform\nA express 10:00 10:20 1\nB local 10:05 10:15 2",
        tracks=[{"id": 1, "classes": ["express"]}, {"id": 2}],
    )
    plan = live.apply("09:10 pinned B track=1")
    assert plan.summary() == "A 2 10:00-10:20 | B 1 10:05-10:15"
    assert plan.reason("B") == "Pinned to track 1 by the controller."
    assert live.apply("09:20 unpinned B").summary() == "A 1 10:00-10:20 | B 2 10:05-10:15"


def test_a_pin_does_not_override_a_closure():
    plan = Live("train arrival departure\nA 10:00 10:10").apply(
        "09:00 closed track=2 until=10:30", "09:10 pinned A track=2"
    )
    assert plan.summary() == "A 2 10:30-10:40"


def test_a_closure_spares_the_train_that_is_already_there():
    plan = Live(QUEUE).apply("10:02 closed track=1")
    assert plan.summary() == "A 1 10:00-10:20 | B 2 10:05-10:15"
    assert plan.alerts == ["A is on track 1, which is closed."]


def test_a_closure_needs_no_clearance():
    plan = Live("train arrival departure\nA 10:00 10:10\nB 11:00 11:10").apply(
        "09:00 closed track=1 from=10:10 until=11:00"
    )
    assert plan.summary() == "A 1 10:00-10:10 | B 1 11:00-11:10"


def test_reopening_a_track_ends_the_closure_in_force_and_leaves_later_ones():
    live = Live("train arrival departure\nA 10:00 10:10\nB 12:00 12:10", tracks="1")
    live.apply("09:00 closed track=1 until=11:00", "09:00 closed track=1 from=11:30 until=12:30")
    assert live.apply("09:30 reopened track=1").summary() == "A 1 10:00-10:10 | B 1 12:30-12:40"


def test_a_reopening_that_overtook_its_closure_still_ends_it():
    live = Live("train arrival departure\nA 10:00 10:10", tracks="1")
    assert live.apply("09:30 reopened track=1", "09:10 closed track=1").summary() == "A 1 10:00-10:10"


def test_edited_files_change_only_what_they_must_after_a_restart():
    live = Live("train arrival departure\nA 10:00 10:10\nB 11:00 11:10\nC 12:00 12:10\nD 13:00 13:10", tracks="1 2 3")
    live.apply("09:10 pinned A track=2", "09:10 expected B delay=5", "09:10 pinned D track=3")
    edited = timetable_for("train arrival departure\nNew 14:00 14:10\nA 10:00 10:10\nB 11:00 11:30\nD 13:00 13:10")
    assert live.restart(edited).plan.summary() == (
        "A 2 10:00-10:10 | B 1 11:05-11:35 | D 1 13:00-13:10 | New 1 14:00-14:10"
    )
