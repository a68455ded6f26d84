"""The stored form of a site's state: JSON of the classes in `model.train` and `live.state`.

A field may be added if it has a default. Any other change, of a default too, needs a new `FORMAT` and a migration.
"""

from functools import partial

from pydantic import TypeAdapter
from pydantic_core import to_json

from stationmaster.live.state import Head, Outcome
from stationmaster.model.run import RunKey
from stationmaster.model.times import NEVER
from stationmaster.model.train import Train

FORMAT = 1

_TRAIN = TypeAdapter(Train)
_HEAD = TypeAdapter(Head)

dump_train, load_train = partial(_TRAIN.dump_json, exclude_defaults=True), _TRAIN.validate_json
dump_head, load_head = _HEAD.dump_json, _HEAD.validate_json


def dump_key(key: RunKey) -> bytes:
    return to_json(key)


def journal_entry(outcome: Outcome, payloads: list[bytes]) -> bytes | None:
    """The events that were stored, as they came, and the decisions that followed. None if there were neither."""
    events = [
        {"status": receipt["status"], "message": payload.decode(errors="replace")}
        for receipt, payload in zip(outcome.receipts, payloads, strict=True)
        if receipt["status"] in ("applied", "stale")
    ]
    decisions = [
        _decision(after)
        for before, after in outcome.changes.values()
        if after
        and after.phase != "ahead"
        and (not before or (before.visits, before.status) != (after.visits, after.status))
    ]
    if not (events or decisions):
        return None
    return to_json({"version": outcome.head.version, "at": outcome.head.now, "events": events, "decisions": decisions})


def _decision(train: Train) -> dict[str, object]:
    stops = [
        [call.station, visit.track, visit.arrival, visit.departure, str(reason)]
        for call, visit, reason in zip(train.run.calls, train.visits, train.reasons, strict=True)
        if call.role != "pass" and visit.departure < NEVER and not train.cancelled
    ]
    return {**train.key._asdict(), "status": train.status, "stops": stops}
