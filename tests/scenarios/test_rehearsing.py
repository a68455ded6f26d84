"""`rehearse`: small days whose figures are worked out by hand, drawn trouble, and the examples."""

import json
from datetime import date
from random import Random
from statistics import fmean, median, pstdev

import pytest
import yaml

from stationmaster.formats.site.loading import load
from stationmaster.live.replay import replay
from stationmaster.model.errors import BadInput
from stationmaster.model.times import HOUR, MINUTE
from stationmaster.model.timetable.run import CallId, RunKey
from stationmaster.optimiser import why_unavailable
from stationmaster.studies.rehearsing import playing
from stationmaster.studies.rehearsing.noise import Noise, drawn_trouble
from stationmaster.studies.rehearsing.steadiness import ShownTrack, steadiness_of
from stationmaster.studies.rehearsing.trouble import CallReadiness, RehearsedDays, Trouble, end_of
from stationmaster.studies.rehearsing.variants import variants
from tests.support.commands import command, stationmaster
from tests.support.metro import write_metro
from tests.support.random_railway import write_railway
from tests.support.scenario import DATE, event, line, timetable_for, write_files
from tests.support.shared import ROOT
from tests.support.study import picked

DAY = RehearsedDays(date.fromisoformat(DATE), 1)
PACE = playing.SearchPace(200, 2 * MINUTE)
USUAL = Noise(0.6, 10 * MINUTE, 0.1, 5 * MINUTE, 0.25, 3 * MINUTE)
QUIET = Noise(0, MINUTE, 0, 5 * MINUTE, 0, MINUTE)
TWO_TRAINS = """
    train  class    arrival  departure  platform
    A      local    10:00    10:10      1
    B      express  10:15    10:25      1
"""


def rehearsed(site, *flags, events=None, policy="fcfs"):
    if events is not None:
        lines = (
            json.dumps(event(text).model_dump(by_alias=True, exclude_defaults=True), default=str) for text in events
        )
        (file := site.with_name("events.jsonl")).write_text("\n".join(lines))
        flags = (*flags, "--events", file)
    return json.loads(command("rehearse", site, "--date", DATE, "--policy", policy, "--json", *flags))


def played(timetable, trouble):
    return playing.play(timetable, trouble, PACE, timetable.site)


def with_truth(timetable, **readiness):
    """Each train's readiness at S, with no news."""
    truth = {(RunKey(train, DATE, "1"), CallId("S")): ready for train, ready in readiness.items()}
    return played(timetable, Trouble(DAY, [], truth, end_of(DAY.runs(timetable), truth)))


@pytest.mark.parametrize(
    ("booked", "shown", "counts"),
    [
        ("1", "360:1", (0, False, False, 0)),
        ("1", "360:1 60:4", (0, False, False, 3)),  # an hour before is not yet the last hour
        ("1", "59:3", (1, False, False, 2)),  # people had gone by the booked track
        (None, "59:3", (0, False, False, 0)),
        ("2", "360:2 40:3 15:2", (2, False, True, 0)),
        ("2", "360:2 90:3 14:2", (1, True, False, 0)),  # it left track 2 before the last hour
        (None, "360:1 50:2 30:3 5:2", (3, True, True, 0)),
    ],
)
def test_what_passengers_saw_of_a_stop(booked, shown, counts):
    pairs = (each.split(":") for each in shown.split())
    tracks = [ShownTrack(-int(minutes_before) * MINUTE, track) for minutes_before, track in pairs]
    assert steadiness_of(booked, tracks, 0, ["1", "2", "3", "4"]) == counts


def test_an_overstay_keeps_the_next_train_out_and_is_no_waiting_of_its_own(tmp_path):
    # A leaves at 10:20, so B comes at 10:22 and leaves at 10:32: 7 min late at both, with a weight of 2.
    found = rehearsed(write_files(tmp_path, TWO_TRAINS, "1"), events=["10:00 arrived A", "10:20 departed A"])
    assert picked(found["variants"], "waiting longest_wait cost stranded rejected") == [(7, 7, 14, 0, 0)]
    assert picked(found["classes"], "waiting_express waiting_local") == [(7, 0)]
    assert found["settings"]["trains_with_reports"] == 1


