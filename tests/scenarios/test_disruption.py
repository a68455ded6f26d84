"""Works, restrictions and manual mode. Blocks take 6 min and stay closed for 2 more.

W ======= S ======= E
"""

import pytest

from tests.support.scenario import Live, event, line, plan_for, timetable_for

DOUBLE = {"stations": {"W": {}, "E": {}}, "blocks": line("W", "S", "E")}
EAST = "train class station arrival departure to\nA local W 10:00 10:00 E"
PATROL = {"name": "patrol", "block": ["S", "E"], "from": "10:00", "until": "11:00", "days": "Wed Fri"}


def test_a_maintenance_block_comes_round_on_its_days():
    plan = plan_for(EAST, days=3, maintenance=[PATROL], **DOUBLE)
    assert [train["calls"][-1]["arrival"][8:16] for train in plan["trains"]] == ["23T11:06", "24T10:12", "25T11:06"]
    assert plan.reason("A", date="2026-12-25") == (
        "Waits 54 min to leave: the S-E block is closed for maintenance until 11:00."
    )


def test_a_maintenance_block_that_is_called_off_stays_off_and_the_next_stays_on():
    live = Live(EAST, maintenance=[PATROL], **DOUBLE)
    live.apply("09:00 reopened closure=patrol_2026-12-23")
    assert live.restart().at("10:30").plan.arrivals("E") == {"A": "10:12"}
    assert live.at("2026-12-25T09:00").plan.arrivals("E") == {"A": "11:06"}


def test_maintenance_follows_an_edit_of_the_site_file():
    live = Live(EAST, maintenance=[PATROL], **DOUBLE)
    shorter = timetable_for(EAST, maintenance=[PATROL | {"until": "10:30"}], **DOUBLE)
    assert live.restart(shorter).plan.arrivals("E") == {"A": "10:36"}
    assert live.restart(timetable_for(EAST, **DOUBLE)).plan.arrivals("E") == {"A": "10:12"}


@pytest.mark.parametrize(
    ("words", "arrives"),
    [
        ("block=S,E speed=50", "10:18"),  # 12 min, not 6
        ("block=S,E speed=20 from_km=2 to_km=4.5", "10:18"),  # 7.5 min for what took 1.5
        ("block=S,E speed=50 from=10:11", "10:18"),  # it would still be in the block
        ("block=S,E speed=50 from=10:12", "10:12"),
        ("block=S,E speed=50 until=10:06", "10:12"),
        ("block=E,S speed=50", "10:12"),  # the other line
        ("block=S,E speed=120", "10:12"),
    ],
)
def test_a_temporary_restriction_slows_the_trains_that_meet_it(words, arrives):
    assert plan_for(EAST, [f"09:00 restricted {words}"], **DOUBLE).arrivals("E") == {"A": arrives}


def test_overlapping_restrictions_do_not_add_up_and_separate_ones_do():
    def arrives(second):
        return plan_for(EAST, ["09:00 restricted block=S,E speed=50 to_km=5", second], **DOUBLE).arrivals("E")["A"]

    assert arrives("09:00 restricted block=S,E speed=25 to_km=5") == "10:21"  # 12 + 3
    assert arrives("09:00 restricted block=S,E speed=25 from_km=5") == "10:24"  # 6 + 12


def test_a_restriction_is_explained_published_kept_and_lifted():
    live = Live(EAST, **DOUBLE)
    live.apply("09:00 restricted block=S,E speed=50 restriction=slip")
    plan = live.restart().plan
    assert plan.reason("A", "E") == "Loses 6 min to a speed restriction on the way from S."
    assert [(r["restriction"], r["block"], r["speed"], r["until"]) for r in plan["restrictions"]] == [
        ("slip", ["S", "E"], 50, None)
    ]
    plan = live.apply("09:30 unrestricted restriction=slip")
    assert (plan.arrivals("E"), plan["restrictions"], plan.reason("A", "E")) == ({"A": "10:12"}, [], "")
    assert live.send("09:20 restricted block=S,E speed=50 restriction=slip")["status"] == "stale"


def test_a_restriction_binds_a_train_from_the_next_signal_on():
    site = {"stations": {"W": {}, "E": {}}, "blocks": line("W", "S", "E", sections=3)}
    plan = plan_for(EAST, ["10:07 restricted block=S,E speed=50"], **site)
    assert plan.arrivals("E") == {"A": "10:16"}  # 2 + 4 + 4


