"""Forecasts, the causes of waiting, and backward scheduling."""

import pytest

from stationmaster.live.views import enquiries
from stationmaster.model.errors import Rejected
from stationmaster.model.events.path_request import PathRequest
from tests.support.scenario import STRICT, Live, line, moment, plan_for

HEADER = "train class station arrival departure to"
TWO_BLOCKS = {"stations": {"W": {}, "E": {}}, "blocks": line("W", "S", "E")}


def test_a_train_has_a_forecast_for_every_station_that_it_has_yet_to_leave():
    live = Live("train station arrival departure to\nA W 10:00 10:00 -\nA S 10:06 10:08 E", **TWO_BLOCKS)
    live.apply("09:30 expected A station=W delay=10")
    head, trains = live.at("10:12").core.snapshot()
    found = enquiries.all_forecasts(live.core.site, trains, head.now)
    assert [(f["station"], f["arrival"][11:16], f["departure"][11:16], f["delay"]) for f in found] == [
        ("S", "10:16", "10:18", 10),
        ("E", "10:24", "10:24", None),
    ]


def ranking(plan):
    return {each["place"]: each["minutes"] for each in plan["bottlenecks"]}


def test_a_queue_that_stands_two_stations_short_of_a_slow_block_is_put_down_to_that_block():
    # W ---- S ---- B ---- C ~~~~~~~~ E     C-E takes 30 min, the other blocks 3. Only S has room for a queue.
    rows = [f"T{n} local W 10:{5 * n:02} 10:{5 * n:02} E" for n in range(10)]
    plan = plan_for(
        "\n".join([HEADER, *rows]),
        tracks="1 2 3 4 5 6",
        stations={"W": {}, "B": {"tracks": ["1"]}, "C": {"tracks": ["1"]}, "E": {}},
        blocks=line("W", "S", "B", "C", km=5) + line("C", "E", speed=20),
    )
    # They come every 5 min and leave every 32, so train n waits 27 n: 1,215 min in all.
    (worst, *others) = plan["bottlenecks"]
    assert (worst["place"], worst["trains"], worst["minutes"], others) == ("the C-E block", 9, 1215, [])
    assert plan.reason("T9").startswith("Waits 1") and "holds the S-B block" in plan.reason("T9")
    assert worst["stood_at"]["S"] > 300


def test_waiting_at_the_edge_for_a_platform_is_put_down_to_the_platform_not_the_approach():
    rows = "train arrival departure from\nA 10:00 10:30 W\nB 10:10 10:15 W"
    assert ranking(plan_for(rows, tracks="1", **TWO_BLOCKS)) == {"track 1 at S": 22}


def test_waiting_behind_a_train_that_waits_for_a_closure_is_put_down_to_the_closure():
    # A stands from 10:06 to 11:00. B loses 52 min: it follows A into the closed block at 11:08, not at 10:16.
    rows = f"{HEADER}\nA local W 10:00 10:00 E\nB local W 10:10 10:10 E"
    plan = plan_for(rows, ["09:00 closed block=S,E until=11:00"], tracks="1", **TWO_BLOCKS)
    assert ranking(plan) == {"the S-E block": 54 + 52}


def test_separate_causes_are_ranked_and_a_trains_own_delay_is_none():
    rows = f"{HEADER}\nA local W 10:00 10:00 E\nB local E 12:00 12:00 W\nC local W 14:00 14:00 E"
    events = [
        "09:00 restricted block=W,S speed=50 until=11:00",
        "09:00 closed block=S,W until=12:16",
        "13:00 expected C station=W delay=30",
    ]
    assert list(ranking(plan_for(rows, events, **TWO_BLOCKS)).items()) == [("the S-W block", 10), ("the W-S block", 6)]


def test_a_wait_that_the_timetables_slack_gives_back_is_not_counted():
    rows = "train station arrival departure\nA W 10:00 10:00\nA E 10:20 -"  # 8 min in hand
    assert ranking(plan_for(rows, ["09:00 closed block=S,E until=10:17"], **TWO_BLOCKS)) == {"the S-E block": 3}


def test_the_live_ranking_drops_waits_that_are_over():
    live = Live(f"{HEADER}\nA local W 10:00 10:00 E", **TWO_BLOCKS)
    live.apply("09:00 closed block=S,E until=10:30")

    def now_ranked(time):
        board = enquiries.plan_state_of(live.core.site, live.at(time).core.snapshot())
        return [(each["place"], each["minutes"]) for each in enquiries.ranked_bottlenecks(board, live.now)]

    assert (now_ranked("10:10"), now_ranked("10:31")) == ([("the S-E block", 24)], [])


# The freight takes 12 min a block. The express has the W-S block from 11:40 to 11:46, and S-E until 11:52.
WITH_AN_EXPRESS = {"classes": {"express": {"priority": 1}, "freight": {"speed": 50}}, **TWO_BLOCKS}


def latest(by, live=None, **fields):
    live = live or Live(
        f"{HEADER}\nX express W 11:40 11:40 E", tracks=[{"id": 1}, {"id": 2, "length": 500}], **WITH_AN_EXPRESS
    )
    request = PathRequest.of({"class": "freight", "from": "W", "to": "E", "by": moment(by)} | fields)
    return enquiries.latest_start_now(live.core.site, live.core.snapshot(), request, live.now)


