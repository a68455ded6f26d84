"""The optimiser's answer, cut into the smallest changes that each gain something by themselves.

Whatever it has moved for no gain is left out, and a change whose trains have had news since spoils none of the others.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from stationmaster.engine.nodes import Solver
from stationmaster.engine.reservations import Reservations
from stationmaster.engine.search import find_path
from stationmaster.model.times import Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Gain, Train
from stationmaster.planning.cost import cost_of
from stationmaster.planning.optimise.problem import best_plans, upset
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.requirements import train_claims
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.workings.working import StayPlans, Working

_SMALLEST_GAIN = 1e-6


class Proposal(NamedTuple):
    before: tuple[Train, ...]
    after: tuple[Train, ...]
    gain: float  # in cost
    until: Instant  # when the first move that it changes begins


class _NewPlan(NamedTuple):
    working: Working
    visits: StayPlans
    saving: float
    upset: float


def proposals(board: PlanState, horizon: Instant, solve: Solver) -> list[Proposal]:
    """They change nothing before the horizon. One may rest on those before it. The board is spoilt."""
    old_table = board.table.copy()
    changes = _changes(board, best_plans(board, horizon, solve), horizon)
    number_of = {key: number for number, change in enumerate(changes) for key in change.working.keys}
    needs = [_displaced(change.working, board.table, old_table, number_of) for change in changes]
    worth = [change.saving - change.upset for change in changes]
    groups = _groups(worth, needs, max(_SMALLEST_GAIN, board.site.optimiser.least_gain))
    return [_proposal([changes[number] for number in sorted(group)]) for group in groups]


def _changes(board: PlanState, plans: Sequence[tuple[PathGraph, StayPlans]], horizon: Instant) -> list[_NewPlan]:
    """Each gets its old plan back if that is as good. If not, its waits are put where a repair would put them."""
    table, changes = board.table, []
    differing = [(journey, visits) for journey, visits in plans if not _is_the_same(visits, journey.working.visits)]
    old_claims = {key: table.of(key) for journey, _ in differing for key in journey.working.keys}
    for journey, visits in differing:
        _reserve(table, journey.working, visits)
    for journey, found in differing:
        working = journey.working
        old_cost, visits = cost_of(working, working.visits), found
        claims = [claim for key in working.keys for claim in old_claims[key] if not board.is_made(claim)]
        is_free = not any(not working.owns(other.owner) for claim in claims for other in table.clashes(claim))
        if is_free and old_cost <= cost_of(working, visits) + _SMALLEST_GAIN:
            visits = working.visits
        elif path := find_path(journey.operations, table, lambda claim: working.owns(claim.owner)):  # noqa: B023
            visits = journey.visits(path)
        _reserve(table, working, visits)
        if not _is_the_same(visits, working.visits):
            changes.append(
                _NewPlan(working, visits, old_cost - cost_of(working, visits), upset(working, visits, horizon))
            )
    return changes


def _is_the_same(new: StayPlans, old: StayPlans) -> bool:
    return all(a is b or a == replace(b, announced_for=None, gain=a.gain) for a, b in zip(new, old, strict=True))


def _reserve(table: Reservations, working: Working, visits: StayPlans) -> None:
    for train in working.split(visits):
        table.replace(train.key, train_claims(working.site, train))


def _displaced(working: Working, new: Reservations, old: Reservations, number_of: Mapping[RunKey, int]) -> set[int]:
    """The changes without which this one cannot be made."""
    claims = (claim for key in working.keys for claim in new.of(key))
    owners = (other.owner for claim in claims for other in old.clashes(claim))
    return {number_of[owner] for owner in owners if owner in number_of}  # type: ignore[index]


def _groups(worth: Sequence[float], needs: Sequence[set[int]], least: float) -> list[set[int]]:
    """First single gainers with all that they need, the smallest group first; then those that must share a loser."""
    done: set[int] = set()
    groups = []

    def total(group: Iterable[int]) -> float:
        return sum(worth[number] for number in group)

    closures = [_with_all_it_needs(number, needs) for number in range(len(worth)) if worth[number] > 0]
    while closures := [closure - done for closure in closures if closure - done]:
        candidates = [each for each in closures if total(each) >= least]
        candidates = candidates or [each for each in _merged(closures) if total(each) >= least]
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
    for working, visits, *_ in changes:
        before += working.trains
        after += working.split(_noting(gain, working, visits), cost=cost_of(working, visits))
    return Proposal(tuple(before), tuple(after), saved, min(map(_first_difference, changes)))


def _noting(gain: Gain, working: Working, visits: StayPlans) -> StayPlans:
    """On the first stop that changes, or failing that the first call. An announcement lasts while its track does."""
    kept = [
        replace(new, announced_for=old.announced_for if new.track == old.track else None, gain=None)
        for new, old in zip(visits, working.visits, strict=True)
    ]
    changed = [index for index, old in enumerate(working.visits) if kept[index] != replace(old, gain=None)]
    noted = next((index for index in changed if working.stays[index].is_stop), changed[0])
    return tuple(
        replace(visit, gain=gain) if index == noted else visit if index in changed else working.visits[index]
        for index, visit in enumerate(kept)
    )


def _first_difference(change: _NewPlan) -> Instant:
    """A train is committed to a way in from the time at which it enters the throat."""
    times: list[Instant] = []
    for old, new in zip(change.working.visits, change.visits, strict=True):
        if (old.track, old.way_in, old.arrival) != (new.track, new.way_in, new.arrival):
            times += (visit.arrival - visit.way_in.time * (old.way_in != new.way_in) for visit in (old, new))
        if (old.way_out, old.line) != (new.way_out, new.line):
            times += old.departure, new.departure
        times += (min(pair) for pair in zip(old.times, new.times, strict=True) if pair[0] != pair[1])
    return min(times)