BOTH = f"{EAST}\nB express E 10:02 10:02 W"  # B is in the E-S block until 10:08


def test_single_line_working_takes_trains_past_a_closed_line_in_turn():
    closed = "09:00 closed block=S,E until=12:00"
    assert plan_for(BOTH, [closed], **DOUBLE).arrivals("E")["A"] == "12:06"
    plan = plan_for(BOTH, [f"{closed} single_line=true"], **DOUBLE)
    assert (plan.arrivals("E")["A"], plan.arrivals("W")["B"], plan.call("A")["wrong_line"]) == ("10:16", "10:14", True)
    assert plan.reason("A") == (
        "Waits 4 min to leave: B holds the E-S block until 10:08. Runs on the wrong line to E, past a closure."
    )


def test_single_line_working_can_have_its_own_speed():
    plan = plan_for(BOTH, ["09:00 closed block=S,E single_line=true single_line_speed=25"], **DOUBLE)
    assert (plan.arrivals("E")["A"], plan.arrivals("W")["B"]) == ("10:34", "10:14")  # 24 min from 10:10


def test_the_wrong_line_opens_to_a_train_that_had_no_way_and_closes_with_the_reopening():
    live = Live(BOTH, **DOUBLE)
    assert list(live.apply("09:00 closed block=S,E").listed("unplaced")) == ["A"]
    assert live.apply("09:10 closed block=S,E single_line=true").arrivals("E")["A"] == "10:16"
    plan = live.apply("09:20 reopened block=S,E")
    assert (plan.arrivals("E")["A"], "wrong_line" in plan.call("A")) == ("10:12", False)


def test_a_closure_with_single_line_working_retries_no_train_that_is_gone_before_it_begins():
    live = Live(BOTH, **DOUBLE)
    live.apply("09:00 closed block=S,E until=10:30")

    def work_for(passing):
        tomorrow = event(f"09:00 closed block=S,E single_line={passing} from=2026-12-24T09:00")
        return live.core.fork().step(live.now, [tomorrow]).work

    assert work_for("true") == work_for("false")


def test_a_train_on_the_wrong_line_runs_out_of_it_after_the_reopening():
    live = Live(f"{EAST}\nB local E 10:09 10:09 W", **DOUBLE)
    plan = live.apply("09:00 closed block=S,E single_line=true", "10:07 reopened block=S,E")
    assert (plan.call("A")["wrong_line"], plan.arrivals("S")["B"]) == (True, "10:20")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("closed track=1 single_line=true", "Only a block with a line each way"),
        ("closed block=S,E single_line_speed=30", "needs 'single_line'"),
        ("restricted block=W,E speed=30", "No block joins W to E"),
        ("restricted block=S,E speed=30 from_km=8 to_km=11", "within the block's 10 km"),
        ("restricted block=S,E speed=30 until=08:00", "'until' must be later"),
        ("unrestricted restriction=slip", "There is no restriction 'slip'"),
    ],
)
def test_an_impossible_order_is_refused_with_its_cause(words, cause):
    receipt = Live(EAST, **DOUBLE).send(f"09:00 {words}")
    assert (receipt["status"], cause in receipt["detail"]) == ("rejected", True), receipt


TWO = "train arrival departure platform\nA 10:00 10:10 1\nB 10:20 10:30 1"


def test_in_manual_mode_a_clash_is_reported_and_no_train_is_moved():
    live = Live(TWO)
    plan = live.apply("09:00 mode mode=manual", "09:10 expected A delay=15")
    assert (plan["mode"], plan.summary()) == ("manual", "A 1 10:15-10:25 | B 1 10:20-10:30")
    warning = "Track 1 at S: A (10:15-10:25) clashes with B (10:20-10:30)."
    assert [(alert["kind"], alert["text"]) for alert in live.restart().plan["alerts"]] == [("conflict", warning)]
    plan = live.apply("09:20 pinned B track=2")
    assert (plan.summary(), plan.alerts) == ("A 1 10:15-10:25 | B 2 10:20-10:30", [])


def test_manual_mode_warns_of_closures_and_leaving_it_mends_every_conflict():
    live = Live(TWO, mode="manual")
    plan = live.apply("09:10 closed track=1 from=10:15")
    assert (plan.summary(), plan.alerts) == (
        "A 1 10:00-10:10 | B 1 10:20-10:30",
        ["B uses track 1 at S while it is closed."],
    )
    plan = live.apply("09:20 mode mode=automatic")
    assert (plan.summary(), plan.alerts) == ("A 1 10:00-10:10 | B 2 10:20-10:30", [])


