"""What a controller orders for one train: cancel or reinstate it, hold or release it, pin it to a track."""

from dataclasses import replace

from stationmaster.live.context import StepContext
from stationmaster.live.handlers import closures, promotions, turnarounds
from stationmaster.live.handlers.restrictions import replan_passages
from stationmaster.model.errors import Rejected, quoted, suggest
from stationmaster.model.events.kinds import Cancelled, Held, Pinned
from stationmaster.model.infrastructure.resources import BYPASS, Closure, Resource, line_taken
from stationmaster.model.times import HOUR, NEVER, Instant
from stationmaster.model.trains.calls import Call, Fact
from stationmaster.model.trains.positions import NOT_STARTED
from stationmaster.model.trains.train import Train
from stationmaster.planning.workings import track_options
from stationmaster.planning.workings.working import Working, chain


def known_track(context: StepContext, code: str, track: str | None) -> str | None:
    tracks = context.site.stations[code].track_by_id
    if track is not None and track not in tracks:
        raise Rejected(f"{code} has no track {quoted(track)}. {suggest(track, tracks)}")
    return track


def cancel(context: StepContext, event: Cancelled, train: Train, call: Call, at: Instant) -> str:
    cancelled = event.type == "cancelled"
    context.refuse_if_overtaken(train.cancellation, at, "cancellation or reinstatement")
    if cancelled and train.last_report == train.calls[-1].departs:
        raise Rejected(f"{train.key.train} is reported to have left already.")
    set_cancelled(context, train, Fact(cancelled, at))
    return f"{train.key.train} of {train.key.date} is {event.type}."


def set_cancelled(context: StepContext, train: Train, fact: Fact[bool]) -> None:
    state, key = context.state, train.key
    state.put(replace(train, cancellation=fact))
    if fact.value == train.cancelled:
        return
    context.heard_from(key)
    turnarounds.review(context, key)
    if fact.value:
        train = state.trains[key]
        state.put(replace(train, made=min(train.made, train.last_report), cost=0, no_way="", blocked_by=()))
        promotions.reconsider(context, *state.current)
    mark_where_it_stands(context, state.trains[key])
    context.replan(key)


def mark_where_it_stands(context: StepContext, train: Train) -> None:
    """A cancelled train does not vanish: where it was last reported is closed, until it is known to have gone."""
    name = f"cancelled {'/'.join(train.key)}"
    closures.lift(context, name)
    if not train.cancellation or not train.cancelled or train.last_report == NOT_STARTED:
        return
    call = train.calls[train.last_report.call]
    code, plan, left = call.station, call.plan, call.facts.departed
    layout, cause = context.site.stations[code], f"is taken by cancelled {train.key.train}"
    if left and left.at > train.cancellation.at:
        if plan.track:
            place = Resource("track", code, plan.track)
            closures.impose(
                context, Closure(name, place, context.now, left.at + layout.clearance, context.now, context.now, cause)
            )
        return
    wreck = None
    if not left and plan.track:
        place = Resource("track", code, plan.track)
    elif left and (onward := train.after(call)):
        place, wreck = line_taken(context.site, code, onward.station, plan.line), (code, left.at)
        replan_passages(
            context, {place.station, place.name}, context.now, context.now, BYPASS if plan.line == BYPASS else None
        )
    else:
        return
    end = context.now + layout.stay_after if context.site.tracking == "clock" else NEVER
    closures.impose(context, Closure(name, place, context.now, end, context.now, context.now, cause, wreck=wreck))
    context.alert("closure", f"{train.key.train} is cancelled, but still stands on {place.spoken(context.site.home)}.")


def hold(context: StepContext, event: Held, train: Train, call: Call, at: Instant) -> str:
    state, held, code = context.state, event.type == "held", call.station
    context.refuse_if_overtaken(call.facts.held, at, "hold or release")
    working = _working(context, train)
    stay = working.stay_of(train.key, call)
    if held and stay.departs <= working.last_report:
        raise Rejected(f"{train.key.train} is reported to have left {code} already.")
    for part in stay.parts:
        if held and part.train.key != train.key:
            continue  # a release is for both trains of a turnaround, but a hold must not outlive the one that it names
        changed = part.train.with_call(part.call, facts=replace(part.call.facts, held=Fact(held, at)))
        state.put(replace(changed, held_until=hold_end(context, part.train)) if held else changed)
    if held and not train.cancelled:
        state.undo_assumed(stay.leaving.train.key, stay.leaving.call.departs)
    if not held:
        promotions.reconsider(context, train.key)
    context.heard_from(train.key)
    context.replan(train.key)
    return f"{train.key.train} is {event.type} at {code}."


def hold_end(context: StepContext, train: Train) -> Instant:
    """How far to plan a hold. It has no end, so it outlasts the window, and is renewed as the window moves."""
    return max(context.now + context.site.look_ahead, train.expected_exit) + HOUR


def pin(context: StepContext, event: Pinned, train: Train, call: Call, at: Instant) -> str:
    state, code = context.state, call.station
    track = known_track(context, code, event.track) if event.type == "pinned" else None
    context.refuse_if_overtaken(call.facts.pinned, at, "choice of track")
    working = _working(context, train)
    stay = working.stay_of(train.key, call)
    moves = track not in (None, stay.plan.track)
    if track and (
        why := track_options.physical_misfit(context.site, stay.needs, context.site.stations[code].track_by_id[track])
    ):
        raise Rejected(f"{train.key.train} cannot use track {track}, which {why}.")
    if moves and stay.arrives <= working.last_report:
        raise Rejected(f"{train.key.train} is reported at {code} already. Report it as 'arrived' on the new track.")
    if moves and stay.departs <= working.position:
        raise Rejected(f"{train.key.train} has left {code} already.")
    for part in (part for part in stay.parts if part.train.key == train.key or part.call.facts.pinned):
        state.put(part.train.with_call(part.call, facts=replace(part.call.facts, pinned=Fact(track, at))))
    if moves and stay.arrives <= working.position:
        # An order cannot change where a train stands. The clock may be wrong though, so the pin is kept for that case.
        text = (
            f"{train.key.train} stands on track {stay.plan.track} at {code} already, and stays there. "
            f"If it is on track {track}, report it as 'arrived' there. If it has yet to come, send a forecast."
        )
        context.alert("report", text)
        return text
    if stay.arrives > working.position:
        context.replan(train.key)
        context.replan(stay.arriving.train.key)  # at a turnaround, it is the train before that takes the track
    return f"{train.key.train} is {f'pinned to track {track}' if track else 'unpinned'} at {code}."


def _working(context: StepContext, train: Train) -> Working:
    trains = context.state.trains
    return Working(context.site, chain(trains, train.key, whole=True) if train.key in trains else [train])
