"""The `optimise` policy: what it finds, and when the service takes its advice."""

import json
from dataclasses import replace
from datetime import date

import pytest

from stationmaster.formats.site.loading import load
from stationmaster.live.replay import replay
from stationmaster.live.what_if import consequences
from stationmaster.model.events.parsing import parse_event
from stationmaster.optimiser.budget import Budget
from stationmaster.optimiser.search import Effort, search
from stationmaster.planning.optimise.dropped import DropCause
from stationmaster.planning.optimise.proposals import Proposal, proposals
from stationmaster.runtime.observability.metrics import Metrics, SiteMetrics
from tests.support.scenario import DATE, STRICT, Live, Plan, event, line, timetable_for
from tests.support.shared import ROOT

# First come, B waits from 10:01 until 10:32: 31 min. If it goes first, A waits from 10:00 until 10:05.
LONG_THEN_SHORT = """
    train  arrival  departure
    A      10:00    10:30
    B      10:01    10:03
"""
AS_THEY_COME = "A 1 10:00-10:30 | B 1 10:32-10:34"
SHORT_ONE_FIRST = "B 1 10:01-10:03 | A 1 10:05-10:35"


def optimised(timetable, events=(), **settings):
    timetable = timetable_for(timetable, policy="optimise", **{"rules": STRICT} | settings)
    return Plan(
        replay(timetable, date.fromisoformat(DATE), 1, list(map(event, events)), Budget(Effort(0, 20_000))).plan
    )


def live_site(timetable=LONG_THEN_SHORT, tracks="1", **settings):
    """Under strict priority, repairs leave even the simplest gains to the optimiser."""
    return Live(timetable, tracks=tracks, policy="optimise", **{"rules": STRICT} | settings)


def proposed(live):
    return proposals(
        live.core.plan_state_copy(), live.now + 15, lambda *given: search(given[0], Effort(0, 2000), given[1]).schedule
    )


def improved(live, found=None):
    live.core.step(live.now, proposals=proposed(live) if found is None else found)
    return live.plan


def test_a_short_stop_goes_before_a_long_one_and_the_reason_says_what_that_saves():
    plan = optimised(LONG_THEN_SHORT, tracks="1")
    assert (plan.summary(), plan["figures"]["cost"]) == (SHORT_ONE_FIRST, 5)
    assert plan.reason("A") == (
        "Waits 5 min outside: B holds track 1 until 10:03. Optimised with 1 other train, which saved 26 weighted min."
    )


def test_the_crossing_moves_to_where_it_costs_least():
    timetable = """
        train  class    station  arrival  departure  to
        X      express  W        10:00    10:00      E
        L      local    E        09:55    09:55      W
    """
    layout = {
        "stations": {"W": {}, "E": {}},
        "blocks": [*line("W", "S", km=10, lines=1), *line("S", "E", km=20, lines=1)],
    }
    # X reaches the loop at 10:06 and L at 10:07. By priority L stays at E until 10:20; but X need only wait for 3 min.
    plan = optimised(timetable, **layout)
    assert (plan.arrivals("E")["X"], plan.arrivals("W")["L"], plan["figures"]["cost"]) == ("10:21", "10:14", 2 * 3 + 1)


def test_news_is_not_known_before_its_time():
    # Had B's delay been known sooner, A would not have begun to wait for it.
    plan = optimised(LONG_THEN_SHORT, ["10:00:30 expected B delay=60"], tracks="1")
    assert plan.summary() == "A 1 10:00:30-10:30:30 | B 1 11:01-11:03"


def test_a_small_gain_is_not_worth_telling_anyone():
    assert improved(live_site(optimiser={"least_gain": 27})).summary() == AS_THEY_COME
    assert improved(live_site(optimiser={"least_gain": 26})).summary() == SHORT_ONE_FIRST


def test_an_announced_track_changes_only_for_more_than_its_price():
    timetable = "train arrival departure length\nA 10:00 10:20 300\nB 10:12 10:14 600"
    tracks = [{"id": 1}, {"id": 2, "length": 400}]
    # B fits only track 1, and would wait 10 min for it.
    for time, price, track in (("09:20", 15, "2"), ("09:55", 15, "1"), ("09:55", 8, "2")):
        live = live_site(timetable, tracks, optimiser={"announced_change": price}).at(time)
        assert improved(live).call("A")["track"] == track


def dropped(live, found):
    return live.core.step(live.now, proposals=found).dropped


@pytest.mark.parametrize(
    ("news", "cause"),
    [
        ("09:01 expected B delay=1", DropCause.FACTS_CHANGED),
        ("09:01 closed track=1 from=10:34 until=10:40", DropCause.CHECKER),
        ("10:00:30 mode mode=automatic", DropCause.TOO_LATE),
        ("09:01 mode mode=manual", DropCause.MANUAL_MODE),
    ],
)
def test_a_proposal_is_dropped_after_news_of_its_trains_or_of_their_way_or_when_its_time_has_passed(news, cause):
    live = live_site()
    found = proposed(live)
    before = live.apply(news)["trains"]
    assert dropped(live, found) == (cause,)
    assert live.plan["trains"] == before


def test_a_proposal_that_comes_during_replanning_is_dropped():
    live = live_site(LONG_THEN_SHORT + "".join(f"T{hour} {hour}:00 {hour}:10\n" for hour in range(11, 14)))
    found, live.core.work_limit = proposed(live), 1
    outcome = live.core.step(live.now, [event("09:00 closed track=1 from=11:00 until=13:30")], found)
    assert (live.core.is_replanning, outcome.dropped) == (True, (DropCause.REPLANNING,))
    assert outcome.followed_by(live.core.step(live.now)).dropped == outcome.dropped


