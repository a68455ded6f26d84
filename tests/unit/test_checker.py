"""Each rule of the checker can fail, and a plan that fails is never published."""

from dataclasses import replace

import pytest

from stationmaster.checking.checker import Checker
from stationmaster.live.views import publishing
from stationmaster.model.infrastructure.layout import RouteSection
from stationmaster.model.infrastructure.resources import BYPASS, WRONG_LINE, Closure, Resource, Restriction
from stationmaster.model.trains.calls import CallFacts, Fact
from stationmaster.planning.paths import graph
from tests.support.scenario import Live, event, line


@pytest.fixture
def live():
    return Live(
        """
        train  arrival  departure  from  to  length  forms
        A      10:00    10:10      W     W   500     -
        B      10:30    10:40      W     W   100     -
        X      12:00    -          W     -   100     Y
        Y      -        12:30      -     W   100     -
        """,
        tracks=[
            {"id": 1},
            {"id": 2},
            {"id": "short", "length": 200},
            {"id": "bare", "platform": False},
            {"id": "typed", "roles": ["end"]},
        ],
        routes=[{side: "W", "tracks": [1, 2, "short", "bare", "typed"], "via": ["throat"]} for side in ("from", "to")],
        stations={"W": {}},
        blocks=[{"between": ["W", "S"], "km": 10, "sections": 2}],
    )


def faults(live, name, change=lambda train: train, closures=(), restrictions=()):
    trains = {t.key: change(t) if t.key.train == name else t for t in live.core.state().trains}
    return [fault.text for fault in Checker(live.core.site, trains).faults(trains, closures, restrictions)]


def at_call(index, **changes):
    """A change to one call's plan. A number is added to the time; anything else replaces the value."""

    def change(train):
        call = train.calls[index]
        new = {k: getattr(call.plan, k) + v if isinstance(v, int) else v for k, v in changes.items()}
        return train.with_call(call, plan=replace(call.plan, **new))

    return change


def test_the_plan_as_made_passes(live):
    assert faults(live, "A") == []


@pytest.mark.parametrize(
    ("name", "change", "fault"),
    [
        ("A", at_call(0, departure=1), "A at S: runs faster than 360 s"),
        ("A", at_call(1, arrival=-1), "A at S: arrives before it can"),
        ("A", at_call(1, departure=-1), "A at S: leaves early"),
        ("A", at_call(1, arrival=1), "A at S: stays less than 600 s"),
        ("A", at_call(1, track="9"), "A at S: there is no track 9"),
        ("A", at_call(1, track="short"), "A at S: stands on track short, which is too short"),
        ("A", at_call(1, track="bare"), "A at S: track bare has no platform"),
        ("A", at_call(1, track="typed"), "A at S: track typed is not for this train"),
        ("A", at_call(1, route_in=()), "A at S: no route from W for track 1 via []"),
        (
            "A",
            at_call(1, route_out=(RouteSection("throat", 0, 1),)),
            "A at S: no route to W for track 1 via ['throat']",
        ),
        ("A", at_call(1, departure=18 * 60 + 1), "track 1 at S: A (10:00-10:28) clashes with B (10:30-10:40)"),
        (
            "A",
            at_call(1, track="2", departure=17 * 60),
            "the throat bottleneck at S: A (10:27-10:29) clashes with B (10:28-10:30)",
        ),
        ("A", at_call(2, arrival=26 * 60), "the S-W block: A (10:13-10:42) clashes with B (10:43-10:46)"),
        ("Y", at_call(0, track="2"), "Y at S: does not take over the track of X"),
        ("X", at_call(1, arrival=601), "Y at S: stays less than 1200 s"),
        (
            "A",
            lambda t: t.with_call(t.calls[1], facts=CallFacts(pinned=Fact("2", 0))),
            "A at S: is not on the track to which it is pinned, but on 1",
        ),
    ],
)
def test_a_broken_rule_is_found(live, name, change, fault):
    assert fault in faults(live, name, change)


def test_a_closure_must_be_kept_clear(live):
    closure = Closure("works", Resource("track", "S", "1"), live.now + 3900, live.now + 4000, live.now, live.now)
    assert faults(live, "A", closures=[closure]) == ["A uses track 1 at S while it is closed"]


@pytest.fixture
def on_a_line():
    """At 20 m/s a block takes 500 s, and a restart 50 more."""
    return Live(
        "train station arrival departure to\nA W 10:00 10:00 E\nB W 10:20 10:20 E",
        tracks=[
            {"id": 1, "halves": "half"},
            {"id": "half"},
            {"id": "loop", "penalty": "1 min"},
            {"id": "west", "towards": "W"},
            {"id": "by"},
        ],
        bypass={"between": ["W", "E"], "tracks": "by", "classes": "freight"},
        classes={"local": {"speed": 72, "acceleration": 0.2, "braking": 0.5}, "freight": {}},
        stations={"W": {}, "E": {}},
        blocks=line("W", "S") + line("S", "E", sections=2, aspects=3),
    )