def test_manual_mode_warns_once_of_two_trains_that_would_meet_in_a_block():
    site = {"stations": {"W": {}, "E": {}}, "blocks": line("W", "S", "E", lines=1, sections=3)}
    plan = Live(f"{EAST}\nB express E 10:06 10:06 W", mode="manual", **site).plan
    assert [text.split(":")[0] for text in plan.alerts] == ["The S-E block"]


def test_a_report_at_any_station_corrects_the_rest_of_the_journey_and_the_crossings():
    stations = {"W": {}, "P": {"tracks": ["1", "2"]}, "E": {}}
    live = Live(f"{EAST}\nB express E 10:08 10:08 W", stations=stations, blocks=line("W", "S", "P", "E", lines=1))
    assert (live.plan.summary("P"), live.plan.arrivals("E")["A"]) == ("A 2 10:12-10:16 | B 1 10:14-10:14", "10:22")
    # It is 8 min late at S, where it has no row. B need not wait for it now, and has the S-P block until 10:20.
    plan = live.apply("10:05 expected A station=S delay=8", "10:14 arrived A station=S")
    assert plan.call("A")["departure"][11:16] == "10:22"
    assert (plan.arrivals("E")["A"], plan.arrivals("S")["B"]) == ("10:34", "10:20")


def test_time_that_a_forecast_loses_further_on_is_spent_in_a_station_where_others_can_pass():
    live = Live(f"{EAST}\nB local W 10:10 10:10 E", **DOUBLE)
    plan = live.apply("10:01 expected A station=E delay=60")
    assert (plan.summary(), plan.arrivals("E")) == ("A 2 10:06-11:06 | B 1 10:16-10:16", {"A": "11:12", "B": "10:22"})


def test_when_reports_leave_no_way_out_an_alert_names_the_trains_and_the_rest_are_planned():
    live = Live(
        f"{EAST}\nB local E 10:30 10:30 W\nOther local N 11:00 11:00 E",
        tracks="1",
        stations={"W": {}, "P": {"tracks": ["1"]}, "E": {}, "N": {}},
        blocks=line("W", "S", "P", "E", lines=1) + line("N", "E"),
        tracking="events",
    )
    plan = live.apply("10:06 arrived A station=S", "10:06 arrived B station=P")
    deadlocks = [alert["text"] for alert in plan["alerts"] if alert["kind"] == "deadlock"]
    assert deadlocks == ["A and B block each other. One must be set back, or cancelled and removed."]
    assert (sorted(plan.listed("unplaced")), plan.arrivals("E")) == (["A", "B"], {"Other": "11:06"})
    plan = live.apply("10:10 cancelled B", "10:20 reopened station=P track=1")
    assert (plan["unplaced"], plan.arrivals("E")["A"]) == ([], "10:32")


def test_a_queue_behind_a_closure_is_no_deadlock():
    live = Live(f"{EAST}\nB local W 10:08 10:08 E", tracks="1", **DOUBLE)
    plan = live.apply("09:00 closed block=S,E until=11:00", "10:20 closed block=S,E")
    assert [alert["kind"] for alert in plan["alerts"]] == ["unplaced", "unplaced"]


def test_a_warning_lasts_as_long_as_the_clash_and_automatic_mode_takes_the_clocks_guess_back():
    live = Live("train arrival departure platform\nA 10:00 10:30 1\nB 10:05 10:35 1", mode="manual")
    assert len(live.at("10:06").plan.alerts) == 1
    plan = live.apply("10:07 mode mode=automatic")
    assert (plan.summary(), plan.alerts) == ("A 1 10:00-10:30 | B 2 10:05-10:35", [])


def test_in_manual_mode_trains_are_shown_obeying_single_line_working():
    plan = Live(EAST, mode="manual", **DOUBLE).apply("09:00 closed block=S,E single_line=true")
    assert (plan.call("A")["wrong_line"], plan.alerts) == (True, [])


def test_one_restriction_can_hold_a_train_back_until_another_begins():
    events = [f"09:00 restricted block=S,E speed=20 {words}" for words in ("to_km=5", "from_km=5 from=10:15")]
    assert plan_for(EAST, events, **DOUBLE).arrivals("E") == {"A": "10:36"}


def test_a_timetable_that_is_faster_than_its_class_does_not_break_a_restriction():
    rows = "train station arrival departure\nA W 10:00 10:00\nA S 10:06 10:06"
    plan = plan_for(rows, ["09:00 restricted block=W,S speed=60"], classes={"local": {"speed": 60}}, **DOUBLE)
    assert plan.arrivals("S") == {"A": "10:10"}


