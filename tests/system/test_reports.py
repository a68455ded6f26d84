import csv
import json
import os
import subprocess

import jsonschema
import pytest

from stationmaster.formats.schemas import schema
from stationmaster.model.errors import BadInput
from tests.support.scenario import line
from tests.support.servers import STATIONMASTER
from tests.support.shared import ROOT
from tests.support.study import run, study, write_line, written

MARKUP = "<img/src=x>$\\frac$"
FORMULA = "=1+1;@A1"
TIMETABLE = f"train name station arrival departure platform\n{FORMULA} </title>{MARKUP}_गाड़ी S 10:00 10:10 {MARKUP}"
TIMETABLE = "\n".join(
    f"{row} {ends}" for row, ends in zip(TIMETABLE.splitlines(), ("from to", f"{MARKUP} B"), strict=True)
)


@pytest.fixture
def site(tmp_path):
    layout = {"blocks": line(MARKUP, "S", "B", km=60), "stations": {MARKUP: {}, "B": {}}}
    return write_line(tmp_path, TIMETABLE, tracks=f"{MARKUP} 2", name=MARKUP, **layout)


@pytest.mark.parametrize("name", ["capacity", "paths", "occupancy", "congestion", "what-if", "routes"])
def test_a_report_stands_alone_and_shows_names_as_text(name, site, browser, tmp_path):
    network = written(tmp_path / "n.csv", f"train,station,km,arrival\n1,{MARKUP},0,01:00\n1,B,9,01:10")
    places = written(tmp_path / "s.csv", f"station,lat,lon\n{MARKUP},20,80\nB,20.05,80")
    words = {
        "what-if": [site, written(tmp_path / "o.yaml", "every_block: {sections: 2}"), f"--seeds 1 --from {MARKUP}"],
        "congestion": [site, f"--from {MARKUP}"],
        "routes": [network, f"--from {MARKUP} --to B --stations", places],
    }.get(name, [site])
    assert MARKUP in run(name, *words, "--html", tmp_path / "report.html")
    page, heard = browser.new_page(), []
    page.on("console", lambda message: heard.append(message.text))
    page.on("request", lambda request: heard.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    assert [each for each in heard if not each.startswith("data:")] == [page.url]
    assert page.locator("img, script").count() == 0
    assert MARKUP in page.locator("header").inner_text()
    assert any(MARKUP in text for text in page.locator("svg text").all_text_contents())
    assert page.locator("svg").first.bounding_box()["height"] > 100
    page.close()


def test_a_spreadsheet_gets_names_as_text_and_numbers_as_numbers(tmp_path):
    overlapping = write_line(
        tmp_path, f"train station arrival departure to\n{FORMULA} A 10:00 10:00 B\n-2 A 10:01 10:01 B"
    )
    run("occupancy", overlapping, "--csv", tmp_path / "out.csv")
    text = (tmp_path / "out-clashes.csv").read_text(encoding="utf-8-sig")
    first = list(csv.reader(text.splitlines()))[1]
    assert first == ["2026-12-23 10:01:00", "A-S block", f"'{FORMULA}", "'-2", "660"]
    assert f'"\'{FORMULA}"' in text  # or a spreadsheet that splits at semicolons would find a new cell in it


def test_a_study_does_not_write_over_what_it_reads(site):
    with pytest.raises(BadInput, match=r"needs .*timetable\.csv itself"):
        run("occupancy", site, "--csv", site.with_name("timetable.csv"))


def test_freights_are_entries_of_a_plan():
    found, plan = study("capacity", ROOT / "config/single-line", "--seeds 0"), schema("plan")
    jsonschema.validate(found["trains"], plan["properties"]["trains"] | {"$defs": plan["$defs"]})
    assert len(found["trains"]) == sum(each["trains"] for each in found["directions"]) > 10


@pytest.mark.parametrize(
    "words",
    [
        "capacity config/single-line --optimise --steps 40",
        "what-if config/single-line config/studies/double-the-climb.yaml",
    ],
)
def test_one_seed_gives_one_result_under_any_hash_seed_and_on_any_cores(words, tmp_path):
    def result(hash_seed, cores):
        report = tmp_path / f"{hash_seed}.html"
        command = [*STATIONMASTER, "study", *words.split(), "--date=2026-12-23", "--seed=7", "--seeds=2", "--json"]
        pin = (
            (lambda: os.sched_setaffinity(0, list(os.sched_getaffinity(0))[:cores]))
            if hasattr(os, "sched_setaffinity")
            else None
        )
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        done = subprocess.run(
            [*command, "--html", report], capture_output=True, check=True, cwd=ROOT, env=environment, preexec_fn=pin
        )
        return json.loads(done.stdout), report.read_text()

    first, page = result("1", 1)
    assert (first, page) == result("2", 2)
    assert (first["settings"]["seed"], "seed 7" in page) == (7, True)
