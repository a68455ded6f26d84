import pytest

from tests.support.scenario import Live, plan_for

TWO_TRAINS = """
    train  class    arrival  departure
    A      local    10:00    10:10
    B      express  10:05    10:15
"""
WEST = {"stations": {"W": {}}, "blocks": [{"between": ["W", "S"], "km": 5, "working_time": 0}]}


def test_first_come_is_first_served():
    plan = plan_for(TWO_TRAINS, tracks="1", policy="fcfs")
    assert plan.summary() == "A 1 10:00-10:10 | B 1 10:12-10:22"
    assert plan.reason("B") == "Waits 7 min outside: A holds track 1 until 10:10."
    assert plan["figures"] == {
        "cost": 14, "waiting": 7, "waiting_outside": 7, "longest_wait": 7, "changes": 0, "off_type": 0,
    }  # fmt: skip


def test_by_priority_the_express_goes_first():
    assert plan_for(TWO_TRAINS, tracks="1").summary() == "B 1 10:05-10:15 | A 1 10:17-10:27"
    plan = plan_for(TWO_TRAINS)
    assert plan.summary() == "A 2 10:00-10:10 | B 1 10:05-10:15"
    assert plan.reason("A") == "Takes track 2: B needs track 1 from 10:05."


def test_trains_due_together_go_in_the_timetables_order():
    plan = plan_for("train arrival departure\nZ 10:00 10:05\nA 10:00 10:05", tracks="1")
    assert plan.summary() == "Z 1 10:00-10:05 | A 1 10:07-10:12"


@pytest.mark.parametrize(("due", "track"), [("10:01:59", "2"), ("10:02:00", "1")])
def test_exactly_the_clearance_is_enough(due, track):
    plan = plan_for(f"train arrival departure\nA 09:50 10:00:00\nB {due} 10:10")
    assert plan.call("B")["track"] == track


@pytest.mark.parametrize(("due", "arrives"), [("10:04:59", "10:05:00"), ("10:05:00", "10:05:00")])
def test_exactly_the_working_time_is_enough(due, arrives):
    # A leaves the block at 10:00. B may enter at 10:02, and takes 3 min.
    blocks = [{"between": ["W", "S"], "km": 5}]
    plan = plan_for(f"train arrival departure from\nA 10:00 10:30 W\nB {due} 10:30 W", **WEST | {"blocks": blocks})
    assert plan.call("B")["arrival"][11:19] == arrives
    assert ("Waits 1 s outside: A holds the W-S block until 10:00." in plan.reason("B")) == (due != arrives)


def test_a_train_moved_and_moved_back_is_the_same_call_throughout():
    live = Live("train arrival departure platform\nA 10:00 10:10 1")
    plans = [live.plan, live.apply("09:10 closed track=1 closure=works"), live.apply("09:20 reopened closure=works")]
    assert [(p.call("A")["track"], p.call("A")["booked_track"], p["cancelled"]) for p in plans] == [
        ("1", "1", []),
        ("2", "1", []),
        ("1", "1", []),
    ]
    assert [p.reason("A") for p in plans] == [
        "Booked track.",
        "Moved from booked track 1: track 1 is closed until further notice.",
        "Booked track.",
    ]


@pytest.mark.parametrize(("due", "summary"), [("10:08", "B 1 10:12-10:24"), ("10:06", "B 2 10:06-10:20")])
def test_a_train_waits_for_its_booked_track_only_while_that_is_cheaper_than_a_change(due, summary):
    plan = plan_for(f"train arrival departure platform\nA 10:00 10:10 1\nB {due} 10:20 1")
    assert plan.summary() == f"A 1 10:00-10:10 | {summary}"


TYPED = [{"id": 1, "classes": ["express"]}, {"id": 2, "roles": ["start", "end"]}, {"id": 3}]


def test_tracks_are_given_by_class_and_role():
    plan = plan_for(
        "train class arrival departure\nA local 10:00 10:05\nB local 11:00 -\nC express 12:00 -", tracks=TYPED
    )
    assert plan.summary() == "A 3 10:00-10:05 | B 2 11:00-11:20 | C 1 12:00-12:20"


