"""The site file's maintenance blocks become closures well before the first train that they could meet is planned."""

from dataclasses import replace

from stationmaster.live.context import StepContext
from stationmaster.live.handlers import closures
from stationmaster.model.infrastructure.resources import maintenance_closures
from stationmaster.model.times import Instant


def schedule(desk: StepContext, since: Instant, until: Instant) -> None:
    """Those of this time. One that an event has changed or called off is left as it is."""
    known, wanted = (
        desk.board.closures,
        {closure.name: closure for closure in maintenance_closures(desk.site, since, until)},
    )
    for name, closure in list(known.items()):
        if closure.stamp == 0 and closure.end > desk.now and wanted.get(name) != replace(closure, announced=since):
            closures.lift(desk, name)
    for name, closure in wanted.items():
        if name not in known:
            closures.impose(desk, closure)
