"""Judges each forecast by the report that follows it, and so learns how far the site's forecasts can be trusted."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from stationmaster.live.state import TrainChange
from stationmaster.model.doubt import LEADS, Doubt
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.trains.calls import Call, CallFacts, Fact
from stationmaster.model.trains.positions import ARRIVAL, DEPARTURE
from stationmaster.model.trains.train import Train


class ForecastError(NamedTuple):
    """How wrong a forecast was that stood so long ahead, in seconds."""

    lead: int
    late: int  # negative if the train was earlier than forecast


def remembering(call: Call, until: Instant) -> CallFacts:
    """Its facts, with its present forecast noted for each lead that it has reached by now."""
    facts, forecast = call.facts, call.facts.forecast(call.boards.point)
    if forecast is None:
        return facts
    known = facts.forecasts_by_lead.value if facts.forecasts_by_lead else (0,) * len(LEADS)
    stood = (forecast.value * (forecast.at <= forecast.value - lead <= until) for lead in LEADS)
    noted = tuple(old or new for old, new in zip(known, stood, strict=False))
    return facts if noted == known else replace(facts, forecasts_by_lead=Fact(noted, until))


def forecast_errors(change: TrainChange) -> Iterator[ForecastError]:
    """Of the moves that this change reports. A train that was kept waiting does not show when it could have come."""
    for _, call, point, at in _new_reports(change):
        remark = call.reason.arrival if point == ARRIVAL else call.reason.departure
        was_kept_waiting = remark.cause or call.reason.arrival.cause or call.facts.held
        if point == call.boards.point and not was_kept_waiting and (noted := remembering(call, at).forecasts_by_lead):
            yield from (ForecastError(lead, at - time) for lead, time in zip(LEADS, noted.value, strict=False) if time)


def learnt(doubt: Doubt, changes: Iterable[TrainChange]) -> Doubt:
    for change in changes:
        for lead, late in forecast_errors(change):
            doubt = doubt.after_error(lead, late)
        for train, call, point, at in _new_reports(change):
            if point == DEPARTURE and call.booked.is_stop and call.plan.departure < NEVER and not call.facts.held:
                doubt = doubt.after_overstay(at - (train.overdue_since or call.plan.departure))
    return doubt


def _new_reports(change: TrainChange) -> Iterator[tuple[Train, Call, int, Instant]]:
    """Each with the train and the call as they were before it."""
    before, after = change
    if before and after and before.run is after.run and before.last_report != after.last_report:
        for old, new in zip(before.calls, after.calls, strict=True):
            for point in (ARRIVAL, DEPARTURE) if old.facts is not new.facts else ():
                if (report := new.facts.report(point)) and not old.facts.report(point):
                    yield before, old, point, report.at
