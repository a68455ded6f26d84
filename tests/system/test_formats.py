"""What the release stored opens whole, and a rise of the format harms nothing. Never edit a fixture."""

import gzip
import json
import subprocess
import sys
from base64 import b64decode

import pytest

from stationmaster.formats.storage.migrations import current_format
from stationmaster.runtime.cluster.leases import SiteLease, _usable_offers
from tests.support.commands import stationmaster
from tests.support.servers import STATIONMASTER, eventually
from tests.unit.test_stored_format import RELEASE, holds

KEYS, ANSWERS = (json.loads(gzip.decompress((RELEASE / f"{n}.json.gz").read_bytes())) for n in ("redis", "answers"))
SITE, EXTRA = "summit-line", "Éxtra/1"
OURS, NEXT = current_format(), current_format() + 1
# The program as it would be with the next format, whose step leaves a mark that can be seen.
NEWER = (
    sys.executable,
    "-c",
    """
from stationmaster.formats.storage import migrations

def step(kind, record):
    if kind == "train" and record["run"].get("added"):
        record["run"]["name"] += "migrated"

migrations.STEPS.append(step)
from stationmaster.cli.main import main
main()
""",
)


def key(part, site=SITE):
    return f"stationmaster:{{{site}}}:{part}"


def store_as_the_release_did(redis):
    redis.hset(key("meta"), mapping=KEYS["meta"])
    redis.hset(key("trains"), mapping=KEYS["trains"])
    redis.zadd(key("seen"), KEYS["seen"])
    for name, fields in KEYS["journal"].items():
        redis.xadd(key("journal"), fields | {"state": b64decode(fields["state"])}, name)


def serving(rig, program=STATIONMASTER, sites=(RELEASE,)):
    return rig.service("--speed", 0.001, sites=sites, clock=ANSWERS["plan"]["at"], program=program)


def name_of_the_extra(trains):
    return next(train["name"] for train in trains if train["train"] == EXTRA)


def past(service):
    return service.http.get(f"/display/{SITE}/past", params=ANSWERS["past"]["query"]).json()


@pytest.mark.parametrize("source", ["keys", "backup"])
def test_the_state_and_the_journal_of_the_release_give_the_answers_that_they_gave(rig, source):
    if source == "keys":
        store_as_the_release_did(rig.redis)
    else:
        assert stationmaster("restore", RELEASE / "backup.gz", "--redis", rig.store.url).returncode == 0
    lines = stationmaster("journal", RELEASE / "site.yaml", "--redis", rig.store.url, "--last", 0, "--json").stdout
    assert holds([json.loads(line) for line in lines.splitlines()], ANSWERS["journal"])
    service = serving(rig).ready()
    assert holds(service.plan(SITE), ANSWERS["plan"])
    history = service.http.get(f"/display/{SITE}/history", params=ANSWERS["history"]["query"]).json()
    assert holds(history, ANSWERS["history"]["answer"])
    assert holds(past(service), ANSWERS["past"]["answer"])
    assert service.post({"id": "e1", "type": "held", "train": "none"}, SITE).json()["status"] == "duplicate"


def test_a_journal_of_both_formats_is_read_backed_up_and_trimmed_as_one(rig, tmp_path):
    def told():
        return stationmaster("journal", SITE, "--redis", rig.store.url, "--last", 0, "--entries").stdout.splitlines()

    store_as_the_release_did(rig.redis)
    service = serving(rig).ready()
    for delay in (5, 6):
        service.post({"id": f"late {delay}", "type": "expected", "train": EXTRA, "delay": delay}, SITE)
    run = next(
        {name: t[name] for name in ("train", "date", "run")} for t in ANSWERS["plan"]["trains"] if t["train"] == EXTRA
    )
    history = service.http.get(f"/display/{SITE}/history", params=run).json()
    assert [line["text"].split()[1] for line in history if line["kind"] == "event"][::2] == ["is", "arrival"]
    replayed = service.http.get(f"/display/{SITE}/past", params={"at": 2**40}).json()["frame"]["head"]
    assert holds(replayed, {name: service.plan(SITE)[name] for name in ("version", "last_event", "closures", "mode")})
    service.stop()
    assert rig.redis.hget(key("meta"), "format") == b"%d" % OURS

    stream, entries = rig.redis.xrange(key("journal")), told()
    assert json.loads(entries[0]) == json.loads(next(iter(KEYS["journal"].values()))["entry"])
    assert "late 6" in entries[-1]
    stationmaster("backup", tmp_path / "both.gz", "--redis", rig.store.url)
    rig.redis.flushall()
    stationmaster("restore", tmp_path / "both.gz", "--redis", rig.store.url)
    assert rig.redis.xrange(key("journal")) == stream

    rig.service("--journal-days", 2, sites=[RELEASE], clock="2026-12-27T09:00").ready().stop()
    assert rig.redis.xrange(key("journal"))[0][0] > stream[0][0]
    rig.redis.xtrim(key("journal"), minid=stream[-1][0], approximate=False)
    assert told()[0] == entries[-1]


