"""The embedded store with damaged files or a full disk."""

import json
import re
import resource
import shutil
from contextlib import suppress

import psutil
import pytest

from stationmaster.model.errors import BadInput
from stationmaster.runtime.embedded import append_log
from tests.support.commands import stationmaster
from tests.support.scenario import Plan, write_files
from tests.support.servers import Service, eventually

LOG, SNAPSHOT, MANIFEST = (f"appendonlydir/appendonly.aof.{name}" for name in ("1.incr.aof", "1.base.rdb", "manifest"))
FIRST = {"id": "first-event", "type": "expected", "train": "A", "delay": 7}
SECOND = FIRST | {"id": "second-event", "delay": 9}
CLOCK = "--clock", "2026-12-23T09:00"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A site, a data folder that has both events, and a backup of it."""
    folder = tmp_path_factory.mktemp("original")
    site = write_files(folder, "train arrival departure\nA 10:00 10:10")
    with Service(folder / "service", "run", site, *CLOCK, "--data", folder / "data") as service:
        assert [service.ready().post(event).status_code for event in (FIRST, SECOND)] == [200, 200]
        assert stationmaster("backup", folder / "backup", "--data", folder / "data").returncode == 0
        assert service.stop() == 0
    return site, folder / "data", folder / "backup"


@pytest.fixture
def data(original, tmp_path):
    return shutil.copytree(original[1], tmp_path / "data")


def spoil(data, change):
    """Change the log from inside the second event's commit on. Returns what it then holds."""
    whole = (data / LOG).read_bytes()
    at = whole.index(b"second-event")
    (data / LOG).write_bytes(spoilt := whole[:at] + change(whole[at:]))
    return spoilt


def kept(data, name):
    (copy,) = data.glob("damaged-*")
    return (copy / name.partition("/")[2]).read_bytes()


def troubles(service):
    lines = (json.loads(line) for line in service.log.splitlines() if line.endswith("}"))
    return " ".join(line["why"] for line in lines if line["message"] == "the embedded store has had trouble")


def ended(status, *words):
    done = stationmaster(*words)
    assert (done.returncode, re.findall("Traceback|check-aof", done.stderr)) == (status, []), done.stderr
    return done.stderr + done.stdout


def test_a_zeroed_end_is_kept_aside_and_the_loss_is_logged(original, data, tmp_path):
    spoilt = spoil(data, lambda rest: bytes(len(rest)))
    with Service(tmp_path / "service", "run", original[0], *CLOCK, "--data", data) as service:
        assert Plan(service.ready().plan()).summary() == "A 1 10:07-10:17"
        lost = len(spoilt) - spoilt.rindex(b"*1\r\n$5\r\nMULTI")
        assert f"{lost} bytes are dropped" in troubles(service)
        assert re.search(r"holds test as of 2026-12-23T09:0\S+ \(plan version 2\)", troubles(service))
        assert [service.post(event).json()["status"] for event in (FIRST, SECOND)] == ["duplicate", "applied"]
    assert kept(data, LOG) == spoilt


def test_a_cut_that_only_the_store_notices_is_reported_too(data):
    spoilt = spoil(data, lambda rest: rest[: rest.index(b"\r\n") + 2])
    said = ended(0, "journal", "test", "--json", "--data", data)
    assert ("bytes are dropped" in said, "(plan version 2)" in said, kept(data, LOG)) == (True, True, spoilt)


def test_damage_before_the_end_waits_for_recover(original, data):
    spoilt = spoil(data, lambda rest: bytes(100) + rest[100:])
    assert f"stationmaster recover --data {data}" in ended(
        2, "run", original[0], "--http", "127.0.0.1:0", "--data", data
    )
    assert (data / LOG).read_bytes() == spoilt
    assert "(plan version 2)" in ended(0, "recover", "--data", data)
    assert kept(data, LOG) == spoilt


def test_a_lost_list_of_files_is_written_again(data):
    (data / MANIFEST).unlink()
    assert not append_log.seems_whole(data)  # Valkey would start empty, and write over the files
    assert re.search(r"Nothing is dropped.*\n.*\(plan version 3\)", ended(0, "recover", "--data", data))


def test_a_forced_restore_works_where_nothing_is_readable(original, data):
    (data / SNAPSHOT).write_bytes(spoilt := (data / SNAPSHOT).read_bytes()[:-20])
    assert "restore FILE --force" in ended(2, "recover", "--data", data)
    assert re.search(r"All \d+ bytes.*\nRestored test", ended(0, "restore", original[2], "--force", "--data", data))
    assert kept(data, SNAPSHOT) == spoilt


@pytest.mark.parametrize("lose", [lambda file: file.unlink(), lambda file: file.write_bytes(b"")])
def test_a_lost_snapshot_is_not_taken_for_an_empty_store(data, lose):
    lose(data / SNAPSHOT)
    assert not append_log.seems_whole(data)
    with pytest.raises(BadInput, match="snapshot is missing or empty"):
        append_log.mend(data, "after the damage")


def test_a_log_that_is_cut_or_zeroed_anywhere_keeps_just_its_whole_commits(data, monkeypatch):
    single, multi, end = b"*2\r\n$3\r\nDEL\r\n$3\r\na\r\n\r\n", b"*1\r\n$5\r\nMULTI\r\n", b"*1\r\n$4\r\nEXEC\r\n"
    commits = [b"", single, multi + single * 2 + end, single]
    whole, ends = b"".join(commits), [len(b"".join(commits[: n + 1])) for n in range(len(commits))]
    monkeypatch.setattr(append_log.os, "fsync", lambda _: None)
    for at in range(len(whole)):
        for spoilt in (whole[:at], whole[:at].ljust(len(whole), b"\0")):
            (data / LOG).write_bytes(spoilt)
            said, good = append_log.mend(data, "the end"), max(each for each in ends if each <= at)
            assert ((data / LOG).read_bytes(), said is None) == (whole[:good], spoilt == whole[:good])


def test_logs_after_a_gap_are_dropped_only_on_request(data):
    spoil(data, lambda _: b"")
    (later := data / LOG.replace("1", "2")).write_bytes(b"*2\r\n$3\r\nDEL\r\n$1\r\na\r\n")
    (data / MANIFEST).write_text(f"{(data / MANIFEST).read_text()}file {later.name} seq 2 type i\n")
    with pytest.raises(BadInput, match="stationmaster recover"):
        append_log.mend(data, "the end")
    assert append_log.mend(data, "after the damage")
    assert (later.read_bytes(), append_log.mend(data, "the end")) == (b"", None)


def test_a_full_disk_is_named_and_the_service_carries_on_once_there_is_room(original, data, tmp_path):
    def limit_files(size):
        (host,) = psutil.Process(service.process.pid).children()
        for process in (host, *host.children()):
            with suppress(psutil.NoSuchProcess):
                process.rlimit(resource.RLIMIT_FSIZE, (size, hard))

    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    with Service(tmp_path / "service", "run", original[0], *CLOCK, "--data", data) as service:
        service.ready()
        limit_files((data / LOG).stat().st_size + 10)
        eventually(lambda: "the disk is full" in troubles(service) and service.readiness() == 503)
        limit_files(soft)
        eventually(lambda: service.post(FIRST | {"id": "third"}).status_code == 200)
        assert service.post(SECOND).json()["status"] == "duplicate"
        assert "Stop it first" in ended(2, "recover", "--data", data)
    assert not list(data.glob("damaged-*"))
