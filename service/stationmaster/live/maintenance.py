"""The site file's maintenance blocks become closures well before the first train that they could meet is planned."""

from dataclasses import replace

from stationmaster.live import closures
from stationmaster.live.desk import Desk
from stationmaster.model.resources import Closure, place_to_close
from stationmaster.model.times import Instant


def schedule(desk: Desk, since: Instant, until: Instant) -> None:
    """Those of this time. One that an event has changed or called off is left as it is."""
    site, known = desk.site, desk.board.closures
    wanted = {}
    for works in site.maintenance:
        place = place_to_close(site, works)
        for day, start, end in works.spans(site.zone, since, until):
            name, cause = f"{works.name} {day}", "is closed for maintenance"
            wanted[name] = Closure(name, place, start, end, since, 0, cause, works.single_line, works.single_line_speed)
    for name, closure in list(known.items()):
        if closure.stamp == 0 and closure.end > desk.now and wanted.get(name) != replace(closure, announced=since):
            closures.lift(desk, name)
    for name, closure in wanted.items():
        if name not in known:
            closures.impose(desk, closure)