def test_a_train_does_not_enter_a_track_that_the_plan_wrongly_takes_to_be_free():
    # With no clearance, the plan has B come at the very second at which A should leave. A stays 4 min more.
    timetable = timetable_for(TWO_TRAINS.replace("10:15    10:25", "10:10    10:20"), tracks="1", clearance=0)
    assert with_truth(timetable, A=CallReadiness(overstay=4 * MINUTE)).cost.waiting_by_class == {
        "local": 0,
        "express": 4,
    }


def test_a_train_passes_before_another_comes_to_stand_at_the_same_second():
    timetable = timetable_for("train arrival departure \n B 10:00 10:00 \n A 10:00 10:30", tracks="1", clearance=0)
    assert with_truth(timetable).cost.totals.waiting == 0


def test_a_train_does_not_enter_a_block_that_the_one_ahead_has_not_left():
    timetable = timetable_for(
        """
        train  station  arrival  departure
        A      S        09:58    10:00
        A      T        10:06    10:07
        B      S        10:04    10:06
        B      T        10:12    10:13
        """,
        stations={"T": {"tracks": ["1", "2"]}},
        blocks=line("S", "T", working_time=0),
    )
    truth = {(RunKey("A", DATE, "1"), CallId("T")): CallReadiness(late_in=4 * MINUTE)}
    days = played(timetable, Trouble(DAY, [], truth, end_of(DAY.runs(timetable), truth)))
    assert days.cost.totals.waiting == 3  # B is 4 min late at three of its four moves


def test_a_turnaround_overstays_from_the_arrival_of_its_coaches():
    timetable = timetable_for(
        """
        train  arrival  departure  forms
        A      10:00    -          B
        B      -        10:20      -
        C      10:25    10:30      -
        """,
        tracks="1",
    )
    # B needs 20 + 10 min, so it leaves at 10:30. C comes at 10:32.
    days = with_truth(timetable, B=CallReadiness(overstay=10 * MINUTE))
    assert (days.cost.totals.waiting, len(days.stops), days.stranded) == (7, 3, [])


def test_a_late_train_that_nobody_forecast_comes_over_the_approach_in_the_end():
    rows = "train arrival departure from \n A 10:00 10:10 W"
    timetable = timetable_for(rows, stations={"W": {}}, blocks=line("W", "S"))
    days = with_truth(timetable, A=CallReadiness(late_in=40 * MINUTE))
    assert (days.stranded, days.rejected, days.cost.totals.waiting) == ([], [], 0)


def test_orders_are_heard_as_they_came_and_their_changes_are_counted(tmp_path):
    orders = ["09:30 pinned B track=3", "09:40 pinned B track=1", "10:05 pinned B track=3"]
    (found,) = rehearsed(write_files(tmp_path, TWO_TRAINS, "1 2 3"), events=orders)["variants"]
    # Of two stops, one changes three times, and ends two places away at a price of 5.
    steadiness = "changes_last_hour changed_last_15_min flip_flops off_booked tracks_away cost"
    assert picked([found], steadiness) == [(150, 50, 50, 50, 2, 5)]


def test_variants_differ_in_their_settings_and_are_costed_at_the_sites_own_prices(tmp_path):
    site = write_files(tmp_path, TWO_TRAINS)
    found = rehearsed(site, "--set", "costs.change=1,100", events=["07:00 expected A delay=10"])
    # B moves, at the site's price of 5, or waits 7 min with a weight of 2.
    assert picked(found["variants"], "costs.change off_booked waiting cost") == [("1", 50, 0, 5), ("100", 0, 7, 14)]


@pytest.mark.skipif(bool(why_unavailable()), reason="the optimiser is not built")
def test_the_optimiser_is_run(tmp_path):
    rows = "train class arrival departure \n A local 10:00 11:00 \n B local 10:01 10:03"
    found = rehearsed(write_files(tmp_path, rows, "1"), "--late-share=0", "--overstay-share=0", "--wander=0",
                      "--steps=200", policy="fcfs,optimise")  # fmt: skip
    # B waits from 10:01 to 11:02, or A from 10:00 to 10:05.
    assert picked(found["variants"], "policy waiting") == [("fcfs", 61), ("optimise", 5)]


