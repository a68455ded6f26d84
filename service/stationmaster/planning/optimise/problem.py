"""The workings whose plans can still change, as one problem for the optimiser."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import NamedTuple

from stationmaster.engine.flatten import FixedClaims, FlatJob
from stationmaster.engine.nodes import NodeStart, Solver
from stationmaster.engine.operations import Path
from stationmaster.engine.reservations import Claim, Reservations
from stationmaster.model.times import MINUTE, Instant
from stationmaster.model.trains.positions import WorkingMove
from stationmaster.planning.cost import discount, in_units
from stationmaster.planning.explain.holds import placeholders
from stationmaster.planning.order.deadlines import deadlines
from stationmaster.planning.paths import requirements
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.graph_parts import MoveLabel
from stationmaster.planning.paths.timing import EarliestTime
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.steadiness import ChangePrices
from stationmaster.planning.workings.working import Working

# Too little to matter, but it keeps the search from shuffling trains among tracks that are equally good, and
# makes it choose the nearest of those.
_NUISANCE = in_units(0.002)


class OpenWorking(NamedTuple):
    """A working that the optimiser may change."""

    graph: PathGraph
    job: FlatJob[MoveLabel]
    starts: list[NodeStart]  # of the plan that it has

    @property
    def working(self) -> Working:
        return self.graph.working


def best_paths(state: PlanState, horizon: Instant, solve: Solver) -> list[tuple[PathGraph, Path[MoveLabel]]] | None:
    """New paths with no clashes, or None if the search finds no schedule.

    Moves before the horizon are taken as made, so `state` cannot be used again.
    """
    members = _open_workings(state, horizon)
    schedule = solve([each.job.nodes for each in members], [each.starts for each in members]) if members else []
    if schedule is None:
        return None
    return [(each.graph, each.job.path(starts)) for each, starts in zip(members, schedule, strict=True)]


def _open_workings(state: PlanState, horizon: Instant) -> list[OpenWorking]:
    """Leaves out a working whose plan is not in its graph, such as one that shares a place after a report."""
    behind_a_hold = placeholders(state)  # their times mean nothing, so no real train may wait to improve them
    placed = (key for key, t in list(state.current.items()) if t.status == "placed" and key not in behind_a_hold)
    workings = {working.keys: working for working in (_advanced(state, state.working(key), horizon) for key in placed)}
    open_ones = (working for working in workings.values() if working.is_placed and not working.is_finished)
    graphs = list(filter(None, (_graph(state, working, horizon) for working in open_ones)))
    while True:
        fixed, members = _fixed_claims(state, [graph.working for graph in graphs], horizon), []
        for graph in graphs:
            working = graph.working
            job = FlatJob(graph.operations, fixed, partial(_is_own, working))
            if starts := job.starts_like(list(graph.planned_labels())):
                members.append(OpenWorking(graph, job, starts))
        if len(members) == len(graphs):
            return members
        graphs = [member.graph for member in members]


def _advanced(state: PlanState, working: Working, horizon: Instant) -> Working:
    position = working.position
    while position < working.last_move and working.time_of(working.move_after(position)) < horizon:
        position = working.move_after(position)
    if position == working.position:
        return working
    state.put(*working.advanced_to(position))
    return state.working(working.keys[-1])


def _graph(state: PlanState, working: Working, horizon: Instant) -> PathGraph | None:
    place = state.current_place(working, EarliestTime(horizon))
    if place.blocked_until or not all(claim.barrier for claim in place.waived):
        return None
    graph = PathGraph(working, state.conditions, EarliestTime(horizon), working.plans, {}, place)
    site, latest = working.site, _latest_times(working)
    prices = ChangePrices(state, state.table, working, working.plans, horizon)
    for operation in graph.operations[1:]:
        kind, move, track, *_ = operation.label
        if kind == "track" and track and track != (stay := working.stay_at(move)).plan.track:
            places = sum(site.stations[stay.station].walk(booked, track) for booked in stay.booked_tracks)
            operation.price += round(_NUISANCE * (1 + places)) + in_units(prices.of(stay.number, track))
        if operation.rate or operation.price:
            share = discount(site, operation.due or working.time_of(move), horizon)
            operation.rate, operation.price = round(operation.rate * share), round(operation.price * share)
        operation.latest = min(operation.latest, latest.get(move, operation.latest))
    return graph


def _latest_times(working: Working) -> dict[WorkingMove, Instant]:
    """The optimiser may give no train grounds for promotion, and may delay none that is promoted."""
    found = {working.stays[-1].arrives: 0} if any(train.promoted for train in working.trains) else {}
    for train in working.trains:
        for own_move, latest, _ in deadlines(working.site, train):
            move = working.move_of(train.key, own_move)
            found[move] = min(latest, found.get(move, latest))
    return {move: max(latest, working.time_of(move)) for move, latest in found.items()}


def _fixed_claims(state: PlanState, workings: Sequence[Working], horizon: Instant) -> FixedClaims:
    """The claims of closures, of the trains that take no part, and of the moves that the others have made."""
    places = {key: {use.resource for use in requirements.of_current_place(w)} for w in workings for key in w.keys}
    table, resources, since = Reservations(), set[Hashable](), horizon - state.site.longest_margin - MINUTE
    for owner in (*state.closures.values(), *state.trains):
        claims = [claim for claim in state.table.of(owner) if claim.free_at >= since]
        if owner in places:
            here = places[owner]
            claims = [c for c in claims if state.is_made(c) and not (c.resource in here and c.end >= horizon)]
        table.replace(owner, claims)
        resources.update(claim.resource for claim in claims)
    return FixedClaims(table, resources, horizon)


def _is_own(working: Working, claim: Claim) -> bool:
    return working.owns(claim.owner)
