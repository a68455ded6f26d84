"""The journal's records: small, and with nothing lost."""

import gzip
import json
import zlib
from base64 import b64decode
from dataclasses import replace

import pytest

from stationmaster.formats.storage import codec, journal, packing
from stationmaster.formats.storage.journal_record import read_record
from stationmaster.live.state import Alert, Head
from stationmaster.model.timetable.run import RunKey
from tests.unit.test_stored_format import RELEASE

NOW = 1_798_000_000
RELEASED = [
    {name.encode(): b64decode(text) if name == "state" else text.encode() for name, text in fields.items()}
    for fields in json.loads(gzip.decompress((RELEASE / "redis.json.gz").read_bytes()))["journal"].values()
]


def written(told, head, trains=(), with_head=True):
    stored = {train.key: codec.dump_train(train) for train in trains}
    packed = journal.packed(told, head, codec.dump_head(head) if with_head else b"", stored)
    return {b"at": b"%d" % head.now, b"packed": packed, b"format": b"2"}


def written_again(fields):
    entry, (head, *trains) = json.loads(fields[b"entry"]), zlib.decompress(fields[b"state"]).split(b"\n")
    decided = [RunKey(each["train"], each["date"], each["run"]) for each in entry["decisions"]]
    return written(journal.JournalEntry(entry["events"], decided), codec.load_head(head), map(codec.load_train, trains))


def test_a_record_tells_all_that_the_release_told_of_the_same_commit_in_under_half_the_bytes():
    packed = list(map(written_again, RELEASED))
    for before, after in zip(RELEASED, packed, strict=True):
        old, new = read_record(before), read_record(after)
        assert new.entry() == old.entry() == json.loads(before[b"entry"])
        assert (new.head(new), new.trains(new.keys)) == (old.head(old), old.trains(old.keys))
    was, now = (sum(len(value) for fields in each for value in fields.values()) for each in (RELEASED, packed))
    assert 0 < now < was / 2


@pytest.mark.parametrize("near", [0, 999_999_999, NOW, 2_000_000_001])
def test_digits_that_look_like_times_and_the_marks_of_the_packing_come_back_as_they_were(near):
    words = "100% %d %s \0 \1 \n é 1798000000 01798000000 17980000001798000000123 0000000000 2000000000"
    lines = [json.dumps(words).encode(), b"", b"[1798000000,-1798000060,100000000000,0.1798000000,1999999999]"]
    stored = packing.packed(lines, near)
    assert (packing.unpacked(stored, near), packing.unpacked(stored, near, first=2)) == (lines, lines[:2])


@pytest.mark.parametrize("spoil", [lambda data: data[:-2], lambda data: data[:30] + b"??" + data[32:], lambda _: b""])
def test_a_damaged_record_is_known_as_soon_as_it_is_read(spoil):
    fields = written_again(RELEASED[-1])
    with pytest.raises(ValueError, match=r"cut short|cannot be unpacked"):
        read_record(fields | {b"packed": spoil(fields[b"packed"])})


def test_the_head_is_left_out_until_it_changes_or_is_an_hour_old():
    first = Head(version=1, now=NOW, alerts=(Alert("report", NOW, "A has left early."),))
    later = replace(first, version=7, now=NOW + 3599, last_event=NOW + 10)
    assert not journal.needs_head(later, first)
    assert all(journal.needs_head(head, first) for head in (replace(later, alerts=()), replace(later, now=NOW + 3600)))
    holder, record = (read_record(written(journal.JournalEntry(), h, with_head=h is first)) for h in (first, later))
    assert (holder.has_head, record.has_head, record.head(holder)) == (True, False, later)
