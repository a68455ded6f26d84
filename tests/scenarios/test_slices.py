"""Replanning that takes more than one step."""

import sys
from datetime import UTC, datetime, timedelta

import pytest

from stationmaster.api import Allocator
from stationmaster.checking.checker import Checker
from stationmaster.formats.site.loading import load
from stationmaster.live.site import SLICE, LiveSite
from stationmaster.live.views import publishing
from stationmaster.live.what_if import consequences
from stationmaster.model.times import DAY, HOUR, MINUTE
from tests.support.metro import write_metro
from tests.support.scenario import Live, event, line, plan_for, restarted

START = datetime(2026, 12, 23, 9, 40, tzinfo=UTC)
NOW = int(START.timestamp())
CLOSED, REOPENED = (event(f"09:40 {kind} block=C,D") for kind in ("closed", "reopened"))
LINE = {"stations": {"W": {}, "E": {}}, "blocks": line("W", "S", "E")}
EASTWARDS = "train from arrival departure to\nA W 10:00 10:05 E"


@pytest.fixture(scope="module")
def metro_file(tmp_path_factory):
    return write_metro(tmp_path_factory.mktemp("metro"), legs=10)


def metro_at_rest(metro_file, work_limit=SLICE):
    live = LiveSite(load(metro_file), work_limit=work_limit)
    live.step_until_done(NOW)
    return live


def times_of(live):
    return {train.key: [plan.times[1:2] for plan in train.plans[:-1]] for train in live.snapshot().trains}


def assert_safe(live):
    trains = live.trains()
    assert not Checker(live.site, trains).faults(trains, live.head.closures)
    assert not [alert for alert in live.head.alerts if alert.kind == "checker"]


def test_a_reopened_metro_is_replanned_in_safe_steps_and_runs_as_if_it_had_not_been_closed(metro_file):
    live = metro_at_rest(metro_file)
    undisturbed = times_of(live)
    live.step_until_done(NOW, [CLOSED])
    assert [receipt["status"] for receipt in live.step(NOW, [REOPENED]).receipts] == ["applied"]
    marked = []
    while live.is_replanning:
        assert live.next_due() == NOW
        assert_safe(live)
        plan = publishing.plan(live.site, live.snapshot())
        assert all(train["replanning"] and train["reason"] == "Being replanned." for train in plan["unplaced"][:1])
        marked.append(len(plan["replanning"]))
        live.step(NOW)
    assert marked[0] > 100 > marked[-2]
    assert times_of(live) == undisturbed
    assert publishing.plan(live.site, live.snapshot())["replanning"] == []


@pytest.mark.parametrize("steps", [1, 3, 5])
def test_a_restart_in_the_middle_finishes_the_work(metro_file, steps):
    live = metro_at_rest(metro_file, work_limit=2000)
    live.step(NOW, [event("09:40 closed block=C,D until=10:00")])
    for _ in range(steps):
        live.step(NOW)
    assert any(train.replanning for train in live.snapshot().trains)
    live = restarted(live, load(metro_file))
    assert_safe(live)
    live.step_until_done(NOW + 5)
    assert_safe(live)
    assert all(train.status == "placed" and not train.replanning for train in live.snapshot().trains)


def test_the_counted_work_bounds_the_real_work(metro_file):
    live, calls = metro_at_rest(metro_file), []

    def count(_frame, kind, _argument):
        calls[-1] += kind == "call"

    for events in ([CLOSED], [REOPENED], [event("09:40 held M0-4")], [event("09:40 released M0-4")]):
        while events or live.is_replanning:
            calls.append(0)
            sys.setprofile(count)
            try:
                live.step(NOW, events)
            finally:
                sys.setprofile(None)
            events = []  # noqa: PLW2901
    assert sum(calls) > 200 * SLICE
    assert max(calls) < 45 * SLICE


