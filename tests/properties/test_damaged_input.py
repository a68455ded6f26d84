"""Whatever is thrown at a reader, it gives a result that can be planned or a clear refusal."""

import json
import warnings
from contextlib import suppress
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic_core import to_json

from stationmaster.api import BadInput, plan
from stationmaster.feeds.journeys import BadMessage
from stationmaster.formats.event_file import read_events
from stationmaster.formats.network_file import read_network
from stationmaster.formats.site.overlay import read_overlaid
from stationmaster.importers.gtfs.importer import imported
from stationmaster.importers.spreadsheet import draft
from stationmaster.live.views import publishing
from stationmaster.model.events.kinds import EVENT_TYPES
from stationmaster.model.events.parsing import Unreadable, parse_event
from stationmaster.studies.network.routes import RoutesQuestion, routes
from tests.support import feeds
from tests.support.scenario import Live
from tests.support.workbooks import write_workbook

pytestmark = pytest.mark.filterwarnings("ignore::stationmaster.formats.text.Assumption")

SITE = b"""id: t
timezone: UTC
timetable: timetable.csv
classes: {x: {priority: 1, weight: 2, speed: 80}}
stations:
  S:
    clearance: 2 min
    tracks: [{id: 1, length: 500}, {id: 2, roles: [end]}]
    routes: [{from: W, tracks: [1, 2], via: [a], time: 1}]
  W:
blocks: [{between: [W, S], km: 5, lines: 1, sections: 2}]
"""
TIMETABLE = b"""train,class,days,role,arrival,departure,platform,from,to,length,forms
A,x,Wed,,10:00,10:05,1,W,W,400,
B,x,daily,end,10:02,,,W,,300,C
C,x,daily,,,10:40,,,W,300,
"""
SPLINTERS = [
    b"",
    b"0",
    b"-1",
    b"1e999",
    b"nan",
    b"999999",
    b"\0",
    b"\xff",
    b"\n",
    b"\t",
    b"S",
    b"shed",
    b"24:00",
    b"&a ",
    b"*a",
]
SPLINTERS += [bytes([byte]) for byte in b"\"',:[]{}#!-%. "]
damage = st.lists(st.tuples(st.integers(0, 999), st.integers(0, 3), st.sampled_from(SPLINTERS)), min_size=1, max_size=3)


def damaged(data, blows):
    for place, length, splinter in blows:
        at = place % len(data)
        data = data[:at] + splinter + data[at + length :]
    return data


def plan_or_refusal(site, timetable):
    with TemporaryDirectory() as folder:
        (Path(folder) / "site.yaml").write_bytes(site)
        (Path(folder) / "timetable.csv").write_bytes(timetable)
        try:
            result = plan(Path(folder) / "site.yaml", date(2026, 12, 23))
        except BadInput as refusal:
            assert all(
                problem.file and (problem.line or "cannot read" in problem.message) for problem in refusal.problems
            )
        else:
            assert not [alert for alert in result["alerts"] if alert["kind"] == "checker"]


@given(damage)
def test_a_damaged_site_file(blows):
    plan_or_refusal(damaged(SITE, blows), TIMETABLE)


@given(damage)
def test_a_damaged_timetable(blows):
    plan_or_refusal(SITE, damaged(TIMETABLE, blows))


OVERLAY = b"""every_block: {signals_every: 2, aspects: 3}
blocks: [{between: [M, S], lines: 2}]
classes: {x: {speed: 50}}
stations:
  S: {tracks: [{id: 3, like: 1}, {id: 2, length: 90}]}
  M: {splits: [S, W], at_km: 2, tracks: [a, b]}
"""
NETWORK = (
    b"train,station,km,arrival,departure\n1,S,0,,10:00\n1,M,4.5,10:05,10:06\n1,W,9,10:11,\n2,W,0,,23:55\n2,S,9,00:04,\n"
)


@given(damage)
def test_a_damaged_overlay(blows):
    with TemporaryDirectory() as folder:
        site, overlay = Path(folder) / "site.yaml", Path(folder) / "overlay.yaml"
        site.write_bytes(SITE)
        overlay.write_bytes(damaged(OVERLAY, blows))
        try:
            assert read_overlaid(site, overlay).home == "S"
        except BadInput as refusal:
            assert all(problem.file == str(overlay) and problem.line for problem in refusal.problems)


@given(damage)
def test_a_damaged_network(blows):
    with TemporaryDirectory() as folder, suppress(BadInput):
        (network := Path(folder) / "n.csv").write_bytes(damaged(NETWORK, blows))
        found = routes(read_network(network), date(2026, 12, 23), RoutesQuestion("S", "W", 3, "time", 0, 50, (), 0))
        assert all((way[0], way[-1]) == ("S", "W") for way in found.more["paths"])