def later_from_s(seconds):
    def change(train):
        signals = tuple(time + seconds for time in train.calls[1].plan.signals)
        return at_call(2, arrival=seconds, departure=seconds)(at_call(1, departure=seconds, signals=signals)(train))

    return change


def on_line(number):
    return lambda train: train.with_call(train.calls[0], plan=replace(train.calls[0].plan, line=number))


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (at_call(1, track="loop"), "A at E: runs faster than 560 s"),
        (later_from_s(60), "A at E: runs faster than 550 s"),
        (at_call(1, track="west"), "A at S: track west is not signalled that way"),
        (at_call(1, track="half"), "A at S: runs through track half, which is only a half"),
        (at_call(1, track="by"), "A at S: takes a bypass that is not for its class"),
        (on_line(BYPASS), "A at S: track 1 is not on its line from W"),
        (on_line(WRONG_LINE), "A at W: leaves by a line that is not open to it"),
        # B needs the second section clear as it enters the first.
        (at_call(2, arrival=600, departure=600), "the S-E block: A (10:08-10:26) clashes with B (10:28-10:36)"),
    ],
)
def test_a_broken_rule_of_the_line_is_found(on_a_line, change, fault):
    assert faults(on_a_line, "A") == []
    assert fault in faults(on_a_line, "A", change)


def test_a_restriction_must_be_obeyed(on_a_line):
    now = on_a_line.now
    slow = Restriction("slip", Resource("block", "W", "S"), now, now + 4500, now, now, 30, 0, 1)
    assert faults(on_a_line, "A", restrictions=[slow]) == ["A at S: runs faster than the 30 km/h restriction allows"]


def test_what_has_happened_is_not_judged(live):
    assert faults(live, "A", lambda train: replace(at_call(1, track="short")(train), made=train.calls[1].arrives)) == []


def test_a_faulty_plan_is_withheld_and_the_rest_is_published(live, monkeypatch):
    sound = graph.PathGraph.plans
    monkeypatch.setattr(
        graph.PathGraph, "plans", lambda *a: tuple(replace(v, track=v.track and "short") for v in sound(*a))
    )
    live.core.step(live.now, [event("09:00 expected A delay=1")])
    plan = publishing.plan(live.core.site, live.core.snapshot())
    assert [(train["train"], train["reason"]) for train in plan["unplaced"]] == [
        ("A", "Its plan failed the safety check.")
    ]
    assert [train["train"] for train in plan["trains"]] == ["B", "X", "Y"]
    assert "checker" in [alert["kind"] for alert in plan["alerts"]]


def test_a_starting_train_may_stay_less_only_once_it_is_reported():
    live = Live("train departure\nA 10:00")
    assert faults(live, "A", at_call(0, arrival=25 * 60)) == ["A at S: stays less than 1800 s"]
    live.apply("09:58 arrived A")
    assert faults(live, "A") == []
    assert faults(live, "A", at_call(0, departure=-1)) == ["A at S: stays less than 300 s"]


def moved_together(timetable, **settings):
    """The faults if each train kept the plan that it has with the site to itself. No margins are needed."""
    header, *rows = timetable.strip().splitlines()
    sites = [Live(f"{header}\n{row}", clearance=0, **settings).core for row in rows]
    trains = {train.key: train for core in sites for train in core.state().trains}
    return {fault.text for fault in Checker(sites[0].site, trains).faults(trains)}


SINGLE_LINES = {"stations": {"W": {}, "E": {}}, "blocks": line("W", "S", "E", lines=1, working_time=0)}


def test_two_trains_cannot_exchange_a_platform_and_a_single_line():
    timetable = "train arrival departure platform from to\nA 09:50 10:00 1 E W\nB 10:00 10:10 {} W E"
    assert moved_together(timetable.format(1), **SINGLE_LINES) == {"A and B run through each other at 10:00"}
    assert moved_together(timetable.format(2), **SINGLE_LINES) == set()


def test_one_train_may_follow_another_in_the_same_second():
    timetable = "train arrival departure platform from to\nA 09:50 10:00 1 W E\nB 10:00 10:10 1 W E"
    assert moved_together(timetable, **SINGLE_LINES) == set()


def test_two_trains_that_do_not_stop_cannot_cross_on_one_track():
    timetable = "train arrival departure from to\nA 10:00 10:00 W E\nB 10:00 10:00 E W"
    assert moved_together(timetable, tracks="1", **SINGLE_LINES) == {"A and B run through each other at 10:00"}


def test_a_longer_circle_is_found_too():
    timetable = """
        train  station  arrival  departure  from  to
        A      S        09:50    10:00      -     T
        B      T        10:00    10:10      S     -
        C      T        09:50    10:00      -     S
        D      S        10:00    10:10      T     -
    """
    settings = {"tracks": "1", "stations": {"T": {"tracks": [{"id": 1}]}}, "blocks": line("S", "T", working_time=0)}
    found = moved_together(timetable, **settings)
    assert "A, B, C and D run through each other at 10:00" in found
