"""A pin gives way to a closure that is announced after it, because the controller chose without knowing of that."""

from collections.abc import Iterable
from dataclasses import replace

from stationmaster.live.context import StepContext
from stationmaster.model.infrastructure.layout import Side, section_names
from stationmaster.model.infrastructure.resources import Closure, track_parts
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import Fact
from stationmaster.planning.paths import requirements, timing
from stationmaster.planning.workings import track_options
from stationmaster.planning.workings.stay import Stay
from stationmaster.planning.workings.working import Working, chain


def review(context: StepContext, keys: Iterable[RunKey], just_announced: Closure | None = None) -> None:
    """Sets aside those pins of these trains that a later closure is in the way of. Manual mode only warns."""
    state = context.state
    closures = [
        closure
        for closure in ([just_announced] if just_announced else state.closures.values())
        if closure.place.kind != "block" and closure.end > max(closure.start, context.now)
    ]
    for key in [key for key in keys if key in state.current] if closures and not context.is_manual else ():
        if state.trains[key].cancelled or not any(f.pin for train in chain(state.trains, key) for f in train.facts):
            continue
        working = state.working(key)
        for stay in (stay for stay in working.stays if stay.pin and stay.arrives > working.position):
            pinned = max(part.call.facts.pinned.at for part in stay.parts if part.call.facts.pinned)
            # Within one second, only the order of the events says which came first.
            later = (c for c in closures if _last_announced(c) + (c is just_announced) > pinned)
            if closure := next((c for c in later if _is_in_the_way(context, working, stay, c)), None):
                _set_aside(context, stay, closure, pinned)


def _last_announced(closure: Closure) -> Instant:
    """Amending works is news. That a train which stood there has left is not."""
    return closure.announced if closure.cause else max(closure.announced, closure.stamp)


def _is_in_the_way(context: StepContext, working: Working, stay: Stay, closure: Closure) -> bool:
    site = context.site
    if closure.place.station != stay.station:
        return False
    if closure.end < NEVER and any(e.is_held and e.departs > working.position for e in working.stays[: stay.number]):
        return False  # nobody knows yet when it will come
    soonest = dict(timing.unhindered(working, timing.EarliestTime(context.now)))
    arrival, departure = soonest[stay.arrives], soonest[stay.departs]
    if context.changes.trains.keys().isdisjoint(working.keys):  # so its plan is up to date
        if stay.plan.departure < NEVER:
            # A plan that has met the closure already has the train come as soon as that ends.
            waits_for_it = arrival < closure.end <= stay.plan.arrival <= closure.end + site.longest_margin
            arrival, departure = (closure.end - 1,) * 2 if waits_for_it else stay.plan.times[:2]
        elif closure.end >= NEVER:
            arrival = departure = NEVER - 1
    if closure.place.kind == "track":
        is_closed = not set(closure.resources(site)).isdisjoint(track_parts(site, stay.station, stay.pin or ""))
        return is_closed and closure.start < max(departure, arrival + 1) and arrival < closure.end
    return _cuts_off(site, stay, closure, "from", arrival) or _cuts_off(site, stay, closure, "to", departure)


def _cuts_off(site: Site, stay: Stay, closure: Closure, side: Side, time: Instant) -> bool:
    """Whether a closed bottleneck is on every route of the pinned track, while another track has a way round it."""
    ways = track_options.routes(site, stay.needs, side, stay.pin)
    closed = [
        any(
            claim.resource == closure.place and claim.start < closure.end and closure.start <= claim.end
            for claim in requirements.claims(requirements.of_route(stay.station, route), time, time)
        )
        for route in ways
    ]
    others = (option.track for option in track_options.options(site, stay.needs._replace(pin=None)))
    other_ways = (route for track in others for route in track_options.routes(site, stay.needs, side, track))
    return bool(ways) and all(closed) and any(closure.place.name not in section_names(route) for route in other_ways)


def _set_aside(context: StepContext, stay: Stay, closure: Closure, pinned: Instant) -> None:
    state, home = context.state, context.site.home
    track = closure.place._replace(kind="track", name=stay.pin or "").spoken(home)
    for key, number in ((part.train.key, part.call.number) for part in stay.parts):
        call = state.trains[key].calls[number]
        if call.facts.pin:
            state.put(state.trains[key].with_call(call, facts=replace(call.facts, pinned=Fact(None, pinned))))
            why = f"{closure.place.spoken(home)} {closure.cause or 'is closed'}"
            context.alert("closure", f"{key.train} is no longer pinned to {track}: {why}.")
        context.replan(key)
