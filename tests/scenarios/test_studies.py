"""Paths, occupancy, congestion and what-if on A --- S --- B: 10 min a block for a freight, 5 for an express."""

import pytest

from stationmaster.model.errors import BadInput
from tests.support.scenario import line, write_files
from tests.support.study import picked, study, write_line, written

EXPRESS = "train class station arrival departure to\nE express A 10:00 10:00 B"


def test_arrival_against_departure_is_flat_behind_an_express(tmp_path):
    # The express holds A-S from 10:00 to 10:07 and S-B from 10:05 to 10:12. A freight must leave by 09:43 to keep
    # ahead, or by 09:48 to be overtaken at S, and else waits for 10:07.
    found = study("paths", write_line(tmp_path, EXPRESS), "--one-way --between 09:40-10:10 --every 5")
    assert picked(found["profile"], "ready arrival delay_minutes overtakes") == [
        ("09:40", "10:00", 0, 0),
        ("09:45", "10:22", 17, 1),
        ("09:50", "10:27", 17, 0),
        ("09:55", "10:27", 12, 0),
        ("10:00", "10:27", 7, 0),
        ("10:05", "10:27", 2, 0),
        ("10:10", "10:30", 0, 0),
    ]
    assert picked(found["best"], "departure until total_minutes") == [("10:07", "10:10", 20), ("09:40", None, 20)]


def test_legs_between_changes_of_crew(tmp_path):
    found = study("paths", write_line(tmp_path, EXPRESS), "--one-way --every 6h --start 09:45 --stops S --dwell 15")
    assert picked(found["legs"], "from ready departure arrival total_minutes delay_minutes hours_on_run overtakes") == [
        ("A", "09:45", "09:45", "09:55", 10, 0, 0.17, 0),
        ("S", "10:10", "10:12", "10:22", 12, 2, 0.17, 1),
    ]
    assert picked(found["paths"], "total_minutes delay_minutes") == [(37, 2)]


def test_a_new_passenger_path_stops_at_a_platform(tmp_path):
    site = write_line(tmp_path, EXPRESS, tracks=[{"id": "goods", "platform": False}, {"id": "1"}])
    found = study("paths", site, "--one-way --every 6h --class express --start 10:01 --stops S")
    assert picked(found["calls"], "station track departure") == [
        ("A", None, "10:07"),
        ("S", "1", "10:14"),
        ("B", None, "10:19"),
    ]


def test_proposed_paths_are_judged_in_order(tmp_path):
    rows = [
        "P,freight,A,09:43,09:43,B",
        "Q,freight,A,10:06,10:06,B",
        "R,freight,A,12:00,12:00,",
        "R,freight,S,12:08,12:08,",
    ]
    proposed = written(tmp_path / "p.csv", "\n".join(["train,class,station,arrival,departure,to", *rows]))
    assert picked(
        study("paths", write_line(tmp_path, EXPRESS), "--proposed", proposed)["proposed"], "verdict late_minutes why"
    ) == [
        ("valid", 0, None),
        ("not valid", 1, "E needs the A-S block at 10:06."),
        ("not valid", 2, "it is 2 min too fast from A to S."),
    ]


def test_occupancy_in_bins_that_do_not_divide_the_day(tmp_path):
    found = study("occupancy", write_line(tmp_path, EXPRESS), "--bin 7h --longer-than 11h")
    (block,) = (row for row in found["heat_map"] if row["place"] == "A-S")
    assert block == {"place": "A-S", "00:00": 0, "07:00": round(100 * 7 / 420, 1), "14:00": 0, "21:00": 0}
    assert picked([row for row in found["windows"] if row["place"] == "A-S"], "from minutes") == [("10:07", 833)]


def test_maintenance_goes_where_it_harms_least(tmp_path):
    # Expresses every 3 h, but a local, of half the weight, at 12:00. Four hours that begin as the 09:00 has left hold
    # the local from 12:00 to 13:05.
    rows = [f"T{hour} {'local' if hour == 12 else 'express'} A {hour:02}:00 {hour:02}:00 B" for hour in range(0, 24, 3)]
    site = write_line(tmp_path, "\n".join(["train class station arrival departure to", *rows]))
    found = study("occupancy", site, "--maintenance 4h")["maintenance"]
    assert picked([row for row in found if row["place"] == "A-S"], "from until trains harm") == [
        ("09:05", "13:05", 1, 65)
    ]


def test_congestion_names_the_slow_block_the_allowances_and_the_overtakes(tmp_path):
    timetable = """
        train class   station arrival departure to
        L     local   A       09:40   09:40     -
        L     local   S       09:53   10:20     B
        E     express A       10:00   10:00     B
    """
    site = write_line(tmp_path, timetable, blocks=line("A", "S") + line("S", "B", km=25))
    found = study("congestion", site, "--one-way --seeds 2")
    assert found["bottlenecks"][0]["place"] == "S-B block"
    delays = picked(found["freights"], "delay_minutes")
    assert delays[-1] > 4 * delays[0]
    assert picked(found["allowances"], "train minutes allowance_minutes") == [("L", 13, 3)]
    assert picked(found["overtakes"], "at place train overtakes minutes") == [("10:05", "S", "E", "L", 27)]
    assert sum(row["stop_minutes"] for row in found["loops"]) == 27


@pytest.mark.parametrize(
    ("overlay", "after"),
    [
        ("name: Nothing", 65),
        ("stations: {M: {splits: [S, B], tracks: [1]}}", 118),  # 12 n + 30 <= 1440
        ("every_block: {signals_every: 5}", 202),  # 7 n + 30
        ("classes: {freight: {speed: 120}}", 119),  # 12 n + 15
    ],
)
def test_what_a_change_buys(tmp_path, overlay, after):
    site = write_line(tmp_path, blocks=line("A", "S") + line("S", "B", km=20))
    found = study("what-if", site, written(tmp_path / "o.yaml", overlay), "--one-way --seeds 1 --freights 30")
    figures = {row["key"]: row for row in found["figures"]}
    assert (figures["freights_out"]["before"], figures["freights_out"]["after"]) == (65, after)
    assert (figures["random_delay_minutes"]["change"] < 0) == (after > 65)


def test_a_tight_platform_limits_a_station_until_there_is_another(tmp_path):
    rows = [f"T{n} {10 + n // 4}:{15 * (n % 4):02} {10 + n // 4}:{15 * (n % 4) + 12:02} 1" for n in range(12)]
    site = write_files(tmp_path, "\n".join(["train arrival departure platform", *rows]), tracks="1")
    found = study("what-if", site, written(tmp_path / "o.yaml", "stations: {S: {tracks: [2]}}"))
    figures = {row["key"]: row for row in found["figures"]}
    assert figures["on_time_waiting_minutes"]["before"] == 0
    assert figures["late_waiting_minutes"]["before"] > 2 * figures["late_waiting_minutes"]["after"] > 0
    assert figures["late_kept_per_cent"]["before"] == 100 > figures["late_kept_per_cent"]["after"]
    assert found["limits"][0]["place"] == "track 1 at S"
    assert study("what-if", site)["limits"][0]["now"] == found["limits"][0]["before"]


def test_a_study_of_a_line_needs_one(tmp_path):
    with pytest.raises(BadInput, match="needs a line"):
        study("capacity", write_files(tmp_path, "train arrival\nA 10:00"))
