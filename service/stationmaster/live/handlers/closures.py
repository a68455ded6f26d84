"""`closed` and `reopened`: works, failures, and things standing in the way."""

from dataclasses import replace

from stationmaster.live.context import Stale, StepContext
from stationmaster.live.handlers import promotions
from stationmaster.live.handlers.restrictions import replan_passages
from stationmaster.model.errors import Rejected, quoted, suggest
from stationmaster.model.events.kinds import Closed, Reopened
from stationmaster.model.infrastructure.resources import WRONG_LINE, Closure, Resource, place_named, place_to_close
from stationmaster.model.times import NEVER, Instant, iso, until


def close(desk: StepContext, event: Closed, at: Instant) -> str:
    board, place = desk.board, place_to_close(desk.site, event)
    start, end = desk.span(event.from_, event.until, at)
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
    impose(
        desk,
        Closure(name, place, start, end, announced, at, single_line=event.single_line, speed=event.single_line_speed),
    )
    for claim in (c for barrier in board.table.of(board.closures[name]) for c in board.table.clashes(barrier)):
        if not claim.barrier and claim.start < announced and claim.end > desk.now and board.is_made(claim):
            desk.alert("closure", f"{board.train_of(claim).key.train} is on {_spoken(desk, place)}, which is closed.")
    closed = f"Closed {_spoken(desk, place)} from {desk.clock_time(start)} {until(end, desk.site.zone, start)}."
    return f"{closed} Trains pass it on the other line." if event.single_line else closed


def reopen(desk: StepContext, event: Reopened, at: Instant) -> str:
    known = desk.board.closures
    if event.closure:
        if event.closure not in known:
            in_force = [closure.name for closure in known.values() if closure.end > max(desk.now, closure.start)]
            raise Rejected(f"There is no closure {quoted(event.closure)}. {suggest(event.closure, in_force)}")
        place, ending = known[event.closure].place, [known[event.closure]]
    else:
        place = place_named(desk.site, event)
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


def impose(desk: StepContext, closure: Closure) -> None:
    desk.board.set_closure(closure)
    desk.changes.closed.append(closure)
    if closure.single_line:  # a way may have opened past an older closure
        desk.changes.retry += desk.board.hindered
        replan_passages(desk, {closure.place.station, closure.place.name}, closure.start, closure.end)


def lift(desk: StepContext, name: str) -> None:
    if closure := desk.board.closures.get(name):
        desk.changes.freed += desk.board.table.of(closure)
        desk.board.drop_closure(name)
        promotions.reconsider(desk, *desk.board.current)
        if closure.single_line:
            replan_passages(desk, {closure.place.station, closure.place.name}, closure.start, closure.end, WRONG_LINE)


def _reopening_name(place: Resource) -> str:
    return f"reopening of {place.spoken()} {place.line}"


def _spoken(desk: StepContext, place: Resource) -> str:
    return f"line {place.line} of {place.spoken()}" if place.line else place.spoken(desk.site.home)