def test_the_same_calls_pause_at_the_same_places(metro_file):
    def day():
        allocator, plans = Allocator(metro_file), []
        for number in range(12):
            events = [{"type": "expected", "train": f"M{number}-3", "delay": 5}] if number % 2 else []
            allocator.step(START + timedelta(seconds=number), events)
            plans.append((allocator.plan(), allocator.next_due()))
        return plans

    first = day()
    assert first == day()
    assert any(plan["replanning"] and due.isoformat() == plan["at"] for plan, due in first)


def test_a_small_change_to_a_shuttle_takes_one_step_and_leaves_the_rest_of_its_day_alone(metro_file):
    live = metro_at_rest(metro_file)
    outcome = live.step(NOW, [event("09:40 expected M3-5 delay=1")])
    assert not live.is_replanning
    assert {"M3-5"} <= {key.train for key in outcome.changes if key.train.startswith("M3-")} <= {"M3-4", "M3-5", "M3-6"}
    assert outcome.work < SLICE / 2


def test_each_direction_of_a_shuttle_keeps_to_its_side(metro_file):
    live = metro_at_rest(metro_file)
    trains = [train["calls"] for train in publishing.plan(live.site, live.snapshot())["trains"]]
    sides = {(calls[0]["station"], call["track"], call["reason"][:30]) for calls in trains for call in calls[1:-1]}
    assert sides == {("A", "1", "Usual track for its direction."), ("F", "2", "Usual track for its direction.")}


def test_a_shuttle_that_was_held_catches_up_once_it_is_released(metro_file):
    live = metro_at_rest(metro_file)
    undisturbed = times_of(live)
    live.step_until_done(NOW, [event("09:40 held M0-3")])
    live.step_until_done(NOW + 15 * MINUTE, [event("09:55 released M0-3")])
    assert_safe(live)
    last_legs = {key: times for key, times in times_of(live).items() if key.train.endswith("-9")}
    assert len(last_legs) == 15
    assert last_legs == {key: undisturbed[key] for key in last_legs}


def test_a_what_if_in_the_middle_answers_for_the_finished_plan(metro_file):
    live = metro_at_rest(metro_file)
    live.step(NOW, [CLOSED])
    assert live.is_replanning
    answer = consequences(live.fork(), NOW, [REOPENED])
    assert {(move["was_status"], move["status"]) for move in answer["moves"]} == {("unplaced", "placed")}


def test_the_nearest_trains_get_their_plans_first():
    rows = (f"T{hour} {'express' if hour > 15 else 'local'} {hour}:00 {hour}:30" for hour in range(10, 22))
    day = Live("\n".join(["train class arrival departure", *rows]), tracks="1 2", look_ahead="24 h")
    day.core.work_limit, placed = 60, []
    day.core.step(day.now, [event("09:00 closed track=1")])
    while day.core.is_replanning:
        day.core.step(day.now)
        placed += [train["train"] for train in day.plan["trains"] if train["train"] not in placed]
    # The first step goes by the policy alone.
    assert [train for train in placed if train < "T16"] == [f"T{hour}" for hour in range(10, 16)]
    assert placed.index("T15") < placed.index("T19")


def test_a_train_of_a_shuttle_ranks_by_its_own_time():
    timetable = """
        train  station  arrival  departure  forms
        S1     S        -        08:00      -
        S1     T        08:10    -          S2
        S2     T        -        08:40      -
        S2     S        08:50    -          S3
        S3     S        -        10:02      -
        S3     T        10:12    -          -
        X      S        -        10:00      -
        X      T        10:10    -          -
    """
    layout = {"stations": {"T": {"tracks": ["1", "2"]}}, "blocks": line("S", "T")}
    plan = plan_for(timetable, policy="fcfs", place_before="5 min", **layout)
    assert (plan.call("X")["departure"][11:16], plan.call("S3")["departure"][11:16]) == ("10:00", "10:08")


@pytest.mark.parametrize(("until", "is_placed"), [("2026-12-23T21:00", True), ("2026-12-26T09:00", False)])
def test_a_train_waits_for_hours_but_not_for_days(until, is_placed):
    plan = Live(EASTWARDS, **LINE).apply(f"09:00 closed block=S,E until={until}")
    why = {"A": "No way through: the S-E block is closed until 2026-12-26 09:00."}
    assert plan.listed("unplaced") == ({} if is_placed else why)


