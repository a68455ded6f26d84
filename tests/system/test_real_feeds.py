"""Real captures through the running service. What is expected is read from the raw files here, by other means."""

import csv
import io
import json
import zipfile
from datetime import UTC, datetime
from xml.etree import ElementTree

import pytest
import yaml
from google.transit.gtfs_realtime_pb2 import FeedMessage

from tests.support.commands import command
from tests.support.scenario import Plan
from tests.support.servers import eventually
from tests.support.shared import SHARED, needs_reference_data

pytestmark = needs_reference_data
FEEDS = SHARED / "data" / "feeds"


def fed(rig, site, clock, *messages):
    """The plan and the feed's counts, once it has taken these."""
    rig.site_file.write_text(yaml.safe_dump({"id": "test"} | site, sort_keys=False))
    service, client = rig.service(clock=clock).ready(), rig.client(topics=["status"])
    for message in (*messages, b"\0"):
        client.send(message, f"feeds/{site['feeds']['format']}")
    counts = eventually(
        lambda: (c := service.http.get("/api/sites/test/feeds").json()["feeds"][0]["counts"])["bad_message"] and c
    )
    assert (counts["bad_message"], counts["broken"], counts["rejected_event"]) == (1, 0, 0), service.log
    return Plan(service.plan()), counts


def seconds(text):
    return int(datetime.fromisoformat(text).timestamp())


def imported_site(tmp_path, folder, station, day):
    command("import", "gtfs", folder / "gtfs.zip", "--station", station, "--date", day, "--output", tmp_path / "out")
    site = yaml.safe_load((tmp_path / "out" / "site.yaml").read_text())
    site["stations"][station]["tracks"] = list(range(1, 7))  # so that no late train waits for another
    return site | {
        "id": "test",
        "timetable": "out/timetable.csv",
        "feeds": {"format": "gtfs-rt", "schedule": str(folder / "gtfs.zip")},
    }


@pytest.mark.parametrize("station", ["mountain_view", "place_MLBR"])
def test_caltrain_moves_the_right_trains_by_the_right_seconds(rig, tmp_path, station):
    folder = FEEDS / "gtfs-rt" / "caltrain"
    with zipfile.ZipFile(folder / "gtfs.zip") as feed:
        stops = {
            row["stop_id"]
            for row in csv.DictReader(io.StringIO(feed.read("stops.txt").decode()))
            if row["parent_station"] == station
        }
    capture = (folder / "trip-updates.pb").read_bytes()
    updates = (each.trip_update for each in FeedMessage.FromString(capture).entity)
    leaves = {
        u.trip.trip_id: stop.departure.time for u in updates for stop in u.stop_time_update if stop.stop_id in stops
    }
    plan, _ = fed(rig, imported_site(tmp_path, folder, station, "2023-11-07"), "2023-11-07T17:05:34", capture)
    calls = {train["train"]: train["calls"][0] for train in plan["trains"]}
    late = {name: seconds(call["departure"]) - seconds(call["timetable_departure"]) for name, call in calls.items()}
    expected = {name: max(0, time - seconds(calls[name]["timetable_departure"])) for name, time in leaves.items()}
    assert (
        {name: delay for name, delay in late.items() if delay}
        == {name: delay for name, delay in expected.items() if delay}
        != {}
    )


def test_bart_s_wrong_sequences_and_unknown_trips_do_no_harm(rig, tmp_path):
    folder = FEEDS / "gtfs-rt" / "bart-2019"
    capture = (folder / "trip-updates.pb").read_bytes()
    updates = (each.trip_update for each in FeedMessage.FromString(capture).entity)
    arrives = {
        u.trip.trip_id: stop.arrival.time for u in updates for stop in u.stop_time_update if stop.stop_id == "12TH"
    }
    site = imported_site(tmp_path, folder, "12TH", "2019-08-07") | {"steadiness": 0}  # no train waits to keep its track
    plan, counts = fed(rig, site, "2019-08-07T10:45:21", capture)
    planned = {t["train"]: seconds(t["calls"][0]["arrival"]) for t in plan["trains"] if t["train"] in arrives}
    assert planned == {name: arrives[name] for name in planned}
    assert len(planned) == len(arrives) - counts["unknown_train"] > 10


def test_oslo_s_runs_from_bane_nor_s_capture_with_its_real_platforms(rig):
    capture = (FEEDS / "siri-et" / "banenor-2018-08-28.xml").read_bytes()
    station = {"name": "Oslo S", "tracks": list(range(1, 20)), "place_before": 3, "stay_after": 3}
    site = {
        "timezone": "Europe/Oslo",
        "look_ahead": "24 h",
        "costs": {"change": 100},
        "stations": {"OSL": station},
        "feeds": {"format": "siri-et"},
    }
    plan, _ = fed(rig, site, "2018-08-28T09:08:36", capture)
    calls = {
        (
            t["train"],
            t["calls"][0]["timetable_departure" if t["calls"][0]["role"] == "start" else "timetable_arrival"],
        ): t["calls"][0]
        for t in plan["trains"]
    }
    checked = reported = 0
    for journey in ElementTree.fromstring(capture).iterfind(".//{*}EstimatedVehicleJourney"):
        for call in journey.iterfind("*/*[{*}StopPointName='Oslo S']"):
            raw, number = {each.tag.partition("}")[2]: each.text for each in call}, journey.findtext("{*}VehicleRef")
            times = [
                raw[f"{kind}{side}Time"]
                for kind in ("Aimed", "Expected", "Actual")
                for side in ("Arrival", "Departure")
                if f"{kind}{side}Time" in raw
            ]
            if max(times) < "2018-08-28T08:45":
                continue  # it has left the plan
            if "true" in (journey.findtext("{*}Cancellation"), raw.get("Cancellation")):
                assert number in plan.listed("cancelled")
                continue
            ours = next(calls[number, time] for time in times[:2] if (number, time) in calls)
            assert (
                ours["track"]
                == ours["booked_track"]
                == raw.get("DeparturePlatformName", raw.get("ArrivalPlatformName"))
            ), number
            checked += 1
            for side in ("arrival", "departure"):
                if (actual := raw.get(f"Actual{side.title()}Time", "9")) < "2018-08-28T09:08:36":
                    assert (ours[side], side in ours["reported"]) == (actual, True), number
                    reported += 1
    assert checked > 40 and reported > 10


