"""`arrived` and `departed`: what was reported stands, whatever the plan or the rules say."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from stationmaster.live.context import StepContext
from stationmaster.live.handlers import block_order, orders
from stationmaster.live.handlers.identity import step_of
from stationmaster.model.events.kinds import Reported
from stationmaster.model.infrastructure.resources import Closure, Resource, open_lines, track_parts
from stationmaster.model.times import MINUTE, Instant, spoken
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, CallPlan, Fact, Move, Reason, Remark, Train, Way
from stationmaster.planning.paths import timing
from stationmaster.planning.workings import track_options
from stationmaster.planning.workings.working import Stay, StayPlans, Working, retimed

_EARLY = MINUTE  # clocks differ by less


def report(desk: StepContext, event: Reported, train: Train, index: int, at: Instant) -> str:
    board, step, facts = desk.board, step_of(event, train, index), train.facts[index]
    code, key = train.run.calls[index].station, train.key
    track = orders.known_track(desk, code, event.track) if desk.site.stations[code].tracks else None
    desk.refuse_if_overtaken(facts.departed if step else facts.arrived, at, "report")

    fact = Fact(track, at)
    facts = replace(facts, departed=fact) if step else replace(facts, arrived=fact)
    board.put(replace(train.with_facts(index, facts), phase="current"))
    desk.heard_from(key)
    if train.cancellation and train.cancelled and step == ARRIVAL and at > train.cancellation.at:
        desk.alert("report", f"{key.train} was cancelled, but is reported at {code}. It is planned again.")
        orders.set_cancelled(desk, board.trains[key], Fact(False, at))

    working = board.working(key, whole=True)
    stay_index = working.stay_of(key, index)
    visits = as_reported(desk, working, at)
    is_latest = (index, step) == board.trains[key].last_report and working.last_report[0] == stay_index
    position = working.last_report if is_latest else max(working.position, working.last_report)
    for text in _surprises(desk, working, visits, (stay_index, step), key, at):
        desk.alert("report", text)
    for old, new in zip(working.trains, working.split(visits, position), strict=True):
        if (new.visits, new.made) != (old.visits, old.made):
            board.put(replace(new, reasons=_reasons_that_hold(old, new), phase="current"))
            desk.changes.touch(new.key, hindsight=is_latest)
    desk.changes.touch(key, hindsight=is_latest)
    block_order.keep_in_order(desk, key)
    if board.trains[key].cancelled:
        orders.mark_where_it_stands(desk, board.trains[key])
    where = f"{code}, track {visits[stay_index].track}" if visits[stay_index].track else code
    return f"{key.train} {'left' if step else 'reached'} {where} at {desk.clock_time(at)}."


def as_reported(desk: StepContext, working: Working, at: Instant) -> StayPlans:
    """The visits with every report written in, and the unreported moves before the last made to fit."""
    last = working.last_report
    reported = {
        (index, step): fact.at
        for index, stay in enumerate(working.stays)
        for step, fact in ((ARRIVAL, stay.arriving.facts.arrived), (DEPARTURE, stay.leaving.facts.departed))
        if fact
    }
    moves = [move for move in working.moves() if move <= last]
    times = [list(visit.times) for visit in working.visits]
    later: Instant | None = None
    for move in reversed(moves):
        time = working.time_of(move)
        if move in reported:
            time = reported[move]
        elif later is None:  # only a handover was reported
            time = min(time, at)
        elif move > working.position or time > later:
            time = min(time, later - timing.least_time_after(working, move))
        later = times[move[0]][move[1]] = time
    earlier = 0
    for index, step in moves:
        earlier = times[index][step] = reported.get((index, step), max(earlier, times[index][step]))
    visits = [
        _on_its_track(desk, working, index, retimed(visit, times[index])) if index <= last[0] else visit
        for index, visit in enumerate(working.visits)
    ]
    for index in range(len(visits) - 1):
        if (index, DEPARTURE) <= last:
            visits[index] = _on_a_line_that_joins(working, visits, index, has_arrived=index < last[0])
    return tuple(visits)


def _on_a_line_that_joins(working: Working, visits: Sequence[CallPlan], index: int, has_arrived: bool) -> CallPlan:
    """Lines are never reported, but a track that is can show that the train took another."""
    site, (origin, goal) = working.site, (stay.station for stay in working.stays[index : index + 2])
    ends = [track_options.accesses(site, origin, "to", goal, visits[index].track)]
    ends += [track_options.accesses(site, goal, "from", origin, visits[index + 1].track)] * has_arrived
    for line in (visits[index].line, *open_lines(site, origin, goal)):
        if all(any(access.lines is None or line in access.lines for access in end) for end in ends):
            return visits[index] if line == visits[index].line else replace(visits[index], line=line)
    return visits[index]


def _on_its_track(desk: StepContext, working: Working, index: int, visit: CallPlan) -> CallPlan:
    stay = working.stays[index]
    layout = desk.site.stations[stay.station]
    if not layout.tracks:
        return visit
    named = [fact for part in stay.parts for fact in (part.facts.arrived, part.facts.departed) if fact and fact.value]
    if named:
        track = max(named, key=lambda fact: fact.at).value
    elif (index, ARRIVAL) <= working.position:
        track = visit.track
    else:
        likely = [
            visit.track,
            *(option.track for option in track_options.options(desk.site, stay.needs)),
            *layout.track_by_id,
        ]
        tracks = [each for each in likely if each is not None]
        track = next((each for each in tracks if not _occupants(desk, working, stay, each, visit.arrival)), tracks[0])
    ways_in = track_options.ways(desk.site, stay.station, "from", stay.came_from, track) or (Way(),)
    ways_out = track_options.ways(desk.site, stay.station, "to", stay.going_to, track) or (Way(),)
    return replace(
        visit,
        track=track,
        way_in=visit.way_in if visit.way_in in ways_in else ways_in[0],
        way_out=visit.way_out if visit.way_out in ways_out else ways_out[0],
    )


def _occupants(desk: StepContext, working: Working, stay: Stay, track: str, at: Instant) -> list[str]:
    parts = track_parts(desk.site, stay.station, track)
    return list(dict.fromkeys(what for part in parts for what in _known_to_be_on(desk, working, part, at)))


def _known_to_be_on(desk: StepContext, working: Working, resource: Resource, at: Instant) -> list[str]:
    """Closures and reported trains, each as the end of a sentence about the resource."""
    found = []
    for claim in desk.board.table.between(resource, at, at):
        if claim.end > at and not working.owns(claim.owner):
            if isinstance(claim.owner, Closure):
                found.append(f"which {claim.owner.cause or 'is closed'}")
            elif claim.stage <= (other := desk.board.train_of(claim)).last_report:
                found.append(f"where {other.key.train} is reported too")
    return found


def _surprises(
    desk: StepContext, working: Working, visits: StayPlans, move: Move, key: RunKey, at: Instant
) -> Iterator[str]:
    """What a controller should know about a report: each way in which it breaks the plan or the rules."""
    index, step = move
    stay, visit, planned = working.stays[index], visits[index], working.visits[index]
    if visit.track and (step == ARRIVAL or visit.track != planned.track):
        resource = Resource("track", stay.station, visit.track)
        opening = f"{key.train} is reported on {resource.spoken(desk.site.home)}"
        if planned.track not in (None, visit.track):
            claims = desk.board.table.between(resource, at, at + stay.dwell)
            others = (desk.board.train_of(c).key for c in claims if not c.barrier and not working.owns(c.owner))
            given = ", ".join(other.train for other in others)
            yield f"{opening}, not {planned.track} as planned." + (f" The plan gave it to {given}." if given else "")
        layout = desk.site.stations[stay.station]
        if not stay.pin and (why := track_options.misfit(desk.site, stay.needs, layout.track_by_id[visit.track])):
            yield f"{opening}, which {why}."
        elif planned.track != visit.track and not track_options.may_stand(stay.needs, layout.track_by_id[visit.track]):
            yield f"{opening}, which is too short for it to stand on."
        yield from (f"{opening}, {what}." for what in _occupants(desk, working, stay, visit.track, visit.arrival))
    if stay.arriving.facts.arrived and stay.leaving.facts.departed and visit.departure < visit.arrival:
        yield f"{key.train} is reported to have left {stay.station} before it arrived."
    if step == DEPARTURE and stay.leaving.train.key == key:
        yield from _surprising_departure(desk, working, visit, index, at)


def _surprising_departure(
    desk: StepContext, working: Working, visit: CallPlan, index: int, at: Instant
) -> Iterator[str]:
    stay = working.stays[index]
    train, call, held = stay.leaving.train.key.train, stay.leaving.call, stay.leaving.facts.held
    if held and held.value:
        yield f"{train} has left {stay.station} though it was held."
    if call.role in ("start", "through") and (early := (call.departure or 0) - at) > _EARLY:
        yield f"{train} has left {stay.station} {spoken(early)} early."
    if index + 1 < len(working.stays):
        entered = timing.line_uses(desk.site, stay.station, working.stays[index + 1].station, visit.line)[0].resource
        assert isinstance(entered, Resource)
        for what in _known_to_be_on(desk, working, entered, at):
            yield f"{train} is reported in {entered.spoken()}, {what}."


def _reasons_that_hold(old: Train, new: Train) -> tuple[Reason, ...]:
    """A reason for a track or a time is dropped where the report shows another."""
    reasons = []
    for index, (reason, was, now) in enumerate(zip(old.reasons, old.visits, new.visits, strict=True)):
        track, arrival, departure = reason.remarks
        if (index, ARRIVAL) <= new.made:
            if now.arrival < was.arrival - _EARLY or not (arrival.cause or new.takes_over):
                arrival = Remark()
            if now.track != was.track or not (track.text or arrival.text):
                is_stop = new.run.calls[index].role != "pass"
                track = Remark(f"Reported {f'on track {now.track}' if now.track else 'there'}." if is_stop else "")
        if (index, DEPARTURE) <= new.last_report and (now.departure < was.departure - _EARLY or not departure.cause):
            departure = Remark()
        reasons.append(Reason(track, arrival, departure))
    return tuple(reasons)
