"""The optimiser's answer, cut into the smallest changes that each gain something by themselves.

A move that gains nothing is left out. If news makes one change impossible, the others can still be made.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from stationmaster.engine.nodes import Solver
from stationmaster.engine.operations import Path
from stationmaster.engine.reservations import Claim, Reservations
from stationmaster.engine.search import find_path
from stationmaster.engine.simultaneous_moves import jams_of
from stationmaster.model.infrastructure.layout import route_time
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import MINUTE, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import Gain
from stationmaster.model.trains.train import Train
from stationmaster.planning.cost import SMALLEST_GAIN, cost_of
from stationmaster.planning.optimise.dropped import DropCause
from stationmaster.planning.optimise.problem import best_paths
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.graph_parts import MoveLabel
from stationmaster.planning.paths.requirements import train_claims
from stationmaster.planning.paths.timing import SLIDE
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.steadiness import ChangePrices
from stationmaster.planning.workings.working import StayPlans, Working

_SETTING_UP_SECONDS = 2  # a search takes about this much more than its own time
_TIME_TO_CONSIDER = 2 * MINUTE  # the shortest time for which advice stays open to the controller


class Proposal(NamedTuple):
    """New plans for some trains, which must be adopted together."""

    before: tuple[Train, ...]
    after: tuple[Train, ...]
    gain: float  # in cost
    until: Instant  # when the first move that it changes begins


Finding = Proposal | DropCause  # a cause stands for a part of the answer that gave no proposal


class _NewPlan(NamedTuple):
    """The optimiser's plan for one working."""

    working: Working
    plans: StayPlans
    saving: float
    change_prices: float