def test_a_proposal_that_would_make_trains_swap_places_is_dropped():
    timetable = "train station arrival departure to\nA W 10:00 10:00 S\nB S 10:06 10:10 W"
    layout = {"stations": {"W": {}}, "blocks": line("W", "S", km=10, lines=1, working_time=0)}
    live = live_site(timetable, clearance=0, **layout)
    a, b = sorted(live.core.trains().values(), key=lambda train: train.key.train)
    # B, on the one track, leaves into the block in the instant that A comes out of it onto that track.
    late = a.plans[-1].arrival - b.plans[0].departure
    plans = [replace(plan, arrival=plan.arrival - late, departure=plan.departure - late) for plan in a.plans]
    swap = Proposal((a,), (a.with_plans(tuple(plans)),), 1, live.now + 60)
    assert dropped(live, [swap]) == (DropCause.JAM,)


def test_an_answer_that_gives_no_proposal_is_counted_too():
    live = live_site(optimiser={"least_gain": 27})
    assert dropped(live, proposed(live)) == (DropCause.SMALL_GAIN,)
    assert dropped(live, proposals(live.core.plan_state_copy(), live.now, lambda *_: None)) == (DropCause.NO_SCHEDULE,)


def test_nothing_is_counted_when_a_proposal_is_adopted_or_there_is_nothing_to_gain():
    live = live_site()
    assert dropped(live, proposed(live)) == ()
    assert (live.plan.summary(), proposed(live)) == (SHORT_ONE_FIRST, [])


def test_the_metrics_count_dropped_proposals_by_cause():
    live, metrics = live_site(optimiser={"advisory": True}), Metrics()
    outcome = live.core.step(live.now, proposals=proposed(live) * 3)
    SiteMetrics(metrics, "test").observe(live.core.site, outcome, 0, 0)
    counts = [
        metrics.registry.get_sample_value("stationmaster_dropped_proposals_total", {"site": "test", "cause": cause})
        for cause in ("already_offered", "too_late")
    ]
    assert counts == [2, 0]


@pytest.mark.parametrize("day", [22, 23], ids=["plain", "with maintenance"])
def test_it_gains_on_a_line_with_restarts_and_slow_loops(day):
    def run(policy):
        timetable = load(ROOT / "config" / "single-line", None, policy)
        return replay(timetable, date(2026, 12, day), 1, (), Budget(Effort(0, 10_000)))

    by_priority, best = run("priority"), run("optimise")
    assert best.plan["figures"]["cost"] <= 0.85 * by_priority.plan["figures"]["cost"]
    assert (best.plan["unplaced"], best.dropped.keys() - {DropCause.SMALL_GAIN}) == ([], set())


def test_news_spoils_only_the_proposal_that_it_concerns():
    live = live_site(f"{LONG_THEN_SHORT} C 12:00 12:30\nD 12:01 12:03")
    found = proposed(live)
    live.apply("09:01 expected D delay=1")
    assert improved(live, found).summary() == f"{SHORT_ONE_FIRST} | C 1 12:00-12:30 | D 1 12:32-12:34"


def test_pins_and_promotions_bind_the_optimiser():
    live = live_site(tracks="1 2")
    live.apply("09:00 pinned A track=2", "09:00 pinned B track=2")
    assert improved(live).summary() == SHORT_ONE_FIRST.replace(" 1 ", " 2 ")
    tired = live_site()
    assert tired.apply("09:00 crew A until=10:10").entry("A")["promoted"] == "crew"
    assert improved(tired).summary() == AS_THEY_COME


def test_advice_is_offered_until_it_is_accepted_and_can_be_undone():
    live = live_site(optimiser={"advisory": True})
    plan = improved(live)
    (offer,) = plan["offers"]
    assert (plan.summary(), offer["gain"], offer["until"][11:16]) == (AS_THEY_COME, 26, "10:00")
    assert improved(live.at("09:10"))["offers"] == [offer]
    accepting = f"09:10 accepted offer={offer['offer']}"
    (undo,) = consequences(live.core.fork(), live.now, [event(accepting)])["undo"]
    plan = live.apply(accepting)
    assert (plan.summary(), plan["offers"]) == (SHORT_ONE_FIRST, [])
    live.core.step(live.now, [parse_event(json.dumps(undo))])
    assert live.plan.summary() == AS_THEY_COME


def test_an_offer_lapses_with_time_and_with_a_restart():
    for lapse in (lambda live: live.at("10:00:01"), Live.restart):
        live = live_site(optimiser={"advisory": True})
        (offer,) = improved(live)["offers"]
        assert lapse(live).plan["offers"] == []
        assert "has lapsed" in live.send(f"09:00 accepted offer={offer['offer']}")["detail"]


def test_it_gives_no_train_grounds_for_promotion():
    assert (
        optimised(LONG_THEN_SHORT, tracks="1", classes={"local": {"promote_after": "40 min"}}).summary()
        == SHORT_ONE_FIRST
    )
    timetable = "train class arrival departure\nA mail 10:00 10:30\nB local 10:01 10:03"
    classes = {"mail": {"promote_after": "4 min"}, "local": {}}
    assert improved(live_site(timetable, classes=classes)).summary() == AS_THEY_COME


def test_offers_made_in_one_second_all_stand_and_one_that_no_longer_fits_goes_with_the_next_search():
    live = live_site(f"{LONG_THEN_SHORT} C 12:00 12:30\nD 12:01 12:03", optimiser={"advisory": True})
    for proposal in proposed(live):
        plan = improved(live, [proposal])
    assert len({offer["offer"] for offer in plan["offers"]}) == 2
    live.apply("09:01 closed track=1 from=10:34 until=10:40")
    assert [train["train"] for offer in improved(live, [])["offers"] for train in offer["trains"]] == ["C", "D"]
