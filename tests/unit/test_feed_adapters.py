"""See `support/feeds.py` for the railway."""

import gzip
import json

import pytest

from stationmaster.feeds.journeys import BadMessage
from stationmaster.feeds.messages import LARGEST_MESSAGE_BYTES
from tests.support.feeds import (
    CALL,
    SAMPLES,
    at,
    digitraffic,
    frame,
    movement,
    siri,
    siri_journey,
    step,
    translator_for,
    trip_updates,
    trust,
)
from tests.support.scenario import line

TRIP = {"trip_id": "t11", "start_date": "20261223"}


def events(reader, message, now=None):
    return [json.loads(news.payload) for news in reader.read(message, now).news]


def said(reader, message, now=None):
    def words(event):
        time = event.get("time") or (event["at"] if event["type"] in ("arrived", "departed") else "")
        return [event["train"], event.get("of", event["type"]), time[11:19].removesuffix(":00"), event.get("track")]

    return " | ".join(" ".join(filter(None, words(event))) for event in events(reader, message, now))


@pytest.mark.parametrize(
    ("update", "expected"),
    [
        (
            {"stop_time_update": [{"stop_sequence": 10, "departure": {"delay": 90}}]},
            "11 arrival 10:01:30 | 11 departure 10:03:30",
        ),
        (
            {"stop_time_update": [{"stop_id": "W", "departure": {"time": at("09:53"), "delay": 9}}]},
            "11 arrival 10:03 | 11 departure 10:05",
        ),
        ({"stop_time_update": [{"stop_id": "E", "arrival": {"delay": 600}}]}, ""),  # never backwards
        (
            {"stop_time_update": [{"stop_id": "S1", "stop_sequence": 30, "departure": {"delay": 60}}]},
            "11 departure 10:03",
        ),
        ({"stop_time_update": [{"stop_id": "S1", "arrival": {"delay": 0}}]}, "11 arrival 10:00 | 11 departure 10:02"),
        ({"delay": 120}, "11 arrival 10:02 | 11 departure 10:04"),
        ({}, ""),
        (
            {
                "stop_time_update": [
                    {"stop_sequence": 10, "departure": {"delay": 60}},
                    {"stop_sequence": 20, "schedule_relationship": "NO_DATA"},
                ]
            },
            "",
        ),
        (
            {"delay": 60, "stop_time_update": [{"stop_sequence": 10, "schedule_relationship": "SKIPPED"}]},
            "11 arrival 10:01 | 11 departure 10:03",
        ),
        ({"stop_time_update": [{"stop_sequence": 20, "schedule_relationship": "SKIPPED"}]}, "11 cancelled"),
        ({"trip": TRIP | {"schedule_relationship": "CANCELED"}, "delay": 60}, "11 cancelled"),
        (
            {
                "stop_time_update": [
                    {
                        "stop_sequence": 20,
                        "schedule_relationship": "NO_DATA",
                        "stop_time_properties": {"assigned_stop_id": "S2"},
                    }
                ]
            },
            "11 pinned 2",
        ),
        ({"trip": {"trip_id": "t11"}, "delay": -60}, "11 arrival 09:59 | 11 departure 10:01"),
        (
            {"trip": {"route_id": "R", "start_time": "09:50:00", "start_date": "20261223"}, "delay": 0},
            "11 arrival 10:00 | 11 departure 10:02",
        ),
    ],
)
def test_the_delay_rules_of_gtfs_realtime(tmp_path, update, expected):
    assert said(translator_for(tmp_path, "gtfs-rt"), trip_updates({"trip": TRIP} | update)) == expected


def test_new_and_duplicated_trips_are_added_and_unknown_ones_counted(tmp_path):
    stop = {"stop_id": "S2", "arrival": {"time": at("12:00")}, "departure": {"time": at("12:03")}}
    copy = {"trip_id": "t11b", "start_date": "20261223", "start_time": "13:50:00"}
    reading = translator_for(tmp_path, "gtfs-rt").read(
        trip_updates(
            {"trip": {"trip_id": "x", "schedule_relationship": "NEW"}, "stop_time_update": [stop]},
            {"trip": TRIP | {"schedule_relationship": "DUPLICATED"}, "trip_properties": copy},
            {"trip": {"trip_id": "y"}, "stop_time_update": [stop]},
            {"trip": {"trip_id": "z"}, "stop_time_update": [stop | {"stop_id": "E"}]},
            {"trip": TRIP | {"start_date": "tomorrow"}},
        ),
        None,
    )
    added = [event for news in reading.news if (event := json.loads(news.payload))["type"] == "added"]
    assert [(e["train"], e["arrival"][11:16], e["departure"][11:16], e["platform"]) for e in added] == [
        ("x", "12:00", "12:03", "2"),
        ("t11b", "14:00", "14:02", "1"),
    ]
    assert reading.outcomes == {"used": 2, "unknown_train": 1, "elsewhere": 1, "broken": 1}


