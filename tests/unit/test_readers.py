"""Files as people save them give the right values; files that are wrong give the line and the remedy."""

import pytest

from stationmaster.api import BadInput
from stationmaster.formats.event_file import read_events
from stationmaster.formats.site.loading import load
from stationmaster.formats.site.site_file import read_site
from stationmaster.model.calendar import parse_days
from stationmaster.model.daily import parse_time
from stationmaster.model.events.parsing import Unreadable, parse_event
from tests.support.shared import ROOT

SITE = """\
id: 007
timezone: Europe/Oslo
timetable: timetable.csv
classes:
  local:
stations:
  NO:
    clearance: 90 s
    tracks: [{id: 010}, {id: "12:30", length: 200}]
    routes:
      - {from: ON, tracks: 010, via: east}
  ON:
blocks:
  - {between: [NO, ON], km: 2.5, working_time: 0.5}
"""
TIMETABLE = (
    'train,name,class,days,arrival,departure,platform,length\n08551,"Tromsø, N",local,Mon-Wed,7:50,08:00,010,99.5\n'
)


@pytest.fixture
def read(tmp_path):
    def read(site=SITE, timetable=TIMETABLE):
        for name, content in (("site.yaml", site), ("timetable.csv", timetable)):
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(tmp_path / "site.yaml")

    return read


def test_ids_stay_text_and_durations_become_seconds(read):
    site = read().site
    assert (site.id, list(site.stations), list(site.stations["NO"].track_by_id)) == (
        "007",
        ["NO", "ON"],
        ["010", "12:30"],
    )
    assert (site.stations["NO"].clearance, site.stations["NO"].stay_after, site.blocks[0].working_time) == (
        90,
        1200,
        30,
    )


@pytest.mark.parametrize(
    "saved",
    [
        TIMETABLE,
        TIMETABLE.encode("utf-8-sig"),
        TIMETABLE.replace("\n", "\r\n").encode("utf-16"),
        TIMETABLE.replace("\n", "\r"),
        "Winter timetable,,\n\n" + TIMETABLE + ",,,,,,,\n\n",
        "Train;Name;Class;Days;Arrival;Departure;Platform;Length;Notes\n"
        "08551;Tromsø, N;local;mon, tue, wed;7:50 AM;8:00:00;010;99,5;x",
        "train\tname\tclass\tdays\tarrival\tdeparture\tplatform\tlength\n"
        " 08551 \tTromsø, N\tlocal\tMonday Tue We\t07:50\t08:00\t010\t99.5 m",
    ],
    ids=["plain", "byte-order mark", "UTF-16", "old Mac", "title and blank rows", "semicolons", "tabs"],
)
def test_a_timetable_reads_the_same_however_it_was_saved(read, saved):
    (train,) = read(timetable=saved).trains
    assert (train.train, train.name, train.calendar.weekdays, train.length) == ("08551", "Tromsø, N", {0, 1, 2}, 99.5)
    assert [(row.arrival.seconds, row.departure.seconds, row.booked) for row in train.rows] == [(28200, 28800, "010")]


@pytest.mark.parametrize(
    ("text", "seconds"), [("12:05 AM", 300), ("12:05 pm", 43500), ("24:10", 87000), ("0:00:07", 7)]
)
def test_times(text, seconds):
    assert parse_time(text).seconds == seconds


def test_a_default_may_be_written_out(read):
    track = read(SITE.replace("length: 200", "length: unlimited, classes: all")).site.stations["NO"].tracks[1]
    assert (track.length, track.classes) == (None, None)


def test_the_rows_of_a_run_must_agree_and_the_greatest_length_counts(read):
    rows = "train,class,station,arrival,departure,length\nA,local,ON,7:00,7:00,100\nA,{},NO,7:10,7:15,300"
    site = SITE.replace("  local:", "  local:\n  fast:")
    assert read(site, rows.format("local")).trains[0].length == 300
    with pytest.raises(BadInput, match="'class' on line 3 differs from the rest of its run"):
        read(site, rows.format("fast"))


