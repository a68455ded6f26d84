"""What events would do, found by letting a fork of the site take them. Each function uses up the fork it is given."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stationmaster.live.site import LiveSite
from stationmaster.live.undo import EventFields, undoing
from stationmaster.live.views import publishing
from stationmaster.live.views.statistics import tally
from stationmaster.model.errors import Rejected
from stationmaster.model.events.kinds import Event, Pinned
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.published import Consequences, MovedCall, MovedTrain
from stationmaster.model.times import MINUTE, NEVER, Instant, iso
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, Train


class PinEffect(NamedTuple):
    track: str
    possible: bool
    detail: str
    cost: float
    minutes: float  # that the train itself would lose
    others: int  # trains that would move


def consequences(fork: LiveSite, now: Instant, events: Sequence[Event]) -> Consequences:
    """Of taking them one at a time."""
    site = fork.site
    fork.step(now)
    before, known = fork.trains(), {alert["text"] for alert in publishing.listed_alerts(site, fork.snapshot())}
    details, undo = [], list[EventFields]()
    for event in events:
        head, outcome = fork.head, fork.step(now, [event])
        (receipt,) = outcome.receipts
        if receipt["status"] != "applied":
            return refused(receipt["detail"])
        for old, new in outcome.changes.values() if event.type == "pinned" else ():
            if old and new and old.facts != new.facts and new.no_way:
                return refused(f"{new.key.train} would have no way. {new.no_way}")
        details.append(receipt["detail"])
        undo[:0] = undoing(site, event, head, outcome.head, outcome.changes)
    after = fork.trains()
    changed = [train for key, train in after.items() if train is not before.get(key) and train.phase != "ahead"]
    changed.sort(key=lambda train: (train.key in before and train.facts == before[train.key].facts, train.expected_due))
    # One that is left with no way has no cost, which must not look like a gain.
    counted = [train.key for train in changed if train.status != "unplaced"]
    return {
        "possible": True,
        "detail": " ".join(details),
        "cost": round(tally(site, after, counted).cost - tally(site, before, counted).cost, 1),
        "moves": [move for train in changed if (move := _moved(site, before.get(train.key), train))],
        "alerts": [alert for alert in publishing.listed_alerts(site, fork.snapshot()) if alert["text"] not in known],
        "undo": [{name: value for name, value in fields.items() if value is not None} for fields in undo],
    }


def refused(why: str) -> Consequences:
    return {"possible": False, "detail": why, "cost": 0, "moves": [], "alerts": [], "undo": []}


def other_tracks(fork: LiveSite, now: Instant, key: RunKey, index: int) -> list[PinEffect]:
    """What pinning a call to each would do, the cheapest first."""
    fork.step(now)
    train = fork.trains().get(key)
    if train is None or not 0 <= index < len(train.visits):
        raise Rejected("That train is no longer on the plan.")
    code, found = train.run.calls[index].station, []
    visit = sum(call.station == code for call in train.run.calls[: index + 1])
    for track in fork.site.stations[code].track_by_id:
        if track != train.visits[index].track or train.visits[index].arrival == NEVER:
            pin = {"type": "pinned", **key._asdict(), "station": code, "visit": visit, "track": track}
            result = consequences(fork.fork(), now, [Pinned.model_validate(pin)])
            own = [move["minutes"] for move in result["moves"] if (move["train"], move["date"], move["run"]) == key]
            others = len(result["moves"]) - len(own)
            found.append(PinEffect(track, result["possible"], result["detail"], result["cost"], sum(own), others))
    return sorted(found, key=lambda option: (not option.possible, option.cost))


def _moved(site: Site, old: Train | None, new: Train) -> MovedTrain | None:
    was = old if old and old.status == "placed" else None
    indexes = list(_calls_that_change(was, new)) if new.status == "placed" else []
    minutes = round(max(_shifts(was, new), key=abs, default=0) / MINUTE, 1) if was and indexes else 0
    calls: list[MovedCall] = [
        {
            "station": new.run.calls[index].station,
            "was_track": was.visits[index].track if was else None,
            "track": new.visits[index].track,
            "arrival": iso(new.visits[index].arrival, site.zone),
            "departure": iso(new.visits[index].departure, site.zone),
        }
        for index in indexes
    ]
    if old and old.status == new.status and not calls:
        return None
    return {
        "train": new.key.train,
        "date": new.key.date,
        "run": new.key.run,
        "was_status": old.status if old and old.phase != "ahead" else None,
        "status": new.status,
        "minutes": minutes,
        "held": new.is_held,
        "reason": _why(was, new) if indexes else new.no_way,
        "calls": calls,
    }


def _calls_that_change(old: Train | None, new: Train) -> Iterator[int]:
    """Its stops, the end of its path, and any call that the events name."""
    for index, (call, visit) in enumerate(zip(new.run.calls, new.visits, strict=True)):
        is_named = old is not None and old.facts[index] != new.facts[index]
        if call.role != "pass" or index == new.last_move[0] or is_named:
            was = old.visits[index] if old else None
            if not was or (was.track, was.arrival, was.departure) != (visit.track, visit.arrival, visit.departure):
                yield index


def _why(old: Train | None, new: Train) -> str:
    """The first thing in its way that was not there before."""
    said = {remark for reason in old.reasons for remark in reason.remarks} if old else set()
    remarks = (remark for reason in new.reasons for remark in reason.remarks)
    return next((remark.text for remark in remarks if remark.cause and remark not in said), "")


def _shifts(old: Train, new: Train) -> Iterator[int]:
    for index in _calls_that_change(old, new):
        role = new.run.calls[index].role
        for step in (DEPARTURE,) if role == "start" else (ARRIVAL,) if role == "end" else (ARRIVAL, DEPARTURE):
            yield new.visits[index].times[step] - old.visits[index].times[step]
