"""On A --- S --- B, unless a test says otherwise: 10 min a block for a freight, and 2 min of working time."""

import pytest

from stationmaster.model.errors import BadInput
from stationmaster.studies.fitting import day
from tests.support.scenario import line
from tests.support.study import picked, run, study, write_line


def capacity(tmp_path, flags="", **site):
    return study("capacity", write_line(tmp_path, **site), "--seeds 0", flags)


def starts(found):
    return [train["calls"][0]["departure"][11:16] for train in found["trains"]]


def test_an_empty_double_line_takes_one_freight_each_headway(tmp_path):
    # The nth, from 0, arrives at 12 n + 20 <= 1440: 119. Scott: 0.7 * 1440 / 12. Raw: 0.7 * 1440 / 10.
    found = capacity(tmp_path)
    assert picked(found["directions"], "from to trains mean_minutes scott raw") == [
        ("A", "B", 119, 20, 84, 100),
        ("B", "A", 119, 20, 84, 100),
    ]
    assert len(found["trains"]) == 238


@pytest.mark.parametrize(
    ("flags", "site", "trains"),
    [
        ("--speed 30", {}, 64),  # 22 n + 40 <= 1440
        ("--working-time 0", {}, 143),  # 10 n + 20 <= 1440, and the last arrives on the stroke of midnight
        ("--working-time 10", {}, 72),  # 20 n + 20
        ("", {"blocks": line("A", "S", "B", sections=2)}, 203),  # 7 n + 20
        ("", {"lines": 4}, 238),
        ("--freights 7", {}, 7),
        (
            "",
            {"maintenance": {"name": "m", "block": ["A", "S"], "from": "00:00", "until": "12:00"}},
            59,
        ),  # 720 + 12 n + 20
    ],
)
def test_capacity_by_hand(tmp_path, flags, site, trains):
    assert picked(capacity(tmp_path, f"--one-way {flags}", **site)["directions"], "trains") == [trains]


def test_a_single_block_is_shared_in_sets(tmp_path):
    # 12 n + 10 <= 1440 is 120 in all.
    site = {"blocks": line("A", "S", lines=1), "stations": {"A": {}}}
    found = capacity(tmp_path, "--from A --to S --sets 3", **site)
    assert picked(found["directions"], "trains scott") == [(60, 42), (60, 42)]
    order = sorted((train["calls"][0]["departure"], train["calls"][0]["station"]) for train in found["trains"])
    assert "".join(origin for _, origin in order[:8]) == "AAASSSAA"


@pytest.mark.parametrize(("local_leaves", "first_freight"), [("00:12:00", "00:00"), ("00:11:59", "00:23")])
def test_exactly_the_working_time_is_enough(tmp_path, local_leaves, first_freight):
    timetable = f"train station arrival departure to\nL A {local_leaves} {local_leaves} B"
    assert starts(capacity(tmp_path, "--one-way --freights 1", timetable=timetable)) == [first_freight]


def test_a_train_from_the_day_before_is_in_the_way(tmp_path):
    timetable = "train days station arrival departure to\nL Tue A 23:55 23:55 B"
    assert starts(capacity(tmp_path, "--one-way --freights 1", timetable=timetable)) == ["00:07"]


def test_clashes_in_the_timetable_are_reported_and_left(tmp_path):
    timetable = "train station arrival departure to\nL A 00:05 00:05 B\nM A 00:09 00:09 B"
    found = capacity(tmp_path, "--one-way --freights 1", timetable=timetable)
    assert picked(found["clashes"], "at place first second") == [
        ("00:09", "A-S block", "L", "M"),
        ("00:19", "S-B block", "L", "M"),
    ]
    assert [train["calls"][0]["departure"][11:16] for train in found["timetabled"]] == ["00:05", "00:09"]
    assert starts(found) == ["00:21"]


def test_freights_are_fired_behind_a_fast_train_and_ahead_of_a_slow_one(tmp_path):
    timetable = """
        train class   station arrival departure to
        E     express A       06:00   06:00     B
        L     local   A       12:00   12:00     -
        L     local   B       12:40   12:40     -
    """
    found = capacity(tmp_path, "--one-way --freights 2 --firing around-passengers", timetable=timetable)
    assert starts(found) == ["06:07", "11:48"]


def test_both_measures_where_the_second_block_is_slower(tmp_path):
    # Blocks of 10 and 20 min: the nth arrives at 22 n + 30, so 65 do. Fired at once, the nth leaves at 12 n and takes
    # 30 + 10 n, which is within 1.5 times 30 min for two. If each starts as late as it must, all 65 keep to that.
    found = capacity(tmp_path, "--one-way --times-desirable 1.5", blocks=line("A", "S") + line("S", "B", km=20))
    assert picked(found["directions"], "trains within_limit only_within_limit critical_block") == [(65, 2, 65, "S-B")]


def test_planning_together_moves_the_queue_off_the_line(tmp_path):
    found = capacity(tmp_path, "--one-way --optimise --steps 40", blocks=line("A", "S") + line("S", "B", km=20))
    plain, optimised = found["methods"]
    assert (plain["trains"], optimised["trains"], len(found["trains"])) == (65, 65, 65)
    assert optimised["mean_minutes"] < 30.5  # none need wait
    assert plain["mean_minutes"] > 50  # all but the first few stand at S for a headway or more


def test_a_sweep_is_its_cases_one_by_one(tmp_path):
    found = capacity(tmp_path, "--one-way --speed 30,60 --working-time 2 --working-time 10")
    assert picked(found["sweep"], "speed_kmh working_minutes trains") == [
        (30, 2, 64),
        (30, 10, 47),
        (60, 2, 119),
        (60, 10, 72),
    ]


def test_mixed_capacity_is_near_that_of_a_queue_with_one_server(tmp_path):
    # M/D/1, served in 12 min: the wait is 6 r / (1 - r), which is the free 20 min at r = 0.77, or 92 a day.
    (found,) = study("capacity", write_line(tmp_path), "--one-way --seeds 8")["directions"]
    assert 85 <= found["mixed"] <= 110
    assert 0 < found["mixed_deviation"] < 20


def test_the_search_for_mixed_capacity_ends_where_one_freight_is_too_many(tmp_path):
    works = {"name": "m", "block": ["A", "S"], "from": "00:00", "until": "23:59"}
    found = study("capacity", write_line(tmp_path, maintenance=works), "--one-way --seeds 2")
    assert picked(found["directions"], "trains mean_minutes mixed") == [(0, None, 0)]


def test_a_path_that_the_checker_refuses_is_never_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(day.StudyDay, "add", lambda self, *trains: self.fitted.update({t.key: t for t in trains}))
    with pytest.raises(AssertionError, match="The checker refuses a path"):
        run("capacity", write_line(tmp_path), "--freights 2 --seeds 0")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--speed 0", "--speed: '0' will not do"),
        ("--speed nan", "--speed: 'nan' will not do"),
        ("--working-time -1", "--working-time: '-1' is not a duration"),
        ("--efficiency 70", "from 0.01 to 1"),
        ("--from AA", "no station 'AA'"),
        ("--from A --to A", "must be different"),
        ("--class fraight", "Did you mean 'freight'"),
        ("--speed 1", "needs 40.0 h from A to B"),
        ("--optimise --speed 30,40", "one speed and one working time"),
        ("--html no/such/folder.html", "--html: cannot write"),
    ],
)
def test_impossible_settings_name_their_cause(tmp_path, flags, message):
    with pytest.raises(BadInput, match=message):
        capacity(tmp_path, flags, km=20)
