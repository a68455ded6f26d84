"""What events would do, found by letting a fork of the site take them. Each function uses up the fork it is given."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stationmaster.live.site import LiveSite
from stationmaster.live.undo import EventFields, undoing
from stationmaster.live.views import publishing
from stationmaster.live.views.costs import change_in_cost, placeholders_of, train_costs
from stationmaster.model.errors import Rejected
from stationmaster.model.events.kinds import Event, Pinned
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.published import Consequences, MovedCall, MovedTrain
from stationmaster.model.times import MINUTE, NEVER, Instant, iso
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import Call
from stationmaster.model.trains.train import Train


class PinEffect(NamedTuple):
    """What pinning a call to one track would do."""

    track: str
    possible: bool
    detail: str
    cost: float
    minutes: float  # that the train itself would lose
    others: int  # trains that would move


def consequences(fork: LiveSite, now: Instant, events: Sequence[Event]) -> Consequences:
    """What these events would do, if they were sent one at a time."""
    site = fork.site
    fork.step_until_done(now)
    before, known = fork.trains(), {alert["text"] for alert in publishing.listed_alerts(site, fork.snapshot())}
    closed_before, details, undo = fork.head.closures, [], list[EventFields]()
    for event in events:
        head, outcome = fork.head, fork.step_until_done(now, [event])
        (receipt,) = outcome.receipts
        if receipt["status"] != "applied":
            return refused(receipt["detail"])
        for old, new in outcome.changes.values() if event.type == "pinned" else ():
            if old and new and old.facts != new.facts and new.no_way:
                return refused(f"{new.key.train} would have no way. {new.no_way}")
            if old and new and old.facts != new.facts and _stands_off_its_pin(old, new):
                return refused(receipt["detail"])
        details.append(receipt["detail"])
        undo[:0] = undoing(site, event, head, outcome.head, outcome.changes)
    after = fork.trains()
    changed = [train for key, train in after.items() if train is not before.get(key) and train.phase != "ahead"]
    changed.sort(key=lambda train: (train.key in before and train.facts == before[train.key].facts, train.expected_due))
    held_before, held_after = placeholders_of(site, before), placeholders_of(site, after)
    counted = [train.key for train in changed]
    costs = train_costs(site, before, counted, closed_before), train_costs(site, after, counted, fork.head.closures)
    unknown_from = ((train, held_before.get(train.key, NEVER), held_after.get(train.key, NEVER)) for train in changed)
    return {
        "possible": True,
        "detail": " ".join(details),
        "cost": round(change_in_cost(*costs), 1),
        "moves": [move for new, *since in unknown_from if (move := _moved(site, before.get(new.key), new, *since))],
        "alerts": [alert for alert in publishing.listed_alerts(site, fork.snapshot()) if alert["text"] not in known],
        "undo": [{name: value for name, value in fields.items() if value is not None} for fields in undo],
    }


def refused(why: str) -> Consequences:
    return {"possible": False, "detail": why, "cost": 0, "moves": [], "alerts": [], "undo": []}


def other_tracks(fork: LiveSite, now: Instant, key: RunKey, index: int) -> list[PinEffect]:
    """What pinning a call to each other track would do, the cheapest first."""
    fork.step_until_done(now)
    train = fork.trains().get(key)
    if train is None or not 0 <= index < len(train.calls):
        raise Rejected("That train is no longer on the plan.")
    call, found = train.calls[index], []
    for track in fork.site.stations[call.station].track_by_id:
        if track != call.plan.track or call.plan.arrival == NEVER:
            pin = {"type": "pinned", **key._asdict(), **call.booked.id._asdict(), "track": track}
            result = consequences(fork.fork(), now, [Pinned.model_validate(pin)])
            own = [move["minutes"] for move in result["moves"] if (move["train"], move["date"], move["run"]) == key]
            others = len(result["moves"]) - len(own)
            found.append(PinEffect(track, result["possible"], result["detail"], result["cost"], sum(own), others))
    return sorted(found, key=lambda option: (not option.possible, option.cost))


def _stands_off_its_pin(old: Train, new: Train) -> bool:
    pinned = (call for was, call in zip(old.facts, new.calls, strict=True) if call.facts.pinned != was.pinned)
    return any(call.arrives <= new.made and call.facts.pin not in (None, call.plan.track) for call in pinned)


def _moved(site: Site, old: Train | None, new: Train, old_until: Instant, new_until: Instant) -> MovedTrain | None:
    """Each plan's times are known until then. Later ones wait for a hold."""
    was = old if old and old.status == "placed" else None
    changed = list(_calls_that_change(was, new)) if new.status == "placed" else []
    shifts = (time - had for had, time in _times(was, changed) if had < old_until and time < new_until) if was else ()
    minutes = round(max(shifts, key=abs, default=0) / MINUTE, 1)
    calls: list[MovedCall] = [
        {
            "station": call.station,
            "was_track": was.calls[call.number].plan.track if was else None,
            "track": call.plan.track,
            "arrival": iso(call.plan.arrival, site.zone),
            "departure": iso(call.plan.departure, site.zone),
        }
        for call in changed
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
        "held": new.is_held or new_until <= new.planned_exit < NEVER,
        "reason": _why(was, new) if changed else new.no_way,
        "calls": calls,
    }


def _calls_that_change(old: Train | None, new: Train) -> Iterator[Call]:
    """Among its stops, the end of its path, and any call that the events name."""
    for call in new.calls:
        was = old.calls[call.number] if old else None
        is_shown = call.booked.is_stop or call is new.calls[-1] or (was and was.facts != call.facts)
        if is_shown and not (was and (was.plan.track, was.plan.times[:2]) == (call.plan.track, call.plan.times[:2])):
            yield call


def _why(old: Train | None, new: Train) -> str:
    """The first thing in its way that was not there before."""
    said = {remark for call in old.calls for remark in call.reason} if old else set()
    remarks = (remark for call in new.calls for remark in call.reason)
    return next((remark.text for remark in remarks if remark.cause and remark not in said), "")


def _times(old: Train, changed: Sequence[Call]) -> Iterator[tuple[Instant, Instant]]:
    for call in changed:
        role = call.booked.role
        for move in (call.departs,) if role == "start" else (call.arrives,) if role == "end" else call.moves[:2]:
            yield old.time_of(move), call.plan.times[move.point]
