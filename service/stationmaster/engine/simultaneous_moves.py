"""Finds a jam: moves of one instant that cannot be made in any order.

With no release times, one job may take a resource in the instant that another leaves it. The times then do not show
whether two are passing through each other, or several are each waiting for the next.
"""

from collections.abc import Hashable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from stationmaster.engine.operations import Operation
from stationmaster.engine.reservations import Claim, Ignores, Reservations


class HeldPlace(NamedTuple):
    """The resources that a job fills in one operation."""

    resources: frozenset[Hashable]
    fleeting: bool = False  # it cannot stop there, so it needs the next place too

    @classmethod
    def of(cls, operation: Operation[Any]) -> "HeldPlace":
        """A resource that the operation needs only before or after it is not filled."""
        return cls(
            frozenset(use.resource for use in operation.uses if not (use.before or use.after)), operation.instant
        )


NOWHERE = HeldPlace(frozenset())
_Moves = Sequence[HeldPlace]  # where a job was, then each place that it enters


def jam(table: Reservations, ours: _Moves, time: int, ignores: Ignores) -> list[Claim]:
    """Empty if our moves can be made along with the other jobs' moves. If not, a claim of each of those jobs."""
    others: dict[Hashable, _Moves] = {}
    unseen = [resource for place in ours for resource in place.resources]
    while unseen:
        for claim in table.between(unseen.pop(), time, time):
            if time in (claim.start, claim.end) and not claim.barrier and claim.owner not in others:
                is_ignored = any(map(ignores, _begun(table, claim.owner, time)[:1] or [claim]))
                others[claim.owner] = () if is_ignored else moves_of(table, claim.owner, time)
                unseen += (resource for place in others[claim.owner] for resource in place.resources)
    moving = [moves for moves in others.values() if moves]
    if not moving or _can_finish([ours, *moving]) or not _can_finish(moving):
        return []
    return [claim for owner, moves in others.items() if moves for claim in _begun(table, owner, time)[:1]]


def jams_of(table: Reservations, owner: Hashable, is_own: Ignores) -> Iterator[list[Claim]]:
    """The `jam`, if any, at each instant at which another job takes what this one leaves."""
    for claim in table.of(owner):
        if claim.end == claim.free_at:
            taken = table.between(claim.resource, claim.end, claim.end)
            if any(other.start == claim.end and not is_own(other) for other in taken):
                yield jam(table, moves_of(table, owner, claim.end), claim.end, is_own)


def moves_of(table: Reservations, owner: Hashable, time: int) -> _Moves:
    begun = _begun(table, owner, time)
    left = (c for c in table.of(owner) if c.start < time == c.end and (not begun or c.stage < begun[0].stage))
    moves = [HeldPlace(frozenset(claim.resource for claim in left))]
    for _, group in groupby(begun, key=lambda claim: claim.stage):
        claims = list(group)
        moves.append(HeldPlace(frozenset(claim.resource for claim in claims), any(claim.fleeting for claim in claims)))
    return moves if begun and begun[-1].end > time else [*moves, NOWHERE]


def _begun(table: Reservations, owner: Hashable, time: int) -> list[Claim]:
    return [claim for claim in table.of(owner) if claim.start == time]


def _can_finish(jobs: Sequence[_Moves]) -> bool:
    goal = tuple(len(moves) - 1 for moves in jobs)
    unseen, seen = [(0,) * len(jobs)], set()
    while unseen:
        reached = unseen.pop()
        if reached == goal:
            return True
        for job, (moves, step) in enumerate(zip(jobs, reached, strict=True)):
            taken = [jobs[other][theirs].resources for other, theirs in enumerate(reached) if other != job]
            for onward in range(step + 1, len(moves)):
                if not all(map(moves[onward].resources.isdisjoint, taken)):
                    break
                if not moves[onward].fleeting or onward == goal[job]:
                    if (state := (*reached[:job], onward, *reached[job + 1 :])) not in seen:
                        seen.add(state)
                        unseen.append(state)
                    break
    return False
