"""Reports of a train that the site has no run for. It is not planned, but the track on which it stands is closed."""

from collections.abc import Iterable
from dataclasses import replace

from stationmaster.live.context import Stale, StepContext
from stationmaster.live.handlers import closures
from stationmaster.live.handlers.identity import UnknownRun
from stationmaster.model.errors import Rejected
from stationmaster.model.events.kinds import Reported, Retracted
from stationmaster.model.infrastructure.resources import Closure, Resource, track_parts
from stationmaster.model.times import DAY, HOUR, NEVER, Instant, iso
from stationmaster.planning.plan_state import first_move

_CAUSE = "is taken by unknown train "
_REMEMBERED_FOR = HOUR  # after it has left; a feed may report thousands of other railways' trains in a day


def number_of(closure: Closure) -> str | None:
    """The unknown train that a closure stands for, if it does."""
    return closure.cause.removeprefix(_CAUSE) if closure.cause.startswith(_CAUSE) else None


def last_stay(context: StepContext, number: str) -> Closure | None:
    stays = (closure for closure in context.state.closures.values() if number_of(closure) == number)
    return max(stays, key=lambda stay: stay.start, default=None)


def report(context: StepContext, event: Reported, at: Instant, unknown: UnknownRun) -> str:
    """Raises `unknown` for a report that says nothing about any track."""
    site, number, last = context.site, event.train, last_stay(context, event.train)
    code = event.station or (last.place.station if last and event.type == "departed" else site.home)
    place = Resource("track", code, event.track) if event.track in site.stations[code].track_by_id else None
    if last and last.stamp > at and (context.is_future(at) or not context.is_future(last.stamp)):
        raise Stale(f"A later report is known, of {context.clock_time(last.stamp)}.")
    if place and event.type == "arrived" and at > context.now - DAY:
        _arrive(context, number, place, at)
        return f"{number} reached {code}, track {place.name} at {context.clock_time(at)}. {unknown}"
    if last and (event.type == "departed" or code != last.place.station):
        leave(context, number, at)
        return f"{number} left {last.place.station}, track {last.place.name} at {context.clock_time(at)}."
    if place and event.type == "departed":  # the report of its arrival may still be on the way
        _forget_old_stays(context)
        context.state.set_closure(replace(_stay(context, number, place, at), end=min(at, context.now)))
        return f"{number} left {code}, track {place.name} at {context.clock_time(at)}. {unknown}"
    raise unknown


def retract(context: StepContext, event: Retracted, unknown: UnknownRun) -> str:
    if event.what == "expected" or not (last := last_stay(context, event.train)):
        raise unknown
    is_arrival = event.what == "arrived"
    what = f"report of {event.train}'s {'arrival' if is_arrival else 'departure'} at {last.place.station}"
    if not is_arrival and last.stamp <= last.start:
        raise Rejected(f"There is no {what}.")
    if event.time and context.instant(event.time) != (time := last.start if is_arrival else last.stamp):
        raise Rejected(f"The {what} has been replaced since. It now says {context.clock_time(time)}.")
    forget(context, last)
    if not is_arrival:
        _arrive(context, event.train, last.place, last.start)
    return f"The {what} is taken back."


def leave(context: StepContext, number: str, at: Instant) -> None:
    """Frees the track of an unknown train of this number, if there is one."""
    if (last := last_stay(context, number)) and last.start <= at:
        end = min(at, context.now) + context.site.stations[last.place.station].clearance
        _end(context, last, min(last.end, end), at)


def forget(context: StepContext, stay: Closure) -> None:
    closures.lift(context, stay.name)
    _drop_alerts(context, [stay])


def _arrive(context: StepContext, number: str, place: Resource, at: Instant) -> None:
    state, stay = context.state, _stay(context, number, place, at)
    _forget_old_stays(context)
    # A track holds one train. So a feed that misses departures does not leave more and more of them there.
    earlier = [each for each in state.closures.values() if number_of(each) and each.place == place and each.stamp <= at]
    if (last := last_stay(context, number)) and last.place != place:
        leave(context, number, at)
    for each in (each for each in earlier if each.end > stay.start):
        _end(context, each, stay.start, at)
    _drop_alerts(context, earlier)
    closures.lift(context, stay.name)
    closures.impose(context, stay)
    context.alert("report", _alert_text(context, stay))
    parts = track_parts(context.site, place.station, place.name)
    for claim in [claim for part in parts for claim in state.table.between(part, stay.start, stay.start)]:
        if not claim.barrier and claim.end > stay.start and state.is_made(claim):
            key = state.train_of(claim).key
            working = state.working(key, whole=True)
            if working.move_of(key, first_move(claim)) <= working.last_report:
                where = place.spoken(context.site.home)
                context.alert("report", f"{key.train} is reported on {where}, which {stay.cause}.")
            elif not context.is_manual:  # the clock only guessed that it was there
                state.undo_assumed(key, first_move(claim))
                context.replan(key, hindsight=True)


def _stay(context: StepContext, number: str, place: Resource, at: Instant) -> Closure:
    site, start = context.site, min(at, context.now)
    layout = site.stations[place.station]
    end = start + layout.stay_after + layout.clearance if site.tracking == "clock" else NEVER
    return Closure(f"unknown {number} from {iso(start, site.zone)}", place, start, end, start, at, _CAUSE + number)


def _end(context: StepContext, stay: Closure, end: Instant, at: Instant) -> None:
    closures.lift(context, stay.name)
    closures.impose(context, replace(stay, end=max(stay.start, end), stamp=at))


def _forget_old_stays(context: StepContext) -> None:
    old = [c for c in context.state.closures.values() if number_of(c) and c.end < context.now - _REMEMBERED_FOR]
    for stay in old:
        context.state.drop_closure(stay.name)


def _alert_text(context: StepContext, stay: Closure) -> str:
    return f"Unknown train {number_of(stay)} is reported on {stay.place.spoken(context.site.home)}."


def _drop_alerts(context: StepContext, stays: Iterable[Closure]) -> None:
    texts = {_alert_text(context, stay) for stay in stays}
    context.alerts = [alert for alert in context.alerts if alert.text not in texts]
