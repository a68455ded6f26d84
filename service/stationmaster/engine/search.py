"""One job's cheapest conflict-free path: A* over safe intervals.

Ties of cost go to the earlier time, then to the lower preference. Windows are looked up only when an attempt
reaches the head of the queue, so a job whose first choice is free never looks at the others.

A job runs as early as it can and waits where it must. With a `Pace` that is not always the cheapest: it is never slowed
in one operation to spare it a restart in a later one.
"""

from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import Any, NamedTuple

from stationmaster.engine.jams import NOWHERE, Place, jam
from stationmaster.engine.operations import FOREVER, Label, Operation, Path
from stationmaster.engine.reservations import Claim, Ignores, Reservations, Window


class _Reached(NamedTuple):
    """An operation started as early as one path allows, within one safe interval."""

    operation: Operation[Any]
    start: int
    ready: int  # the earliest end
    debt: int  # with which it starts
    leave_by: int
    closed_by: Claim | None  # the claim that sets `leave_by`
    cost: int
    preference: int
    parent: "_Reached | None"


# Lower bounds on what is left from the start of an operation, its own cost aside: price, rate, due and duration.
_Outlook = tuple[int, int, int, int]


def find_path(
    operations: Sequence[Operation[Label]],
    table: Reservations,
    ignores: Ignores,
    at_most: float = inf,
    obstacles: list[Claim] | None = None,
) -> Path[Label] | None:
    """`ignores` picks the claims that this job may disregard, such as its own.

    `obstacles` is given the claims that cut off something cheaper. While they all stand, no cheaper path exists.
    """
    outlooks = _outlooks(operations)
    queue: list[tuple[int, int, int, int, Operation[Label], int, _Reached | None, Window | None]] = []
    settled: dict[Operation[Label], list[_Reached]] = {}
    cut_off: list[tuple[int, Claim | None]] = []
    order, is_paced = count(), any(operation.pace for operation in operations)

    def attempt(operation: Operation[Label], start: int, parent: _Reached | None, window: Window | None) -> None:
        outlook = outlooks.get(operation)
        if outlook is None or start > operation.latest:
            return
        bound, rate, due, duration = outlook
        bound += operation.price + (rate * (start - due) if start > due else 0)
        if start > operation.due:
            bound += operation.rate * (start - operation.due)
        preference = operation.preference
        if parent:
            bound, preference = bound + parent.cost, preference + parent.preference
            if start > operation.earliest and operation.promptness and start > _ready_since(parent):
                preference += operation.promptness
        if parent and start > parent.leave_by:
            cut_off.append((bound, parent.closed_by))
        elif bound <= at_most:
            heappush(queue, (bound, start + duration, preference, next(order), operation, start, parent, window))

    path, best = None, inf
    attempt(operations[0], operations[0].earliest, None, None)
    while queue:
        bound, _, preference, _, operation, start, parent, window = heappop(queue)
        debt = _debt_on_leaving(parent, start) if is_paced else 0
        duration = operation.duration(start, debt) if is_paced else operation.min_duration
        if window is None or start + duration > window.closes:
            window = table.window(operation, start, duration, ignores)
            if window.passed:
                cut_off += [(bound, claim) for claim in window.passed]
                if window.opens < FOREVER:
                    attempt(operation, window.opens, parent, window)
                continue
        if window.next_try < FOREVER:
            attempt(operation, window.next_try, parent, None)
        leave_by, closed_by = window.closes, window.closed_by
        if operation.instant and parent and parent.leave_by <= leave_by:
            leave_by, closed_by = parent.leave_by, parent.closed_by
        elif parent and (parent.leave_by == start or parent.start == start or parent.operation.instant):
            moves = _moves_under_pressure(operation, start, parent)
            if moves and (jammed := jam(table, moves, start, ignores)):
                cut_off += [(bound, claim) for claim in jammed]
                attempt(operation, start + 1, parent, None)
                if duration or jam(table, [*moves, NOWHERE], start, ignores):
                    continue
                leave_by = start  # it can get through, but not stay
        cost = operation.cost_at(start) + (parent.cost if parent else 0)
        rivals = settled.setdefault(operation, [])
        end = start + duration
        if rivals and any(
            r.start <= start and r.ready <= end and r.debt <= debt and r.cost <= cost and r.leave_by >= leave_by
            for r in rivals
        ):
            if operation.instant:  # with more time, it might not be outdone
                cut_off.append((bound, closed_by))
            continue
        reached = _Reached(operation, start, end, debt, leave_by, closed_by, cost, preference, parent)
        if operation is operations[-1]:
            path, best = _trace(reached), cost
            break
        rivals.append(reached)
        for successor in operation.successors:
            attempt(successor, end if end > successor.earliest else successor.earliest, reached, None)
    if obstacles is not None:
        obstacles += [claim for bound, claim in cut_off if claim and bound < best]
    return path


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


def _ready_since(reached: _Reached) -> int:
    return _ready_since(reached.parent) if reached.operation.instant and reached.parent else reached.ready


def _debt_on_leaving(reached: _Reached | None, time: int) -> int:
    if reached is None:
        return 0
    if reached.operation.instant:
        return reached.operation.debt_after(_debt_on_leaving(reached.parent, time), time, time)
    return reached.operation.debt_after(reached.debt, reached.ready, time)


def _moves_under_pressure(operation: Operation[Label], start: int, parent: _Reached) -> list[Place]:
    """Those of this instant, if another job takes a place as we leave it. Otherwise we can simply go last."""
    entered, is_pushed = [operation], False
    reached: _Reached | None = parent
    while reached and not operation.instant:
        entered.append(reached.operation)
        is_pushed = is_pushed or reached.leave_by == start
        reached = reached.parent if reached.start == start or reached.operation.instant else None
    return list(map(Place.of, reversed(entered))) if is_pushed else []


def _trace(last: _Reached) -> Path[Any]:
    steps = [(last.operation, last.start)]
    reached = last.parent
    while reached:
        operation, start, end = reached.operation, reached.start, steps[-1][1]
        if operation.instant:
            start = end
        elif operation.lazy and reached.parent:
            later = min(end - operation.min_duration, reached.parent.leave_by, operation.latest)
            while later > start and later + operation.duration(later, reached.debt) > end:
                later = end - operation.duration(later, reached.debt)
            start = max(start, later)
        steps.append((operation, start))
        reached = reached.parent
    return Path(tuple(reversed(steps)))
