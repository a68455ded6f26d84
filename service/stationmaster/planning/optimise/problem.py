"""The workings whose plans can still change, as one problem for the optimiser."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from stationmaster.engine.flatten import FixedClaims, FlatJob
from stationmaster.engine.nodes import NodeStart, Solver
from stationmaster.engine.operations import Operation
from stationmaster.engine.reservations import Claim, Reservations
from stationmaster.engine.retiming import NoRetiming, retime
from stationmaster.model.times import MINUTE, Instant
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, Move
from stationmaster.planning.order.deadlines import limits
from stationmaster.planning.paths import graph_parts, timing
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.graph_parts import MoveLabel
from stationmaster.planning.paths.timing import EarliestTime
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.workings.working import StayPlans, Working

# Too little to matter, but it keeps the search from shuffling trains among tracks that are equally good.
_NUISANCE = graph_parts.in_units(0.002)
_FIRM_FOR = 30 * MINUTE  # forecasts this near are taken at face value


class OpenWorking(NamedTuple):
    journey: PathGraph
    job: FlatJob[MoveLabel]
    starts: list[NodeStart]  # of the plan that it has

    @property
    def working(self) -> Working:
        return self.journey.working


def best_plans(board: PlanState, horizon: Instant, solve: Solver) -> list[tuple[PathGraph, StayPlans]]:
    """Together they are free of clashes. Moves before the horizon are taken as made, so the board is spoilt."""
    entrants, fixtures = _entrants(board, horizon)
    schedule = solve([each.job.nodes for each in entrants], [each.starts for each in entrants]) if entrants else None
    if schedule is None:
        return []
    paths = [each.job.path(starts) for each, starts in zip(entrants, schedule, strict=True)]
    if any(operation.pace for path in paths for operation, _ in path.steps):
        try:
            paths = retime(paths, fixtures.table, [partial(_is_own, each.working) for each in entrants])
        except NoRetiming:
            return []
    return [(each.journey, each.journey.visits(path)) for each, path in zip(entrants, paths, strict=True)]


def upset(working: Working, visits: StayPlans, horizon: Instant) -> float:
    """What it costs to take back the announced tracks that these visits do not keep."""
    changed = (index for index in _announced(working, horizon) if visits[index].track != working.visits[index].track)
    return working.site.optimiser.announced_change * len(list(changed))


def _entrants(board: PlanState, horizon: Instant) -> tuple[list[OpenWorking], FixedClaims]:
    """One whose plan its graph does not have, such as one that shares a place after a report, stays as it is."""
    placed = (key for key, train in list(board.current.items()) if train.status == "placed")
    workings = {working.keys: working for working in (_advanced(board, board.working(key), horizon) for key in placed)}
    open_ones = (working for working in workings.values() if working.is_placed and not working.is_finished)
    journeys = list(filter(None, (_journey(board, working, horizon) for working in open_ones)))
    while True:
        fixtures, entrants = _fixtures(board, [journey.working for journey in journeys], horizon), []
        for journey in journeys:
            working = journey.working
            job = FlatJob(journey.operations, fixtures, partial(_is_own, working), partial(_lengthening, working))
            if starts := job.starts_like(list(_steps_ahead(working))):
                entrants.append(OpenWorking(journey, job, starts))
        if len(entrants) == len(journeys):
            return entrants, fixtures
        journeys = [entrant.journey for entrant in entrants]


def _advanced(board: PlanState, working: Working, horizon: Instant) -> Working:
    position = working.position
    while position < working.last_move and working.time_of(working.move_after(position)) < horizon:
        position = working.move_after(position)
    if position == working.position:
        return working
    moved = zip(working.trains, working.split(working.visits, position), strict=True)
    board.put(*(replace(old, made=new.made) for old, new in moved))
    return board.working(working.keys[-1])


def _journey(board: PlanState, working: Working, horizon: Instant) -> PathGraph | None:
    footing = board.footing(working, EarliestTime(horizon))
    if footing.blocked_until or not all(claim.barrier for claim in footing.waived):
        return None
    journey = PathGraph(working, board.works, EarliestTime(horizon), working.visits, {}, footing)
    announced, price = set(_announced(working, horizon)), graph_parts.in_units(working.site.optimiser.announced_change)
    deadlines, half_life = _deadlines(working), working.site.optimiser.half_life
    for operation in journey.operations[1:]:
        kind, move, track, *_ = operation.label
        if kind == "track" and track != working.visits[move[0]].track:
            operation.price += _NUISANCE + price * (move[0] in announced)
        if half_life and (operation.rate or operation.price):
            trust = 0.5 ** (max(0, (operation.due or working.time_of(move)) - horizon - _FIRM_FOR) / half_life)
            operation.rate, operation.price = round(operation.rate * trust), round(operation.price * trust)
        if move in deadlines:
            operation.latest = min(operation.latest, deadlines[move])
    return journey


def _deadlines(working: Working) -> dict[Move, Instant]:
    """The operating rules have the last word: no train is given grounds for promotion, and none promoted loses time."""
    found = {(working.last_move[0], ARRIVAL): 0} if any(train.promoted for train in working.trains) else {}
    for train in working.trains:
        for (index, step), latest, _ in limits(working.site, train):
            move = working.stay_of(train.key, index), step
            found[move] = min(latest, found.get(move, latest))
    return {move: max(latest, working.time_of(move)) for move, latest in found.items()}


def _announced(working: Working, horizon: Instant) -> Iterator[int]:
    soon = horizon + working.site.announce_before
    for index, (stay, visit) in enumerate(zip(working.stays, working.visits, strict=True)):
        if stay.is_stop and (visit.announced_for or visit.arrival) <= soon and working.site.announce_before:
            yield index


def _fixtures(board: PlanState, workings: Sequence[Working], horizon: Instant) -> FixedClaims:
    """Closures, the trains that take no part, and what the others have left behind them."""
    places = {key: {use.resource for use in timing.place_of(w)} for w in workings for key in w.keys}
    table, resources, since = Reservations(), set[Hashable](), horizon - board.site.longest_margin - MINUTE
    for owner in (*board.closures.values(), *board.trains):
        claims = [claim for claim in board.table.of(owner) if claim.free_at >= since]
        if owner in places:
            here = places[owner]
            claims = [c for c in claims if board.is_made(c) and not (c.resource in here and c.end >= horizon)]
        table.replace(owner, claims)
        resources.update(claim.resource for claim in claims)
    return FixedClaims(table, resources, horizon)


def _steps_ahead(working: Working) -> Iterator[tuple[MoveLabel, Instant]]:
    """Its plan, as the labels of a journey."""
    for move in (move for move in working.moves() if move > working.position):
        visit, time = working.visits[move[0]], working.time_of(move)
        if move[1] == ARRIVAL:
            yield from [(MoveLabel("way in", move, way=visit.way_in), time)] * bool(visit.way_in.via)
            yield MoveLabel("track", move, visit.track), time
            continue
        yield from [(MoveLabel("way out", move, way=visit.way_out), time)] * bool(
            move[1] == DEPARTURE and visit.way_out.via
        )
        yield (
            MoveLabel("exit", move) if move == working.last_move else MoveLabel("section", move, line=visit.line),
            time,
        )


def _lengthening(working: Working, operation: Operation[MoveLabel]) -> int:
    """As at the time now planned. What a restart would cost is left to the retiming."""
    assert operation.pace
    toll = 0 if operation.instant or operation.label.kind == "here" else operation.pace.toll
    return operation.pace.extra(working.time_of(operation.label.move), 0) + toll


def _is_own(working: Working, claim: Claim) -> bool:
    return working.owns(claim.owner)