def helsinki(**settings):
    station = {"tracks": list(range(1, 20)), "place_before": 4, "stay_after": 4}
    return {"timezone": "Europe/Helsinki", "stations": {"HKI": station}, "feeds": {"format": "digitraffic"}} | settings


def test_helsinki_runs_from_digitraffic_s_trains_sent_one_by_one(rig):
    trains = json.loads((FEEDS / "digitraffic" / "helsinki-departures-2018-02-18.json").read_text())
    plan, _ = fed(rig, helsinki(), "2018-02-18T17:24", *(json.dumps(train).encode() for train in trains))
    rows = [
        (str(t["trainNumber"]), row) for t in trains for row in t["timeTableRows"] if row["stationShortCode"] == "HKI"
    ]
    expected = [
        (
            name,
            row["type"].lower(),
            row["commercialTrack"],
            seconds(row.get("actualTime") or row.get("liveEstimateTime") or row["scheduledTime"]),
        )
        for name, row in rows
    ]
    calls = (
        (t["train"], "departure" if t["calls"][0]["role"] == "start" else "arrival", t["calls"][0])
        for t in plan["trains"]
    )
    assert sorted((name, side, call["track"], seconds(call[side])) for name, side, call in calls) == sorted(expected)
    assert len(expected) == 14  # four are ring trains, which come back


def test_an_older_version_that_comes_late_changes_nothing_and_cancellations_show(rig):
    newer, older = (
        (FEEDS / "digitraffic" / f"{name}-2020-04-06.json").read_bytes()
        for name in ("coast-line-board", "train-8380-late")
    )
    plan, _ = fed(rig, helsinki(), "2020-04-06T21:25", newer, older)
    assert seconds(plan.call("8380", "HKI")["arrival"]) == seconds("2020-04-06T18:41:09Z")
    assert set(plan.listed("cancelled")) == {
        str(train["trainNumber"]) for train in json.loads(newer) if train["cancelled"]
    }


def test_trust_s_summer_shift_comes_out_right(rig, tmp_path):
    capture = (FEEDS / "trust" / "trust-summer-2016-05.jsonl").read_bytes()
    raw = json.loads(capture.splitlines()[2])
    (tmp_path / "timetable.csv").write_text(
        f"train,class,arrival,departure\n{raw['body']['train_id'][2:6]},x,00:10,00:13\n"
    )
    site = {
        "timezone": "Europe/London",
        "timetable": "timetable.csv",
        "stations": {raw["body"]["loc_stanox"]: {"tracks": [1]}},
    }
    plan, _ = fed(rig, site | {"feeds": {"format": "trust"}}, "2016-05-25T00:13", capture)
    (call,) = plan["trains"][0]["calls"]
    written = datetime.fromtimestamp(int(raw["body"]["actual_timestamp"]) / 1000, UTC)
    assert (call["departure"], call["reported"]) == (f"{written:%Y-%m-%dT%H:%M:%S}+01:00", ["departure"])
    assert 0 <= int(raw["header"]["msg_queue_timestamp"]) / 1000 - seconds(call["departure"]) < 60


def test_one_berth_step_is_picked_out_of_the_national_stream(rig, tmp_path):
    capture = (FEEDS / "trust" / "td-stream-2017-01-19.concat.json").read_bytes()
    raw = next(each["CA_MSG"] for each in json.JSONDecoder().raw_decode(capture.decode())[0] if "CA_MSG" in each)
    (tmp_path / "timetable.csv").write_text(f"train,class,arrival,departure\n{raw['descr']},x,10:40,10:50\n")
    berth = {
        "area": raw["area_id"],
        "from": raw["from"],
        "to": raw["to"],
        "event": "arrived",
        "track": 2,
        "offset_seconds": 30,
    }
    site = {"timezone": "Europe/London", "timetable": "timetable.csv", "stations": {"S": {"tracks": [1, 2]}}}
    plan, counts = fed(rig, site | {"feeds": {"format": "describer", "berths": [berth]}}, "2017-01-19T10:46", capture)
    call = plan.call(raw["descr"])
    assert (call["track"], seconds(call["arrival"])) == ("2", int(raw["time"]) // 1000 + 30)
    assert counts["used"] + counts["elsewhere"] + counts["unknown_train"] == capture.count(b"_MSG")
