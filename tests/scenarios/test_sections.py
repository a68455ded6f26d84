from tests.support.scenario import Live, line, plan_for


def west_to_east(**block):
    return {"stations": {"W": {}, "E": {}}, "blocks": line("W", "S", "E", **block)}


def test_four_trains_pass_each_other_at_the_one_loop_of_a_single_line():
    plan = plan_for(
        """
        train  arrival  departure  from  to
        A      10:00    10:00      W     E
        B      10:00    10:00      E     W
        C      10:00    10:00      W     E
        D      10:00    10:00      E     W
        """,
        policy="fcfs",
        **west_to_east(lines=1),
    )
    # A block takes 6 min and stays closed for 2 more. A runs free. B waits at E until A is out (10:06 + 2). C follows A
    # as far as the loop, and crosses B there. D waits at E until C is out (10:22 + 2).
    assert plan.summary() == "A 1 10:00-10:00 | C 2 10:08-10:16 | B 1 10:14-10:14 | D 1 10:30-10:30"
    assert plan.summary("E") == "B - 09:54-10:08 | D - 09:54-10:24 | A - 10:06-10:06 | C - 10:22-10:22"
    assert plan.reason("C") == "Waits 8 min to leave: B holds the S-E block until 10:14."


def test_a_train_is_held_short_of_a_single_approach_until_the_bay_is_clear():
    plan = plan_for(
        "train arrival departure from to\nA - 10:10 - W\nB 10:11 - W -",
        tracks="1",
        stations={"W": {}},
        blocks=[{"between": ["W", "S"], "km": 10, "lines": 1}],
    )
    assert plan.summary("W") == "B - 10:05-10:18 | A - 10:16-10:16"
    assert plan.summary() == "A 1 09:40-10:10 | B 1 10:24-10:44"


def test_trains_do_not_swap_places_even_with_no_margins():
    plan = plan_for(
        "train arrival departure from to\nA - 10:10 - W\nB 10:10 - W -",
        tracks="1",
        clearance=0,
        stations={"W": {}},
        blocks=[{"between": ["W", "S"], "km": 10, "lines": 1, "working_time": 0}],
    )
    assert plan.summary() == "A 1 09:40-10:10 | B 1 10:22-10:42"


FOLLOWING = "train arrival departure from\nA 10:00 10:30 W\nB 10:00 10:30 W"


def test_an_absolute_block_takes_one_train_and_automatic_signals_one_in_each_section():
    assert plan_for(FOLLOWING, **west_to_east()).call("B")["arrival"][11:16] == "10:08"  # 6 + 2
    assert plan_for(FOLLOWING, **west_to_east(sections=3)).call("B")["arrival"][11:16] == "10:04"  # 6 / 3 + 2


def test_four_lines_take_two_trains_each_way():
    plan = plan_for(FOLLOWING, **west_to_east(lines=4))
    assert [(plan.call(train)["arrival"][11:16], plan.call(train, "W")["line"]) for train in "AB"] == [
        ("10:00", 1),
        ("10:00", 2),
    ]


def test_a_closed_block_stops_only_its_own_direction():
    rows = "train arrival departure from\nIn 10:00 10:05 W"
    assert plan_for(rows, ["09:00 closed block=S,W until=11:00"], **west_to_east()).summary() == "In 1 10:00-10:05"
    assert (
        plan_for(rows, ["09:00 closed block=S,W until=11:00"], **west_to_east(lines=1)).summary() == "In 1 11:06-11:11"
    )
    assert plan_for(rows, ["09:00 closed block=W,S line=1"], **west_to_east(lines=4)).call("In", "W")["line"] == 2


def test_a_train_in_a_block_when_it_closes_runs_out_of_it():
    plan = plan_for(
        "train arrival departure from\nA 10:00 10:05 W", ["09:55 closed block=W,S"], **west_to_east(sections=3)
    )
    assert plan.summary() == "A 1 10:00-10:05"


def test_a_platform_is_not_promised_without_a_way_out():
    live = Live("train arrival departure from to\nA 10:00 10:05 W E", **west_to_east())
    assert live.apply("09:10 closed block=S,E").listed("unplaced") == {
        "A": "No way through: the S-E block is closed until further notice."
    }
    assert live.apply("10:30 reopened block=S,E").summary() == "A 1 10:36-10:41"


def test_a_train_shut_in_keeps_its_track_until_there_is_a_way_out():
    live = Live("train arrival departure from to\nA 10:00 10:05 W E\nB 11:00 11:05 E W", **west_to_east())
    plan = live.apply("10:02 closed block=S,E")
    assert plan.listed("unplaced")["A"].startswith("Stands on track 1 at S. No way through: the S-E block is closed")
    assert plan.summary() == "B 2 11:00-11:05"
    assert live.apply("10:40 reopened block=S,E").summary() == "A 1 10:00-10:40 | B 2 11:00-11:05"


def test_a_queue_on_the_approach_keeps_its_order_when_the_train_ahead_fails():
    live = Live(
        """
        train  class    arrival  departure  from  to
        A      local    10:00    10:01      W     E
        B      local    10:04    10:05      W     E
        C      express  10:08    10:09      W     E
        """,
        tracks="1",
        **west_to_east(sections=6, working_time=0),
    )
    plan = live.apply("10:03 expected A of=departure time=10:30")
    assert plan.summary() == "A 1 10:00-10:30 | B 1 10:32-10:33 | C 1 10:35-10:36"


def test_a_small_delay_announced_late_does_not_send_a_train_back_to_the_edge():
    live = Live("train arrival departure from\nA 10:00 10:05 W", **west_to_east())
    assert live.apply("09:59 expected A delay=2").summary() == "A 1 10:02-10:07"


def test_a_delay_known_only_for_a_later_station_is_not_spent_on_the_line():
    plan = plan_for(
        "train station arrival departure\nA W 10:00 10:00\nA S 10:06 10:08",
        ["09:00 expected A delay=60"],
        **west_to_east(),
    )
    assert (plan.summary("W"), plan.summary()) == ("A - 11:00-11:00", "A 1 11:06-11:08")
