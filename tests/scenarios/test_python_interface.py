"""`stationmaster.api`, as a program uses it."""

import doctest
import json
import subprocess
import sys
from copy import deepcopy
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from math import inf, nan
from random import Random

import pandas
import pytest

from stationmaster import api
from stationmaster.api import Allocator, BadInput
from stationmaster.live.site import LiveSite
from stationmaster.model.events.parsing import parse_event
from stationmaster.runtime.site.publication import Publication
from tests.support.commands import stationmaster
from tests.support.shared import ROOT, SHARED, needs_reference_data
from tests.support.simulation import DATE, Simulation

DEMO = ROOT / "config" / "demo" / "site.yaml"
SITE = {"id": "halt", "timezone": "UTC", "stations": {"S": {"clearance": "2 min", "tracks": [1, 2]}}}
ROWS = [
    {"train": "A", "class": "local", "arrival": "10:00", "departure": "10:10", "platform": 1},
    {"train": "B", "class": "local", "arrival": "10:20", "departure": "10:30", "platform": 1},
]
NINE = datetime(2026, 12, 23, 9, tzinfo=UTC)
LATE = {"type": "expected", "train": "A", "delay": 15}


def started(site=SITE, timetable=ROWS, **options):
    allocator = Allocator(site, timetable=timetable, **options)
    allocator.step(NINE)
    return allocator


def test_the_manual_s_examples_give_what_it_shows(monkeypatch):
    monkeypatch.chdir(ROOT)
    failed, tried = doctest.testfile(str(ROOT / "docs" / "python.md"), module_relative=False)
    assert (failed, tried > 20) == (0, True)


@pytest.mark.parametrize("seed", range(6))
def test_it_gives_what_the_service_publishes(seed, tmp_path):
    day = Simulation(seed, tmp_path, elaborate=seed % 2 == 1)
    day.run()
    allocator, live, publication = Allocator(tmp_path, date=DATE), LiveSite(day.timetable), Publication(day.site)
    ours, theirs = {}, {}
    for now, events in day.history:
        result = allocator.step(moment := datetime.fromisoformat(now), events)
        outcome = live.step(int(moment.timestamp()), [parse_event(json.dumps(event)) for event in events])
        publication.update(live.snapshot(), outcome.changes)
        posted = [json.loads(p.payload) for p in publication.posts() if "/allocations/" in p.topic and p.payload]
        assert not [entry for entry in result.allocations if "calls" in entry and ours.get(entry["train"]) == entry]
        ours |= {entry["train"]: entry for entry in result.allocations}
        theirs |= {entry["train"]: entry for entry in posted}
        assert (result.receipts, ours) == (outcome.receipts, theirs)
        assert allocator.plan()["trains"] == json.loads(publication.plan())["trains"]
    assert ours


def test_a_handover_is_published_even_if_the_same_step_replans_the_trains_to_the_same_end():
    rows = [
        {"train": "In", "class": "local", "arrival": "10:00", "forms": "Out"},
        {"train": "Out", "class": "local", "departure": "11:00"},
    ]
    allocator = started(timetable=rows)
    allocator.step(NINE + timedelta(minutes=70))
    result = allocator.step(NINE + timedelta(minutes=90), [{"type": "unpinned", "train": "Out"}])
    states = {entry["train"]: entry["calls"][0]["state"] for entry in result.allocations}
    assert states == {"In": "gone", "Out": "present"}


def test_the_same_calls_give_the_same_answers_with_the_optimiser():
    def answers():
        allocator, luck = Allocator(DEMO, policy="optimise", date=DATE), Random(1)
        for minutes in range(0, 120, 20):
            now = NINE + timedelta(minutes=minutes - 540)
            trains = [train["train"] for train in allocator.plan()["trains"]]
            late = [{"type": "expected", "train": train, "delay": luck.randint(0, 60)} for train in trains[::3]]
            yield allocator.step(now, late), allocator.improve(steps=500), allocator.next_due()

    first = list(answers())
    assert first == list(answers())
    assert any(improved.allocations for _, improved, _ in first)


def test_improve_does_nothing_where_the_service_would_not_search():
    closed = {"type": "closed", "track": 3}
    for policy, events in (("priority", [closed]), ("optimise", [closed, {"type": "mode", "mode": "manual"}])):
        allocator = Allocator(DEMO, policy=policy)
        allocator.step(NINE - timedelta(hours=9), events)
        before = allocator.plan()
        assert (allocator.improve(steps=500), allocator.plan()) == (api.StepResult([], []), before)


def test_python_values_stand_for_the_text_of_a_file():
    site = SITE | {"stations": {"S": {"clearance": timedelta(minutes=2), "tracks": ({"id": 1.0}, 2), "routes": None}}}
    rows = [
        ROWS[0] | {"arrival": time(10), "platform": 1.0, "length": nan, "days": ["Mon", "Wed"]},
        ROWS[1] | {"name": pandas.NaT, "to": pandas.NA, "forms": None, "length": Decimal(0)},
    ]
    given = deepcopy((site, ROWS))
    allocator, usual = started(site, iter(rows)), started()
    event = {"type": "expected", "train": "A", "date": date(2026, 12, 23), "time": NINE + timedelta(minutes=75)}
    assert allocator.step(NINE, event).allocations == usual.step(NINE, [LATE]).allocations != []
    assert (site, ROWS) == given


def test_a_bad_event_is_rejected_in_its_place_and_the_others_are_applied():
    circular = {"id": "round"}
    circular["calls"] = [circular]
    events = [
        "text",
        LATE | {"id": "odd", "delay": Decimal},
        LATE | {"id": 1},
        LATE | {"id": 1},
        circular,
        {"delay": inf},
    ]
    receipts = started().step(NINE, events).receipts
    assert [(each["id"], each["status"]) for each in receipts] == [
        (None, "rejected"), ("odd", "rejected"), ("1", "applied"), ("1", "duplicate"), ("round", "rejected"),
        (None, "rejected"),
    ]  # fmt: skip