def test_stranded_trains_and_rejected_events_are_listed_and_stranding_is_no_gain(tmp_path):
    found = rehearsed(write_files(tmp_path, TWO_TRAINS), events=["10:20 held B", "09:00 closed track=9"])
    assert picked(found["stranded"], "train reason") == [("B", "It was held, and never released.")]
    assert picked(found["rejected"], "at") == ["09:00"]
    assert "has no track '9'" in found["rejected"][0]["reason"]
    # B came on time, and its departure counts as 12 h late.
    assert picked(found["variants"], "stranded rejected waiting") == [(1, 1, 360)]


def test_a_train_that_is_cancelled_on_its_track_is_cleared_away(tmp_path):
    found = rehearsed(write_files(tmp_path, TWO_TRAINS, "1"), events=["10:00 arrived A", "10:05 cancelled A"])
    assert picked(found["variants"], "waiting stranded rejected") == [(12, 0, 0)]  # it goes at 10:25; B comes at 10:27


@pytest.mark.parametrize("order", ["09:00 held A", "09:00 cancelled A"])
def test_a_report_ends_a_hold_or_a_cancellation_as_it_did_on_the_day(tmp_path, order):
    found = rehearsed(write_files(tmp_path, TWO_TRAINS, "1"), events=[order, "10:00 arrived A", "10:12 departed A"])
    assert (found["settings"]["trains"], picked(found["variants"], "stranded rejected")) == (2, [(0, 0)])


def test_an_extra_train_runs_and_a_retracted_report_is_no_truth(tmp_path):
    events = [
        "09:00 added X class=local arrival=10:30 departure=10:40",
        "10:00 arrived A",
        "10:20 departed A",
        "10:21 retracted A what=departed",
    ]
    found = rehearsed(write_files(tmp_path, TWO_TRAINS, "1"), events=events)
    assert (found["settings"]["trains"], picked(found["variants"], "waiting stranded")) == (3, [(0, 0)])


def test_news_of_the_night_before_is_not_taken_for_the_day_that_is_played(tmp_path):
    site = write_files(tmp_path, "train arrival departure \n A 23:00 23:10 \n B 23:30 23:40", "1")
    events = ["2026-12-22T22:00 expected A delay=30", "22:00 expected B delay=1"]
    assert picked(rehearsed(site, events=events)["variants"], "waiting rejected") == [(0, 0)]


def test_drawn_trouble_is_as_the_options_say():
    timetable = timetable_for("train arrival departure\n" + "\n".join(f"T{n} 10:00 10:10" for n in range(300)))
    trouble = drawn_trouble(timetable, DAY, Noise(0.8, 40 * MINUTE, 0.1, 30 * MINUTE, 0.5, 4 * MINUTE), seed=1)
    delays = {key.train: ready.late_in for (key, _), ready in trouble.truth.items() if ready.late_in}
    overstays = [ready.overstay for ready in trouble.truth.values() if ready.overstay]
    assert (len(delays), median(delays.values())) == pytest.approx((240, 40 * MINUTE), rel=0.2)
    assert (len(overstays), fmean(overstays)) == pytest.approx((150, 4 * MINUTE), rel=0.2)
    due = DAY.runs(timetable)[0].due
    told = [(due + delays[e.train] - at, e.delay * MINUTE - delays[e.train]) for at, e in trouble.news
            if delays.get(e.train, 0) > 30 * MINUTE]  # fmt: skip
    assert pstdev(error / to_go for to_go, error in told if to_go > HOUR) == pytest.approx(0.1, rel=0.2)
    assert {e.train: e.delay * MINUTE for _, e in trouble.news if e.train in delays} == delays  # the last is exact


def test_a_seed_gives_the_same_figures_in_another_process_and_whatever_it_is_compared_with(tmp_path):
    rows = "train arrival departure platform\n" + "\n".join(
        f"T{n} 1{n // 4}:{n % 4}0 1{n // 4}:{n % 4}8 1" for n in range(8)
    )
    site = write_files(tmp_path, rows)
    both = rehearsed(site, "--seeds", 2, policy="fcfs,priority")
    alone = stationmaster(
        "rehearse", site, "--date", DATE, "--policy=priority", "--seed=2", "--json", PYTHONHASHSEED="7"
    )
    first, second = both["seeds"][2:]
    assert json.loads(alone.stdout)["variants"][0] | {"seed": 2} == second
    assert first["cost"] != second["cost"]
    assert both["variants"][1]["cost"] == pytest.approx((first["cost"] + second["cost"]) / 2, abs=0.1)


