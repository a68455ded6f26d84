"""`restricted` and `unrestricted`: temporary speed limits."""

from dataclasses import replace
from itertools import pairwise

from stationmaster.live.context import Stale, StepContext
from stationmaster.live.handlers import promotions
from stationmaster.model.errors import Rejected, quoted, suggest
from stationmaster.model.events.kinds import Restricted, Unrestricted
from stationmaster.model.infrastructure.resources import BYPASS, Resource, Restriction, block_named
from stationmaster.model.times import Instant, iso, until


def restrict(context: StepContext, event: Restricted, at: Instant) -> str:
    site, (origin, goal) = context.site, event.block
    place, block = block_named(site, origin, goal, event.line or 0), site.links[origin][goal]
    start, end = context.span(event.from_, event.until, at)
    near, far = event.from_km, block.km if event.to_km is None else event.to_km
    if not near < far <= block.km:
        raise Rejected(f"'from_km' and 'to_km' must rise, within the block's {block.km:g} km.")
    kilometres = (near, far) if origin == block.between[0] else (block.km - far, block.km - near)
    what = f"{event.speed:g} km/h in {place.spoken()}"
    name = event.restriction or event.id or f"{what}, km {near:g}-{far:g}, from {iso(start, site.zone)}"
    known = context.state.restrictions.get(name)
    if known and known.stamp > at:
        raise Stale(f"Later news of this restriction is known, of {context.clock_time(known.stamp)}.")
    # The lifting may have overtaken this message on the way.
    lifting = context.state.restrictions.get(_lifting_name(place))
    if lifting and lifting.stamp > at and start <= lifting.stamp < end:
        end = lifting.stamp
    _put_in_force(context, Restriction(name, place, start, end, min(at, context.now), at, event.speed, *kilometres))
    return f"{what} from {context.clock_time(start)} {until(end, site.zone, start)}."


def unrestrict(context: StepContext, event: Unrestricted, at: Instant) -> str:
    known = context.state.restrictions
    if event.restriction:
        if event.restriction not in known:
            in_force = [each.name for each in known.values() if each.end > max(context.now, each.start)]
            raise Rejected(
                f"There is no restriction {quoted(event.restriction)}. {suggest(event.restriction, in_force)}"
            )
        place, ending = known[event.restriction].place, [known[event.restriction]]
    else:
        assert event.block
        place = block_named(context.site, *event.block, event.line or 0)
        ending = [
            each for each in known.values() if place in (each.place, each.place.whole) and each.start <= at < each.end
        ]
    if ending and all(each.stamp > at for each in ending):
        raise Stale(f"Later news of this restriction is known, of {context.clock_time(ending[0].stamp)}.")
    for each in ending:
        if each.stamp <= at:
            _put_in_force(context, replace(each, end=max(each.start, min(each.end, at)), stamp=at))
    if not event.restriction:
        context.state.set_restriction(Restriction(_lifting_name(place), place, at, at, at, at, 1, 0, 0))
    return (
        f"Lifted the restriction in {place.spoken()}." if ending else f"There was no restriction in {place.spoken()}."
    )


def _lifting_name(place: Resource) -> str:
    return f"lifting in {place.spoken()} {place.line}"


def _put_in_force(context: StepContext, restriction: Restriction) -> None:
    if restriction.name in context.state.restrictions:
        promotions.reconsider(context, *context.state.current)
    for each in (context.state.restrictions.get(restriction.name), restriction):
        if each:
            replan_passages(context, {each.place.station, each.place.name}, each.start, each.end)
    context.state.set_restriction(restriction)


def replan_passages(
    context: StepContext, ends: set[str], start: Instant, end: Instant, line: int | None = None
) -> None:
    """Replans the trains that would be in the block between two stations during this time."""
    for key, train in context.state.current.items():
        for call, onward in pairwise(train.calls):
            if {call.station, onward.station} == ends and train.made < onward.arrives and not train.cancelled:
                is_concerned = call.plan.line != BYPASS if line is None else call.plan.line == line
                if is_concerned and call.plan.departure <= end and onward.plan.arrival >= start:
                    context.changes.touch(key)