def test_a_track_of_another_type_is_used_only_at_a_price():
    rows = "train arrival departure\nA 10:00 10:30\nB 10:05 10:35"
    assert plan_for(rows, tracks=TYPED).call("B")["arrival"][11:16] == "10:32"
    plan = plan_for(rows, tracks=TYPED, costs={"off_type": 10})
    assert (plan.call("B")["track"], plan["figures"]["cost"]) == ("1", 10)


def test_a_booked_track_is_always_of_the_right_type():
    assert plan_for("train arrival departure platform\nA 10:00 10:05 1", tracks=TYPED).call("A")["track"] == "1"


def test_a_buffer_track_takes_freight_and_passing_trains_but_no_passenger_stop():
    plan = plan_for(
        """
        train  class    arrival  departure
        Stop   local    10:00    10:05
        Pass   local    11:00    11:00
        Goods  freight  12:00    12:30
        """,
        tracks=[{"id": "B1", "platform": False}, {"id": 1}],
    )
    assert plan.summary() == "Stop 1 10:00-10:05 | Pass B1 11:00-11:00 | Goods B1 12:00-12:30"


def test_a_long_train_runs_through_a_short_track_but_does_not_stand_on_it():
    plan = plan_for(
        "train arrival departure length platform\nPass 10:00 10:00 600 -\nStop 11:00 11:05 600 1",
        tracks=[{"id": 1, "length": 300}, {"id": 2}],
    )
    assert plan.summary() == "Pass 1 10:00-10:00 | Stop 2 11:00-11:05"
    assert plan.reason("Stop") == "Moved from booked track 1, which is too short for 600 m."


def test_a_train_that_fits_no_track_is_unplaced_and_the_others_are_planned():
    live = Live(
        "train arrival departure length from\nLong 10:00 10:05 700 W\nShort 10:00 10:05 200 W",
        tracks=[{"id": 1, "length": 600}, {"id": 2}],
        routes=[{"from": "W", "tracks": [1]}],
        **WEST,
    )
    why = "No track at S fits: track 1 is too short for 700 m; track 2 has no route from W."
    assert (live.plan.summary(), live.plan.listed("unplaced")) == ("Short 1 10:00-10:05", {"Long": why})
    assert live.plan.alerts == [f"Long is unplaced. {why}"]
    assert live.at("23:00").plan["unplaced"] == []


def test_a_passing_train_does_not_clash_with_itself_in_a_shared_throat():
    routes = [{side: "W", "tracks": [1], "via": ["throat"]} for side in ("from", "to")]
    plan = plan_for("train arrival departure from to\nA 10:00 10:00 W W", routes=routes, **WEST)
    assert plan.summary() == "A 1 10:00-10:00"


def test_a_throat_takes_one_train_at_a_time():
    routes = [{side: "W", "tracks": [1, 2], "via": ["throat"]} for side in ("from", "to")]
    plan = plan_for(
        "train arrival departure from to\nOut - 10:00 - W\nIn 10:01 - W -", routes=routes, policy="fcfs", **WEST
    )
    assert plan.summary() == "Out 1 09:30-10:00 | In 1 10:04-10:24"
    assert plan.reason("In") == (
        "Waits 3 min outside: Out holds track 1 until 10:00, then the throat bottleneck until 10:02."
    )
    assert plan.call("In", "W")["departure"][11:16] == "10:01"  # it waits at the edge, not on the approach


def test_starting_and_ending_trains_keep_their_tracks_for_the_stations_times():
    rows = "train role arrival departure\nS start - 10:00\nE end 11:00 -\nOwn start 11:50 12:00"
    assert plan_for(rows).summary() == "S 1 09:30-10:00 | E 1 11:00-11:20 | Own 1 11:50-12:00"
    plan = plan_for(rows, place_before="10 min", stay_after="5 min")
    assert plan.summary() == "S 1 09:50-10:00 | E 1 11:00-11:05 | Own 1 11:50-12:00"


@pytest.mark.parametrize(("settings", "leaves"), [({}, "10:35"), ({"min_dwell": "10 min"}, "10:25")])
def test_a_late_trains_stay_shrinks_only_to_the_minimum_dwell(settings, leaves):
    plan = plan_for("train arrival departure\nA 10:00 10:20", events=["09:00 expected A delay=15"], **settings)
    assert (plan.summary(), plan["figures"]["waiting"]) == (f"A 1 10:15-{leaves}", 0)
