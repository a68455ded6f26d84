"""The state in the words and shapes that are published."""

from collections.abc import Iterable, Iterator
from typing import Any, cast

from stationmaster.live.state import Alert, Snapshot
from stationmaster.model.plan import (
    CallState,
    ListedAlert,
    ListedClosure,
    ListedTrain,
    Plan,
    PlanHead,
    PlannedCall,
    PlannedTrain,
    RunName,
)
from stationmaster.model.resources import Closure
from stationmaster.model.run import RunKey
from stationmaster.model.site import Site
from stationmaster.model.times import MINUTE, NEVER, Instant, clock_time, iso
from stationmaster.model.train import ARRIVAL, DEPARTURE, Train

_WORTH_AN_ALERT_AFTER = 2 * MINUTE  # a report is often a little late


def plan(site: Site, snapshot: Snapshot) -> Plan:
    trains = [planned_train(site, train, snapshot.head.now) for train in in_order(snapshot.trains)]
    return cast(Plan, {**plan_head(site, snapshot), "trains": trains})


def in_order(trains: Iterable[Train]) -> list[Train]:
    """The placed ones, as the plan lists them."""
    placed = (train for train in trains if train.status == "placed")
    return sorted(placed, key=lambda train: (train.visits[train.run.first_row].arrival, train.run.order, train.key))


def plan_head(site: Site, snapshot: Snapshot) -> PlanHead:
    head = snapshot.head
    others = sorted((train for train in snapshot.trains if train.status != "placed"), key=lambda t: (t.run.due, t.key))
    return {
        "site": site.id,
        "version": head.version,
        "at": iso(head.now, site.zone),
        "policy": site.policy,
        "last_event": _time(site, head.last_event),
        "unplaced": [listed_train(site, train) for train in others if not train.cancelled],
        "cancelled": [listed_train(site, train) for train in others if train.cancelled],
        "closures": [_closure(site, c) for c in head.closures if c.end > max(head.now, c.start)],
        "alerts": listed_alerts(site, snapshot),
    }


def listed_alerts(site: Site, snapshot: Snapshot) -> list[ListedAlert]:
    return [ListedAlert(kind=a.kind, at=iso(a.at, site.zone), text=a.text) for a in alerts(site, snapshot)]


def alerts(site: Site, snapshot: Snapshot) -> list[Alert]:
    """What is wrong now, then what has happened lately, newest first."""
    head, found = snapshot.head, []
    if head.now >= (since := head.silent_from(site)):
        found.append(Alert("feed", since, f"No news from the feed since {clock_time(head.last_news, site.zone)}."))
    for train in sorted((t for t in snapshot.trains if t.no_way or t.overdue_since), key=lambda t: (t.run.due, t.key)):
        if train.status == "unplaced":
            found.append(Alert("unplaced", train.expected_due, f"{train.key.train} is unplaced. {train.no_way}"))
        elif train.overdue_since and head.now > train.overdue_since + _WORTH_AN_ALERT_AFTER:
            text = f"{train.key.train} has been overdue since {clock_time(train.overdue_since, site.zone)}."
            found.append(Alert("overdue", train.overdue_since, text))
    return [*found, *reversed(head.alerts)]


def entry(site: Site, train: Train, now: Instant) -> PlannedTrain | ListedTrain:
    return planned_train(site, train, now) if train.status == "placed" else listed_train(site, train)


def listed_train(site: Site, train: Train) -> ListedTrain:
    reason = train.no_way
    if train.cancellation and train.cancelled:
        reason = f"Cancelled at {clock_time(train.cancellation.at, site.zone)}."
    return {**_name(train.key), "reason": reason}


def planned_train(site: Site, train: Train, now: Instant) -> PlannedTrain:
    entry: PlannedTrain = {
        "train": train.key.train,
        "date": train.key.date,
        "run": train.key.run,
        "name": train.run.name,
        "class": train.run.train_class,
        "calls": [_call(site, train, index, now) for index in range(len(train.visits))],
    }
    if train.hands_over and train.forms:
        entry["forms"] = _name(train.forms)
    if train.takes_over and train.formed_from:
        entry["formed_from"] = _name(train.formed_from)
    return entry