@pytest.mark.parametrize("seed", [2, 4, 7, 27])
def test_a_day_with_no_trouble_costs_what_its_plan_does(tmp_path, seed):
    write_railway(Random(seed), tmp_path, "events", elaborate=seed % 2)
    site = yaml.safe_load((tmp_path / "site.yaml").read_text())
    # So that neither doubt, nor a second look after a forecast that changes nothing, alters a decision.
    site |= {"steadiness": 0, "rules": site.get("rules", {}) | {"strict_priority": True}}
    # And coaches that are reported on their track need as long there as others do.
    for station in site["stations"].values():
        station["place_before"] = "2 min"
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(site, sort_keys=False))
    timetable = load(tmp_path, policy="priority")
    planned = replay(timetable, *DAY).plan["figures"]["cost"]
    assert played(timetable, drawn_trouble(timetable, DAY, QUIET, 1)).cost.totals.cost == pytest.approx(planned, abs=1)
    assert planned > 1


def test_shuttles_finish_their_day(tmp_path):
    write_metro(tmp_path, stations=3, sets=3, legs=4)
    timetable = load(tmp_path)
    days = played(timetable, drawn_trouble(timetable, DAY, USUAL, 1))
    assert (days.trains, len(days.stops), days.stranded, days.rejected) == (12, 36, [], [])


@pytest.mark.parametrize("example", ["demo", "single-line"])
def test_no_train_of_an_example_is_stranded(example):
    found = rehearsed(ROOT / "config" / example, "--forecast-every=30", "--mean-overstay=1", policy="priority")
    assert picked(found["variants"], "stranded rejected") == [(0, 0)]
    assert found["variants"][0]["waiting"] > 0


def test_the_page_has_the_chart_and_keeps_the_users_text_as_text(tmp_path):
    site, page = write_files(tmp_path, TWO_TRAINS), tmp_path / "page.html"
    rehearsed(site, "--set", "name=<b>x,<i>y", "--html", page)
    chart = page.read_text().partition("<svg")[2].partition("</svg>")[0]
    assert "&lt;b&gt;x, &lt;i&gt;y" in chart
    assert "<b>x" not in page.read_text()


def test_a_setting_may_be_any_key_of_the_site_file(tmp_path):
    site = write_files(tmp_path, TWO_TRAINS, ["1", "2"], stations={"W": {}}, blocks=line("W", "S"))
    settings = ["stations.S.tracks.2.classes=[local, express],all", "blocks.1.km=4", "look_ahead=90 min"]
    first, second = (each.timetable.site for each in variants(site, None, ["fcfs"], settings))
    assert [set(each.stations["S"].tracks[1].classes or ()) for each in (first, second)] == [
        {"local", "express"},
        set(),
    ]
    assert (first.blocks[0].km, first.look_ahead) == (4, 90 * MINUTE)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--set costs.chnage=1", "--set costs.chnage=1: 'chnage' is not a key here. Did you mean 'change'?"),
        ("--set costs.change=5,lots", "--set costs.change=lots: "),
        ("--set costs.change", "Write a key and its values"),
        ("--set costs.change=[1", "Write a key and its values"),
        ("--set id.x=1", "id is one value"),
        ("--set look_ahead.x=1", "--set look_ahead.x=1: "),
        ("--set stations.X.clearance=1", "stations has no 'X'"),
        ("--set stations.S.tracks.9.length=1", "stations.S.tracks has no '9'"),
        ("--set policy=fcfs", "--policy"),
        ("--policy fifo", "The policy 'fifo' is not available"),
        ("--wander 200", "--wander: "),
        ("--journal --events x", "either --journal or --events"),
        ("--journal --seeds 2", "--seeds is for drawn trouble"),
        ("--data somewhere", "Add --journal"),
        ("--date 2026-12-24", "No train runs on 2026-12-24"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(tmp_path, flags, message):
    site = write_files(tmp_path, "train days arrival departure \n A Wed 10:00 10:10")
    with pytest.raises(BadInput) as refusal:
        command("rehearse", site, *flags.split())
    assert message in str(refusal.value)


def test_events_of_other_days_are_refused_with_their_dates(tmp_path):
    with pytest.raises(BadInput, match="from 2026-12-01 to 2026-12-01"):
        rehearsed(write_files(tmp_path, TWO_TRAINS), events=["2026-12-01T09:00 expected A delay=5"])