def test_a_newer_version_migrates_the_state_once_and_reads_the_old_journal(rig):
    store_as_the_release_did(rig.redis)
    service = serving(rig, NEWER).ready()
    assert service.post({"type": "expected", "train": EXTRA, "delay": 5}, SITE).json()["status"] == "applied"
    service.stop()
    assert rig.redis.hget(key("meta"), "format") == b"%d" % NEXT
    assert [fields.get(b"format") for _, fields in rig.redis.xrange(key("journal"))][-2:] == [None, b"%d" % NEXT]
    assert name_of_the_extra(service.start().ready().plan(SITE)["trains"]) == "migrated"
    assert name_of_the_extra(past(service)["frame"]["trains"]) == "migrated"
    assert service.post({"id": "e1", "type": "held", "train": "none"}, SITE).json()["status"] == "duplicate"


def test_a_newer_version_backs_up_and_restores_older_data_and_an_older_one_refuses_its_backup(rig, tmp_path):
    def newer(*words):
        subprocess.run([*NEWER, *words, "--redis", rig.store.url], check=True, capture_output=True)

    store_as_the_release_did(rig.redis)
    newer("backup", tmp_path / "new.gz")
    assert rig.redis.hget(key("meta"), "format") == b"1"
    refused = stationmaster("restore", tmp_path / "new.gz", "--force", "--redis", rig.store.url)
    why = f"in format {NEXT}, and this version reads up to format {OURS}"
    assert (refused.returncode, why in refused.stderr) == (2, True)
    for backup in (tmp_path / "new.gz", RELEASE / "backup.gz"):
        newer("restore", backup, "--force")
        runs = [json.loads(train)["run"] for train in rig.redis.hvals(key("trains"))]
        assert [run["name"] for run in runs if run.get("added")] == ["migrated"]
        assert rig.redis.hget(key("meta"), "format") == b"%d" % NEXT


def named(name, program=(sys.executable, "-c", "from stationmaster.cli.main import main; main()")):
    """Which sites a replica gets follows from its name, which is otherwise drawn by chance."""
    naming = f"from stationmaster.runtime.cluster import leases; leases._new_name = lambda: {name!r}\n"
    return (*program[:2], naming + program[2])


def test_in_a_rolling_upgrade_the_older_replica_leaves_migrated_sites_alone(rig):
    sites = [rig.write_sites("a", "b")]
    older = rig.service(sites=sites, program=named("older")).ready()
    newer = rig.service(sites=sites, program=named("newer4", NEWER))
    (moved,) = eventually(lambda: newer.ready().sites())
    (kept,) = eventually(lambda: len(found := older.sites()) == 1 and found)
    assert [int(rig.redis.hget(key("meta", site), "format")) for site in (kept, moved)] == [OURS, NEXT]
    assert older.post({"type": "expected", "train": "A", "delay": 5}, moved).json()["status"] == "applied"

    newer.stop()
    stored = rig.redis.hgetall(key("meta", moved)), rig.redis.hgetall(key("trains", moved))
    eventually(lambda: older.log.count(f"stored in format {NEXT}") >= 2)  # it has tried again
    assert (rig.redis.hgetall(key("meta", moved)), rig.redis.hgetall(key("trains", moved))) == stored
    assert (older.sites(), older.readiness()) == ({kept}, 200)

    newer.start().ready()
    older.stop()
    eventually(lambda: newer.sites() == {"a", "b"})
    assert newer.plan(moved)["trains"][0]["calls"][0]["arrival"][11:16] == "10:05"


def test_a_site_is_never_handed_to_a_replica_that_cannot_read_it():
    statuses = {"old": {"offers": ["a", "b"], "broker": True}, "new": {"offers": ["a", "b"], "format": 2}}
    leases = {"a": SiteLease("new", (1, 1), "2", "live"), "b": SiteLease("", (0, 0), "", "")}
    assert _usable_offers(statuses, leases) == (("new", ("a", "b")), ("old", ("b",)))
