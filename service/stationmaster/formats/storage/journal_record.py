"""Reads a record of the journal, of any format: its events, its decisions and the state that it holds."""

import json
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import tzinfo
from typing import Any, NamedTuple

from stationmaster.formats.storage import codec, migrations, packing
from stationmaster.live.state import Head
from stationmaster.live.views.history import AppliedEvent
from stationmaster.model.times import NEVER, Instant, clock_time
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train


class JournalLine(NamedTuple):
    """One line that `journal` prints: an event, or a decision with the senders of the events that led to it."""

    at: Instant
    version: int
    kind: str  # `decision`, or the event's type
    by: str
    train: str
    text: str
    event: Mapping[str, Any] | None


class JournalRecord(ABC):
    """One commit as the journal has it. Its trains are loaded only when they are asked for."""

    at: Instant
    keys: tuple[RunKey, ...]
    has_state: bool
    has_head: bool  # if not, the head is that of the last record that has one
    _contents: Mapping[str, Any]

    def __init__(self, fields: Mapping[bytes, bytes]) -> None:
        self._fields, self._format = fields, int(fields.get(b"format", 1))

    def head(self, holder: "JournalRecord") -> Head:
        """`holder` is the last record, up to this one, that has a head."""
        head = codec.load_head(migrations.upgraded("head", holder._dumps()[0], holder._format))
        if self.has_head:
            return head
        return replace(head, version=self._contents["version"], now=self.at, last_event=self._contents["last_event"])

    def trains(self, wanted: Sequence[RunKey]) -> list[Train]:
        lines = dict(zip(self.keys, self._dumps()[1:], strict=True))
        return [codec.load_train(migrations.upgraded("train", lines[key], self._format)) for key in wanted]

    def events(self) -> list[AppliedEvent]:
        applied = (event for event in self._contents["events"] if event["status"] == "applied")
        return [AppliedEvent(_fields_of(event), event["detail"]) for event in applied]

    def entry(self) -> dict[str, Any]:
        """The events as they came, and each decision with its reason. It is the same in every format."""
        version, events = self._contents["version"], self._contents["events"]
        return {"version": version, "at": self.at, "events": events, "decisions": self._decisions(None)}

    def lines(self, zone: tzinfo, only: str | None = None) -> Iterator[JournalLine]:
        """Every event, and the decisions about all trains or about `only` the one with that number."""
        senders, version = dict[str, None](), self._contents["version"]
        for event in self._contents["events"]:
            told = AppliedEvent(
                _fields_of(event), event["detail"] if event["status"] == "applied" else f"Stale: {event['detail']}"
            )
            kind, train = (str(told.fields.get(key) or "").strip() for key in ("type", "train"))
            # Over MQTT, or with no access file, anyone can give any name.
            senders[by := (told.by or "") + " (unverified)" * bool(told.by and "sender" not in event)] = None
            yield JournalLine(self.at, version, kind.lower(), by, train, told.detail, told.fields)
        for decision in self._decisions(only):
            stops = (_stop_in_words(zone, *stop) for stop in decision["stops"])
            text = " ".join(stops).strip() or f"{decision['status'].capitalize()}. {decision.get('why', '')}".strip()
            by = ", ".join(filter(None, senders))
            yield JournalLine(self.at, version, "decision", by, decision["train"], text, None)

    @abstractmethod
    def _decisions(self, only: str | None) -> Sequence[Mapping[str, Any]]: ...

    @abstractmethod
    def _dumps(self) -> list[bytes]:
        """The head and then the trains, in their stored form."""


class _PlainRecord(JournalRecord):
    """A record of format 1: an `entry` of JSON, the names of its `trains`, and their `state` after the head."""

    def __init__(self, fields: Mapping[bytes, bytes]) -> None:
        super().__init__(fields)
        self._contents = json.loads(fields[b"entry"])
        self.at, self.keys = self._contents["at"], tuple(map(RunKey._make, json.loads(fields.get(b"trains", b"[]"))))
        self.has_state = self.has_head = b"state" in fields

    def _decisions(self, only: str | None) -> Sequence[Mapping[str, Any]]:
        return [each for each in self._contents["decisions"] if only in (None, each["train"])]

    def _dumps(self) -> list[bytes]:
        return zlib.decompress(self._fields[b"state"]).split(b"\n")


class _PackedRecord(JournalRecord):
    """A record of format 2 or later, as `journal` writes it."""

    def __init__(self, fields: Mapping[bytes, bytes]) -> None:
        super().__init__(fields)
        self.at = int(fields[b"at"])
        contents, head = packing.unpacked(fields[b"packed"], self.at, first=2)
        self._contents = json.loads(contents)
        self.keys, self.has_state, self.has_head = tuple(map(RunKey._make, self._contents["trains"])), True, bool(head)

    def _decisions(self, only: str | None) -> Sequence[Mapping[str, Any]]:
        decided = (self.keys[number] for number in self._contents["decided"])
        wanted = [key for key in decided if only in (None, key.train)]
        return list(map(_decision, self.trains(wanted))) if wanted else []

    def _dumps(self) -> list[bytes]:
        return packing.unpacked(self._fields[b"packed"], self.at)[1:]


def read_record(fields: Mapping[bytes, bytes]) -> JournalRecord:
    """Raises `ValueError`, `LookupError` or `TypeError` if it is damaged."""
    return _PackedRecord(fields) if b"packed" in fields else _PlainRecord(fields)


def _stop_in_words(zone: tzinfo, station: str, track: str | None, arrives: Instant, leaves: Instant, why: str) -> str:
    place = f"{station}, track {track}" if track else station
    return f"{place}, {clock_time(arrives, zone)} to {clock_time(leaves, zone)}. {why}"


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
