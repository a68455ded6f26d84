"""What trains with no times cost: the unplaced, the held, and those behind them."""

from csv import DictReader

from stationmaster.formats.day_record import as_record
from stationmaster.live.views import enquiries, history, statistics
from tests.scenarios.test_what_if import weigh
from tests.support.scenario import Live, line, plan_for

ONE = "train class arrival departure\nA express 10:00 10:10"
QUEUE = "train arrival departure\nA 10:00 10:10\nB 10:05 10:15\nC 10:30 10:40"


def test_an_unplaced_train_waits_for_a_whole_window():
    figures = plan_for(ONE, ["09:00 closed track=1"], tracks="1", look_ahead="3 h")["figures"]
    assert (figures["cost"], figures["waiting"], figures["waiting_outside"]) == (2 * 180, 180, 180)


def test_or_for_as_long_as_it_would_have_waited():
    plan = plan_for(ONE, ["09:00 closed track=1 until=2026-12-25T10:00"], tracks="1")
    assert (list(plan.listed("unplaced")), plan["figures"]["waiting"]) == (["A"], 48 * 60)


def test_stranding_a_train_that_had_a_longer_wait_is_no_gain_and_freeing_it_no_loss():
    live = Live(ONE, tracks="1")
    live.apply("09:00 closed track=1 until=20:00")
    assert weigh(live, "09:00 closed track=1 closure=more")["cost"] == 0
    live.apply("09:00 closed track=1 closure=more")
    assert weigh(live, "09:00 reopened closure=more")["cost"] == 0


def test_a_train_beyond_the_window_is_not_unplaced():
    live = Live("train arrival departure\nA 22:00 22:10")
    assert weigh(live, "09:00 expected A date=2026-12-23 delay=5")["cost"] == 0


def test_a_hold_that_never_ends_adds_nothing_to_the_days_figures():
    plan = plan_for(QUEUE, ["10:02 held A"], tracks="1")
    assert (plan["figures"]["cost"], plan["figures"]["longest_wait"], plan["bottlenecks"]) == (0, 0, [])
    assert plan.reason("B") == "Waits outside: A holds track 1 until further notice."
    assert plan.reason("C") == "Waits outside: B holds track 1 until further notice."


def test_it_counts_in_full_once_it_has_ended():
    # A leaves 20 min late, which is 10 on average. B comes at 10:32, and C at 10:44.
    assert plan_for(QUEUE, ["10:02 held A", "10:30 released A"], tracks="1")["figures"]["waiting"] == 10 + 27 + 14


def test_a_hold_shows_no_minutes_and_no_gain_in_a_what_if_and_nor_does_its_release():
    live = Live(QUEUE, tracks="1")
    answer = weigh(live, "10:02 held A")
    assert (answer["cost"], [(move["held"], move["minutes"]) for move in answer["moves"]]) == (0, [(True, 0)] * 3)
    live.apply("10:02 held A")
    answer = weigh(live, "10:30 released A")
    assert (answer["cost"], [(move["held"], move["minutes"]) for move in answer["moves"]]) == (0, [(False, 0)] * 3)


def test_a_queue_along_the_line_counts_in_no_statistic_but_other_waiting_does():
    timetable = """
        train  station  arrival  departure
        A      M        09:50    09:52
        A      S        10:00    10:10
        B      M        10:20    10:22
        B      S        10:30    10:40
        C      M        10:50    10:52
        X      E        11:00    11:10
        Y      E        11:05    11:15
    """
    one_track = {"tracks": [{"id": 1}]}
    live = Live(timetable, tracks="1", stations={"M": one_track, "E": one_track}, blocks=line("M", "S", "E"))
    live.apply("10:02 held A")
    site, snapshot = live.core.site, live.core.snapshot()
    assert statistics.day_so_far(site, live.core.trains(), live.now).waiting == 5  # Y's
    assert [seconds for _, seconds in statistics.waits_ahead(site, snapshot.trains)] == [0]
    ranking = enquiries.ranked_bottlenecks(enquiries.plan_state_of(site, snapshot))
    assert [(each["station"], each["minutes"]) for each in ranking] == [("E", 5)]


def test_the_days_record_leaves_such_times_empty():
    live = Live(QUEUE, tracks="1")
    live.apply("10:02 held A")
    rows = DictReader(as_record(live.core.site, live.core.snapshot().trains, live.now).decode("utf-8-sig").splitlines())
    assert [(row["arrival_delay"], row["departure_delay"]) for row in rows] == [("0.0", ""), ("", ""), ("", "")]


def test_the_history_of_a_train_behind_a_hold_gives_no_time_and_does_not_grow():
    live, steps = Live(QUEUE, tracks="1"), []
    for time in ("09:00", "10:02", "12:00", "14:00"):
        live.apply(*["10:02 held A"] * (time == "10:02"))
        steps += [(live.now, [], train) for train in live.at(time).core.snapshot().trains if train.key.train == "B"]
    assert [line.text for line in history.story(live.core.site, steps)][1:] == [
        "Now S, track 1, time not known. Waits outside: A holds track 1 until further notice."
    ]