def call_state(train: Train, index: int, now: Instant) -> CallState:
    visit, facts = train.visits[index], train.facts[index]
    # A handover counts as made once the coaches are there, but is shown at its time.
    yet_to_take_over = train.takes_over and train.made == (0, ARRIVAL) and visit.arrival >= now and not facts.arrived
    if train.made < (index, ARRIVAL) or yet_to_take_over:
        return "planned"
    yet_to_hand_over = train.hands_over and visit is train.visits[-1] and visit.departure >= now and not facts.departed
    return "present" if train.made < (index, DEPARTURE) or yet_to_hand_over else "gone"


def has_gone(train: Train, now: Instant) -> bool:
    return train.phase == "past" or (not train.cancelled and call_state(train, train.last_move[0], now) == "gone")


def track(
    site: Site, snapshot: Snapshot, station: str, name: str, stays: Iterable[tuple[Train, int]]
) -> dict[str, Any]:
    """What is on a track and what comes next. `stays` is every call that the window has there."""
    now = snapshot.head.now
    by_state: dict[CallState, list[tuple[Train, int]]] = {"planned": [], "present": [], "gone": []}
    for train, index in sorted(stays, key=lambda stay: (stay[0].visits[stay[1]].arrival, stay[0].key)):
        by_state[call_state(train, index, now)].append((train, index))
    closures = [
        c for c in snapshot.head.closures if c.place[:3] == ("track", station, name) and c.end > max(now, c.start)
    ]
    return {
        "station": station,
        "track": name,
        "present": next((_stay(site, *stay) for stay in reversed(by_state["present"])), None),
        "next": next((_stay(site, *stay) for stay in by_state["planned"]), None),
        "closures": [_closure(site, closure) for closure in closures],
    }


def stays_on_tracks(train: Train) -> Iterator[tuple[tuple[str, str], int]]:
    for index, visit in enumerate(train.visits):
        if visit.track is not None and visit.arrival < NEVER and not train.cancelled:
            yield (train.run.calls[index].station, visit.track), index


def _call(site: Site, train: Train, index: int, now: Instant) -> PlannedCall:
    call, visit, facts = train.run.calls[index], train.visits[index], train.facts[index]
    entry: PlannedCall = {
        "station": call.station,
        "role": call.role,
        "track": visit.track,
        "booked_track": call.booked,
        "actual_track": facts.actual_track,
        "arrival": iso(visit.arrival, site.zone),
        "departure": iso(visit.departure, site.zone),
        "timetable_arrival": _time(site, call.arrival),
        "timetable_departure": _time(site, call.departure),
        "via_in": list(visit.way_in.via),
        "via_out": list(visit.way_out.via),
        "state": call_state(train, index, now),
        "reported": [],
        "reason": str(train.reasons[index]),
    }
    if facts.arrived:
        entry["reported"].append("arrival")
    if facts.departed:
        entry["reported"].append("departure")
    if index + 1 < len(train.visits) and site.links[call.station][train.run.calls[index + 1].station].lines > 2:
        entry["line"] = visit.line
    if facts.is_held:
        entry["held"] = True
    if facts.pin:
        entry["pinned"] = True
    return entry


def _stay(site: Site, train: Train, index: int) -> dict[str, Any]:
    visit = train.visits[index]
    return {**_name(train.key), "arrival": _time(site, visit.arrival), "departure": _time(site, visit.departure)}


def _closure(site: Site, closure: Closure) -> ListedClosure:
    kind, station, name, line, _ = closure.place
    return {
        "closure": closure.name,
        "kind": kind,
        "station": station,
        "name": name,
        "line": line or None,
        "from": iso(closure.start, site.zone),
        "until": _time(site, closure.end),
    }


def _name(key: RunKey) -> RunName:
    return {"train": key.train, "date": key.date, "run": key.run}


def _time(site: Site, instant: Instant | None) -> str | None:
    return None if instant is None or instant >= NEVER else iso(instant, site.zone)
