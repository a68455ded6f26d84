"""Judges the reasons of a plan by reading them as a controller would, against the trains' own times."""

import re

from stationmaster.checking.occupations import occupations
from stationmaster.model.infrastructure.running import has_inertia
from stationmaster.model.times import MINUTE, NEVER, clock_time
from stationmaster.model.trains.train import predecessor, successor

_PLACE = r"(?P<place>track \S+(?: at \S+)?|the \S+ (?:block|bypass|bottleneck(?: at \S+)?))"
_TIME = r"(?:\d{4}-\d\d-\d\d )?(?P<time>\d\d:\d\d|further notice)"
_OF_A_TRAIN = re.compile(
    rf"(?:(?P<train>\S+)(?: \(promoted\))? (?:holds|needs) )?{_PLACE} (?P<side>until|from) {_TIME}"
)
_OF_A_CLOSURE = re.compile(rf"{_PLACE} is (?:closed|taken)[^:.]*?(?: from \d\d:\d\d)? until {_TIME}")


def unexplained_waits(site, trains, judged):
    """Each planned stand, and each planned arrival at a stop, that is a minute later than it need be."""
    for train in (train for train in judged if train.status == "placed"):
        is_slow_to_start = has_inertia(site.train_class(train.run.train_class))
        reported = _last_report(trains, train)
        for call in train.calls[train.run.first_row :]:
            _, booked, facts, plan, reason = call
            where = f"{train.key.train} at {call.station}"
            ready = max(plan.arrival + booked.dwell, booked.departure or 0)
            if call.number == 0 and (came := predecessor(trains, train)):
                ready = max(came.calls[-1].plan.arrival + site.stations[call.station].turnaround, booked.departure)
            is_planned = call.departs > reported and not (train.hands_over and call is train.calls[-1])
            is_spoken_for = reason.departure.text if is_planned else str(reason) or booked.role == "end"
            if plan.departure >= ready + MINUTE and not is_spoken_for:
                yield f"{where} stands {plan.departure - ready} s"
            if booked.role in ("through", "end") and call.arrives > reported:
                has_stopped = any(earlier.booked.is_stop for earlier in train.calls[: call.number])
                left = train.before(call) if has_stopped or call.number > train.run.first_row else None
                due = left.plan.departure + booked.running_time if left else train.expected_due
                wait = plan.arrival - max(due, booked.arrival or 0, facts.expected(0))
                if wait >= MINUTE and not (reason.arrival.text or site.has_penalties or is_slow_to_start):
                    yield f"{where} arrives {wait} s late"


def _last_report(trains, train):
    """A report of a train that it forms implies all its moves."""
    onward = train
    while onward := successor(trains, onward):
        if any(facts.arrived or facts.departed for facts in onward.facts):
            return train.calls[-1].departs
    return train.last_report


def untrue_reasons(site, trains, judged, closures):
    """Each clause that names a train or a closure with a time which the plan does not bear out."""
    is_any_held = any(facts.is_held for train in trains.values() for facts in train.facts)
    for train in (train for train in judged if train.status == "placed"):
        for call in train.calls:
            for remark in call.reason:
                named = None
                for said in _OF_A_TRAIN.finditer(remark.text):
                    named = said["train"] or named
                    if named and not _bears_out(site, trains, named, said, call.station, is_any_held):
                        yield f"{train.key.train} at {call.station}: {remark.text}"
                for said in _OF_A_CLOSURE.finditer(remark.text):
                    there = (c for c in closures if said["place"] in _names(c.resources(site), call.station))
                    if said["time"] not in {_spoken(site, closure.end) for closure in there}:
                        yield f"{train.key.train} at {call.station}: {remark.text}"


def _bears_out(site, trains, number, said, here, is_any_held):
    others = (train for train in trains.values() if train.key.train == number and not train.cancelled)
    uses = [use for other in others for use in occupations(site, other) if said["place"] == use.resource.spoken(here)]
    if said["time"] == "further notice" and is_any_held:
        return bool(uses)
    return said["time"] in {_spoken(site, use.end if said["side"] == "until" else use.start) for use in uses}


def _names(resources, here):
    return {resource.spoken(here) for resource in resources}


def _spoken(site, time):
    return "further notice" if time >= NEVER else clock_time(time, site.zone)