TIMES = ["2026-12-23T09:30", "2026-12-23T10:30Z", "1971-01-01T00:00", "2199-12-31T23:59", "0001-01-01T00:00+23:00"]
ODD = st.sampled_from([None, True, -1, 0, 1e308, 10**30, "", "\ud800", "\0", [], {}, ["S", "S"], "2026-12-23"])
USUAL = {
    "train": ["A", "B", "X"], "id": ["1", 2], "at": TIMES, "time": TIMES, "from": [*TIMES, "W"], "until": TIMES,
    "arrival": TIMES, "departure": TIMES, "delay": [5, -1440, 10080, 0.001], "track": [1, "2"], "station": ["S", "W"],
    "class": ["local"], "block": [["W", "S"]], "of": ["departure"], "closure": ["c"], "visit": [1, 2], "to": ["W"],
    "date": ["2026-12-23", "2199-12-31"], "role": ["start", "end", "pass"], "forms": ["B", "X"],
}  # fmt: skip
field = st.sampled_from(sorted(USUAL)).flatmap(
    lambda key: st.tuples(st.just(key), st.sampled_from(USUAL[key]) | st.sampled_from(USUAL[key]) | ODD)
)
event = st.tuples(st.sampled_from(sorted(EVENT_TYPES)), st.lists(field, max_size=3))


@given(st.lists(event, min_size=1, max_size=6), st.sampled_from(["clock", "events"]))
def test_odd_events(events, tracking):
    live = Live(
        "train arrival departure from forms\nA 10:00 - W B\nB - 10:40 - -",
        stations={"W": {}},
        blocks=[{"between": ["W", "S"], "km": 5}],
        tracking=tracking,
    )
    for kind, fields in events:
        usual = {"expected": {"delay": 5}, "added": {"class": "local", "arrival": TIMES[0]}}.get(kind, {"track": 1})
        with suppress(Unreadable):
            parsed = parse_event(json.dumps({"type": kind, "train": "A", **usual, **dict(fields)}))
            live.now += 900
            to_json(live.core.step(live.now, [parsed]).receipts)
            to_json(publishing.plan(live.core.site, live.core.snapshot()))
    assert live.restart().plan["version"] >= 1


@pytest.mark.parametrize("name", feeds.SAMPLES)
@given(blows=damage)
def test_a_damaged_message_of_a_feed(name, blows, translators):
    reader, message = translators[name], damaged(feeds.SAMPLES[name], [(place * 7, *rest) for place, *rest in blows])
    reader.start_after(None)
    with suppress(BadMessage):
        for news in reader.read(message, feeds.at("09:00")).news:
            with suppress(Unreadable):  # which the service answers with a rejection
                assert parse_event(news.payload).id


@pytest.fixture(scope="module")
def translators(tmp_path_factory):
    return {name: feeds.translator_for(tmp_path_factory.mktemp(name), name) for name in feeds.SAMPLES}


@settings(max_examples=120)
@given(st.sampled_from(sorted(feeds.GTFS)), damage)
def test_a_damaged_gtfs_table(table, blows):
    with TemporaryDirectory() as folder, suppress(BadInput), warnings.catch_warnings(action="ignore"):
        feed = feeds.write_gtfs(Path(folder), **{table: damaged(feeds.GTFS[table].encode(), blows)})
        assert imported(feed, "gtfs", ["W", "S"], date(2026, 12, 21), 7).trains


@settings(max_examples=120)
@given(st.sampled_from(["zip", "xlsx", "xls"]), damage)
def test_a_damaged_archive_or_workbook(kind, blows):
    with TemporaryDirectory() as folder, suppress(BadInput):
        file = Path(folder) / f"file.{kind}"
        feeds.write_gtfs(file) if kind == "zip" else write_workbook(file, [["train", "arrival"], ["A", "10:00"]])
        file.write_bytes(damaged(file.read_bytes(), [(place * 5, *rest) for place, *rest in blows]))
        if kind == "zip":
            assert imported(file, "gtfs", ["S"], date(2026, 12, 21), 7).trains
        else:
            assert draft(file, file.name, "UTC", None, None, date(2026, 12, 21)).site


@given(damage)
def test_a_damaged_file_of_events(blows):
    with TemporaryDirectory() as folder:
        (file := Path(folder) / "e.json").write_bytes(
            damaged(b'[\n{"type": "held",\n "train": "A"},\n{"type": "mode", "mode": "manual"}]', blows)
        )
        try:
            assert len(read_events(file)) <= 2
        except BadInput as refusal:
            assert all(problem.line for problem in refusal.problems)
