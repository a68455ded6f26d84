"""What a controller orders for one train: cancel or reinstate it, hold or release it, pin it to a track."""

from dataclasses import replace

from stationmaster.live.context import StepContext
from stationmaster.live.handlers import closures, promotions, turnarounds
from stationmaster.live.handlers.restrictions import replan_passages
from stationmaster.model.errors import Rejected, quoted, suggest
from stationmaster.model.events.kinds import Cancelled, Held, Pinned
from stationmaster.model.infrastructure.resources import BYPASS, Closure, Resource, line_taken
from stationmaster.model.times import HOUR, NEVER, Instant
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, NOT_STARTED, Fact, Train
from stationmaster.planning.workings import track_options
from stationmaster.planning.workings.working import Working, chain


def known_track(desk: StepContext, code: str, track: str | None) -> str | None:
    tracks = desk.site.stations[code].track_by_id
    if track is not None and track not in tracks:
        raise Rejected(f"{code} has no track {quoted(track)}. {suggest(track, tracks)}")
    return track


def cancel(desk: StepContext, event: Cancelled, train: Train, index: int, at: Instant) -> str:
    cancelled = event.type == "cancelled"
    desk.refuse_if_overtaken(train.cancellation, at, "cancellation or reinstatement")
    if cancelled and train.last_report == train.last_move:
        raise Rejected(f"{train.key.train} is reported to have left already.")
    set_cancelled(desk, train, Fact(cancelled, at))
    return f"{train.key.train} of {train.key.date} is {event.type}."


def set_cancelled(desk: StepContext, train: Train, fact: Fact[bool]) -> None:
    board, key = desk.board, train.key
    board.put(replace(train, cancellation=fact))
    if fact.value == train.cancelled:
        return
    desk.heard_from(key)
    turnarounds.review(desk, key)
    if fact.value:
        train = board.trains[key]
        board.put(replace(train, made=min(train.made, train.last_report), cost=0, no_way="", blocked_by=()))
        promotions.reconsider(desk, *board.current)
    mark_where_it_stands(desk, board.trains[key])
    desk.replan(key)


def mark_where_it_stands(desk: StepContext, train: Train) -> None:
    """A cancelled train does not vanish: where it was last reported is closed, until it is known to have gone."""
    name = f"cancelled {'/'.join(train.key)}"
    closures.lift(desk, name)
    if not train.cancellation or not train.cancelled or train.last_report == NOT_STARTED:
        return
    index, step = train.last_report
    code, visit, left = train.run.calls[index].station, train.visits[index], train.facts[index].departed
    layout, cause = desk.site.stations[code], f"is taken by cancelled {train.key.train}"
    if left and left.at > train.cancellation.at:
        if visit.track:
            place = Resource("track", code, visit.track)
            closures.impose(desk, Closure(name, place, desk.now, left.at + layout.clearance, desk.now, desk.now, cause))
        return
    wreck = None
    if step == ARRIVAL and visit.track:
        place = Resource("track", code, visit.track)
    elif left and train.last_report < train.last_move:
        place, wreck = line_taken(desk.site, code, train.run.calls[index + 1].station, visit.line), (code, left.at)
        replan_passages(desk, {place.station, place.name}, desk.now, desk.now, BYPASS if visit.line == BYPASS else None)
    else:
        return
    end = desk.now + layout.stay_after if desk.site.tracking == "clock" else NEVER
    closures.impose(desk, Closure(name, place, desk.now, end, desk.now, desk.now, cause, wreck=wreck))
    desk.alert("closure", f"{train.key.train} is cancelled, but still stands on {place.spoken(desk.site.home)}.")


def hold(desk: StepContext, event: Held, train: Train, index: int, at: Instant) -> str:
    board, held, code = desk.board, event.type == "held", train.run.calls[index].station
    desk.refuse_if_overtaken(train.facts[index].held, at, "hold or release")
    working = _working(desk, train)
    stay = working.stays[working.stay_of(train.key, index)]
    if held and (working.stay_of(train.key, index), DEPARTURE) <= working.last_report:
        raise Rejected(f"{train.key.train} is reported to have left {code} already.")
    for part in stay.parts:
        if held and part.train.key != train.key:
            continue  # a release is for both trains of a turnaround, but a hold must not outlive the one that it names
        changed = part.train.with_facts(part.number, replace(part.facts, held=Fact(held, at)))
        board.put(replace(changed, held_until=hold_end(desk, part.train)) if held else changed)
    if held and not train.cancelled:
        board.withdraw(stay.leaving.train.key, (stay.leaving.number, DEPARTURE))
    if not held:
        promotions.reconsider(desk, train.key)
    desk.heard_from(train.key)
    desk.replan(train.key)
    return f"{train.key.train} is {event.type} at {code}."


def hold_end(desk: StepContext, train: Train) -> Instant:
    """A hold has no end, so it is planned to outlast the window, and renewed as the window moves."""
    return max(desk.now + desk.site.look_ahead, train.expected_exit) + HOUR


def pin(desk: StepContext, event: Pinned, train: Train, index: int, at: Instant) -> str:
    board, code = desk.board, train.run.calls[index].station
    track = known_track(desk, code, event.track) if event.type == "pinned" else None
    desk.refuse_if_overtaken(train.facts[index].pinned, at, "choice of track")
    working = _working(desk, train)
    stay_index = working.stay_of(train.key, index)
    stay, moves = working.stays[stay_index], track not in (None, working.visits[stay_index].track)
    if track and (
        why := track_options.physical_misfit(desk.site, stay.needs, desk.site.stations[code].track_by_id[track])
    ):
        raise Rejected(f"{train.key.train} cannot use track {track}, which {why}.")
    if moves and (stay_index, ARRIVAL) <= working.last_report:
        raise Rejected(f"{train.key.train} is reported at {code} already. Report it as 'arrived' on the new track.")
    if moves and (stay_index, DEPARTURE) <= working.position:
        raise Rejected(f"{train.key.train} has left {code} already.")
    for part in (part for part in stay.parts if part.train.key == train.key or part.facts.pinned):
        board.put(part.train.with_facts(part.number, replace(part.facts, pinned=Fact(track, at))))
    guessed_there = moves and (stay_index, ARRIVAL) <= working.position
    desk.replan(train.key, hindsight=guessed_there and board.withdraw(train.key, (index, ARRIVAL)))
    return f"{train.key.train} is {f'pinned to track {track}' if track else 'unpinned'} at {code}."


def _working(desk: StepContext, train: Train) -> Working:
    trains = desk.board.trains
    return Working(desk.site, chain(trains, train.key, whole=True) if train.key in trains else [train])
