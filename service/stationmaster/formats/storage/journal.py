"""Writes the journal's records, which `journal_record` reads.

A record is packed lines of JSON: the contents, the head, and a line for each train that the commit stored. A decision
is only the number of a train's line, from 0, since the train has all that there is to say.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from pydantic_core import to_json

from stationmaster.formats.storage import packing
from stationmaster.live.state import Head, StepOutcome
from stationmaster.live.views.provisional import awaits_plan
from stationmaster.model.times import HOUR
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train

_HEAD_IS_REPEATED_AFTER = HOUR  # far less than the journal is kept, so that a replay always finds one


class JournalEntry(NamedTuple):
    """What a commit has to tell: its events as they came, and the trains about which something was decided."""

    events: Sequence[Mapping[str, object]] = ()
    decided: Sequence[RunKey] = ()


def entry(
    outcome: StepOutcome, messages: Sequence[tuple[bytes, str | None]], always: bool = False
) -> JournalEntry | None:
    """The events that were stored, and the decisions that followed. None if there were neither."""
    events = [
        {"status": receipt["status"], "message": payload.decode(errors="replace"), "detail": receipt["detail"]}
        | ({"sender": sender} if sender else {})
        for receipt, (payload, sender) in zip(outcome.receipts, messages, strict=True)
        if receipt["status"] in ("applied", "stale")
    ]
    decided = [key for key, change in outcome.changes.items() if _is_a_decision(*change)]
    return JournalEntry(events, decided) if events or decided or always else None


def needs_head(head: Head, last_written: Head | None) -> bool:
    """Whether a record must hold the head. It can have a hundred alerts, and seldom changes but for its times."""
    if last_written is None or head.now >= last_written.now + _HEAD_IS_REPEATED_AFTER:
        return True
    return head != replace(last_written, version=head.version, now=head.now, last_event=head.last_event)


def packed(told: JournalEntry, head: Head, stored_head: bytes, trains: Mapping[RunKey, bytes]) -> bytes:
    """One record, from the stored forms of the trains and the head. That of the head is empty if it is not needed."""
    numbers = {key: number for number, key in enumerate(trains)}
    contents = {
        "version": head.version,
        "last_event": head.last_event,
        "events": told.events,
        "decided": [numbers[key] for key in told.decided],
        "trains": list(trains),
    }
    return packing.packed((to_json(contents), stored_head, *trains.values()), head.now)


def _is_a_decision(before: Train | None, after: Train | None) -> bool:
    if not after or after.phase == "ahead" or awaits_plan(after):
        return False
    return not before or awaits_plan(before) or (before.plans, before.status) != (after.plans, after.status)
