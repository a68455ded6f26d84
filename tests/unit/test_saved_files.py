"""Files as people really save them. Nothing is misread in silence, and all that is wrong is said at once."""

from datetime import date, time

import pytest

from stationmaster.api import BadInput, plan
from stationmaster.formats.event_file import read_events
from stationmaster.formats.site.loading import load
from stationmaster.formats.tables.clock_cells import ClockCells
from stationmaster.formats.text import Assumption
from stationmaster.model.calendar import parse_days
from tests.support.scenario import Live, Plan
from tests.support.workbooks import write_workbook

SITE = "id: t\ntimezone: UTC\ntimetable: t.csv\nclasses: {Express: }\nstations: {VSKP: {name: Vizag, tracks: [1, 2]}}\n"
CLEAN = "train,name,class,days,arrival,departure,platform\n"
CLEAN += "08551,{},Express,Mon Wed Fri,07:50,08:05,2\n12841,,Express,daily,,00:50,1\n"
HEADER = ["Train No.", "Train Name", "Type", "Days of Run", "Arr.", "Dep (hh:mm)", "PF", "Remarks"]


def read(tmp_path, content, site=SITE, name="t.csv"):
    (tmp_path / "site.yaml").write_text(site.replace("t.csv", name))
    if content is not None:
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load(tmp_path).trains


@pytest.mark.parametrize(
    "rows",
    [
        "08551;विशाखा విశాఖ;EXPRESS;M,W,F;0750;0805;PF 2;x\n12841;;express;All days;--;0050;01",
        "'08551;विशाखा విశాఖ;Express;1010100;750;805;2.0\n12841.0;;Express;1111111;Source;50;1",
        '="08551";विशाखा విశాఖ;Express;M-W-F--;07.50;8,05;2\n12841;;Express;Mon-Sun;-;0.50;1',
        "08551\xa0;विशाखा విశాఖ;Express;Except Tue, Thu & weekends;7:50\u202fAM;८:०५;2\n12841;;Express;;;12:50 a.m.;1",
        "08551;विशाखा విశాఖ;Express;Mo We Fr;0,326388889;0,3368;2\n12841;;Express;SMTWTFS;;0,034722;1",
    ],
)
def test_the_usual_ways_of_writing_give_the_same_trains(tmp_path, rows):
    assert read(tmp_path, f"sep=;\n{';'.join(HEADER)}\n{rows}") == read(tmp_path, CLEAN.format("विशाखा విశాఖ"))


@pytest.mark.parametrize("name", ["t.xlsx", "t.xls"])
def test_a_workbook_gives_the_same_trains(tmp_path, name):
    first = [(8551, "00000"), "Mail", "Express", "M,W,F", (time(7, 50), "h:mm AM/PM"), (8.05, "0.00"), 2]
    rows = [
        ["Winter timetable"],
        [],
        HEADER,
        first,
        [],
        [12841, None, "Express", 1111111, None, (50 / 1440, "[h]:mm"), 1.0],
    ]
    write_workbook(tmp_path / name, rows, Notes=[["Ask the train office"]])
    assert read(tmp_path, None, name=name) == read(tmp_path, CLEAN.format("Mail"))


@pytest.mark.parametrize("name", ["t.xlsx", "t.xls"])
@pytest.mark.parametrize("shape", ["[h]:mm", "hh:mm"])
def test_an_excel_time_may_pass_midnight(tmp_path, name, shape):
    write_workbook(tmp_path / name, [["train", "class", "arrival"], ["A", "Express", (1450 / 1440, shape)]])
    assert read(tmp_path, None, name=name)[0].rows[0].arrival.seconds == 87_000


def test_a_workbook_that_is_in_doubt_is_refused(tmp_path):
    rows = [["train", "class", "arrival"], ["A", "Express", "10:00"]]
    write_workbook(tmp_path / "t.xlsx", rows, Summer=rows[:1])
    with pytest.raises(BadInput, match="the sheets 'Summer', 'Trains' could each be the one"):
        read(tmp_path, None, name="t.xlsx")
    assert len(read(tmp_path, None, SITE + "timetable_format: {sheet: Trains}", "t.xlsx")) == 1
    write_workbook(tmp_path / "t.xlsx", [[*rows[0], "departure"], [*rows[1], "=C2+0.01"]])
    with pytest.raises(BadInput, match=r"t\.xlsx:2: the formula in D2 has no saved result"):
        read(tmp_path, None, name="t.xlsx")


@pytest.mark.parametrize(
    ("name", "encoding"), [("Tromsø Süd \u2013 Genève", "cp1252"), ("Красная стрела Москва", "cp1251")]
)
def test_a_windows_code_page_is_read_and_the_guess_is_told(tmp_path, name, encoding):
    with pytest.warns(Assumption, match=f"t.csv:2: it is not UTF-8, so it is read as {encoding}"):
        assert read(tmp_path, CLEAN.format(name).encode(encoding))[0].name == name


def test_a_code_page_can_be_named_and_flawed_utf8_is_not_taken_for_one(tmp_path):
    assert (
        read(tmp_path, CLEAN.format("Plzeň").encode("cp1250"), SITE + "timetable_format: {encoding: cp1250}")[0].name
        == "Plzeň"
    )
    with pytest.raises(BadInput, match=r"t\.csv:4: byte 0xF8 is not UTF-8"):
        read(tmp_path, CLEAN.format("Genève Süd").encode() + b"1,\xf8,Express,,,1:00,")