def test_numbers_as_pandas_saves_them(read):
    site = SITE.replace("010", "10")
    (train,) = read(site, "train,class,arrival,platform,length,forms\n1,local,7:50,10.0,6.90E+02,2.0").trains
    assert (train.rows[0].booked, train.length, train.forms) == ("10", 690, "2")


def test_a_range_of_days_may_span_the_weekend():
    assert parse_days("Fri - Mon") == {4, 5, 6, 0}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("clearance", "clearence", "site.yaml:8: 'clearence' is not a key here. Did you mean 'clearance'?"),
        ("length", "lenght", "site.yaml:9: 'lenght' is not a key here. Did you mean 'length'?"),
        ("via", "vai", "site.yaml:11: 'vai' is not a key here. Use one of: from, to, tracks, via, time, lines."),
        ("km", "kms", "site.yaml:14: 'kms' is not a key here. Did you mean 'km'?"),
        ("id: 007", "id: 7\ncosts: {chnage: 1}", "site.yaml:2: 'chnage' is not a key here. Did you mean 'change'?"),
        ("90 s", "soon", "site.yaml:8: clearance: 'soon' is not a duration. Write it like '90 s'"),
        (
            "Europe/Oslo",
            "Europe/Olso",
            "site.yaml:2: timezone: 'Europe/Olso' is not a time zone. Did you mean 'Europe/Oslo'?",
        ),
        ("id: 007\n", "", "site.yaml:1: 'id' is missing"),
        ("200", "200 m", "site.yaml:9: length: '200 m' will not do: write a number, with no unit."),
        ('"12:30"', "010", "site.yaml:9: track '010' is listed twice."),
        ("tracks: 010", "tracks: 10", "site.yaml:11: NO has no track '10'. Did you mean '010'?"),
        ("from: ON", "from: OFF", "site.yaml:11: no block joins 'OFF' to NO. Use one of: ON, shed."),
        ("km: 2.5", "km: 2.5, lines: 3", "site.yaml:14: lines: 3 cannot be shared evenly."),
        ("  ON:\n", "  ON:\n  NO:\n", "site.yaml:13: 'NO' is given twice, here and on line 7."),
        ("    clearance", "\tclearance", "site.yaml:8: not YAML"),
        ("id: 007", "id: &a [*a]", "site.yaml:1: it is nested too deeply"),
        ("timetable.csv", "none.csv", "none.csv: cannot read it: No such file or directory."),
    ],
)
def test_a_bad_site_file(read, old, new, message):
    with pytest.raises(BadInput) as refusal:
        read(site=SITE.replace(old, new))
    assert [message in str(problem) for problem in refusal.value.problems] == [True], refusal.value


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("7:50", "7.5", "timetable.csv:2: arrival: '7.5' could be more than one time. Write it like 07:50"),
        ("Mon-Wed", "T", "timetable.csv:2: days: 'T' could mean different days."),
        ("local", "locl", "timetable.csv:2: the site has no class 'locl'. Did you mean 'local'?"),
        (",010", ",0100", "timetable.csv:2: NO has no track '0100'. Did you mean '010'?"),
        ("7:50,08:00", ",", "timetable.csv:2: train 08551 has no time."),
        ("platform", "platfrom", "timetable.csv:1: 'platfrom' is not a column. Did you mean 'platform'?"),
        ("99.5", "1.200", "timetable.csv:2: length: '1.200' is not a length."),
        ("class", "sort", "timetable.csv:1: there is no 'class' column."),
        ("99.5", "99,5", "timetable.csv:2: this row has more cells than the header."),
        (', N"', ", N", "timetable.csv:2: not CSV: a quote is never closed."),
    ],
)
def test_a_bad_timetable(read, old, new, message):
    with pytest.raises(BadInput) as refusal:
        read(timetable=TIMETABLE.replace(old, new))
    assert [message in str(problem) for problem in refusal.value.problems] == [True], refusal.value


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        ("[]", "An event is one JSON object"),
        ('{"type": "arived"}', "'arived' is not a type of event. Did you mean 'arrived'?"),
        ('{"type": "arrived"}', "'train' is missing"),
        ('{"type": "expected", "train": 1}', "Give either 'delay' (minutes) or 'time'."),
        ('{"type": "expected", "train": 1, "delay": NaN}', "delay: nan will not do"),
        ('{"type": "expected", "train": 1, "delay": true}', "delay: True is not a number."),
        ('{"type": "expected", "train": 1, "time": "10:30"}', "time: '10:30' is not a date and time."),
        ('{"type": "closed", "track": 1, "untill": "x"}', "'untill' is not a key of 'closed'. Did you mean 'until'?"),
        ('{"type": "closed", "track": 1, "bottleneck": "a"}', "Give exactly one of"),
    ],
)
def test_a_bad_event(payload, cause):
    with pytest.raises(Unreadable) as refusal:
        parse_event(payload)
    assert cause in str(refusal.value)


