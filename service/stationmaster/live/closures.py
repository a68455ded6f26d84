"""`closed` and `reopened`: works, failures, and things standing in the way."""

from dataclasses import replace

from stationmaster.live.desk import Desk, Stale
from stationmaster.model.errors import Rejected, quoted, suggest
from stationmaster.model.events import Closed, PlaceEvent, Reopened
from stationmaster.model.resources import Closure, Resource
from stationmaster.model.times import NEVER, Instant, iso, until


def close(desk: Desk, event: Closed, at: Instant) -> str:
    board, place = desk.board, _place(desk, event)
    start = desk.instant(event.from_) if event.from_ else at
    end = desk.instant(event.until) if event.until else NEVER
    if end <= start:
        raise Rejected(f"'until' must be later than {'from' if event.from_ else 'at'!r}.")
    length = f"{end - start} s" if end < NEVER else "as long as it takes"
    name = event.closure or event.id or f"{_spoken(desk, place)} from {iso(start, desk.site.zone)} for {length}"
    known = board.closures.get(name)
    if known and known.stamp > at:
        raise Stale(f"Later news of this closure is known, of {desk.clock_time(known.stamp)}.")
    # The reopening may have overtaken this message on the way.
    reopening = board.closures.get(_reopening_name(place))
    if reopening and reopening.stamp > at and start <= reopening.stamp < end:
        end = reopening.stamp
    extends = known and known.place == place and known.start <= start < known.end
    announced = known.announced if known and extends else min(at, desk.now)
    lift(desk, name)
    impose(desk, Closure(name, place, start, end, announced, at))
    for claim in (c for barrier in board.table.of(board.closures[name]) for c in board.table.clashes(barrier)):
        if not claim.barrier and claim.start < announced and claim.end > desk.now and board.is_made(claim):
            desk.alert("closure", f"{board.train_of(claim).key.train} is on {_spoken(desk, place)}, which is closed.")
    return f"Closed {_spoken(desk, place)} from {desk.clock_time(start)} {until(end, desk.site.zone, start)}."


def reopen(desk: Desk, event: Reopened, at: Instant) -> str:
    known = desk.board.closures
    if event.closure:
        if event.closure not in known:
            in_force = [closure.name for closure in known.values() if closure.end > max(desk.now, closure.start)]
            raise Rejected(f"There is no closure {quoted(event.closure)}. {suggest(event.closure, in_force)}")
        place, ending = known[event.closure].place, [known[event.closure]]
    else:
        place = _place(desk, event)
        there = (c for c in known.values() if c.place == place or c.place._replace(line=0) == place)
        ending = [closure for closure in there if closure.start <= at < closure.end]
    if ending and all(closure.stamp > at for closure in ending):
        raise Stale(f"Later news of this closure is known, of {desk.clock_time(ending[0].stamp)}.")
    for closure in ending:
        if closure.stamp <= at:
            lift(desk, closure.name)
            impose(desk, replace(closure, end=max(closure.start, min(closure.end, at)), stamp=at))
    if not event.closure:
        desk.board.set_closure(Closure(_reopening_name(place), place, at, at, at, at))
    return f"Reopened {_spoken(desk, place)}." if ending else f"There was no closure of {_spoken(desk, place)} to end."


def impose(desk: Desk, closure: Closure) -> None:
    desk.board.set_closure(closure)
    desk.changes.closed.append(closure)


def lift(desk: Desk, name: str) -> None:
    if closure := desk.board.closures.get(name):
        desk.changes.freed += desk.board.table.of(closure)
        desk.board.drop_closure(name)


def block_place(desk: Desk, origin: str, goal: str, line: int) -> Resource:
    block = desk.site.links[origin][goal]
    a, b = block.between if block.lines == 1 else (origin, goal)
    return Resource("block", a, b, line if block.lines_each_way > 1 else 0)


def _place(desk: Desk, event: PlaceEvent) -> Resource:
    site = desk.site
    for code in event.block or [event.station or site.home]:
        if code not in site.stations:
            raise Rejected(f"There is no station {quoted(code)}. {suggest(code, site.stations)}")
    if event.block:
        origin, goal = event.block
        if goal not in site.links[origin]:
            raise Rejected(f"No block joins {origin} to {goal}. {suggest(goal, site.links[origin])}")
        if (event.line or 0) > (lines := site.links[origin][goal].lines_each_way):
            raise Rejected(
                f"There is no line {event.line} from {origin} to {goal}: there are {lines}, numbered from 1."
            )
        return block_place(desk, origin, goal, event.line or 0)
    code = event.station or site.home
    layout = site.stations[code]
    place = (
        Resource("track", code, event.track) if event.track else Resource("bottleneck", code, event.bottleneck or "")
    )
    names = layout.track_by_id if event.track else layout.bottlenecks
    if place.name not in names:
        raise Rejected(f"{code} has no {place.kind} {quoted(place.name)}. {suggest(place.name, names)}")
    return place


def _reopening_name(place: Resource) -> str:
    return f"reopening of {place.spoken()} {place.line}"


def _spoken(desk: Desk, place: Resource) -> str:
    return f"line {place.line} of {place.spoken()}" if place.line else place.spoken(desk.site.home)
