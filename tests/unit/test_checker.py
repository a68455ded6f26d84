"""Each rule of the checker can fail, and a plan that fails is never published."""

from dataclasses import replace

import pytest

from stationmaster.live import views
from stationmaster.model.resources import Closure, Resource
from stationmaster.model.train import Fact, Way
from stationmaster.planning import journey
from stationmaster.planning.checker import Checker
from tests.support.scenario import Live, event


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


def faults(live, name, change=lambda train: train, closures=()):
    trains = {t.key: change(t) if t.key.train == name else t for t in live.core.state().trains}
    return [fault.text for fault in Checker(live.core.site, trains).faults(trains, closures)]


def at_call(index, **changes):
    """A change to one visit. A number is added to the time; anything else replaces the value."""

    def change(train):
        visit = train.visits[index]
        new = {k: getattr(visit, k) + v if isinstance(v, int) else v for k, v in changes.items()}
        return replace(train, visits=(*train.visits[:index], replace(visit, **new), *train.visits[index + 1 :]))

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
        ("A", at_call(1, way_in=Way()), "A at S: no route from W for track 1 via []"),
        ("A", at_call(1, way_out=Way(("throat",), 1)), "A at S: no route to W for track 1 via ['throat']"),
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
            lambda t: t.with_facts(1, replace(t.facts[1], pinned=Fact("2", 0))),
            "A at S: is not on the track to which it is pinned, but on 1",
        ),
    ],
)
def test_a_broken_rule_is_found(live, name, change, fault):
    assert fault in faults(live, name, change)


def test_a_closure_must_be_kept_clear(live):
    closure = Closure("works", Resource("track", "S", "1"), live.now + 3900, live.now + 4000, live.now, live.now)
    assert faults(live, "A", closures=[closure]) == ["A uses track 1 at S while it is closed"]


def test_what_has_happened_is_not_judged(live):
    assert faults(live, "A", lambda train: replace(at_call(1, track="short")(train), made=(1, 0))) == []


def test_a_faulty_plan_is_withheld_and_the_rest_is_published(live, monkeypatch):
    sound = journey.Journey.visits
    monkeypatch.setattr(
        journey.Journey, "visits", lambda *a: tuple(replace(v, track=v.track and "short") for v in sound(*a))
    )
    live.core.step(live.now, [event("09:00 expected A delay=1")])
    plan = views.plan(live.core.site, live.core.snapshot())
    assert [(train["train"], train["reason"]) for train in plan["unplaced"]] == [
        ("A", "Its plan failed the safety check.")
    ]
    assert [train["train"] for train in plan["trains"]] == ["B", "X", "Y"]
    assert "checker" in [alert["kind"] for alert in plan["alerts"]]
