import json
import subprocess
import sys
from datetime import date

import jsonschema
import pytest
import yaml

from stationmaster import api
from stationmaster.formats.schemas import SCHEMAS, schema
from tests.support.commands import stationmaster
from tests.support.scenario import STRICT, line, write_files
from tests.support.shared import ROOT

DEMO = ROOT / "config" / "demo"
LATE_MORNING = "plan", DEMO / "site.yaml", "--date", "2026-12-23", "--events", DEMO / "late-morning.jsonl"


def test_plan_prints_a_table_and_notes_events_that_were_not_applied(tmp_path):
    site = write_files(tmp_path, "train arrival departure\nA 10:00 10:10\n[bold]B 10:05 10:15", tracks="1")
    (tmp_path / "e.jsonl").write_text('{"type": "cancelled", "train": "Z"}')
    done = stationmaster("plan", site, "--date", "2026-12-23", "--events", tmp_path / "e.jsonl")
    assert done.stdout.splitlines()[2:] == [
        "Train    Class  Role     Track  Arrival       Departure  Why",
        "A        local  through  1      Wed 10:00     10:10      First free track for this kind of train.",
        "[bold]B  local  through  1      Wed 10:12 +7  10:22 +7   Waits 7 min outside: A holds track 1 until 10:10.",
        "",
        "Where waiting began  Minutes  Trains  Where they stood",
        "track 1              7        1       S 7",
        "",
        "2 trains. 7 min of waiting outside; the longest wait anywhere is 7 min. 0 stops off the booked track. Cost 7.",
    ]
    assert (done.returncode, "e.jsonl:1: rejected: There is no train 'Z'." in done.stderr) == (0, True)


def test_plan_says_when_it_drops_what_the_optimiser_found(tmp_path):
    timetable = "train arrival departure\nA 10:00 10:30\nB 10:01 10:03"
    (tmp_path / "e.jsonl").write_text('{"at": "2026-12-23T09:00", "type": "expected", "train": "A", "delay": 0}')
    words = "--date", "2026-12-23", "--events", tmp_path / "e.jsonl", "--policy", "optimise", "--steps", 20_000
    for least_gain, is_dropped in ((27, True), (26, False)):  # letting B go first gains 26
        site = write_files(
            tmp_path, timetable, tracks="1", rules=STRICT, optimiser={"least_gain": least_gain, "half_life": 0}
        )
        said = stationmaster("plan", site, *words).stderr
        assert ("of the optimiser came to nothing: the gain was too small." in said) == is_dropped


def test_a_plan_is_the_same_under_any_hash_seed_and_from_python():
    first, second = (stationmaster(*LATE_MORNING, "--json", PYTHONHASHSEED=seed).stdout for seed in "12")
    assert first == second
    assert json.loads(first) == api.plan(DEMO / "site.yaml", date(2026, 12, 23), events=DEMO / "late-morning.jsonl")


def test_the_single_line_example_is_the_same_under_any_hash_seed_and_fits_the_schemas():
    folder = DEMO.parent / "single-line"
    words = "plan", folder, "--date", "2026-12-23", "--events", folder / "bad-day.jsonl", "--json"
    first, second = (stationmaster(*words, PYTHONHASHSEED=seed) for seed in "12")
    assert (first.stdout, first.stderr) == (second.stdout, "")
    plan = json.loads(first.stdout)
    assert (plan["unplaced"], {alert["kind"] for alert in plan["alerts"]}) == ([], {"congestion", "crew"})
    jsonschema.validate(plan, schema("plan"))
    jsonschema.validate(yaml.safe_load((folder / "site.yaml").read_text()), schema("site"))


def test_latest_start_prints_the_path_or_says_that_there_is_none(tmp_path):
    site = write_files(
        tmp_path, "train arrival departure from\nA 10:00 10:10 W", stations={"W": {}}, blocks=line("W", "S")
    )
    words = "latest-start", site, "--class", "freight", "--from", "W", "--to", "S", "--by", "2026-12-23T10:05"
    done = stationmaster(*words)  # it must be out of the block 2 min before A enters at 09:54
    assert (done.returncode, done.stdout.split(",")[0]) == (0, "Leaving W at 09:46")
    (tmp_path / "e.jsonl").write_text('{"at": "2026-12-20T00:00", "type": "closed", "block": ["W", "S"]}')
    done = stationmaster(*words, "--events", tmp_path / "e.jsonl", "--json")
    assert (done.returncode, json.loads(done.stdout)["start"]) == (1, None)


def test_the_readmes_sample_is_what_plan_prints():
    sample = (ROOT / "README.md").read_text().split("```")[1].strip().splitlines()
    printed = [line.split() for line in stationmaster(*LATE_MORNING).stdout.splitlines()]
    assert len(sample) > 1 and all(line.split() in printed for line in sample)


@pytest.mark.parametrize(("due", "clashes"), [("10:01:59", 1), ("10:02:00", 0)])
def test_check_lists_a_clash_but_not_an_exact_clearance(tmp_path, due, clashes):
    site = write_files(tmp_path, f"train days arrival departure platform\nA Wed 09:50 10:00 1\nB Wed {due} 10:10 1")
    done = stationmaster("check", site, "--strict")
    assert (done.returncode, done.stdout.count("track 1  A 09:50-10:00  B 10:01:59-10:10  Wed")) == (clashes, clashes)
    assert len(json.loads(stationmaster("check", site, "--json").stdout)["clashes"]) == clashes