def test_only_news_is_sent_and_a_change_back_is_no_repeat(tmp_path):
    def message(time, stamp):
        return siri(siri_journey("11", CALL | {"ExpectedArrivalTime": time}), stamp=stamp)

    reader, story = (
        translator_for(tmp_path, "siri-et"),
        [("10:05", "09:40"), ("10:05", "09:41"), ("10:09", "09:42"), ("10:05", "09:43")],
    )
    ids = [[event["id"] for event in events(reader, message(*each))] for each in story]
    assert ([len(each) for each in ids], len({*ids[0], *ids[2], *ids[3]})) == ([1, 0, 1, 1], 3)
    assert events(reader, message("10:09", "09:42")) == []  # overtaken
    assert [event["id"] for event in events(translator_for(tmp_path, "siri-et"), message(*story[0]))] == ids[0]


def test_a_siri_journey_changes_its_platform_is_cancelled_and_runs_after_all(tmp_path):
    reader = translator_for(tmp_path, "siri-et")
    moved = CALL | {"StopPointRef": "S2"}
    assert said(reader, siri(siri_journey("11", CALL))) == ""
    assert said(reader, siri(siri_journey("11", moved), stamp="09:46")) == "11 pinned 2"
    assert said(reader, siri(siri_journey("11", moved, Cancellation="true"), stamp="09:47")) == "11 cancelled"
    assert said(reader, siri(siri_journey("11", CALL), stamp="09:48")) == "11 reinstated | 11 pinned 1"


def test_an_actual_time_that_is_yet_to_come_is_a_forecast(tmp_path):
    reader, journey = (
        translator_for(tmp_path, "siri-et"),
        siri_journey("11", CALL | {"ActualArrivalTime": "10:01", "ActualDepartureTime": "10:30"}),
    )
    assert said(reader, siri(journey, stamp="10:02")) == "11 arrived 10:01 1 | 11 departure 10:30"
    assert said(reader, siri(journey, stamp="10:31")) == "11 departed 10:30 1"


def test_a_train_that_is_cut_short_is_added_as_ending_and_a_broken_one_spoils_nothing(tmp_path):
    reader = translator_for(tmp_path, "siri-et", {"adds": "all", "classes": {"passengerTrain": "local"}})
    broken, cut = (
        siri_journey("5", CALL | {"AimedArrivalTime": "at ten"}),
        siri_journey("6", CALL | {"DepartureStatus": "cancelled"}, ServiceFeatureRef="passengerTrain"),
    )
    reading = reader.read(siri(broken, cut, siri_journey("7", CALL, ServiceFeatureRef="bus")), None)
    (added,) = (json.loads(news.payload) for news in reading.news)
    assert (added["train"], added["class"], "arrival" in added, "departure" in added) == ("6", "local", True, False)
    assert (reading.outcomes, list(reading.problems)) == (
        {"broken": 1, "used": 1, "elsewhere": 1},
        ["'at ten' is not a time"],
    )


def test_a_ring_train_makes_two_runs_over_the_line(tmp_path):
    reader = translator_for(tmp_path, "digitraffic", {"adds": "all"}, stations={"W": {}}, blocks=line("S", "W"))
    ring = digitraffic(
        9,
        "S DEPARTURE 12:00 commercialTrack=002",
        "W ARRIVAL 12:06",
        "W DEPARTURE 12:07",
        "X ARRIVAL 12:20",
        "X DEPARTURE 12:21",
        "W ARRIVAL 12:50",
        "W DEPARTURE 12:51",
        "S ARRIVAL 12:57 commercialTrack=1 liveEstimateTime=12:59",
    )
    out, back, late = events(reader, frame(ring), at("11:00"))
    assert (out["run"], out["station"], out["platform"], out["calls"][0]["station"]) == ("1", "S", "2", "W")
    assert (back["run"], back["station"], back["calls"][0]["platform"], late["run"], late["station"]) == (
        "2",
        "W",
        "1",
        "2",
        "S",
    )


