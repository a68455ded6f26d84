"""Real timetables, and random ones, judged by a referee that shares no code with the product."""

import json
from datetime import date
from random import Random

import pytest

from stationmaster.api import plan
from tests.support.random_railway import write_railway
from tests.support.scenario import Plan
from tests.support.shared import SITES, needs_reference_data, refereed
from tests.support.study import study, written

pytestmark = needs_reference_data

DATE = date(2026, 12, 23)
# What a plain planner of the same policies reaches on that date.
REFERENCE_COSTS = {"vskp": (183, 175), "vskp-by-type": (3781, 2862), "ndls": (574, 552)}
LINE_COSTS = {"rn-mao": (170, 15), "bpq-segm": (28, 44), "pryj-cnb": (6, 1), "adi-brc": (0, 2)}
POLICIES = ["fcfs", "priority"]


def judged(site_file, policy=None, days=1, events=None, steps=2000):
    result = plan(site_file, DATE, days=days, events=events, policy=policy, steps=steps)
    figures = refereed(site_file, result, "--days", str(days), *(["--events", events] if events else []))
    assert result["figures"] == pytest.approx({name: figures[name] for name in result["figures"]}, abs=0.11)
    return figures


@pytest.mark.parametrize(
    ("example", "summary"),
    [
        ("example-1", "1 5 14:58-15:03"),
        ("example-2", "18517 8 07:50-08:05 | 57264 7 08:00-08:15 | 57229 5 08:00-08:15"),
    ],
)
def test_the_worked_examples_of_kumar_and_rao(example, summary):
    folder = SITES / "paper"
    result = plan(folder / "site.yaml", DATE, timetable=folder / f"{example}.csv", events=folder / f"{example}.jsonl")
    assert Plan(result).summary("VSKP") == summary


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("site", REFERENCE_COSTS)
def test_a_stations_day_two_days_and_late_day(site, policy):
    site_file = SITES / site / "site.yaml"
    assert judged(site_file, policy)["cost"] <= 1.1 * REFERENCE_COSTS[site][POLICIES.index(policy)]
    judged(site_file, policy, days=2)
    judged(site_file, policy, events=SITES / site / "late-day.jsonl")


def test_priority_does_not_starve_an_overloaded_station():
    site_file = SITES / "vskp-by-type" / "site.yaml"
    fcfs, priority = (plan(site_file, DATE, events=site_file.with_name("late-day.jsonl"), policy=p) for p in POLICIES)
    assert priority["figures"]["cost"] <= 1.15 * fcfs["figures"]["cost"]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("site", LINE_COSTS)
def test_a_lines_day_and_late_day(site, policy):
    site_file = SITES / site / "site.yaml"
    assert judged(site_file, policy)["cost"] <= 1.1 * LINE_COSTS[site][POLICIES.index(policy)] + 0.5
    judged(site_file, policy, events=SITES / site / "late-day.jsonl")


@pytest.mark.parametrize(("site", "day", "late_day"), [("vskp", 175, 312), ("rn-mao", 14, 266)])
def test_the_optimiser_beats_the_better_of_the_other_policies(site, day, late_day, tmp_path):
    # The late day's forecasts are exact, so the optimiser is judged with no price for changing its mind.
    site_file = written(tmp_path / "site.yaml", "steadiness: 0\n" + (SITES / site / "site.yaml").read_text())
    (tmp_path / "timetable.csv").symlink_to(SITES / site / "timetable.csv")
    assert judged(site_file, "optimise", steps=20_000)["cost"] < 0.8 * day
    assert judged(site_file, "optimise", events=SITES / site / "late-day.jsonl", steps=50_000)["cost"] < 0.9 * late_day


@pytest.mark.parametrize("seed", range(5))
def test_on_a_random_railway_the_optimiser_is_never_worse_than_the_other_policies(seed, tmp_path):
    site_file = write_railway(Random(seed), tmp_path)
    others = (plan(site_file, DATE, days=2, policy=policy)["figures"]["cost"] for policy in POLICIES)
    assert judged(site_file, "optimise", days=2)["cost"] <= min(others)


@pytest.mark.parametrize("seed", range(10))
def test_a_random_railway_with_news_that_comes_late(seed, tmp_path):
    luck = Random(seed)
    site_file = write_railway(luck, tmp_path)
    events = []
    for train in plan(site_file, DATE)["trains"]:
        row = next(call for call in train["calls"] if call["timetable_arrival"])
        about = {"at": f"2026-12-23T{luck.randint(8, 11):02}:{luck.randint(0, 59):02}", "train": train["train"]}
        if luck.random() < 0.1:
            events.append({"type": "cancelled", **about})
        elif luck.random() < 0.5 and not train.get("formed_from"):
            events.append({"type": "expected", **about, "station": row["station"], "delay": luck.choice([2, 10, 60])})
    (tmp_path / "events.jsonl").write_text("\n".join(map(json.dumps, events)))
    for policy in (None, "optimise"):
        assert judged(site_file, policy, events=tmp_path / "events.jsonl")["faults"] == 0


@pytest.mark.parametrize("site", ["adi-brc", "rn-mao"])
def test_the_freights_of_a_study_keep_clear_of_each_other(site, tmp_path):
    trains = study("capacity", SITES / site, "--speed 30 --seeds 0 --optimise --steps 40")["trains"]
    rows = ["train,class,station,arrival,departure,to"]
    for train in trains:
        first, ready = train["calls"][0], train["calls"][0]["arrival"][11:19]
        rows.append(f"{train['train']},freight,{first['station']},{ready},{ready},{train['calls'][-1]['station']}")
    timetable = written(tmp_path / "freights.csv", "\n".join(rows))
    assert refereed(SITES / site / "site.yaml", {"trains": trains}, "--timetable", timetable)["trains"] > 5
