"""One job's cheapest conflict-free path: A* over safe intervals.

Ties of cost go to the earlier time, then to the lower preference. Windows are looked up only when an attempt
reaches the head of the queue, so a job whose first choice is free never looks at the others.
"""

from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import count
from typing import Any, NamedTuple

from stationmaster.engine.operations import Label, Operation, Path
from stationmaster.engine.reservations import Claim, Ignores, Reservations, Window


class _Reached(NamedTuple):
    """An operation started as early as one path allows, within one safe interval."""

    operation: Operation[Any]
    start: int
    leave_by: int
    pushed_by: Claim | None  # the claim that sets `leave_by`
    cost: int
    preference: int
    parent: "_Reached | None"


# Lower bounds on what is left from the start of an operation, its own cost aside: price, rate, due and duration.
_Outlook = tuple[int, int, int, int]


def find_path(operations: Sequence[Operation[Label]], table: Reservations, ignores: Ignores) -> Path[Label] | None:
    """`ignores` picks the claims that this job may disregard, such as its own."""
    outlooks = _outlooks(operations)
    queue: list[tuple[int, int, int, int, Operation[Label], int, _Reached | None, Window | None]] = []
    settled: dict[Operation[Label], list[_Reached]] = {}
    order = count()

    def attempt(operation: Operation[Label], start: int, parent: _Reached | None, window: Window | None) -> None:
        if start > operation.latest or (parent and start > parent.leave_by) or operation not in outlooks:
            return
        price, rate, due, duration = outlooks[operation]
        bound, preference = operation.cost_at(start) + price, operation.preference
        if start > due:
            bound += rate * (start - due)
        if parent:
            bound, preference = bound + parent.cost, preference + parent.preference
        heappush(queue, (bound, start + duration, preference, next(order), operation, start, parent, window))

    attempt(operations[0], operations[0].earliest, None, None)
    while queue:
        _, _, preference, _, operation, start, parent, window = heappop(queue)
        window = window or table.window(operation, start, operation.min_duration, ignores)
        if window is None:
            continue
        if window.opens > start:
            attempt(operation, window.opens, parent, window)
            continue
        if window.closed_by:
            attempt(operation, window.next_try, parent, None)
        if parent and start == parent.leave_by and _swaps_places(operation, start, parent.pushed_by, table):
            continue
        leave_by, pushed_by = window.closes, window.closed_by
        if operation.instant and parent and parent.leave_by <= leave_by:
            leave_by, pushed_by = parent.leave_by, parent.pushed_by
        elif operation.instant:
            pushed_by = None
        cost = operation.cost_at(start) + (parent.cost if parent else 0)
        rivals = settled.setdefault(operation, [])
        if any(r.start <= start and r.cost <= cost and r.leave_by >= leave_by for r in rivals):
            continue
        reached = _Reached(operation, start, leave_by, pushed_by, cost, preference, parent)
        if operation is operations[-1]:
            return _trace(reached)
        rivals.append(reached)
        for successor in operation.successors:
            attempt(successor, max(start + operation.min_duration, successor.earliest), reached, None)
    return None


def _outlooks(operations: Sequence[Operation[Label]]) -> dict[Operation[Label], _Outlook]:
    """Operations that lead nowhere get none."""
    outlooks = {operations[-1]: (0, 0, 0, 0)}
    for operation in reversed(operations[:-1]):
        best = None
        for successor in operation.successors:
            if ahead := outlooks.get(successor):
                price, rate, due, duration = ahead
                price, rate = price + successor.price, rate + successor.rate
                if successor.due > due:
                    due = successor.due
                if best is None:
                    best = price, rate, due, duration
                elif best[1:] != (rate, due, duration) or price < best[0]:
                    best = min(price, best[0]), min(rate, best[1]), max(due, best[2]), min(duration, best[3])
        if best:
            outlooks[operation] = best[0], best[1], best[2] - operation.min_duration, best[3] + operation.min_duration
    return outlooks


def _swaps_places(operation: Operation[Label], start: int, pushed_by: Claim | None, table: Reservations) -> bool:
    """Whether the job that takes our place at this instant is the one whose place we take."""
    if operation.instant or pushed_by is None or pushed_by.barrier or pushed_by.start != start:
        return False
    return any(
        claim.owner == pushed_by.owner and claim.end == start and claim.stage < pushed_by.stage
        for use in operation.uses
        if use.resource != pushed_by.resource
        for claim in table.between(use.resource, start, start)
    )


def _trace(last: _Reached) -> Path[Any]:
    steps = [(last.operation, last.start)]
    reached = last.parent
    while reached:
        operation, start, end = reached.operation, reached.start, steps[-1][1]
        if operation.instant:
            start = end
        elif operation.lazy and reached.parent:
            start = min(end - operation.min_duration, reached.parent.leave_by, operation.latest)
        steps.append((operation, start))
        reached = reached.parent
    return Path(tuple(reversed(steps)))