def test_a_train_waits_for_a_restriction_to_end_if_that_is_quicker():
    plan = plan_for(EAST, ["09:00 restricted block=S,E speed=10 until=10:07"], **DOUBLE)
    assert (plan.arrivals("E"), plan.reason("A")) == (
        {"A": "10:13"},
        "Waits 1 min to leave: a speed restriction ends then.",
    )


def test_a_lifting_that_overtakes_its_restriction_still_ends_it():
    plan = Live(EAST, **DOUBLE).apply("09:20 unrestricted block=S,E", "09:10 restricted block=S,E speed=20")
    assert (plan.arrivals("E"), plan["restrictions"]) == ({"A": "10:12"}, [])


def test_a_train_that_maintenance_would_put_off_for_days_is_unplaced():
    works = PATROL | {"block": ["W", "S"], "from": "00:00", "until": "24:00", "days": "Mon-Fri"}
    why = plan_for(EAST, maintenance=works, **DOUBLE).listed("unplaced")["A"]
    assert why.startswith("No way through: the W-S block is closed for maintenance until")


def test_a_late_report_puts_the_trains_in_a_block_back_in_the_order_in_which_they_entered():
    site = {"stations": {"W": {}, "E": {}}, "blocks": line("W", "S", "E", sections=3, working_time=0)}
    live = Live(f"{EAST}\nX express W 10:02 10:02 E", tracking="events", **site)
    live.apply("10:02 departed X station=W")
    plan = live.at("10:05").apply("10:00 departed A station=W")
    assert plan.arrivals("S")["A"] < plan.arrivals("S")["X"]


def test_trains_that_reports_have_put_out_of_their_old_order_are_given_a_new_one():
    # W --- P --- S --- Q --- E, and only S has a loop. They were to cross at E, so neither can now go first.
    stations = {"W": {}, "P": {"tracks": ["1"]}, "Q": {"tracks": ["1"]}, "E": {}}
    blocks = line("W", "P", "S", "Q", "E", lines=1)
    live = Live(f"{EAST}\nB local E 11:00 11:00 W", stations=stations, blocks=blocks, tracking="events")
    plan = live.apply("10:06 arrived A station=P", "10:06 arrived B station=Q")
    assert (plan["unplaced"], plan.arrivals("E")["A"], plan.arrivals("W")["B"]) == ([], "10:26", "10:26")


@pytest.mark.parametrize("sections", [1, 3])
def test_trains_reported_into_one_block_from_both_ends_stay_there_until_one_is_out(sections):
    site = {"stations": {"W": {}, "E": {}}, "blocks": line("W", "S", "E", lines=1, sections=sections)}
    live = Live(
        "train station arrival departure\nA W 10:00 10:00\nA S 10:06 10:06\nB S 10:00 10:00\nB W 10:06 10:06",
        tracking="events",
        **site,
    )
    plan = live.apply("10:00 departed A station=W", "10:00 departed B station=S")
    assert "A and B block each other. One must be set back, or cancelled and removed." in plan.alerts
    assert list(live.apply("10:05 cancelled A").listed("unplaced")) == ["B"]
    assert live.apply("10:30 reopened block=W,S").arrivals("W")["B"] >= "10:30"


def test_a_train_cancelled_in_a_block_stops_the_one_behind_it_but_not_the_one_ahead():
    rows = "\n".join([EAST, "B local W 10:02 10:02 E", "C local W 10:04 10:04 E"])
    site = {"stations": {"W": {}, "E": {}}, "blocks": line("W", "S", "E", sections=3, working_time=0)}
    live = Live(rows, tracking="events", **site)
    live.apply("10:00 departed A station=W", "10:02 departed B station=W", "10:04 departed C station=W")
    plan = live.apply("10:05 cancelled B")
    assert (plan.arrivals("S"), list(plan.listed("unplaced"))) == ({"A": "10:06"}, ["C"])


def test_a_long_train_reported_in_a_short_loop_is_an_alert_even_if_it_need_not_stop():
    rows = "train station arrival departure to length\nA W 10:00 10:00 E 600"
    plan = Live(rows, tracks=[{"id": 1}, {"id": 2, "length": 400}], **DOUBLE).apply("10:06 arrived A station=S track=2")
    assert "A is reported on track 2, which is too short for it to stand on." in plan.alerts