def test_neither_a_what_if_nor_a_change_to_a_result_touches_the_allocator():
    allocator = started()
    before = allocator.plan()
    assert [move["train"] for move in allocator.what_if([LATE])["moves"]] == ["A", "B"]
    assert [allocator.what_if(events)["possible"] for events in ([], [{"type": "odd"}])] == [False, False]
    allocator.plan()["trains"].clear()
    assert allocator.plan() == before
    allocator.step(NINE, [LATE]).allocations[0].clear()
    assert allocator.step(NINE, [LATE]).allocations == []


def test_the_clock_never_goes_back_and_a_day_can_be_run_from_next_due_alone():
    allocator, states = Allocator(SITE, timetable=ROWS, date="2026-12-23"), []
    while (due := allocator.next_due()) < NINE + timedelta(days=2):
        states += [entry["calls"][0]["state"] for entry in allocator.step(due).allocations if entry["train"] == "A"]
    assert states == ["planned", "present", "gone"]
    assert (allocator.step(NINE).allocations, allocator.next_due()) == ([], due)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Allocator(5), "site: 5 is not a path"),
        (lambda: Allocator("nowhere.yaml"), "nowhere.yaml"),
        (lambda: Allocator(SITE | {"stations": {"S": {"clearence": 2}}}), r"site\['stations'\]\['S'\].*'clearance'"),
        (lambda: Allocator(SITE | {"name": object()}), "cannot be used"),
        (lambda: Allocator(SITE, timetable=[ROWS[0], ROWS[1] | {"platform": 9}]), "rows:2: .*no track '9'"),
        (lambda: Allocator(SITE, timetable=[ROWS[0], ["B"]]), "rows:2: .* is not a row"),
        (lambda: Allocator(SITE, timetable=[ROWS[0] | {None: ["10:10"]}]), "rows:1: .*more cells than the header"),
        (lambda: Allocator(SITE, timetable=[ROWS[0] | {"arrival": 600}]), "rows:1: arrival: 600 could mean several"),
        (lambda: started().step(pandas.NaT), "with a time zone"),
        (lambda: Allocator(SITE, timetable=7), "timetable: 7 will not do"),
        (lambda: Allocator(SITE, policy="fast"), "policy 'fast' is not available"),
        (lambda: Allocator(SITE, tracking="event"), "Did you mean 'events'"),
        (lambda: Allocator(SITE, date="23/12"), "date: '23/12' is not a date"),
        (lambda: Allocator(SITE, days=2), "days: it counts from 'date'"),
        (lambda: Allocator(SITE).what_if([LATE]), "Call 'step' first"),
        (lambda: started().step(NINE.replace(tzinfo=None)), "with a time zone"),
        (lambda: started().step(NINE, "events"), "events: 'events' will not do"),
        (lambda: started().improve(steps=-1), "steps: -1 will not do"),
        (lambda: started().improve(seconds=nan), "seconds: nan will not do"),
        *((lambda d=days: api.plan(DEMO, DATE, days=d), "days: ") for days in (-1, 0, 1.5, True, "2", 10**9)),
        *(
            (lambda b=budget: api.plan(DEMO, DATE, policy="optimise", budget=b), "budget: ")
            for budget in (-1, nan, inf, "5")
        ),
        *((lambda d=day: api.plan(DEMO, d), "date: ") for day in (None, "tomorrow", date(1, 1, 1))),
        (lambda: api.plan(DEMO, DATE, seed="x"), "seed: "),
        (lambda: api.plan(DEMO, DATE, events=[LATE]), "events: .* is not a path"),
    ],
)
def test_nonsense_is_refused_by_name(call, message):
    with pytest.raises(BadInput, match=message):
        call()


def test_plan_takes_a_date_in_any_form():
    assert api.plan(DEMO, "2026-12-23") == api.plan(str(DEMO), DATE) == api.plan(DEMO.parent, NINE)


def test_plan_still_takes_the_loose_arguments_that_the_release_took():
    usual = api.plan(DEMO, DATE)
    assert api.plan(DEMO, DATE, budget=inf, seed=None) == api.plan(DEMO, DATE, budget=None, steps=1e3) == usual


def test_plan_tells_of_the_events_that_it_did_not_apply(tmp_path):
    (events := tmp_path / "events.jsonl").write_text(
        '{"at": "2026-12-23T05:00", "type": "closed", "track": 3}\n\n{"id": "x", "type": "held", "train": "none"}\n'
    )
    with pytest.warns(api.EventNotApplied, match="events.jsonl:3: rejected: There is no train 'none'") as warnings:
        plan = api.plan(DEMO, DATE, events=events)
    assert [warning.filename for warning in warnings] == [__file__]
    assert [(each["line"], each["id"], each["status"]) for each in plan["not_applied"]] == [(3, "x", "rejected")]
    assert plan == json.loads(stationmaster("plan", DEMO, "--date", DATE, "--events", events, "--json").stdout)


@needs_reference_data
def test_a_day_of_noisy_forecasts_runs_through_it_with_a_steady_board():
    command = [sys.executable, SHARED / "rehearse.py", SHARED / "days" / "vskp-1"]
    figures = json.loads(subprocess.check_output(command, text=True).splitlines()[-1])
    assert (figures["trains"], figures["stranded"], figures["rejected"]) == (114, 0, 0)
    limits = {"changes_last_hour": 20, "flip_flops": 2, "changed_last_15_min": 2, "tracks_away": 3, "cost": 404}
    assert {name: figures[name] for name, limit in limits.items() if figures[name] > limit} == {}
