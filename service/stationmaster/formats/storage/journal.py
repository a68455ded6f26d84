"""A journal record: an `entry` of JSON for people, and the `trains` and `state` of that commit, for replay."""

import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import tzinfo
from typing import Any, NamedTuple

from pydantic_core import to_json

from stationmaster.formats.storage import codec, migrations
from stationmaster.live.state import Head, StepOutcome
from stationmaster.live.views.history import AppliedEvent
from stationmaster.model.times import NEVER, Instant, clock_time
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train


def entry(outcome: StepOutcome, messages: Sequence[tuple[bytes, str | None]], always: bool = False) -> bytes | None:
    """The events that were stored, as they came, and the decisions that followed. None if there were neither."""
    events = [
        {"status": receipt["status"], "message": payload.decode(errors="replace"), "detail": receipt["detail"]}
        | ({"sender": sender} if sender else {})
        for receipt, (payload, sender) in zip(outcome.receipts, messages, strict=True)
        if receipt["status"] in ("applied", "stale")
    ]
    decisions = [
        _decision(after)
        for before, after in outcome.changes.values()
        if after
        and after.phase != "ahead"
        and (not before or (before.plans, before.status) != (after.plans, after.status))
    ]
    return _entry(outcome.head, events, decisions) if events or decisions or always else None


def blank_entry(head: Head) -> bytes:
    return _entry(head, [], [])


def packed(head: bytes, trains: Mapping[bytes, bytes]) -> tuple[bytes, bytes]:
    """The `trains` and the `state`, from their stored forms."""
    return b"[%b]" % b",".join(trains), zlib.compress(b"\n".join((head, *trains.values())), 1)


class JournalLine(NamedTuple):
    """One line that `journal` prints: an event, or a decision with the senders of the events that led to it."""

    at: Instant
    version: int
    kind: str  # `decision`, or the event's type
    by: str
    train: str
    text: str
    event: Mapping[str, Any] | None


class JournalRecord:
    """One commit as the journal has it, in any format that can be read. Only what is asked for is unpacked."""

    def __init__(self, fields: Mapping[bytes, bytes]) -> None:
        self._fields, self._entry = fields, json.loads(fields[b"entry"])
        self.at: Instant = self._entry["at"]
        self.keys = tuple(RunKey(*key) for key in json.loads(fields.get(b"trains", b"[]")))
        self.has_state, self._format = b"state" in fields, int(fields.get(b"format", 1))

    def head(self) -> Head:
        return codec.load_head(migrations.upgraded("head", self._dumps()[0], self._format))

    def trains(self, wanted: Sequence[RunKey]) -> list[Train]:
        lines = dict(zip(self.keys, self._dumps()[1:], strict=True))
        return [codec.load_train(migrations.upgraded("train", lines[key], self._format)) for key in wanted]

    def events(self) -> list[AppliedEvent]:
        applied = (event for event in self._entry["events"] if event["status"] == "applied")
        return [AppliedEvent(_fields_of(event), event["detail"]) for event in applied]

    def lines(self, zone: tzinfo) -> Iterator[JournalLine]:
        senders: dict[str, None] = {}
        for event in self._entry["events"]:
            told = AppliedEvent(
                _fields_of(event), event["detail"] if event["status"] == "applied" else f"Stale: {event['detail']}"
            )
            kind, train = (str(told.fields.get(key) or "").strip() for key in ("type", "train"))
            # Over MQTT, or with no access file, anyone can give any name.
            senders[by := (told.by or "") + " (unverified)" * bool(told.by and "sender" not in event)] = None
            yield JournalLine(self.at, self._entry["version"], kind.lower(), by, train, told.detail, told.fields)
        for decision in self._entry["decisions"]:
            stops = (_stop_in_words(zone, *stop) for stop in decision["stops"])
            text = " ".join(stops).strip() or f"{decision['status'].capitalize()}. {decision.get('why', '')}".strip()
            by = ", ".join(filter(None, senders))
            yield JournalLine(self.at, self._entry["version"], "decision", by, decision["train"], text, None)

    def _dumps(self) -> list[bytes]:
        return zlib.decompress(self._fields[b"state"]).split(b"\n")


def _stop_in_words(zone: tzinfo, station: str, track: str | None, arrives: Instant, leaves: Instant, why: str) -> str:
    place = f"{station}, track {track}" if track else station
    return f"{place}, {clock_time(arrives, zone)} to {clock_time(leaves, zone)}. {why}"


def _entry(head: Head, events: Sequence[object], decisions: Sequence[object]) -> bytes:
    return to_json({"version": head.version, "at": head.now, "events": events, "decisions": decisions})


def _decision(train: Train) -> dict[str, object]:
    stops = [
        [booked.station, plan.track, plan.arrival, plan.departure, str(reason)]
        for _, booked, _, plan, reason in train.calls
        if booked.is_stop and plan.departure < NEVER and not train.cancelled
    ]
    return {**train.key._asdict(), "status": train.status, "stops": stops} | (
        {"why": train.no_way} if train.no_way else {}
    )


def _fields_of(event: Mapping[str, str]) -> dict[str, Any]:
    """An event's fields. A sender that is known for certain replaces the `by` that the message gives."""
    sender = {"by": event["sender"]} if "sender" in event else {}
    with suppress(ValueError):  # it was not sent as UTF-8
        return {
            key.strip().lower(): value for key, value in json.loads(event["message"].lstrip("\ufeff")).items()
        } | sender
    return sender
