"""A pin against closures that come after it, and against a train that stands already."""

import pytest

from tests.scenarios.test_what_if import do_and_undo, weigh
from tests.support.scenario import Live, event, line, plan_for, timetable_for

ONE = "train arrival departure platform\nA 10:00 10:20 1"
PIN = "09:10 pinned A track=2"
SET_ASIDE = "A is no longer pinned to track 2: track 2 is closed."


@pytest.mark.parametrize("span", ["until=13:00", "", "from=10:15 until=10:16"])
def test_a_later_closure_that_overlaps_the_stay_sets_the_pin_aside(span):
    live = Live(ONE)
    plan = live.apply(PIN, f"09:20 closed track=2 {span}")
    assert (plan.summary(), plan.alerts) == ("A 1 10:00-10:20", [SET_ASIDE])
    assert "pinned" not in live.restart().plan.call("A")


@pytest.mark.parametrize("closure", ["track=2 until=10:00", "track=2 from=10:20", "track=1"])
def test_a_closure_that_misses_the_stay_leaves_the_pin(closure):
    plan = Live(ONE).apply(PIN, f"09:20 closed {closure}")
    assert (plan.summary(), plan.alerts) == ("A 2 10:00-10:20", [])


@pytest.mark.parametrize(("step", "summary"), [(1, "A 1 10:00-10:20"), (-1, "A 2 11:00-11:20")])
def test_within_one_second_the_order_of_the_events_decides(step, summary):
    live = Live(ONE)
    live.core.step_until_done(
        live.now, [event("09:00 pinned A track=2"), event("09:00 closed track=2 until=11:00")][::step]
    )
    assert live.apply("09:30 expected A delay=0").summary() == summary


def test_a_delay_into_such_a_closure_sets_it_aside_too():
    plan = Live(ONE).apply(PIN, "09:20 closed track=2 from=10:30 until=13:00", "09:40 expected A delay=15")
    assert (plan.summary(), plan.alerts) == ("A 1 10:15-10:35", [SET_ASIDE])


def test_so_does_a_delay_that_another_train_causes():
    timetable = "train arrival departure platform from\nB 09:45 09:50 1 W\nA 10:00 10:20 1 W"
    live = Live(timetable, stations={"W": {}}, blocks=line("W", "S"))
    live.apply(PIN, "09:20 closed track=2 from=10:25 until=13:00", "09:39 departed B station=W")
    plan = live.apply("09:44 expected B time=10:05")  # it keeps the block until then
    assert (plan.call("A")["arrival"][11:16], plan.alerts) == ("10:13", [SET_ASIDE])


def test_a_train_in_the_block_is_not_stranded_there():
    timetable = "train arrival departure platform from\nA 10:00 10:20 1 W\nB 10:30 10:40 1 W"
    live = Live(timetable, stations={"W": {}}, blocks=line("W", "S"))
    live.apply(PIN, "09:54 departed A station=W")
    answer = weigh(live, "09:57 closed track=2")
    assert [(move["train"], move["status"]) for move in answer["moves"]] == [("A", "placed")]
    assert live.apply("09:57 closed track=2").summary() == "A 1 10:00-10:20 | B 1 10:30-10:40"


@pytest.mark.parametrize(("pinned", "closed"), [("2a", "2"), ("2", "2a")])
def test_a_track_and_its_halves_are_closed_together(pinned, closed):
    tracks = [{"id": 1}, {"id": 2, "halves": ["2a", "2b"]}, {"id": "2a"}, {"id": "2b"}]
    plan = Live(ONE, tracks=tracks).apply(f"09:10 pinned A track={pinned}", f"09:20 closed track={closed}")
    assert plan.summary() == "A 1 10:00-10:20"


def test_a_closed_bottleneck_that_cuts_the_track_off_counts():
    routes = [{"from": "W", "tracks": [1], "via": ["north"]}, {"from": "W", "tracks": [2], "via": ["south"]}]
    timetable = "train arrival departure from\nA 10:00 10:20 W"
    live = Live(timetable, routes=routes, stations={"W": {}}, blocks=line("W", "S"))
    plan = live.apply(PIN, "09:20 closed bottleneck=south until=12:00")
    assert plan.summary() == "A 1 10:00-10:20"
    assert plan.alerts == ["A is no longer pinned to track 2: the south bottleneck is closed."]


def test_maintenance_that_is_added_to_the_site_file_later_counts():
    live = Live(ONE)
    live.apply(PIN)
    works = [{"name": "Tamping", "track": 2, "from": "09:50", "until": "12:00"}]
    plan = live.at("09:20").restart(timetable_for(ONE, maintenance=works)).plan
    assert plan.summary() == "A 1 10:00-10:20"
    assert plan.alerts == ["A is no longer pinned to track 2: track 2 is closed for maintenance."]


def test_both_trains_of_a_turnaround_leave_the_pinned_track():
    timetable = "train arrival departure forms\nIn 10:00 - Out\nOut - 11:00 -"
    plan = plan_for(timetable, ["09:10 pinned Out track=2", "09:20 closed track=2 from=10:05 until=10:30"])
    assert plan.summary() == "In 1 10:00-10:20 | Out 1 10:20-11:00"


@pytest.mark.parametrize("news", ["closed track=2", "expected A delay=30"])
def test_undoing_the_news_brings_the_pin_back(news):
    live = Live(ONE)
    live.apply(PIN, "09:15 closed track=2 from=10:30 until=13:00")
    do_and_undo(live, f"09:20 {news}")


TWO = "train arrival departure platform\nA 10:00 10:20 1\nB 09:55 10:30 2"


@pytest.mark.parametrize("track", [2, 3])
def test_a_train_that_stands_stays_on_its_track(track):
    live = Live(TWO, tracks="1 2 3")
    assert not weigh(live, f"10:05 pinned A track={track}")["possible"]
    plan = live.apply(f"10:05 pinned A track={track}")
    assert plan.summary() == "B 2 09:55-10:30 | A 1 10:00-10:20"
    assert (plan.call("A")["state"], "pinned" in plan.call("A")) == ("present", False)
    assert plan.alerts[0].startswith("A stands on track 1 at S already, and stays there.")


def test_the_pin_binds_if_the_train_turns_out_not_to_have_come():
    plan = Live(TWO, tracks="1 2 3").apply("10:05 pinned A track=3", "10:05 expected A delay=10")
    assert plan.summary() == "B 2 09:55-10:30 | A 3 10:10-10:30"
