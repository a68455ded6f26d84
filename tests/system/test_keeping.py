"""`backup`, `restore` and `journal`."""

import gzip
import json
from pathlib import Path

import pytest

from tests.support.commands import stationmaster
from tests.support.scenario import Plan
from tests.support.servers import Service
from tests.unit.test_stored_format import holds

LATE = {"id": "late", "type": "expected", "train": "A", "delay": 15, "by": "North box"}
MOVED = "A 1 10:15-10:25 | B 2 10:20-10:30"
FIXTURE = Path(__file__).parents[1] / "fixtures" / "format-1-backup"


def done(*words):
    finished = stationmaster(*words)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


def refusal(*words):
    finished = stationmaster(*words)
    assert (finished.returncode, "Traceback" in finished.stderr) == (2, False), finished.stderr
    return finished.stderr


def test_a_backup_of_a_running_service_brings_back_its_plan_its_ids_and_its_journal(rig, tmp_path):
    service, file, store = rig.service().ready(), tmp_path / "backup.gz", ("--redis", rig.store.url)
    service.post(LATE)
    before, journal = service.plan(), rig.journal()
    assert done("backup", file, *store) == f"1 site and 2 journal records, written to {file}.\n"
    assert "exists already" in refusal("backup", file, *store)
    assert "Stop every replica of it first" in refusal("restore", file, "--force", *store)
    service.stop()
    assert "give --force to replace it" in refusal("restore", file, *store)
    rig.redis.flushall()
    assert done("restore", file, *store).startswith("Restored test to Redis: rehearsal data, as of 2026-12-23T09:0")
    assert rig.journal() == journal
    assert (service.start().ready().plan()["trains"], service.plan()["version"]) == (before["trains"], 2)
    assert service.post(LATE).json()["status"] == "duplicate"


def test_restoring_one_site_over_later_state_leaves_the_others_and_lets_no_version_go_back(rig, tmp_path):
    service, file = rig.service(sites=[rig.write_sites("test", "other")]).ready(), tmp_path / "backup.gz"
    done("backup", file, "--redis", rig.store.url)
    versions = [service.post(LATE, site).json()["version"] for site in ("test", "other")]
    service.stop()
    done("restore", file, "--site", "test", "--force", "--redis", rig.store.url)
    service.start().ready()
    restored, kept = (Plan(service.plan(site)) for site in ("test", "other"))
    assert (restored.summary(), kept.summary()) == ("A 1 10:00-10:10 | B 1 10:20-10:30", MOVED)
    assert restored["version"] > versions[0]


@pytest.mark.parametrize(("flags", "kept"), [((), ["old", "new"]), (("--journal-days", 2), ["new"])])
def test_the_journal_is_kept_for_as_many_days_as_are_asked_for(rig, flags, kept):
    for name, clock in (("old", "2026-12-23T09:00"), ("new", "2026-12-26T09:00")):
        service = rig.service(*flags, clock=clock).ready()
        service.post(LATE | {"id": name})
        service.stop()
    assert rig.journalled_ids() == kept


def test_the_embedded_store_is_backed_up_running_or_not_and_moves_to_redis(rig, tmp_path):
    data, clock = tmp_path / "data", ("--clock", "2026-12-23T09:00")
    with Service(tmp_path / "embedded", "run", rig.site_file, "--data", data, *clock) as service:
        service.ready().post(LATE)
        done("backup", tmp_path / "running", "--data", data)
        service.stop()
    done("backup", tmp_path / "stopped", "--data", data)
    assert len({gzip.decompress((tmp_path / name).read_bytes()) for name in ("running", "stopped")}) == 1
    done("restore", tmp_path / "stopped", "--redis", rig.store.url)
    assert Plan(rig.service().ready().plan()).summary() == MOVED


@pytest.mark.parametrize(
    ("spoil", "why"),
    [
        (lambda data: data[:-20], "damaged or cut short"),
        (lambda data: gzip.compress(gzip.decompress(data).rpartition(b'{"end"')[0]), "damaged or cut short"),
        (lambda data: gzip.compress(gzip.decompress(data).replace(b'"format":1', b'"format":99', 1)), "Upgrade"),
        (lambda _: b"train,arrival\n", "not a backup"),
    ],
)
def test_a_bad_backup_is_refused_before_anything_is_written(rig, tmp_path, spoil, why):
    (tmp_path / "bad").write_bytes(spoil((FIXTURE / "backup.gz").read_bytes()))
    assert why in refusal("restore", tmp_path / "bad", "--redis", rig.store.url)
    assert not rig.redis.keys()


