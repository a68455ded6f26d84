"""A new order for all the shuttles, when their old one no longer works: first come, first served, place by place."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from stationmaster.engine.dispatching import Dispatcher
from stationmaster.engine.operations import Operation
from stationmaster.engine.reservations import Claim
from stationmaster.model.infrastructure.resources import WRONG_LINE
from stationmaster.model.times import Instant
from stationmaster.planning.paths import requirements
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.graph_parts import MoveLabel
from stationmaster.planning.paths.timing import EarliestTime
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.repair.untangle import Freed, HaltedWorking, retimed
from stationmaster.planning.workings.stay import Stay
from stationmaster.planning.workings.track_options import options
from stationmaster.planning.workings.working import Working


class _HeldTrack(NamedTuple):
    """The track on which a shuttle is held, which is of no use to the others."""

    station: str
    track: str | None
    until: Instant
    working: Working


def dispatched(
    state: PlanState, halted: Sequence[HaltedWorking], earliest: EarliestTime, gives_way: Callable[[Claim], bool]
) -> Freed:
    """Plans for the rest of their day, or none if this order leads them into a deadlock."""
    held = [each for working, _ in halted for each in _held_tracks(working)]
    graphs, shared = [], set[Operation[MoveLabel]]()
    for each in halted:
        graphs.append(_graph(state, each, earliest, held, shared))
        yield len(graphs[-1].operations) + 2 * len(each.working.stays)
    ours = {owner for working, _ in halted for owner in working.owners}

    def ignores(claim: Claim) -> bool:
        return claim.owner in ours or gives_way(claim)

    jobs = [graph.operations for graph in graphs]
    paths = yield from Dispatcher(jobs, state.table, ignores, lambda operation: operation not in shared).paths()
    return (yield from retimed(state, list(zip(graphs, paths, strict=True)), gives_way)) if paths else []


def _held_tracks(working: Working) -> list[_HeldTrack]:
    held = (stay for stay in working.stays if stay.is_held and stay.departs > working.position)
    return [_HeldTrack(stay.station, stay.plan.track, stay.earliest_departure, working) for stay in held]


def _graph(
    state: PlanState,
    halted: HaltedWorking,
    earliest: EarliestTime,
    held: Sequence[_HeldTrack],
    shared: set[Operation[MoveLabel]],
) -> PathGraph:
    """Each direction keeps to its side. `shared` is given the operations on places that both directions need."""
    working, previous = halted
    locks, narrow, soon = dict[int, str](), set[int](), earliest.now + state.site.announce_before
    for stay in working.stays[working.position.stay + 1 :]:
        usable = _usable_tracks(state, working, stay, earliest.now, held)
        if stay.is_held and stay.plan.track in usable:
            locks[stay.number] = stay.plan.track
        elif side := stay.side(usable):
            locks[stay.number] = side
        elif len(stay.parts) == 1 and len(usable) < 2 and state.site.stations[stay.station].tracks:
            narrow.add(stay.number)
            locks.update((stay.number, track) for track in usable)
        elif (told := previous[stay.number]).track in usable and (told.announced_for or told.arrival) <= soon:
            locks[stay.number] = told.track
    place = state.current_place(working, earliest, overstay=True)
    graph = PathGraph(working, state.conditions, earliest, previous, locks, place).limit_waiting()
    for operation in graph.operations:
        kind, move, _, _, line = operation.label
        stay = working.stay_at(move)
        is_single = kind == "section" and (
            line == WRONG_LINE or state.site.links[stay.station][stay.going_to or ""].lines == 1
        )
        if is_single or (kind == "track" and move.stay in narrow and not stay.is_held):
            shared.add(operation)
    return graph


def _usable_tracks(
    state: PlanState, working: Working, stay: Stay, now: Instant, held: Sequence[_HeldTrack]
) -> list[str]:
    """Those that suit the stay, but for any that is closed or held, or will be."""
    since = max(now, stay.free_arrival)
    taken = {
        each.track
        for each in held
        if each.station == stay.station and each.until > since and each.working is not working
    }

    def is_closed(track: str) -> bool:
        parts = {use.resource for use in requirements.of_track(state.site, stay.station, track)}
        closures = (closure for closure in state.closures.values() if closure.end > since)
        return any(claim.resource in parts for closure in closures for claim in state.table.of(closure))

    return [track for track, _ in options(state.site, stay.needs) if track not in taken and not is_closed(track)]