def test_a_train_that_stands_through_a_long_closure_is_placed_when_its_end_comes_near():
    live = Live(EASTWARDS, **LINE)
    plan = live.apply("10:02 closed block=S,E until=2026-12-26T09:00")
    assert plan.listed("unplaced")["A"].startswith("Stands on track 1 at S.")
    plan = live.at("2026-12-26T00:00").plan
    assert plan.call("A", date="2026-12-23")["departure"] == "2026-12-26T09:00:00+05:30"


def test_a_long_closure_takes_no_more_work_on_its_eighth_day_than_on_its_third():
    rows = (f"T{hour} W {hour}:00 {hour}:05 E" for hour in range(0, 24, 2))
    live = Live("\n".join(["train from arrival departure to", *rows]), **LINE)
    live.apply("09:00 closed block=S,E until=2027-01-06T09:00")
    work = [sum(live.core.step_until_done(live.now + day * DAY + n * HOUR).work for n in range(24)) for day in range(8)]
    assert 0 < work[7] <= work[2]


def test_after_two_days_down_the_first_plan_is_that_of_a_fresh_start():
    rows = "\n".join(["train from arrival departure to", *(f"T{n} W {n}:00 {n}:40 E" for n in range(9, 15))])
    live = Live(rows, tracking="events", tracks="1", **LINE)
    live.apply("09:00 arrived T9")
    live.now += 2 * DAY
    plan, fresh = live.restart().plan, Live(rows, "2026-12-25T09:00", tracking="events", tracks="1", **LINE).plan
    assert (plan["trains"], plan["unplaced"]) == (fresh["trains"], [])
    assert "After a long outage, these trains are taken to have run as planned: T9." in plan.alerts


def busy_morning(start, work_limit, **settings):
    rows = (f"T{n} {9 + n // 6}:{n % 6}0 {9 + n // 6}:{n % 6}8" for n in range(24))
    live = Live("\n".join(["train arrival departure", *rows]), start, **settings)
    live.core.work_limit = work_limit
    return live


def test_a_restart_during_the_first_plan_makes_no_train_late():
    live = busy_morning("10:35", SLICE)
    for steps in range(1, 40, 3):
        core = LiveSite(live.timetable, work_limit=100)
        for _ in range(steps):
            core.step(live.now)
        for again in (restarted(core, live.timetable), restarted(core, live.timetable).fork()):
            again.step_until_done(live.now)
            assert publishing.plan(core.site, again.snapshot())["trains"] == live.plan["trains"]


def test_an_outage_that_begins_in_the_middle_brings_back_no_train_that_is_long_past():
    live = busy_morning("08:50", 100, tracking="events")
    live.core.step(live.now, [event("08:50 closed track=1")])
    assert len(live.plan["unplaced"]) > 10
    live.now += 10 * HOUR
    assert (live.restart().plan["trains"], live.plan["unplaced"]) == ([], [])


@pytest.mark.parametrize("steps", range(4))
def test_room_that_is_freed_during_a_pause_is_used(steps):
    live = Live("train class arrival departure\nX express 10:00 12:00\nA local 10:30 10:40", tracks="1")
    live.core.work_limit = 5
    live.core.step(live.now, [event("09:00 expected A delay=5")])
    for _ in range(steps):
        live.core.step(live.now)
    assert live.apply("09:00 cancelled X").summary() == "A 1 10:35-10:45"


def test_manual_mode_stops_a_repair_from_moving_trains():
    live = busy_morning("08:50", 100)
    live.core.step(live.now, [event("08:50 closed track=1")])
    live.core.step_until_done(live.now, [event("08:50 mode mode=manual")])
    assert live.plan.call("T23")["track"] == "1"
    assert "T23 uses track 1 at S while it is closed." in live.plan.alerts
