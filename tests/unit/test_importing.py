import csv
import gzip
import json
from datetime import date, timedelta

import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage, TripDescriptor

from stationmaster import api
from stationmaster.formats.site.loading import load
from stationmaster.model.times import iso
from tests.support.commands import command
from tests.support.feeds import GTFS, SAMPLES, at, write_gtfs, write_site
from tests.support.scenario import DATE, Plan
from tests.support.shared import SHARED, needs_reference_data


def imported(tmp_path, *flags, first="2026-12-21", trips="", times="", **tables):
    more = {"trips": GTFS["trips"] + trips, "stop_times": GTFS["stop_times"] + times}
    feed = write_gtfs(tmp_path / "gtfs.zip", **more | tables)
    said = command("import", "gtfs", feed, "--station", "S", "--date", first, "--output", tmp_path / "out", *flags)
    return load(tmp_path / "out"), said


def dates_of(timetable, train, first=date(2026, 12, 1), days=60):
    return [day.strftime("%d") for n in range(days) if timetable.runs_of(train, day := first + timedelta(n))]


def test_a_week_with_its_exceptions_and_platforms(tmp_path):
    timetable, said = imported(
        tmp_path, trips="B,all,bus,,\n", times="bus,8:00:00,8:00:00,S,1\nbus,8:30:00,8:30:00,E,2\n"
    )
    assert dates_of(timetable, "11") == ["21", "22", "23", "24", "27"]
    assert (timetable.site.name, timetable.site.timezone, list(timetable.numbers)) == (
        "Sandgate",
        "Europe/London",
        ["11"],
    )
    assert [(track.id, track.stop_id) for track in timetable.site.stations["S"].tracks] == [("1", "S1")]
    assert ("1 trips by road or water are left out" in said, "proposed" in said) == (True, False)


def test_over_several_weeks_the_exceptions_are_dates(tmp_path):
    timetable, _ = imported(tmp_path, "--days", 21)
    assert " ".join(dates_of(timetable, "11")) == "21 22 23 24 27 28 29 30 31 01 04 05 06 07 08"
    assert len(timetable.trains) == 1


def test_a_time_past_midnight_is_on_the_next_date_and_counts_from_noon_less_twelve_hours(tmp_path):
    # On 25 October 2026 the clocks go back at 02:00, so 25:30 of the day before and 00:30 of that day are both 01:30.
    trips = "R,all,late,,\nR,all,early,,\nR,all,twice,,\n"
    times = "".join(
        f"{n},{t}:00,{t}:00,S1,1\n{n},30:00:00,30:00:00,E,2\n"
        for n, t in (("late", "25:30"), ("early", "0:30"), ("twice", "1:30"))
    )
    timetable, _ = imported(tmp_path, first="2026-10-24", trips=trips, times=times)

    def leaving(day):
        runs = timetable.runs_on(date(2026, 10, day))
        return {
            run.key.train: (iso(run.timetabled, timetable.site.zone)[11:], run.origin_days)
            for run in runs
            if run.key.train != "11"
        }

    assert leaving(25) == {
        "late": ("01:30:00+01:00", 1),
        "early": ("01:30:00+01:00", 0),
        "twice": ("01:30:00+00:00", 0),
    }
    assert leaving(26) == {
        "late": ("01:30:00+00:00", 1),
        "early": ("00:30:00+00:00", 0),
        "twice": ("01:30:00+00:00", 0),
    }


def test_a_block_is_a_turnaround_and_frequencies_are_runs(tmp_path):
    trips = "R,all,in,21,x\nR,all,out,22,x\nR,all,often,=30,\n"
    times = "in,7:00:00,7:00:00,W,1\nin,7:10:00,7:10:00,S2,2\nout,7:16:00,7:16:00,S2,1\nout,7:26:00,7:26:00,W,2\n"
    times += "often,0:00:00,0:00:00,W,1\noften,,,S1,2\noften,0:20:00,0:20:00,E,3\n"
    imported(
        tmp_path,
        trips=trips,
        times=times,
        frequencies="trip_id,start_time,end_time,headway_secs\noften,12:00:00,13:00:00,1800\n",
    )
    plan = Plan(api.plan(tmp_path / "out", date(2026, 12, 23)))
    assert (
        plan.summary()
        == "21 2 07:10-07:13 | 22 2 07:13-07:16 | 11 1 10:00-10:02 | =30 1 12:10-12:10 | =30 1 12:40-12:40"
    )
    assert "'=30" in (tmp_path / "out" / "timetable.csv").read_text()


def test_a_line_gets_blocks_and_enough_tracks(tmp_path):
    feed = write_gtfs(tmp_path / "folder")
    said = command("import", "gtfs", feed, "--from", "west", "--to", "E", "--date", DATE, "--output", tmp_path)
    assert [(block.between, block.km) for block in load(tmp_path).site.blocks] == [(("W", "S"), 7), (("S", "E"), 7)]
    assert "enough tracks for the timetable are proposed: 2 at W, 2 at E" in said
    assert Plan(api.plan(tmp_path, date(2026, 12, 23))).summary("S") == "11 1 10:00-10:02"  # 7 km at 100 km/h


