"""A call keeps its identity when its run changes, and a route's sections are each held for their own time."""

from dataclasses import replace

import pytest

from stationmaster.model.infrastructure.layout import Route, RouteSection
from stationmaster.model.timetable.run import CallId
from stationmaster.model.trains.positions import DEPARTURE, NOT_STARTED, TrainMove
from tests.support.scenario import Live, line, plan_for


@pytest.fixture
def shuttle():
    """W - S - E - S - W. It is reported to have left E, and is pinned at S for the way back."""
    live = Live(
        """
        train  run  station  arrival  departure  from  to
        A      1    S        10:00    10:02      W     -
        A      1    E        10:10    10:15      -     -
        A      1    S        10:23    10:25      -     W
        """,
        stations={"W": {}, "E": {"tracks": ["1"]}},
        blocks=line("W", "S", "E"),
    )
    live.apply("09:00 pinned A station=S visit=2 track=2", "10:15 departed A station=E")
    return live.core.snapshot().trains[0]


def cut(train, first, last):
    return train.with_run(replace(train.run, calls=train.run.calls[first:last]))


def test_a_call_is_named_by_its_station_and_its_visit(shuttle):
    assert [call.booked.id for call in shuttle.calls] == [("W", 1), ("S", 1), ("E", 1), ("S", 2), ("W", 2)]


def test_calls_keep_their_names_facts_and_plans_when_earlier_ones_go(shuttle):
    short = cut(shuttle, 2, None)
    back = short.calls[1]
    assert (back.number, back.booked.id, back.facts.pin, back.plan.track) == (1, CallId("S", 2), "2", "2")
    assert short.made == short.last_report == TrainMove(0, DEPARTURE)
    assert cut(shuttle, 3, None).made == NOT_STARTED


def test_a_train_whose_later_calls_go_has_finished_and_gets_them_back_blank(shuttle):
    short = cut(shuttle, 0, 2)
    assert short.is_finished
    whole = short.with_run(shuttle.run)
    assert whole.calls[:2] == shuttle.calls[:2]
    assert (whole.made, whole.calls[3].facts.pin, whole.status) == (TrainMove(1, DEPARTURE), None, "unplaced")


@pytest.mark.parametrize(("crossing", "arrival"), [(300, "10:05"), (60, "10:01")])
def test_a_train_waits_only_for_the_section_that_it_shares(monkeypatch, crossing, arrival):
    """Both routes take 5 min, and end on one crossing, which each holds only for this long."""

    def sections(route):
        return RouteSection(route.via[0], before=300), RouteSection("crossing", before=crossing)

    monkeypatch.setattr(Route, "sections", property(sections))
    plan = plan_for(
        """
        train  arrival  departure  from
        A      10:00    10:10      W
        B      10:00    10:10      E
        """,
        routes=[{"from": end, "tracks": [1, 2], "via": [f"{end} ladder"], "time": "5 min"} for end in "WE"],
        stations={"W": {}, "E": {}},
        blocks=line("W", "S", "E"),
    )
    assert plan.arrivals("S") == {"A": "10:00", "B": arrival}
    assert plan.call("B")["via_in"] == ["E ladder", "crossing"]
    assert "A holds the crossing bottleneck until 10:00" in plan.reason("B")
    assert [each["name"] for each in plan["bottlenecks"]] == ["crossing"]