@pytest.mark.parametrize(
    ("by", "length", "start"),
    [
        ("11:00", 400, "10:36"),  # a clear run
        ("12:12", 400, "11:48"),  # just behind the express
        ("12:11", 400, "11:26"),  # ahead of it to S (11:38 + 2), where it is overtaken
        ("12:11", 600, "11:20"),  # too long for the loop, so ahead of it all the way (11:44 + 2)
    ],
)
def test_the_latest_start_that_still_meets_a_locomotive(by, length, start):
    answer = latest(by, length=length)
    assert answer["start"] == f"2026-12-23T{start}:00+05:30"
    assert answer["calls"][-1]["arrival"][11:16] <= by


def test_asking_changes_nothing_and_the_answer_can_be_booked():
    live = Live(f"{HEADER}\nX express W 11:40 11:40 E", rules=STRICT, **WITH_AN_EXPRESS)
    before = live.core.state()
    answer = latest("12:11", live)
    assert live.core.state() == before
    words = " ".join(f"{key}={value}" for key, value in answer["event"].items() if key != "type")
    plan = live.apply(f"09:00 added F {words}")
    assert (plan.entry("F")["calls"], plan.arrivals("E")["X"]) == (answer["calls"], "11:52")


def test_where_no_start_will_do_the_answer_says_why():
    assert latest("09:20")["reason"] == "It needs 24 min to reach E, even with the line to itself."
    live = Live(f"{HEADER}\nX express W 11:40 11:40 E", **WITH_AN_EXPRESS)
    live.apply("09:00 closed block=S,E until=11:00")
    assert (latest("11:05", live)["start"], "before 2026-12-23T11:12" in latest("11:05", live)["reason"]) == (
        None,
        True,
    )
    live.apply("09:00 closed block=S,E")
    assert latest("11:05", live)["reason"] == "No way through: the S-E block is closed until further notice."


@pytest.mark.parametrize(
    ("by", "fields", "cause"),
    [
        ("08:00", {}, "'by' has passed"),
        ("16:00", {}, "planned only until"),
        ("noon", {}, "not a date and time"),
        ("11:00", {"class": "tram"}, "no class 'tram'"),
        ("11:00", {"to": "W"}, "two different stations"),
        ("11:00", {"to": "shed"}, "another station"),
        ("11:00", {"lenght": 5}, "Did you mean 'length'"),
    ],
)
def test_a_question_that_makes_no_sense_is_refused(by, fields, cause):
    with pytest.raises(Rejected, match=cause):
        latest(by, **fields)


def test_a_delay_that_a_train_carries_on_to_another_is_put_down_to_where_it_began():
    # X is held 30 min at W, and so is in the S-E block from 10:36, just as A wants it. A follows at 10:44.
    rows = f"{HEADER}\nX express W 10:00 10:00 E\nA local S 10:38 10:38 E"
    assert ranking(plan_for(rows, ["09:00 closed block=W,S until=10:30"], **TWO_BLOCKS)) == {"the W-S block": 36}


def test_waiting_under_single_line_working_is_put_down_to_the_closed_line():
    rows = f"{HEADER}\nA local W 10:00 10:00 E\nX express E 10:02 10:02 W"
    assert ranking(plan_for(rows, ["09:00 closed block=S,E single_line=true"], **TWO_BLOCKS)) == {"the S-E block": 4}


def test_a_slow_loop_and_a_restart_are_put_down_to_what_forced_them():
    rows, tracks = f"{HEADER}\nA local W 10:00 10:00 E", [{"id": 1}, {"id": 2, "penalty": "5 min"}]
    assert ranking(plan_for(rows, ["09:00 closed track=1"], tracks=tracks, **TWO_BLOCKS)) == {"track 1 at S": 5}
    heavy = {"local": {"speed": 72, "acceleration": 0.1, "braking": 0.5}}  # at S at 10:08:20; a restart costs 100 s
    plan = plan_for(rows, ["09:00 closed block=S,E until=10:30"], classes=heavy, **TWO_BLOCKS)
    assert ranking(plan) == {"the S-E block": 23.3} == {"the S-E block": plan["figures"]["waiting"]}


def test_the_latest_start_allows_for_a_fixed_halt_a_start_from_rest_and_a_restriction_that_ends():
    rows, heavy = f"{HEADER}\nX express W 15:00 15:00 E", {"express": {}, "freight": {"speed": 72, "acceleration": 0.1}}
    halting = Live(rows, halts={"freight": "15 min"}, **WITH_AN_EXPRESS)
    assert latest("12:00", halting, **{"from": "S"})["start"][11:19] == "11:48:00"
    assert latest("12:00", Live(rows, classes=heavy, **TWO_BLOCKS), **{"from": "S"})["start"][11:19] == "11:50:00"
    restricted = Live(rows, **WITH_AN_EXPRESS)
    restricted.apply("09:00 restricted block=S,E speed=5 until=10:30")
    assert latest("10:45", restricted)["start"][11:19] == "10:21:00"
