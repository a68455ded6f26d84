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
)
from stationmaster.live.handlers.identity import identify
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
    if isinstance(event, kinds.TrainEvent):
        return _TRAIN_HANDLERS[type(event)](context, event, *identify(context, event, at), at)
    return _OTHER_HANDLERS[type(event)](context, event, at)
