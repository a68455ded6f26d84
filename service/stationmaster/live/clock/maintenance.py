"""The site file's maintenance blocks become closures well before the first train that they could meet is planned."""

from dataclasses import replace

from stationmaster.live.context import StepContext
from stationmaster.live.handlers import closures
from stationmaster.model.infrastructure.resources import maintenance_closures
from stationmaster.model.times import Instant


def schedule(context: StepContext, since: Instant, until: Instant) -> None:
    """Imposes the maintenance of this time. A closure that an event has changed or called off is left as it is."""
    known, wanted = (
        context.state.closures,
        {closure.name: closure for closure in maintenance_closures(context.site, since, until)},
    )
    for name, closure in list(known.items()):
        if closure.stamp == 0 and closure.end > context.now and wanted.get(name) != replace(closure, announced=since):
            closures.lift(context, name)
    for name, closure in wanted.items():
        if name not in known:
            closures.impose(context, closure)