def test_an_older_version_of_a_train_changes_nothing(tmp_path):
    reader = translator_for(tmp_path, "digitraffic")
    old, new = (
        digitraffic(11, f"S ARRIVAL 10:00 liveEstimateTime=10:0{n}", "S DEPARTURE 10:02", version=2**40 + n)
        for n in (3, 4)
    )
    assert (said(reader, frame(new), at("09:00")), said(reader, frame(old), at("09:01"))) == ("11 arrival 10:04", "")


@pytest.mark.parametrize(
    ("tracking", "expected"), [("clock", "11 arrival 10:01"), ("events", "11 arrived 10:01 | 11 departed 10:02")]
)
def test_a_report_that_was_missed_is_inferred_only_where_it_is_waited_for(tmp_path, tracking, expected):
    train = digitraffic(
        11, "S ARRIVAL 10:00 liveEstimateTime=10:01", "S DEPARTURE 10:02", "E ARRIVAL 10:12 actualTime=10:13"
    )
    assert said(translator_for(tmp_path, "digitraffic", tracking=tracking), frame(train)) == expected


@pytest.mark.parametrize(
    ("day", "written", "queued", "meant"),
    [
        ("2026-12-23", "11:05", "11:05:20", "11:05:00+00:00"),
        ("2026-07-01", "11:05", "10:05:20", "11:05:00+01:00"),
        ("2026-10-25", "01:30", "00:30:20", "01:30:00+01:00"),  # the hour that comes twice
        ("2026-10-25", "01:30", "01:30:20", "01:30:00+00:00"),
        ("2026-12-23", "11:05", "11:02:00", "11:05:00+00:00"),  # reported a little ahead
    ],
)
def test_trust_writes_the_wall_clock_as_if_it_were_utc(tmp_path, day, written, queued, meant):
    reader = translator_for(tmp_path, "trust", timetable=f"train arrival departure\n2A11 {written} {written}")
    (event,) = events(reader, frame(movement(at(written, day), at(written, day), at(queued, day), platform=" 2")))
    assert (event["type"], event["at"], event["date"], event["track"]) == ("arrived", f"{day}T{meant}", day, "2")


def test_a_cancellation_elsewhere_counts_only_for_a_train_that_was_activated_as_ours(tmp_path):
    reader = translator_for(tmp_path, "trust")
    before, beyond = (
        trust("0002", at("09:30"), loc_stanox="55555", dep_timestamp=at(time)) for time in ("10:30", "11:30")
    )
    assert said(reader, frame(before)) == ""
    assert said(reader, frame(trust("0001", at("09:00"), train_uid="C11111"), beyond)) == ""
    assert said(reader, frame(before)) == "2A11 cancelled"
    assert (
        said(reader, frame(trust("0005", at("09:40"), loc_stanox="55555", dep_timestamp=at("10:30"))))
        == "2A11 reinstated"
    )


def test_berth_steps_go_through_the_map(tmp_path):
    steps = (
        step("0101", "0103", "11:00"),
        step("0101", "0103", "11:01", area="XX"),
        step("0103", "0999", "11:04"),
        step("0101", "0103", "11:09", "****"),
    )
    reader = translator_for(tmp_path, "describer")
    assert said(reader, frame(*steps) + frame(7)) == "2A11 arrived 11:00:40 2 | 2A11 departed 11:03:50"
    assert reader.read(frame(*steps) + frame(7), None).outcomes == {
        "used": 2,
        "elsewhere": 1,
        "unknown_train": 1,
        "broken": 1,
    }


@pytest.mark.parametrize(
    ("kind", "message", "why"),
    [
        ("siri-et", b'<!DOCTYPE a [<!ENTITY b "c">]><Siri>&b;</Siri>', "declares a document type"),
        ("siri-et", b"<a>" * 201, "nested over 200 deep"),
        ("siri-et", b"<html><body>Sign in</body></html>", "not SIRI: its root is <html>"),
        ("siri-et", SAMPLES["siri-et"][:-30], "not XML"),
        ("trust", b"[" * 100_000, "nested over 200 deep"),
        ("trust", b"[" + b"0," * 4_000_001, "over 4,000,000 values"),
        ("digitraffic", b"Too many requests", "not JSON"),
        ("digitraffic", gzip.compress(b" " * (LARGEST_MESSAGE_BYTES + 1), 1), "unpacks to too much"),
        ("gtfs-rt", b'{"header": {}}', "not a GTFS-Realtime message"),
        ("gtfs-rt", b"", "not a GTFS-Realtime message"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value,
)
def test_a_message_beyond_the_limits_or_of_another_kind_is_refused(tmp_path, kind, message, why):
    with pytest.raises(BadMessage, match=why):
        translator_for(tmp_path, kind).read(message, None)
