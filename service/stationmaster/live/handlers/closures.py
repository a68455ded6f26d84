"""`closed` and `reopened`: works, failures, and things standing in the way."""

from dataclasses import replace

from stationmaster.live.context import Stale, StepContext
from stationmaster.live.handlers import pins, promotions
from stationmaster.live.handlers.restrictions import replan_passages
from stationmaster.model.errors import Rejected, quoted, suggest
from stationmaster.model.events.kinds import Closed, Reopened
from stationmaster.model.infrastructure.resources import WRONG_LINE, Closure, Resource, place_named, place_to_close
from stationmaster.model.times import NEVER, Instant, iso, until


def close(context: StepContext, event: Closed, at: Instant) -> str:
    state, place = context.state, place_to_close(context.site, event)
    start, end = context.span(event.from_, event.until, at)
    length = f"{end - start} s" if end < NEVER else "as long as it takes"
    name = event.closure or event.id or f"{_spoken(context, place)} from {iso(start, context.site.zone)} for {length}"
    known = state.closures.get(name)
    if known and known.stamp > at:
        raise Stale(f"Later news of this closure is known, of {context.clock_time(known.stamp)}.")
    # The reopening may have overtaken this message on the way.
    reopening = state.closures.get(_reopening_name(place))
    if reopening and reopening.stamp > at and start <= reopening.stamp < end:
        end = reopening.stamp
    extends = known and known.place == place and known.start <= start < known.end
    announced = known.announced if known and extends else min(at, context.now)
    cause = known.cause if known and known.stamp and known.place == place else ""  # the train that stands there
    lift(context, name)
    impose(context, Closure(name, place, start, end, announced, at, cause, event.single_line, event.single_line_speed))
    for claim in (c for barrier in state.table.of(state.closures[name]) for c in state.table.clashes(barrier)):
        if not claim.barrier and claim.start < announced and claim.end > context.now and state.is_made(claim):
            context.alert(
                "closure", f"{state.train_of(claim).key.train} is on {_spoken(context, place)}, which is closed."
            )
    closed = (
        f"Closed {_spoken(context, place)} from {context.clock_time(start)} {until(end, context.site.zone, start)}."
    )
    return f"{closed} Trains pass it on the other line." if event.single_line else closed


def reopen(context: StepContext, event: Reopened, at: Instant) -> str:
    known = context.state.closures
    if event.closure:
        if event.closure not in known:
            in_force = [closure.name for closure in known.values() if closure.end > max(context.now, closure.start)]
            raise Rejected(f"There is no closure {quoted(event.closure)}. {suggest(event.closure, in_force)}")
        place, ending = known[event.closure].place, [known[event.closure]]
    else:
        place = place_named(context.site, event)
        there = (c for c in known.values() if c.place == place or c.place._replace(line=0) == place)
        ending = [closure for closure in there if closure.start <= at < closure.end]
    if ending and all(closure.stamp > at for closure in ending):
        raise Stale(f"Later news of this closure is known, of {context.clock_time(ending[0].stamp)}.")
    for closure in ending:
        if closure.stamp <= at:
            lift(context, closure.name)
            impose(context, replace(closure, end=max(closure.start, min(closure.end, at)), stamp=at))
    if not event.closure:
        context.state.set_closure(Closure(_reopening_name(place), place, at, at, at, at))
    return (
        f"Reopened {_spoken(context, place)}."
        if ending
        else f"There was no closure of {_spoken(context, place)} to end."
    )


def impose(context: StepContext, closure: Closure) -> None:
    context.state.set_closure(closure)
    context.changes.closed.append(closure)
    pins.review(context, context.state.current, just_announced=closure)
    if closure.single_line:  # a way may have opened past an older closure
        context.changes.retry += (key for key, t in context.state.hindered.items() if t.planned_exit >= closure.start)
        replan_passages(context, {closure.place.station, closure.place.name}, closure.start, closure.end)


def lift(context: StepContext, name: str) -> None:
    if closure := context.state.closures.get(name):
        context.changes.freed += context.state.table.of(closure)
        context.state.drop_closure(name)
        promotions.reconsider(context, *context.state.current)
        if closure.single_line:
            replan_passages(
                context, {closure.place.station, closure.place.name}, closure.start, closure.end, WRONG_LINE
            )


def _reopening_name(place: Resource) -> str:
    return f"reopening of {place.spoken()} {place.line}"


def _spoken(context: StepContext, place: Resource) -> str:
    return f"line {place.line} of {place.spoken()}" if place.line else place.spoken(context.site.home)