def test_an_event_may_carry_numbers_for_ids_and_keys_of_its_own():
    event = parse_event('{"id": 7, "type": "arrived", "train": 12841, "track": 4, "source": "box", "run": null}')
    assert (event.id, event.train, event.track, event.run) == ("7", "12841", "4", None)


def test_a_file_of_events_names_each_bad_line(tmp_path):
    (tmp_path / "e.jsonl").write_text('{"type": "held", "train": "A"}\n\n{"type": "held"\n{"type": "held"}\n')
    with pytest.raises(BadInput) as refusal:
        read_events(tmp_path / "e.jsonl")
    assert [problem.line for problem in refusal.value.problems] == [3, 4]


SINGLE_LINE = (ROOT / "config" / "single-line" / "site.yaml").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("promote_after", "promote_afetr", "Did you mean 'promote_after'?"),
        ("platoon: 3", "platon: 3", "Did you mean 'platoon'?"),
        ("days: Mon-Fri, priority", "dais: Mon-Fri, priority", "Did you mean 'days'?"),
        ("per_mille: 4", "permille: 4", "Did you mean 'per_mille'?"),
        ("bypass: {between", "bypass: {betwen", "Did you mean 'between'?"),
        ("above: 0.9", "above: 90", "Write 0.9 for 90%"),
        ("crew_hours: 4 h", "crew_hours: 4", "Write the hours like '8 h'"),
        ("above: 0.9", "above: 0.5", "'above' must be at least 'below'"),
        ('"07:00"', "7", "'7' is not a time. Write it like 07:50"),
        ('"09:00"', "25:00", "is not a time of day"),
        ("days: Wed", "days: Wendsday", "does not name days"),
        ("block: [CRAG, SUM]", "block: [CRAG, TARN]", "maintenance 'patrol': No block joins CRAG to TARN."),
        ("days: Wed", "single_line: true", "Only a block with a line each way"),
        ('until: "13:40", days: Wed', 'until: "12:40"', "this never ends"),
        ("halts: {freight", "halts: {fraight", "there is no class 'fraight'. Did you mean 'freight'?"),
        ("towards: SUM", "towards: PORT", "no block joins 'PORT' to TARN"),
        ("halves: [1a, 1b]", "halves: [1a, 1c]", "VALE has no track '1c'"),
        ("tracks: avoiding", "tracks: avoidng", "Did you mean 'avoiding'?"),
        ("per_mille: 12", "per_mille: 25", "too steep for class 'freight': its acceleration of 0.2 is enough for 19.9"),
        ("{from_km: 9,", "{from_km: 8,", "this gradient overlaps another"),
        ("to_km: 6.5", "to_km: 65", "within the block's 10 km"),
        ("sections: 3, aspects", "aspects", "'aspects' is for automatic signals"),
        ("aspects: 4", "aspects: 5", "aspects: '5' will not do"),
        ("acceleration: 0.5, ", "", "'power' limits 'acceleration'"),
    ],
)
def test_a_bad_setting_for_a_line(tmp_path, old, new, message):
    (tmp_path / "site.yaml").write_text(SINGLE_LINE.replace(old, new, 1))
    with pytest.raises(BadInput) as refusal:
        read_site(tmp_path / "site.yaml")
    assert [message in str(problem) for problem in refusal.value.problems] == [True], refusal.value