def test_check_sees_over_the_end_of_the_week_and_names_a_train_that_fits_nowhere(tmp_path):
    rows = """
        train  days  arrival  departure  platform  length  forms
        A      Sun   23:55    00:10      1         100     -
        B      Mon   00:05    00:15      1         100     -
        X      Tue   10:00    -          1         100     Y
        Y      Tue   -        10:30      1         100     -
        Long   Tue   12:00    12:05      -         900     -
    """
    done = stationmaster(
        "check", write_files(tmp_path, rows, tracks=[{"id": 1, "length": 500}]), "--date", "2026-12-21"
    )
    assert done.returncode == 0
    assert "Train Long cannot be placed. No track at S fits: track 1 is too short for 900 m." in done.stdout
    assert "1 clash in" in done.stdout and "track 1  A 23:55-00:10  B 00:05-00:15  Mon" in done.stdout


def test_check_names_a_train_that_is_booked_into_maintenance(tmp_path):
    works = {"name": "sweeping", "track": 1, "from": "10:05", "until": "10:20", "days": "Sun"}
    site = write_files(
        tmp_path, "train arrival departure platform\nA 10:00 10:10 1\nB 10:20 10:30 1", maintenance=works
    )
    assert stationmaster("check", site).stdout.splitlines()[1:-1] == [
        "Train A. It is booked to use track 1 during maintenance."
    ]


def test_check_names_turnarounds_that_cannot_run_as_booked(tmp_path):
    rows = "train arrival departure platform forms\nX 10:00 - 1 Y\nY - 10:05 2 -\nZ 12:00 - 1 Q"
    assert stationmaster("check", write_files(tmp_path, rows)).stdout.splitlines()[1:4] == [
        "Train Z. It forms Q, which is not in the timetable.",
        "Train X. It has 5 min to form Y, and needs 20 min.",
        "Train X. It is booked on track 1, but forms Y, which is booked on 2.",
    ]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["check", "none.yaml"], "none.yaml: cannot read it"),
        (["plan", DEMO, "--date", "23/12/2026"], "--date: '23/12/2026' is not a date."),
        (["plan", DEMO, "--policy", "fifo"], "'fifo' is not available. Use one of: fcfs, priority, optimise."),
        (["plan", DEMO, "--events", DEMO / "site.yaml"], "site.yaml:3: Not JSON"),
        (
            ["latest-start", DEMO, "--class", "x", "--from", "NTH", "--to", "STH", "--by", "2026-12-23T10:00"],
            "no class 'x'",
        ),
        (["run", DEMO, DEMO], "2 site files have the id 'demo'."),
        (["run", DEMO, "--speed", "0"], "--speed must be more than 0"),
        (["run", DEMO, "--clock", "noon"], "--clock: 'noon' is not a date and time."),
        (["run", DEMO, "--http", "127.0.0.1:port"], "--http is not an address."),
        (["send", "demo", "held", "train=A", "--data", DEMO], "No service with an embedded broker is using"),
        (["send", "demo", "held", "train=A", "--mqtt", "mqtt://a:1#b@127.0.0.1:0"], "--mqtt is not an address."),
        (["send", "demo", "arrived", "90101"], "'90101' has no key. Write KEY=VALUE"),
    ],
)
def test_bad_input_gives_status_2_and_no_traceback(words, message):
    done = stationmaster(*words)
    assert (done.returncode, message in done.stderr, "Traceback" in done.stderr) == (2, True, False), done.stderr


def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path):
    done = stationmaster("check", write_files(tmp_path, "train arrival\nA 10:00", name="Zoë"), PYTHONIOENCODING="ascii")
    assert (done.returncode, done.stdout.split(":")[0]) == (0, "Zo\\xeb")


def test_help_imports_none_of_the_heavy_libraries():
    script = "import sys, stationmaster.cli.main; print(*{'pydantic', 'fastapi', 'redis', 'yaml'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


@pytest.mark.parametrize("name", SCHEMAS)
def test_the_published_schemas_are_current(name):
    assert json.loads((ROOT / "docs" / "schemas" / f"{name}.schema.json").read_text()) == schema(name), "make schemas"


def test_the_schemas_take_the_examples_and_refuse_mistakes():
    site, events = yaml.safe_load((DEMO / "site.yaml").read_text()), (DEMO / "late-morning.jsonl").read_text()
    examples = [("site", site), ("plan", json.loads(stationmaster(*LATE_MORNING, "--json").stdout))]
    for name, example in (*examples, *(("event", json.loads(text)) for text in events.splitlines())):
        validator = jsonschema.Draft202012Validator(schema(name))
        validator.validate(example)
        assert not validator.is_valid(example | {"type": "rumour", "policy": "whim"})


def test_compare_puts_the_policies_side_by_side_and_steps_make_it_repeatable(tmp_path):
    timetable = "train class arrival departure\nA local 10:00 10:30\nB local 10:01 10:03\nC express 10:40 10:41"
    words = "compare", write_files(tmp_path, timetable, tracks="1", rules=STRICT), "--date", "2026-12-23"
    assert [line.split()[-3:] for line in stationmaster(*words).stdout.splitlines()[2:5]] == [
        ["fcfs", "priority", "optimise"],
        ["31", "31", "5"],
        ["100%", "100%", "16%"],
    ]
    runs = (stationmaster(*LATE_MORNING, "--policy", "optimise", "--steps", 500, PYTHONHASHSEED=seed) for seed in "12")
    first, second = (run.stdout for run in runs)
    assert first == second
    assert "Optimised" in first