def search_horizon(site: Site, now: float, clock_speed: float = 1) -> Instant:
    """The first time at which a search that starts now may change anything."""
    lead = (site.optimiser.search_for + _SETTING_UP_SECONDS) * clock_speed + _TIME_TO_CONSIDER * site.optimiser.advisory
    return -int(-(now + lead) // SLIDE) * SLIDE


def proposals(state: PlanState, horizon: Instant, solve: Solver) -> list[Finding]:
    """The changes to make, none before the horizon. Each may need those before it. `state` cannot be used again."""
    old_table = state.table.copy()
    best = best_paths(state, horizon, solve)
    if best is None:
        return [DropCause.NO_SCHEDULE]
    changes = _changes(state, best, partial(_change_prices, state, old_table, horizon))
    number_of = {key: number for number, change in enumerate(changes) for key in change.working.keys}
    needs = [_displaced(change.working, state.table, old_table, number_of) for change in changes]
    worth = [change.saving - change.change_prices for change in changes]
    groups = _groups(worth, needs, max(SMALLEST_GAIN, state.site.optimiser.least_gain))
    found: list[Finding] = [_proposal([changes[number] for number in sorted(group)]) for group in groups]
    left_out = set(range(len(changes))).difference(*groups)
    if sum(worth[number] for number in left_out) > SMALLEST_GAIN:
        found.append(DropCause.SMALL_GAIN)
    return found


def is_jammed(table: Reservations, working: Working) -> bool:
    """Whether one of the working's moves in the table cannot be put in order with other moves of the same instant."""
    return bool(_jammed_by(table, working))


def _jammed_by(table: Reservations, working: Working) -> list[Claim]:
    jams = (jam for key in working.keys for jam in jams_of(table, key, lambda claim: working.owns(claim.owner)))
    return [claim for jam in jams for claim in jam]


def _would_be_jammed_by(table: Reservations, working: Working, claims: Mapping[RunKey, Sequence[Claim]]) -> list[Claim]:
    """If the working had these claims. The table is left as it was."""
    held = {key: table.of(key) for key in working.keys}
    for key in held:
        table.replace(key, claims[key])
    found = _jammed_by(table, working)
    for key, own in held.items():
        table.replace(key, own)
    return found


def _changes(
    state: PlanState, best: Sequence[tuple[PathGraph, Path[MoveLabel]]], price_of: Callable[[Working, StayPlans], float]
) -> list[_NewPlan]:
    """A working gets its old plan back if that is as good. If not, its waits are put where a repair would put them."""
    table, changes = state.table, []
    answers = ((graph, graph.plans(path), path.cost) for graph, path in best)
    differing = [(graph, plans, cost) for graph, plans, cost in answers if not _is_the_same(plans, graph.working.plans)]
    old_claims = {key: table.of(key) for graph, *_ in differing for key in graph.working.keys}
    for graph, plans, _ in differing:
        _reserve(table, graph.working, plans)
    for graph, found, found_cost in differing:
        working = graph.working
        old_cost, plans = cost_of(working, working.plans), found
        claims = [claim for key in working.keys for claim in old_claims[key] if not state.is_made(claim)]
        is_free = not any(not working.owns(other.owner) for claim in claims for other in table.clashes(claim))
        is_as_good = is_free and old_cost <= cost_of(working, plans) + price_of(working, plans) + SMALLEST_GAIN
        if is_as_good and not _would_be_jammed_by(table, working, old_claims):
            plans = working.plans
        elif path := find_path(graph.operations, table, lambda claim: working.owns(claim.owner)):  # noqa: B023
            # With restarts, that search can miss the cheapest way. But only it sees a jam with a train that is fixed.
            plans = graph.plans(path) if path.cost <= found_cost or is_jammed(table, working) else found
        _reserve(table, working, plans)
        if not _is_the_same(plans, working.plans):
            changes.append(_NewPlan(working, plans, old_cost - cost_of(working, plans), price_of(working, plans)))
    return changes


def _change_prices(state: PlanState, table: Reservations, now: Instant, working: Working, plans: StayPlans) -> float:
    changed = [stay.number for stay in working.stays if plans[stay.number].track != stay.plan.track]
    prices = ChangePrices(state, table, working, working.plans, now)
    return sum(prices.of(number, plans[number].track or "") for number in changed)


def _is_the_same(new: StayPlans, old: StayPlans) -> bool:
    return all(a is b or a == replace(b, announced_for=None, gain=a.gain) for a, b in zip(new, old, strict=True))


def _reserve(table: Reservations, working: Working, plans: StayPlans) -> None:
    for train in working.split(plans):
        table.replace(train.key, train_claims(working.site, train))


def _displaced(working: Working, new: Reservations, old: Reservations, number_of: Mapping[RunKey, int]) -> set[int]:
    """The changes without which this one cannot be made."""
    claims = {key: new.of(key) for key in working.keys}
    clashing = (other for own in claims.values() for claim in own for other in old.clashes(claim))
    owners = (other.owner for other in (*clashing, *_would_be_jammed_by(old, working, claims)))
    return {number_of[owner] for owner in owners if owner in number_of}  # type: ignore[index]


def _groups(worth: Sequence[float], needs: Sequence[set[int]], least: float) -> list[set[int]]:
    """Groups of changes that each gain `least`. Each holds all the changes that it needs; small groups come first."""
    done: set[int] = set()
    groups = []

    def total(group: Iterable[int]) -> float:
        return sum(worth[number] for number in group)

    bundles = [_with_all_it_needs(number, needs) for number in range(len(worth)) if worth[number] > 0]
    while bundles := [bundle - done for bundle in bundles if bundle - done]:
        candidates = [each for each in bundles if total(each) >= least]
        candidates = candidates or [each for each in _merged(bundles) if total(each) >= least]
        if not candidates:
            break
        groups.append(min(candidates, key=len))
        done |= groups[-1]
    return groups


def _with_all_it_needs(number: int, needs: Sequence[set[int]]) -> set[int]:
    found, unseen = {number}, [number]
    while unseen:
        new = needs[unseen.pop()] - found
        found |= new
        unseen += new
    return found


def _merged(groups: Iterable[set[int]]) -> list[set[int]]:
    merged: list[set[int]] = []
    for group in groups:
        joined = group.union(*(other for other in merged if other & group))
        merged = [*(other for other in merged if not other & group), joined]
    return merged


def _proposal(changes: Sequence[_NewPlan]) -> Proposal:
    saved = sum(change.saving for change in changes)
    gain = Gain(round(saved, 1), sum(len(change.working.trains) for change in changes))
    before, after = list[Train](), list[Train]()
    for working, plans, *_ in changes:
        before += working.trains
        after += working.split(_noting(gain, working, plans), cost=cost_of(working, plans))
    return Proposal(tuple(before), tuple(after), saved, min(map(_first_difference, changes)))


def _noting(gain: Gain, working: Working, plans: StayPlans) -> StayPlans:
    """Notes the gain on the first stop that changes, or else the first call."""
    kept = [replace(plan, gain=None) for plan in plans]
    changed = [
        index for index, old in enumerate(working.plans) if kept[index] != replace(old, announced_for=None, gain=None)
    ]
    noted = next((index for index in changed if working.stays[index].is_stop), changed[0])
    return tuple(
        replace(plan, gain=gain) if index == noted else plan if index in changed else working.plans[index]
        for index, plan in enumerate(kept)
    )


def _first_difference(change: _NewPlan) -> Instant:
    """When the first move that changes begins. An arrival begins when the train enters the throat."""
    times: list[Instant] = []
    for old, new in zip(change.working.plans, change.plans, strict=True):
        if (old.track, old.route_in, old.arrival) != (new.track, new.route_in, new.arrival):
            times += (plan.arrival - route_time(plan.route_in) * (old.route_in != new.route_in) for plan in (old, new))
        if (old.route_out, old.line) != (new.route_out, new.line):
            times += old.departure, new.departure
        times += (min(pair) for pair in zip(old.times, new.times, strict=True) if pair[0] != pair[1])
    return min(times)
