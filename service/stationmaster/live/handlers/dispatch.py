"""Which handler takes each type of event."""

from collections.abc import Callable
from typing import Any

from stationmaster.live.context import StepContext
from stationmaster.live.handlers import (
    closures,
    extras,
    forecasts,
    manual,
    movements,
    orders,
    promotions,
    restrictions,
    retractions,
    unknown_trains,
)
from stationmaster.live.handlers.identity import UnknownRun, identify
from stationmaster.model.events import kinds as kinds
from stationmaster.model.times import Instant
from stationmaster.model.trains.calls import Call
from stationmaster.model.trains.train import Train

_TRAIN_HANDLERS: dict[type, Callable[[StepContext, Any, Train, Call, Instant], str]] = {
    kinds.Expected: forecasts.expect,
    kinds.Reported: movements.report,
    kinds.Retracted: retractions.retract,
    kinds.Cancelled: orders.cancel,
    kinds.Held: orders.hold,
    kinds.Pinned: orders.pin,
    kinds.Crew: promotions.set_crew,
}
_OTHER_HANDLERS: dict[type, Callable[[StepContext, Any, Instant], str]] = {
    kinds.Added: extras.add,
    kinds.Closed: closures.close,
    kinds.Reopened: closures.reopen,
    kinds.Restricted: restrictions.restrict,
    kinds.Unrestricted: restrictions.unrestrict,
    kinds.ModeChanged: manual.set_mode,
}


def handle(context: StepContext, event: kinds.Event, at: Instant) -> str:
    """Applies an event, and returns the receipt's words. The trains that it concerns are noted for the next repair."""
    if not isinstance(event, kinds.TrainEvent):
        return _OTHER_HANDLERS[type(event)](context, event, at)
    try:
        train, call = identify(context, event, at)
    except UnknownRun as unknown:
        if isinstance(event, kinds.Reported):
            return unknown_trains.report(context, event, at, unknown)
        if isinstance(event, kinds.Retracted):
            return unknown_trains.retract(context, event, unknown)
        raise
    return _TRAIN_HANDLERS[type(event)](context, event, train, call, at)
