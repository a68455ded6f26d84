"""One job's cheapest conflict-free path: A* over safe intervals.

Ties of cost go to the earlier time, then to the lower preference. Windows are looked up only when an attempt
reaches the head of the queue, so a job whose first choice is free never looks at the others.

A job runs as early as it can and waits where it must. With a `Pace` that is not always the cheapest: it is never slowed
in one operation to spare it a restart in a later one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import Any

from stationmaster.engine.jams import NOWHERE, Place, jam
from stationmaster.engine.operations import FOREVER, Label, Operation, Path
from stationmaster.engine.reservations import Claim, Ignores, Reservations, Window


@dataclass(slots=True)
class _Reached:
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


# Lower bounds on what is left from the start of an operation, its own cost aside: price, rate, due and duration;
# and on when the job can finish, however early it is there.
_Outlook = tuple[int, int, int, int, int]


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
    outlooks, last = _outlooks(operations), operations[-1]
    queue: list[tuple[int, int, int, int, int, Operation[Label], int, _Reached | None, Window | None]] = []
    settled: dict[Operation[Label], list[_Reached]] = {}
    cut_off: list[tuple[int, Claim | None]] = []
    too_late: list[tuple[int, Operation[Label], int, _Reached]] = []  # for the job to stay where it was
    order, is_paced = count(), any(operation.pace for operation in operations)

    def least_cost(operation: Operation[Label], start: int, parent: _Reached | None) -> int:
        """Of any whole path that goes on like this."""
        price, rate, due, _, _ = outlooks[operation]
        ahead = price + rate * (start - due) if start > due else price
        return ahead + operation.cost_at(start) + (parent.cost if parent else 0)

    def attempt(operation: Operation[Label], start: int, parent: _Reached | None, window: Window | None = None) -> None:
        if start > operation.latest or operation not in outlooks:
            return
        bound, preference = least_cost(operation, start, parent), operation.preference
        if parent:
            if start > parent.leave_by:
                cut_off.append((bound, parent.closed_by))
                return
            preference += parent.preference
            if start > operation.earliest and operation.promptness and start > _ready_since(parent):
                preference += operation.promptness
        if bound <= at_most:
            _, _, _, duration, finish = outlooks[operation]
            unchecked = start + duration
            finish = finish if finish > unchecked else unchecked
            heappush(queue, (bound, finish, preference, unchecked, next(order), operation, start, parent, window))

    path, best = None, at_most + 1
    attempt(operations[0], operations[0].earliest, None)
    while queue and not path:
        bound, _, preference, _, _, operation, start, parent, window = heappop(queue)
        while True:  # along a chain of operations with no choice, cost or wait, the head of the queue stays the same
            debt = _debt_on_leaving(parent, start) if is_paced else 0
            end = start + (operation.duration(start, debt) if is_paced else operation.min_duration)
            if is_paced and operation.pace and parent:
                for later in operation.pace.worth_waiting_for(start)[:1]:
                    attempt(operation, later, parent)
            if window is None or end > window[1]:
                window = table.window(operation, start, end - start, ignores)
            opens, leave_by, closed_by, next_try, passed = window
            if opens > start:
                cut_off += [(bound, claim) for claim in passed]
                if opens < FOREVER:
                    attempt(operation, opens, parent, window)
                break
            if parent and parent.leave_by < next_try < FOREVER:
                too_late.append((bound, operation, next_try, parent))
            elif next_try < FOREVER:
                attempt(operation, next_try, parent)
            cost = 0
            if parent:
                cost = parent.cost
                if operation.instant:
                    if parent.leave_by <= leave_by:
                        leave_by, closed_by = parent.leave_by, parent.closed_by
                elif parent.leave_by == start or parent.start == start or parent.operation.instant:
                    moves = _moves_under_pressure(operation, start, parent)
                    if moves and (jammed := jam(table, moves, start, ignores)):
                        cut_off += [(bound, claim) for claim in jammed]
                        attempt(operation, start + 1, parent)
                        if end > start or jam(table, [*moves, NOWHERE], start, ignores):
                            break
                        leave_by = start  # it can get through, but not stay
            cost += operation.cost_at(start) if operation.rate else operation.price
            parent = _Reached(operation, start, end, debt, leave_by, closed_by, cost, preference, parent)
            if not _settle(parent, settled.setdefault(operation, [])):
                if operation.instant:  # with more time, it might not be outdone
                    cut_off.append((bound, closed_by))
                break
            if operation is last:
                path, best = _trace(parent), cost
                break
            successor = operation.successors[0]
            is_plain = len(operation.successors) == 1 and not (is_paced or successor.rate or successor.preference)
            if not (is_plain and successor.earliest <= end <= leave_by and end <= successor.latest):
                for successor in operation.successors:
                    attempt(successor, end if end > successor.earliest else successor.earliest, parent)
                break
            operation, start, window = successor, end, None
    if obstacles is not None:
        obstacles += [claim for bound, claim in cut_off if claim and bound < best]
        for bound, operation, start, behind in too_late:
            if bound < best and behind.closed_by and least_cost(operation, start, behind) < best:
                obstacles.append(behind.closed_by)
    return path


def _settle(reached: _Reached, rivals: list[_Reached]) -> bool:
    """Unless another way into the operation is as good in every respect."""
    for rival in rivals:
        if (
            rival.start <= reached.start
            and rival.leave_by >= reached.leave_by
            and rival.cost <= reached.cost
            and rival.ready <= reached.ready
            and rival.debt <= reached.debt
        ):
            return False
    rivals.append(reached)
    return True


def _outlooks(operations: Sequence[Operation[Label]]) -> dict[Operation[Label], _Outlook]:
    """Operations that lead nowhere get none."""
    outlooks = {operations[-1]: (0, 0, 0, 0, 0)}
    for operation in reversed(operations[:-1]):
        best = None
        for successor in operation.successors:
            if ahead := outlooks.get(successor):
                price, rate, due, duration, finish = ahead
                if successor.earliest + duration > finish:
                    finish = successor.earliest + duration
                if successor.due > due:
                    due = successor.due
                option = price + successor.price, rate + successor.rate, due, duration, finish
                if best is None:
                    best = option
                elif best != option:
                    price, rate, _, duration, finish = map(min, best, option)
                    best = price, rate, max(due, best[2]), duration, finish
        if best:
            price, rate, due, duration, finish = best
            outlooks[operation] = price, rate, due - operation.min_duration, duration + operation.min_duration, finish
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
