"""What a release has stored must open whole in every later one. Never edit a fixture: add one for a new format."""

import json
from dataclasses import fields
from pathlib import Path
from typing import get_type_hints

import pytest

from stationmaster.formats.site.loading import load
from stationmaster.formats.storage import codec, migrations, records
from stationmaster.live.site import LiveSite
from stationmaster.live.state import Alert, Head, Offer, SiteState, Traffic
from stationmaster.live.views import publishing
from stationmaster.model.infrastructure.resources import Closure, Restriction
from stationmaster.model.timetable.run import Run
from stationmaster.model.trains.calls import CallFacts, CallPlan, Cause, Remark
from stationmaster.model.trains.train import Train

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASE = FIXTURES / "format-1-service"


def holds(new, old):
    """Whether everything in `old` is in `new`, which may have more keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("name", ["format-1", "format-1-line"])
def test_format_1_opens_whole_and_gives_the_plan_that_it_gave(name):
    folder = FIXTURES / name
    head, *trains = (folder / "state.jsonl").read_text().splitlines()
    upgraded = (migrations.upgraded("train", train.encode(), 1) for train in trains)
    state = SiteState(
        codec.load_head(migrations.upgraded("head", head.encode(), 1)), tuple(map(codec.load_train, upgraded))
    )
    assert holds([json.loads(codec.dump_train(train)) for train in state.trains], list(map(json.loads, trains)))
    live = LiveSite(load(folder / "site.yaml"), state)
    assert not live.step(state.head.now).is_news
    assert holds(publishing.plan(live.site, live.snapshot()), json.loads((folder / "plan.json").read_text()))


@pytest.mark.parametrize(
    ("name", "load_record", "dump_record"),
    [("trains", codec.load_train, codec.dump_train), ("heads", codec.load_head, codec.dump_head)],
)
def test_every_key_that_the_release_wrote_is_written_back_as_it_was(name, load_record, dump_record):
    stored = (RELEASE / f"{name}.jsonl").read_bytes().splitlines()
    assert stored
    assert [json.loads(dump_record(load_record(line))) for line in stored] == list(map(json.loads, stored))


def test_the_keys_that_no_fixture_has_are_read_and_written_too():
    offer = {"name": "1-1", "gain": 2.5, "until": 9, "trains": [["A", "2026-12-23", "1"]]}
    head = codec.load_head(json.dumps({"offers": [offer]}))
    assert (head.offers[0].trains[0].train, json.loads(codec.dump_head(head))["offers"]) == ("A", [offer])
    record = json.loads((RELEASE / "trains.jsonl").read_text().splitlines()[0])
    record["run"]["origin_days"] = 2
    assert json.loads(codec.dump_train(codec.load_train(json.dumps(record)))) == record


def test_every_field_of_the_state_has_a_place_in_its_record():
    """A field that is added to one side only would be lost at the next restart."""
    renamed = {"route_in": "way_in", "route_out": "way_out"}
    for kind in (Run, CallPlan, CallFacts, Cause, Remark, Head, Alert, Traffic, Offer, Closure, Restriction, Train):
        stored = set(get_type_hints(getattr(records, f"{kind.__name__}Record")))
        stored = stored - {"facts", "visits", "reasons"} | {"calls"} if kind is Train else stored
        assert {renamed.get(field.name, field.name) for field in fields(kind)} == stored, kind


def test_a_train_whose_lists_differ_in_length_is_damaged():
    record = json.loads((RELEASE / "trains.jsonl").read_text().splitlines()[0])
    with pytest.raises(ValueError, match="shorter"):
        codec.load_train(json.dumps(record | {"visits": record["visits"][:-1]}))


def test_a_record_passes_through_each_step_from_its_own_format(monkeypatch):
    steps = [lambda kind, record, to=to: record["steps"].append(f"{kind} {to}") for to in (2, 3)]
    monkeypatch.setattr(migrations, "STEPS", steps)
    upgraded = [json.loads(migrations.upgraded("head", b'{"steps": []}', found))["steps"] for found in (1, 2, 3)]
    assert upgraded == [["head 2", "head 3"], ["head 3"], []]
    for stored, found, why in ((b"{}", 4, "reads up to format 3"), (b"{}", 1, "not a head of format 1")):
        with pytest.raises(ValueError, match=why):
            migrations.upgraded("head", stored, found)