@pytest.mark.parametrize(
    ("cell", "others"), [("7.5", []), ("7", []), ("0.25", []), ("7.75", ["8.10"]), ("0.5", ["8.10"]), ("2500000", [])]
)
def test_a_time_that_is_in_doubt_is_refused(cell, others):
    with pytest.raises(ValueError, match=r"Write it like 07:50"):
        ClockCells([cell, *others]).read(cell)


@pytest.mark.parametrize(("other", "seconds"), [("8.10", 25 * 60), ("0.326389", 6 * 3600)])
def test_the_other_times_of_a_file_can_settle_the_doubt(other, seconds):
    assert ClockCells(["0.25", other]).read("0.25").seconds == seconds


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("Except Sun", "012345"),
        ("Daily (except Sat, Sun)", "01234"),
        ("1111100", "01234"),
        ("Mon to Fri", "01234"),
        ("M,T,W", "012"),
        ("M,W,T,F", "0234"),
        ("Su,Tu,Th", "136"),
        ("S,M", "06"),
        ("Tues & Thurs", "13"),
        ("Sundays only", "6"),
        ("M,T,W,T,F,S,S", "0123456"),
        ("-MTWTF-", "01234"),
        ("MTWTF--", "01234"),
        ("Mon-Sat except Wed", "01345"),
        ("M-F", "01234"),
    ],
)
def test_days(text, days):
    assert parse_days(text) == set(map(int, days))


@pytest.mark.parametrize("text", ["T", "M,T,F", "F,S", "1,3,5", "135", "0000000", "except", "Mon except Mon", "--"])
def test_days_that_are_in_doubt_are_refused(text):
    with pytest.raises(ValueError, match="Write"):
        parse_days(text)


def problems(tmp_path, content, site=SITE):
    with pytest.raises(BadInput) as refusal:
        read(tmp_path, content, site)
    return [f"{problem.line}: {problem.message}" for problem in refusal.value.problems]


def test_every_fault_of_a_timetable_is_listed_at_once(tmp_path):
    rows = [
        "train,class,arrival,platfrom,valid_from",
        "A,Exprss,7.5,9,",
        "1.00E+05,Express,8:00,,01/02/2027",
        "B,Express,9:00,1,,x",
    ]
    found = problems(tmp_path, "\n".join([*rows, "C,Express,9:00,1,", "C,Express,9:00,1,"]))
    beginnings = [
        "1: 'platfrom' is not a column. Did you mean 'platform'?",
        "2: arrival: '7.5' could",
        "2: the site has no class 'Exprss'. Did you mean 'Express'?",
        "2: VSKP has no track '9'",
        "3: train: '1.00E+05' is what a spreadsheet makes",
        "3: valid_from: '01/02/2027' could have the day or the month first",
        "4: this row has more cells",
        "6: train C has this row twice, on lines 5 and 6",
    ]
    assert [line[: len(start)] for line, start in zip(found, beginnings, strict=True)] == beginnings


def test_a_site_file_may_be_in_any_case_and_its_faults_are_listed_at_once(tmp_path):
    loose = SITE.replace("stations", "Stations") + "Policy: FCFS\nLook ahead: 1,5 h\n"
    read(tmp_path, CLEAN, loose)
    assert (load(tmp_path).site.policy, load(tmp_path).site.look_ahead) == ("fcfs", 5400)
    found = problems(
        tmp_path, CLEAN, SITE.replace("name:", "clearance: soon, nmae:") + "blocks: [{between: [VSKP, X], km: 1}]"
    )
    assert [line[:28] for line in found] == [
        "5: clearance: 'soon' is not ",
        "5: 'nmae' is not a key here.",
        "6: there is no station 'X'. ",
    ]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "e.json",
            '[\n  {"type": "expected",\n   "train": "A", "delay": 2.5},\n  {"type": "closed", "block": ["S", "W"]},\n]',
        ),
        (
            "e.jsonl",
            '# a note\n{"Type": "EXPECTED", "Train": "A", "delay": "2.5"}\n{"type": "closed", "block": ["S", "W"]}',
        ),
        ("e.csv", "Type;Train;Delay;Block\nexpected;A;2,5;\nclosed;;;S, W"),
    ],
)
def test_events_in_the_usual_shapes(tmp_path, name, text):
    (tmp_path / name).write_text(text, encoding="utf-16")
    late, closed = (line.event for line in read_events(tmp_path / name))
    assert (late.train, late.delay, closed.block) == ("A", 2.5, ("S", "W"))


def test_dates_of_validity_let_one_train_have_two_seasons(tmp_path):
    rows = [
        "train,class,days,arrival,valid_from,valid_until,except_on,also_on",
        "A,Express,Mon-Fri,10:00,,23.12.2026,2026-12-22,",
    ]
    read(tmp_path, "\n".join([*rows, "A,Express,Mon-Fri,10:00,15-Jan-2027,2027-01-15,,2026-12-26"]))
    assert [train["date"] for train in plan(tmp_path, date(2026, 12, 21), days=30)["trains"]] == [
        "2026-12-21",
        "2026-12-23",
        "2026-12-26",
        "2027-01-15",
    ]


def test_a_running_site_finds_a_season_that_begins_weeks_later():
    live = Live("train arrival departure valid_from\nA 10:00 10:10 2027-01-20")
    assert Plan(live.at("2027-01-20T09:00").plan).summary() == "A 1 10:00-10:10"
