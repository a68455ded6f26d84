"""The state in the words and shapes that are published."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal, cast

from stationmaster.live.state import Snapshot, Traffic
from stationmaster.live.views.alerts import alerts
from stationmaster.model.infrastructure.layout import section_names
from stationmaster.model.infrastructure.resources import BYPASS, WRONG_LINE, Closure, Resource, Restriction, track_parts
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.published import (
    Allocation,
    CallState,
    ListedAlert,
    ListedClosure,
    ListedRestriction,
    ListedTraffic,
    ListedTrain,
    Plan,
    PlanHead,
    PlannedCall,
    PlannedTrain,
    RunName,
)
from stationmaster.model.times import NEVER, Instant, clock_time, iso
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import Call, CallFacts
from stationmaster.model.trains.train import Train
from stationmaster.planning.order import crew


def plan(site: Site, snapshot: Snapshot) -> Plan:
    trains = [planned_train(site, train, snapshot.head.now) for train in in_order(snapshot.trains)]
    return cast(Plan, {**plan_head(site, snapshot), "trains": trains})


def in_order(trains: Iterable[Train]) -> list[Train]:
    """The placed ones, as the plan lists them."""
    placed = (train for train in trains if train.status == "placed")
    return sorted(placed, key=lambda train: (train.first_row.plan.arrival, train.run.order, train.key))


def plan_head(site: Site, snapshot: Snapshot) -> PlanHead:
    head = snapshot.head
    others = sorted((train for train in snapshot.trains if train.status != "placed"), key=lambda t: (t.run.due, t.key))
    listed: PlanHead = {
        "site": site.id,
        "version": head.version,
        "at": iso(head.now, site.zone),
        "policy": site.policy,
        "mode": head.mode_at(site),
        "traffic": _traffic(site, head.traffic) if head.traffic else None,
        "last_event": _time(site, head.last_event),
        "unplaced": [listed_train(site, train) for train in others if not train.cancelled],
        "cancelled": [listed_train(site, train) for train in others if train.cancelled],
        "replanning": list(map(run_name, sorted(train.key for train in snapshot.trains if train.replanning))),
        "closures": [_closure(site, c) for c in head.closures if c.end > max(head.now, c.start)],
        "restrictions": [_restriction(site, r) for r in head.restrictions if r.end > max(head.now, r.start)],
        "alerts": listed_alerts(site, snapshot),
    }
    if site.policy == "optimise":
        listed["offers"] = [
            {"offer": o.name, "gain": o.gain, "until": iso(o.until, site.zone), "trains": list(map(run_name, o.trains))}
            for o in head.offers
        ]
    return listed


def listed_alerts(site: Site, snapshot: Snapshot) -> list[ListedAlert]:
    return [ListedAlert(kind=a.kind, at=iso(a.at, site.zone), text=a.text) for a in alerts(site, snapshot)]


def entry(site: Site, train: Train, now: Instant) -> PlannedTrain | ListedTrain:
    return planned_train(site, train, now) if train.status == "placed" else listed_train(site, train)


def listed_train(site: Site, train: Train) -> ListedTrain:
    reason = train.no_way
    if train.cancellation and train.cancelled:
        reason = f"Cancelled at {clock_time(train.cancellation.at, site.zone)}."
    entry = ListedTrain(train=train.key.train, date=train.key.date, run=train.key.run, reason=reason)
    if train.replanning:
        entry["replanning"] = True
    return entry


def planned_train(site: Site, train: Train, now: Instant) -> PlannedTrain:
    entry: PlannedTrain = {
        "train": train.key.train,
        "date": train.key.date,
        "run": train.key.run,
        "name": train.run.name,
        "class": train.run.train_class,
        "calls": [_call(site, train, call, now) for call in train.calls],
    }
    if train.hands_over and train.forms:
        entry["forms"] = run_name(train.forms)
    if train.takes_over and train.formed_from:
        entry["formed_from"] = run_name(train.formed_from)
    if train.promoted:
        entry["promoted"] = train.promoted
    if train.turn:
        entry["platoon"] = train.turn.platoon
    if duty := crew.duty(site, train):
        entry["crew_until"] = iso(duty.until, site.zone)
    if train.replanning:
        entry["replanning"] = True
    return entry


def allocation(site: Site, train: Train, now: Instant) -> Allocation:
    return cast(Allocation, {**entry(site, train, now), "status": train.status})


def call_state(train: Train, call: Call, now: Instant) -> CallState:
    # A handover counts as made once the coaches are there, but is shown at its time.
    is_taking_over = train.takes_over and train.made == train.calls[0].arrives
    if train.made < call.arrives or (is_taking_over and call.plan.arrival >= now and not call.facts.arrived):
        return "planned"
    is_handover = train.hands_over and call is train.calls[-1]
    yet_to_hand_over = is_handover and call.plan.departure >= now and not call.facts.departed
    return "present" if train.made < call.departs or yet_to_hand_over else "gone"


def has_gone(train: Train, now: Instant) -> bool:
    return train.phase == "past" or (not train.cancelled and call_state(train, train.calls[-1], now) == "gone")


def track(
    site: Site, snapshot: Snapshot, station: str, name: str, stays: Iterable[tuple[Train, Call]]
) -> dict[str, Any]:
    """What is on a track and what comes next. `stays` is every call that the window has there."""
    now = snapshot.head.now
    by_state: dict[CallState, list[tuple[Train, Call]]] = {"planned": [], "present": [], "gone": []}
    for train, call in sorted(stays, key=lambda stay: (stay[1].plan.arrival, stay[0].key)):
        by_state[call_state(train, call, now)].append((train, call))
    closed = (c for c in snapshot.head.closures if c.place.kind == "track" and c.end > max(now, c.start))
    closures = [c for c in closed if Resource("track", station, name) in c.resources(site)]
    return {
        "station": station,
        "track": name,
        "present": next((_stay(site, *stay) for stay in reversed(by_state["present"])), None),
        "next": next((_stay(site, *stay) for stay in by_state["planned"]), None),
        "closures": [_closure(site, closure) for closure in closures],
    }


def stays_on_tracks(site: Site, train: Train) -> Iterator[tuple[tuple[str, str], Call]]:
    """Each station and track that the train uses, with its call there. A train on a track is on its halves too."""
    for call in () if train.cancelled else train.calls:
        if (plan := call.plan).track is not None and plan.arrival < NEVER:
            for part in track_parts(site, call.booked.station, plan.track):
                yield (part.station, part.name), call


def _call(site: Site, train: Train, call: Call, now: Instant) -> PlannedCall:
    _, booked, facts, plan, reason = call
    entry: PlannedCall = {
        "station": booked.station,
        "role": booked.role,
        "track": plan.track,
        "booked_track": booked.track,
        "actual_track": facts.actual_track,
        "arrival": iso(plan.arrival, site.zone),
        "departure": iso(plan.departure, site.zone),
        "timetable_arrival": _time(site, booked.arrival),
        "timetable_departure": _time(site, booked.departure),
        "via_in": section_names(plan.route_in),
        "via_out": section_names(plan.route_out),
        "state": call_state(train, call, now),
        "reported": reported(facts),
        "reason": str(reason),
    }
    if plan.line == WRONG_LINE:
        entry["wrong_line"] = True
    elif plan.line == BYPASS:
        entry["bypass"] = True
    elif (onward := train.after(call)) and site.links[booked.station][onward.station].lines > 2:
        entry["line"] = plan.line
    if facts.is_held:
        entry["held"] = True
    if is_pinned(call):
        entry["pinned"] = True
    if train.is_at_risk(call):
        entry["at_risk"] = True
    return entry


def is_pinned(call: Call) -> bool:
    """A pin does not show while its train stands on another track."""
    return call.facts.pin is not None and (call.plan.track == call.facts.pin or call.plan.arrival >= NEVER)


def reported(facts: CallFacts) -> list[Literal["arrival", "departure"]]:
    arrival: list[Literal["arrival", "departure"]] = ["arrival"] if facts.arrived else []
    return [*arrival, "departure"] if facts.departed else arrival


def _stay(site: Site, train: Train, call: Call) -> dict[str, Any]:
    plan = call.plan
    return {**run_name(train.key), "arrival": _time(site, plan.arrival), "departure": _time(site, plan.departure)}


def _closure(site: Site, closure: Closure) -> ListedClosure:
    kind, station, name, line, _ = closure.place
    return {
        "closure": closure.name,
        "kind": kind,
        "station": station,
        "name": name,
        "line": None if line in (0, BYPASS) else line,
        "from": iso(closure.start, site.zone),
        "until": _time(site, closure.end),
        "single_line": closure.single_line,
        "cause": closure.cause or "is closed",
    }


def _restriction(site: Site, restriction: Restriction) -> ListedRestriction:
    _, origin, goal, line, _ = restriction.place
    near, far = restriction.kilometres(site)
    return {
        "restriction": restriction.name,
        "block": [origin, goal],
        "line": line or None,
        "speed": restriction.speed,
        "from_km": round(near, 3),
        "to_km": round(far, 3),
        "from": iso(restriction.start, site.zone),
        "until": _time(site, restriction.end),
    }


def _traffic(site: Site, traffic: Traffic) -> ListedTraffic:
    return {
        "state": "congested" if traffic.is_congested else "free",
        "since": iso(traffic.since, site.zone),
        "block": [traffic.block.station, traffic.block.name] if traffic.block else None,
        "load": traffic.load,
    }


def run_name(key: RunKey) -> RunName:
    return {"train": key.train, "date": key.date, "run": key.run}


def _time(site: Site, instant: Instant | None) -> str | None:
    return None if instant is None or instant >= NEVER else iso(instant, site.zone)