def test_damage_to_one_site_is_named_and_costs_the_others_nothing(rig, tmp_path):
    rig.service(sites=[rig.write_sites("test", "other")]).ready().stop()
    file, store = tmp_path / "backup.gz", ("--redis", rig.store.url)
    rig.redis.hset("stationmaster:{other}:trains", "A", b"\xff")
    for fields in ({"entry": b"{\xff"}, {"at": 1, "packed": b"\xff", "format": 2}):
        rig.redis.xadd("stationmaster:{test}:journal", fields)
    backed_up, read = stationmaster("backup", file, *store), stationmaster("journal", "test", *store)
    assert (backed_up.returncode, "state of other is damaged" in backed_up.stderr) == (1, True)
    assert (read.stdout.count("Booked track."), read.stderr.count("is damaged, and is left out")) == (2, 2)
    assert "Site other was damaged" in refusal("restore", file, "--force", *store)
    assert done("restore", file, "--site", "test", "--force", *store).startswith(
        "Restored test to Redis: rehearsal data, as of 2026-12-23T09:0"
    )


def test_no_command_touches_a_site_of_a_newer_format(rig, tmp_path):
    rig.redis.hset("stationmaster:{demo}:meta", mapping={"format": 99, "head": "?"})
    for words in (("backup", tmp_path / "b"), ("restore", FIXTURE / "backup.gz", "--force"), ("journal", "demo")):
        assert "stored in format 99" in refusal(*words, "--redis", rig.store.url)
    assert (rig.redis.hget("stationmaster:{demo}:meta", "head"), (tmp_path / "b").exists()) == (b"?", False)


def test_the_journal_says_who_changed_what_and_why_a_train_got_its_track(rig):
    rig.service().ready().post(LATE)
    words = "journal", "test", "--redis", rig.store.url
    lines = [json.loads(line) for line in done(*words, "--by", "north", "--json").splitlines()]
    assert [(line["kind"], line["train"], line["by"]) for line in lines] == [
        (kind, train, "North box (unverified)")
        for kind, train in (("expected", "A"), ("decision", "A"), ("decision", "B"))
    ]
    last = done(*words, "--train", "B", "--last", 1).splitlines()[1:]
    assert [line.split("  ")[-1] for line in last] == [
        "S, track 2, 10:20 to 10:30. Moved from booked track 1: A holds track 1 until 10:25."
    ]
    assert (
        done(*words, "--since", "2026-12-23T09:30", "--json")
        == done(*words, "--until", "2026-12-23T08:00", "--json")
        == ""
    )
    (entry,) = map(json.loads, done(*words, "--entries", "--by", "north").splitlines())
    assert (json.loads(entry["events"][0]["message"]), [d["train"] for d in entry["decisions"]]) == (LATE, ["A", "B"])
    assert "Did you mean 'test'" in refusal("journal", "tset", "--redis", rig.store.url)


def test_a_backup_of_format_1_restores_whole_with_its_journal_and_its_access_file(rig):
    """Never edit the fixture: add one for a new format."""
    done("restore", FIXTURE / "backup.gz", "--redis", rig.store.url)
    journal = done("journal", FIXTURE / "site.yaml", "--redis", rig.store.url, "--last", 0, "--json")
    assert holds(
        *(
            [json.loads(line) for line in text.splitlines()]
            for text in (journal, (FIXTURE / "journal.jsonl").read_text())
        )
    )
    plan = json.loads((FIXTURE / "plan.json").read_text())
    service = rig.service(
        "--access", FIXTURE / "access.yaml", "--speed", 0.001, sites=[FIXTURE], clock=plan["at"]
    ).ready()
    assert service.http.post("/sign-in", data={"name": "desk", "password": "only for this test"}).status_code == 303
    assert holds(service.plan("demo"), plan)
    assert service.post({"id": "first", "type": "held", "train": "none"}, "demo").json()["status"] == "duplicate"