@pytest.mark.parametrize(
    ("flags", "tables", "message"),
    [
        (["--date", "2028-01-01"], {}, "outside the feed, which runs from 2026-01-01 to 2027-06-30"),
        (["--station", "Sandgat"], {}, r"Did you mean 'S' \(Sandgate\)"),
        (
            [],
            {"times": "t11,10:61:00,,E,40\nt11,10:20:00,,E,x\n"},
            r"(?s)stop_times.txt:5: '10:61:00' is not a time.*:6: stop_sequence",
        ),
        ([], {"stops": "id,name\n"}, "stops.txt:1: it has no column stop_id"),
        ([], {"stops": "stop_id\n" + "x" * 200_000}, "line 2 has over 100,000 characters"),
        ([], {"shapes": "0" * 20_000_000}, "unpacks to too much"),
    ],
)
def test_what_cannot_be_imported_says_why(tmp_path, flags, tables, message):
    with pytest.raises(api.BadInput, match=message):
        imported(tmp_path, *flags, **tables)
    assert not (tmp_path / "out").exists()


def test_an_edited_site_is_never_written_over(tmp_path):
    imported(tmp_path)
    (site := tmp_path / "out" / "site.yaml").write_text(
        edited := site.read_text().replace("name: Sandgate", "name: Ours")
    )
    with pytest.raises(api.BadInput, match="exists already"):
        imported(tmp_path, first="2026-12-28")
    timetable, _ = imported(tmp_path, "--keep-site", first="2026-12-28")
    assert (site.read_text(), dates_of(timetable, "11")) == (edited, ["28", "29", "30", "31", "01"])


@needs_reference_data
def test_vijayawada_has_the_right_trains_on_each_day(tmp_path):
    india = SHARED / "data" / "india"
    command("import", "gtfs", india / "gtfs.zip", "--station", "BZA", "--date", "2026-01-05", "--output", tmp_path)
    with gzip.open(india / "trains.csv.gz", "rt") as trains, gzip.open(india / "halts.csv.gz", "rt") as halts:
        days = {row["train"]: row["days"] for row in csv.DictReader(trains)}
        stops = [
            (row["train"], row["arrival"] or row["departure"])
            for row in csv.DictReader(halts)
            if row["station"] == "BZA"
        ]
    expected = []
    for day in (date(2026, 1, 5) + timedelta(offset) for offset in range(7)):
        for train, time in stops:
            later, hour = divmod(int(time[:-3]), 24)
            if days[train] == "daily" or f"{day - timedelta(later):%a}" in days[train]:
                expected.append((train, f"{day}T{hour:02}{time[-3:]}"))
    plan = api.plan(tmp_path, date(2026, 1, 5), days=7)
    calls = ((train["train"], train["calls"][0]) for train in plan["trains"])
    assert sorted(
        (name, call["departure" if call["role"] == "start" else "arrival"][:16]) for name, call in calls
    ) == sorted(expected)
    assert len(expected) > 1000


def test_init_makes_a_site_that_runs_from_an_ordinary_sheet(tmp_path):
    rows = [
        f"{n},Mail,T{n},U{n},{time},{time[:3]}9,{'PF ' * (n % 2)}0{n % 2 + 1},Except Sun"
        for n, time in enumerate(["0750", "0755", "0900", "1000"])
    ]
    (sheet := tmp_path / "Our trains.csv").write_text(
        "\n".join(["Winter", "Train No.,Train Name,From,To,Arr,Dep,PF,Days", *rows, "9,,,,--,2350,,"])
    )
    said = command("init", sheet, "--timezone", "Asia/Kolkata")
    assert "far ends" in said and "# a guess" in (tmp_path / "site.yaml").read_text()
    plan = Plan(api.plan(tmp_path, date(2026, 12, 23)))
    assert [train["calls"][0]["track"] for train in plan["trains"]] == ["01", "02", "01", "02", "01"]
    assert plan.summary("HOME").endswith("3 02 10:00-10:09 | 9 01 23:20-23:50")


def test_converted_events_can_be_planned_and_the_plan_exported(tmp_path):
    site, capture = write_site(tmp_path, "siri-et"), tmp_path / "capture.xml"
    capture.write_bytes(SAMPLES["siri-et"])
    cancelled = json.dumps({"type": "cancelled", "train": "2A11", "date": DATE})
    (events := tmp_path / "events.jsonl").write_text(command("feed", "convert", site, capture) + cancelled)
    command(
        "plan",
        site,
        "--date",
        DATE,
        "--events",
        events,
        "--csv",
        tmp_path / "day.csv",
        "--gtfs-rt",
        tmp_path / "day.pb",
    )
    with (tmp_path / "day.csv").open() as file:
        record = [
            (r["train"], r["status"], r["track"], r["arrival"][11:16], r["arrival_delay"]) for r in csv.DictReader(file)
        ]
    assert record == [
        ("11", "placed", "1", "10:05", "5.0"),
        ("77", "placed", "1", "10:00", "0.0"),
        ("2A11", "cancelled", "", "", ""),
    ]
    late, extra, off = (each.trip_update for each in FeedMessage.FromString((tmp_path / "day.pb").read_bytes()).entity)
    (stop,) = late.stop_time_update
    assert (late.trip.trip_id, late.trip.start_date, stop.stop_sequence) == ("t11", "20261223", 20)
    assert (stop.arrival.time, stop.departure.delay, stop.stop_time_properties.assigned_stop_id) == (
        at("10:05"),
        300,
        "S1",
    )
    assert (extra.trip.schedule_relationship, off.trip.schedule_relationship) == (
        TripDescriptor.NEW,
        TripDescriptor.CANCELED,
    )
