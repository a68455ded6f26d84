"""`restricted` and `unrestricted`: temporary speed limits."""

from dataclasses import replace
from itertools import pairwise

from stationmaster.live.context import Stale, StepContext
from stationmaster.live.handlers import promotions
from stationmaster.model.errors import Rejected, quoted, suggest
from stationmaster.model.events.kinds import Restricted, Unrestricted
from stationmaster.model.infrastructure.resources import BYPASS, Resource, Restriction, block_named
from stationmaster.model.times import Instant, iso, until
from stationmaster.model.trains.train import ARRIVAL


def restrict(desk: StepContext, event: Restricted, at: Instant) -> str:
    site, (origin, goal) = desk.site, event.block
    place, block = block_named(site, origin, goal, event.line or 0), site.links[origin][goal]
    start, end = desk.span(event.from_, event.until, at)
    near, far = event.from_km, block.km if event.to_km is None else event.to_km
    if not near < far <= block.km:
        raise Rejected(f"'from_km' and 'to_km' must rise, within the block's {block.km:g} km.")
    kilometres = (near, far) if origin == block.between[0] else (block.km - far, block.km - near)
    what = f"{event.speed:g} km/h in {place.spoken()}"
    name = event.restriction or event.id or f"{what}, km {near:g}-{far:g}, from {iso(start, site.zone)}"
    known = desk.board.restrictions.get(name)
    if known and known.stamp > at:
        raise Stale(f"Later news of this restriction is known, of {desk.clock_time(known.stamp)}.")
    # The lifting may have overtaken this message on the way.
    lifting = desk.board.restrictions.get(_lifting_name(place))
    if lifting and lifting.stamp > at and start <= lifting.stamp < end:
        end = lifting.stamp
    _put_in_force(desk, Restriction(name, place, start, end, min(at, desk.now), at, event.speed, *kilometres))
    return f"{what} from {desk.clock_time(start)} {until(end, site.zone, start)}."


def unrestrict(desk: StepContext, event: Unrestricted, at: Instant) -> str:
    known = desk.board.restrictions
    if event.restriction:
        if event.restriction not in known:
            in_force = [each.name for each in known.values() if each.end > max(desk.now, each.start)]
            raise Rejected(
                f"There is no restriction {quoted(event.restriction)}. {suggest(event.restriction, in_force)}"
            )
        place, ending = known[event.restriction].place, [known[event.restriction]]
    else:
        assert event.block
        place = block_named(desk.site, *event.block, event.line or 0)
        ending = [
            each for each in known.values() if place in (each.place, each.place.whole) and each.start <= at < each.end
        ]
    if ending and all(each.stamp > at for each in ending):
        raise Stale(f"Later news of this restriction is known, of {desk.clock_time(ending[0].stamp)}.")
    for each in ending:
        if each.stamp <= at:
            _put_in_force(desk, replace(each, end=max(each.start, min(each.end, at)), stamp=at))
    if not event.restriction:
        desk.board.set_restriction(Restriction(_lifting_name(place), place, at, at, at, at, 1, 0, 0))
    return (
        f"Lifted the restriction in {place.spoken()}." if ending else f"There was no restriction in {place.spoken()}."
    )


def _lifting_name(place: Resource) -> str:
    return f"lifting in {place.spoken()} {place.line}"


def _put_in_force(desk: StepContext, restriction: Restriction) -> None:
    if restriction.name in desk.board.restrictions:
        promotions.reconsider(desk, *desk.board.current)
    for each in (desk.board.restrictions.get(restriction.name), restriction):
        if each:
            replan_passages(desk, {each.place.station, each.place.name}, each.start, each.end)
    desk.board.set_restriction(restriction)


def replan_passages(desk: StepContext, ends: set[str], start: Instant, end: Instant, line: int | None = None) -> None:
    """Of the trains that have yet to leave the block between two stations, and would be in it during this time."""
    for key, train in desk.board.current.items():
        for index, (call, onward) in enumerate(pairwise(train.run.calls)):
            if {call.station, onward.station} == ends and train.made < (index + 1, ARRIVAL) and not train.cancelled:
                visit = train.visits[index]
                is_concerned = visit.line != BYPASS if line is None else visit.line == line
                if is_concerned and visit.departure <= end and train.visits[index + 1].arrival >= start:
                    desk.changes.touch(key)
