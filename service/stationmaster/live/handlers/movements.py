"""`arrived` and `departed`: what was reported stands, whatever the plan or the rules say."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import cast

from stationmaster.live.context import StepContext
from stationmaster.live.handlers import block_order, orders, unknown_trains
from stationmaster.live.handlers.identity import move_meant
from stationmaster.model.errors import quoted
from stationmaster.model.events.kinds import Reported
from stationmaster.model.infrastructure.resources import Closure, Resource, open_lines, track_parts
from stationmaster.model.times import MINUTE, Instant, spoken
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import Call, CallPlan, Fact, Reason, Remark
from stationmaster.model.trains.positions import DEPARTURE, WorkingMove
from stationmaster.model.trains.train import Train
from stationmaster.planning.paths import requirements, timing
from stationmaster.planning.plan_state import first_move
from stationmaster.planning.workings import track_options
from stationmaster.planning.workings.stay import Stay
from stationmaster.planning.workings.track_options import LineAccess
from stationmaster.planning.workings.working import StayPlans, Working

_EARLY = MINUTE  # clocks differ by less


def report(context: StepContext, event: Reported, train: Train, call: Call, at: Instant) -> str:
    state, move, code, key = context.state, move_meant(event, call), call.station, train.key
    tracks = context.site.stations[code].track_by_id
    track = event.track if event.track in tracks else None
    context.refuse_if_overtaken(call.facts.report(move.point), at, "report")

    unknown_trains.leave(context, key.train, at)  # it may have been reported off its path, or under a wrong date
    state.put(
        replace(train.with_call(call, facts=call.facts.with_report(move.point, Fact(track, at))), phase="current")
    )
    context.heard_from(key)
    if train.cancellation and train.cancelled and move == call.arrives and at > train.cancellation.at:
        context.alert("report", f"{key.train} was cancelled, but is reported at {code}. It is planned again.")
        orders.set_cancelled(context, state.trains[key], Fact(False, at))

    working = state.working(key, whole=True)
    stay, plans = working.stay_of(key, call), as_reported(context, working, at)
    is_latest = move == state.trains[key].last_report and working.last_report.stay == stay.number
    position = working.last_report if is_latest else max(working.position, working.last_report)
    plan = plans[stay.number]
    if tracks and event.track and not track:
        named = f"track {quoted(event.track)}, which {code} does not have"
        context.alert("report", f"{key.train} is reported on {named}. It is taken to be on track {plan.track}.")
    for text in _surprises(context, working, working.move_of(key, move), plan, key, at):
        context.alert("report", text)
    for old, new in zip(working.trains, working.split(plans, position), strict=True):
        if (new.plans, new.made) != (old.plans, old.made):
            state.put(new.with_reasons(_reasons_that_hold(old, new), phase="current"))
            context.changes.touch(new.key, hindsight=is_latest)
            if context.is_manual:  # no repair comes back to a train that has handed its coaches over
                state.reserve(state.trains[new.key])
    context.changes.touch(key, hindsight=is_latest)
    block_order.keep_in_order(context, key)
    if state.trains[key].cancelled:
        orders.mark_where_it_stands(context, state.trains[key])
    where = f"{code}, track {plan.track}" if plan.track else code
    return f"{key.train} {'reached' if move == call.arrives else 'left'} {where} at {context.clock_time(at)}."


def as_reported(context: StepContext, working: Working, at: Instant) -> StayPlans:
    """The plans with every report written in, and the unreported moves before the last report made to fit."""
    last = working.last_report
    moves = [move for move in working.moves() if move <= last]
    facts = ((move, working.stay_at(move).part_making(move).call.facts) for move in moves if move.point <= DEPARTURE)
    reported = {move: fact.at for move, known in facts if (fact := known.report(move.point))}
    times = [list(plan.times) for plan in working.plans]
    later: Instant | None = None
    for move in reversed(moves):
        time = working.time_of(move)
        if move in reported:
            time = reported[move]
        elif later is None:  # only a handover was reported
            time = min(time, at)
        elif move > working.position or time > later:
            time = min(time, later - timing.least_time_after(working, move))
        later = times[move.stay][move.point] = time
    earlier = 0
    for move in moves:
        earlier = times[move.stay][move.point] = reported.get(move, max(earlier, times[move.stay][move.point]))
    plans = list(working.plans)
    for stay in working.stays[: last.stay + 1]:
        plans[stay.number] = _on_its_track(context, working, stay, stay.plan.retimed(times[stay.number]))
    for stay, onward in pairwise(working.stays):
        if stay.departs <= last:
            ends = [track_options.accesses(context.site, stay.station, "to", onward.station, plans[stay.number].track)]
            if onward.arrives <= last:
                ends.append(
                    track_options.accesses(
                        context.site, onward.station, "from", stay.station, plans[onward.number].track
                    )
                )
            plans[stay.number] = _on_a_line_that_joins(
                plans[stay.number], open_lines(context.site, stay.station, onward.station), ends
            )
    return tuple(plans)


def _on_a_line_that_joins(plan: CallPlan, lines: Sequence[int], ends: Sequence[Sequence[LineAccess]]) -> CallPlan:
    """Lines are never reported, but a reported track can show that the train took another line."""
    for line in (plan.line, *lines):
        if all(any(access.lines is None or line in access.lines for access in end) for end in ends):
            return replace(plan, line=line)
    return plan


def _on_its_track(context: StepContext, working: Working, stay: Stay, plan: CallPlan) -> CallPlan:
    site, layout = context.site, context.site.stations[stay.station]
    if not layout.tracks:
        return plan
    reports = (fact for _, call in stay.parts for fact in (call.facts.arrived, call.facts.departed))
    if named := [fact for fact in reports if fact and fact.value]:
        track = max(named, key=lambda fact: fact.at).value
    elif stay.arrives <= working.position:
        track = plan.track
    else:
        suitable = (option.track for option in track_options.options(site, stay.needs))
        tracks = [each for each in (plan.track, *suitable, *layout.track_by_id) if each is not None]
        track = next((each for each in tracks if not _occupants(context, working, stay, each, plan.arrival)), tracks[0])
    routes_in = track_options.routes(site, stay.needs, "from", track) or ((),)
    routes_out = track_options.routes(site, stay.needs, "to", track) or ((),)
    route_in = plan.route_in if plan.route_in in routes_in else routes_in[0]
    route_out = plan.route_out if plan.route_out in routes_out else routes_out[0]
    return replace(plan, track=track, route_in=route_in, route_out=route_out)


def _occupants(context: StepContext, working: Working, stay: Stay, track: str, at: Instant) -> list[str]:
    parts = track_parts(context.site, stay.station, track)
    return list(dict.fromkeys(what for part in parts for what in _known_to_be_on(context, working, part, at)))


def _known_to_be_on(context: StepContext, working: Working, resource: Resource, at: Instant) -> list[str]:
    """Closures and reported trains, each as the end of a sentence about the resource."""
    found = []
    for claim in context.state.table.between(resource, at, at):
        if claim.end > at and not working.owns(claim.owner):
            if isinstance(claim.owner, Closure):
                found.append(f"which {claim.owner.cause or 'is closed'}")
            elif first_move(claim) <= (other := context.state.train_of(claim)).last_report:
                found.append(f"where {other.key.train} is reported too")
    return found


def _surprises(
    context: StepContext, working: Working, move: WorkingMove, plan: CallPlan, key: RunKey, at: Instant
) -> Iterator[str]:
    """What a controller should know about a report: each way in which it breaks the plan or the rules."""
    site, stay = context.site, working.stay_at(move)
    if plan.track and (move == stay.arrives or plan.track != stay.plan.track):
        resource, track = (
            Resource("track", stay.station, plan.track),
            site.stations[stay.station].track_by_id[plan.track],
        )
        opening = f"{key.train} is reported on {resource.spoken(site.home)}"
        if stay.plan.track not in (None, plan.track):
            claims = context.state.table.between(resource, at, at + stay.dwell)
            others = (context.state.train_of(c).key for c in claims if not c.barrier and not working.owns(c.owner))
            given = ", ".join(other.train for other in others)
            yield f"{opening}, not {stay.plan.track} as planned." + (f" The plan gave it to {given}." if given else "")
        if not stay.pin and (why := track_options.misfit(site, stay.needs, track)):
            yield f"{opening}, which {why}."
        elif stay.plan.track != plan.track and not track_options.may_stand(stay.needs, track):
            yield f"{opening}, which is too short for it to stand on."
        yield from (f"{opening}, {what}." for what in _occupants(context, working, stay, plan.track, plan.arrival))
    if stay.arriving.call.facts.arrived and stay.leaving.call.facts.departed and plan.departure < plan.arrival:
        yield f"{key.train} is reported to have left {stay.station} before it arrived."
    if move == stay.departs and stay.leaving.train.key == key:
        _, booked, facts, _, _ = stay.leaving.call
        if facts.held and facts.held.value:
            yield f"{key.train} has left {stay.station} though it was held."
        if booked.role in ("start", "through") and (early := (booked.departure or 0) - at) > _EARLY:
            yield f"{key.train} has left {stay.station} {spoken(early)} early."
        _, entered = requirements.of_move(working, move, plan)
        for section in (cast(Resource, use.resource) for use in entered):
            for what in _known_to_be_on(context, working, section, at):
                yield f"{key.train} is reported in {section.spoken()}, {what}."


def _reasons_that_hold(old: Train, new: Train) -> Iterator[Reason]:
    """A reason for a track or a time is dropped where the report shows another."""
    for was, call in zip(old.plans, new.calls, strict=True):
        now, (track, arrival, departure) = call.plan, call.reason
        if call.arrives <= new.made:
            if now.arrival < was.arrival - _EARLY or not (arrival.cause or new.takes_over):
                arrival = Remark()
            if now.track != was.track or not (track.text or arrival.text):
                track = Remark(f"Reported {f'on track {now.track}' if now.track else 'there'}." * call.booked.is_stop)
        if call.departs <= new.last_report and (now.departure < was.departure - _EARLY or not departure.cause):
            departure = Remark()
        yield Reason(track, arrival, departure)
