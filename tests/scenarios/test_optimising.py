"""The `optimise` policy: what it finds, and when the service takes its advice."""

import json
from datetime import date

from stationmaster.live.replay import replay
from stationmaster.live.what_if import consequences
from stationmaster.model.events.parsing import parse_event
from stationmaster.optimiser.budget import Budget
from stationmaster.optimiser.search import Effort, search
from stationmaster.planning.optimise.proposals import proposals
from tests.support.scenario import DATE, Live, Plan, event, line, timetable_for

# First come, B waits from 10:01 until 10:32: 31 min. If it goes first, A waits from 10:00 until 10:05.
LONG_THEN_SHORT = """
    train  arrival  departure
    A      10:00    10:30
    B      10:01    10:03
"""
AS_THEY_COME = "A 1 10:00-10:30 | B 1 10:32-10:34"
SHORT_ONE_FIRST = "B 1 10:01-10:03 | A 1 10:05-10:35"


def optimised(timetable, events=(), **settings):
    timetable = timetable_for(timetable, policy="optimise", **settings)
    return Plan(
        replay(timetable, date.fromisoformat(DATE), 1, list(map(event, events)), Budget(Effort(0, 20_000))).plan
    )


def live_site(timetable=LONG_THEN_SHORT, tracks="1", **settings):
    return Live(timetable, tracks=tracks, policy="optimise", **settings)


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
    for time, price, track in (("09:40", 15, "2"), ("09:55", 15, "1"), ("09:55", 9, "2")):
        live = live_site(timetable, tracks, optimiser={"announced_change": price}).at(time)
        assert improved(live).call("A")["track"] == track


def test_a_proposal_is_dropped_after_news_of_its_trains_or_of_their_way_or_when_its_time_has_passed():
    for news in (
        "09:01 expected B delay=1",
        "09:01 closed track=1 from=10:34 until=10:40",
        "10:00:30 mode mode=automatic",
    ):
        live = live_site()
        found = proposed(live)
        before = live.apply(news)["trains"]
        assert found
        assert improved(live, found)["trains"] == before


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
