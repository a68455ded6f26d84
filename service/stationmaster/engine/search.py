"""One job's cheapest conflict-free path: A* over safe intervals.

Ties of cost go to the earlier time, then to the lower preference. Windows are looked up only when an attempt
reaches the head of the queue, so a job whose first choice is free never looks at the others.

A job runs as early as it can and waits where it must. With a `Pace` that is not always the cheapest: it is never slowed
in one operation to spare it a restart in a later one.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import Any, Generic

from stationmaster.engine.operations import FOREVER, Label, Operation, Path
from stationmaster.engine.reservations import Claim, Ignores, Reservations, SafeInterval
from stationmaster.engine.simultaneous_moves import NOWHERE, HeldPlace, jam
from stationmaster.engine.slices import Sliced, to_the_end

_STEPS_BETWEEN_PAUSES = 200  # a step is an attempt at an operation, or an entry into one
_STEPS_PER_UNIT, _CLAIMS_PER_UNIT = 2, 12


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


# Lower bounds on what is left from the start of an operation, its own cost aside: price, rate, due and duration.
# The duration leaves out later operations' earliest starts, so that a job with time in hand still runs early.
_Outlook = tuple[int, int, int, int]


def find_path(
    operations: Sequence[Operation[Label]],
    table: Reservations,
    ignores: Ignores,
    at_most: float = inf,
    obstacles: list[Claim] | None = None,
) -> Path[Label] | None:
    """`path_search`, with no pause."""
    return to_the_end(path_search(operations, table, ignores, at_most, obstacles))


def path_search(
    operations: Sequence[Operation[Label]],
    table: Reservations,
    ignores: Ignores,
    at_most: float = inf,
    obstacles: list[Claim] | None = None,
    is_own: Ignores | None = None,
) -> Sliced[Path[Label] | None]:
    """The cheapest path, if one costs `at_most`. `ignores` picks the claims that this job may disregard.

    `obstacles` is given the claims that cut off something cheaper. While they all stand, no cheaper path exists.
    With `is_own`, being lazy until a set time is not worth running into any other job's claim.
    """
    search = _PathSearch(operations, table, ignores, at_most)
    last = yield from search.run()
    path = _trace(last, table, is_own) if last else None
    yield search.work_done() + len(operations) // 4  # for building the graph and reading the path
    if obstacles is not None:
        obstacles += search.obstacles(path.cost if path else at_most + 1)
    return path


class _PathSearch(Generic[Label]):
    """One run of the search."""

    def __init__(
        self, operations: Sequence[Operation[Label]], table: Reservations, ignores: Ignores, at_most: float
    ) -> None:
        self._operations, self._table, self._ignores, self._at_most = operations, table, ignores, at_most
        self._outlooks = _outlooks(operations)
        self._until = min(operations[-1].latest + 1, FOREVER)
        self._steps, self._passed_over = 0, table.passed_over
        self._is_paced = any(operation.pace for operation in operations)
        self._queue: list[tuple[int, int, int, int, Operation[Label], int, _Reached | None, SafeInterval | None]] = []
        self._order = count()
        self._settled: defaultdict[Operation[Label], list[_Reached]] = defaultdict(list)
        self._cut_off: list[tuple[int, Claim | None]] = []  # each with a bound on the cost of what it cut off
        self._too_late: list[tuple[int, Operation[Label], int, _Reached]] = []  # windows that the job cannot wait for

    def run(self) -> Sliced[_Reached | None]:
        first, last = self._operations[0], self._operations[-1]
        self._attempt(first, first.earliest, None)
        while self._queue:
            if self._steps >= _STEPS_BETWEEN_PAUSES:
                yield self.work_done()
                self._passed_over = self._table.passed_over
            bound, _, preference, _, operation, start, parent, window = heappop(self._queue)
            reached = self._enter(operation, start, parent, window, bound, preference)
            while reached and reached.operation is not last:
                successors, ready = reached.operation.successors, reached.ready
                onward = successors[0]
                is_plain = len(successors) == 1 and not (self._is_paced or onward.rate or onward.preference)
                if is_plain and onward.earliest <= ready <= reached.leave_by and ready <= onward.latest:
                    # With no choice, cost or wait, it would be at the head of the queue at once.
                    reached = self._enter(onward, ready, reached, None, bound, preference)
                    continue
                for onward in successors:
                    self._attempt(onward, ready if ready > onward.earliest else onward.earliest, reached)
                reached = None
            if reached:
                return reached
        return None

    def work_done(self) -> int:
        """Since it was last asked."""
        steps, self._steps = self._steps, 0
        return steps // _STEPS_PER_UNIT + (self._table.passed_over - self._passed_over) // _CLAIMS_PER_UNIT

    def obstacles(self, best: float) -> Iterator[Claim]:
        yield from (claim for bound, claim in self._cut_off if claim and bound < best)
        for bound, operation, start, parent in self._too_late:
            if bound < best and parent.closed_by and self._least_cost(operation, start, parent) < best:
                yield parent.closed_by

    def _least_cost(self, operation: Operation[Label], start: int, parent: _Reached | None) -> int:
        """A lower bound on the cost of any whole path that goes on like this."""
        price, rate, due, _ = self._outlooks[operation]
        ahead = price + rate * (start - due) if start > due else price
        return ahead + operation.cost_at(start) + (parent.cost if parent else 0)

    def _attempt(
        self, operation: Operation[Label], start: int, parent: _Reached | None, window: SafeInterval | None = None
    ) -> None:
        self._steps += 1
        if start > operation.latest or operation not in self._outlooks:
            return
        bound, preference = self._least_cost(operation, start, parent), operation.preference
        if parent:
            if start > parent.leave_by:
                self._cut_off.append((bound, parent.closed_by))
                return
            preference += parent.preference
            if start > operation.earliest and operation.promptness and start > _ready_since(parent):
                preference += operation.promptness
        if bound <= self._at_most and (finish := start + self._outlooks[operation][3]) < self._until:
            heappush(self._queue, (bound, finish, preference, next(self._order), operation, start, parent, window))

    def _enter(
        self,
        operation: Operation[Label],
        start: int,
        parent: _Reached | None,
        window: SafeInterval | None,
        bound: int,
        preference: int,
    ) -> _Reached | None:
        """Start an operation at this time if it can be, and queue the later times that are worth a try."""
        self._steps += 1
        debt, end = 0, start + operation.min_duration
        if self._is_paced:
            debt = _debt_on_leaving(parent, start)
            end = start + operation.duration(start, debt)
            for later in operation.pace.worth_waiting_for(start)[:1] if operation.pace and parent else ():
                self._attempt(operation, later, parent)
        if window is None or end > window[1]:
            window = self._table.window(operation, start, end - start, self._ignores, self._until)
        opens, leave_by, closed_by, next_try, passed = window
        if opens > start:
            self._cut_off += [(bound, claim) for claim in passed]
            if opens < FOREVER:
                self._attempt(operation, opens, parent, window)
            return None
        if parent and parent.leave_by < next_try < FOREVER:
            self._too_late.append((bound, operation, next_try, parent))
        elif next_try < FOREVER:
            self._attempt(operation, next_try, parent)

        cost = (operation.cost_at(start) if operation.rate else operation.price) + (parent.cost if parent else 0)
        reached = _Reached(operation, start, end, debt, leave_by, closed_by, cost, preference, parent)
        if parent and operation.instant:
            if parent.leave_by <= leave_by:
                reached.leave_by, reached.closed_by = parent.leave_by, parent.closed_by
        elif (
            parent
            and (parent.leave_by == start or parent.start == start or parent.operation.instant)
            and self._is_jammed(reached, parent, bound)
        ):
            return None
        if _settle(reached, self._settled[operation]):
            return reached
        if operation.instant:  # with more time, it might not be outdone
            self._cut_off.append((bound, reached.closed_by))
        return None

    def _is_jammed(self, reached: _Reached, parent: _Reached, bound: int) -> bool:
        """Whether entering would make a jam. Where the job can pass but not stay, it is made to leave at once."""
        start, moves = reached.start, _moves_under_pressure(reached.operation, reached.start, parent)
        if not (moves and (jammed := jam(self._table, moves, start, self._ignores))):
            return False
        self._cut_off += [(bound, claim) for claim in jammed]
        self._attempt(reached.operation, start + 1, parent)
        reached.leave_by = start
        return reached.ready > start or bool(jam(self._table, [*moves, NOWHERE], start, self._ignores))


def _settle(reached: _Reached, rivals: list[_Reached]) -> bool:
    """Records a way into an operation, unless another way is as good in every respect."""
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
    """The outlook of each operation that leads to the exit."""
    outlooks = {operations[-1]: (0, 0, 0, 0)}
    for operation in reversed(operations[:-1]):
        best = None
        for successor in operation.successors:
            if ahead := outlooks.get(successor):
                price, rate, due, duration = ahead
                due = due if due > successor.due else successor.due
                option = price + successor.price, rate + successor.rate, due, duration
                if best is None:
                    best = option
                elif best != option:
                    best = min(best[0], option[0]), min(best[1], option[1]), max(due, best[2]), min(best[3], duration)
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


def _moves_under_pressure(operation: Operation[Label], start: int, parent: _Reached) -> list[HeldPlace]:
    """The job's moves of this instant, if another job takes a place as it leaves. If not, it can simply go last."""
    entered, is_pushed = [operation], False
    reached: _Reached | None = parent
    while reached and not operation.instant:
        entered.append(reached.operation)
        is_pushed = is_pushed or reached.leave_by == start
        reached = reached.parent if reached.start == start or reached.operation.instant else None
    return list(map(HeldPlace.of, reversed(entered))) if is_pushed else []


def _free_until(reached: _Reached, time: int, table: Reservations, is_own: Ignores) -> int:
    """How long after this time the job can go on with an operation, and meet no other job."""
    opens, closes, *_ = table.window(reached.operation, time, 0, is_own)
    before = (
        _free_until(reached.parent, time, table, is_own) if reached.operation.instant and reached.parent else closes
    )
    return min(closes, before) if opens == time else time


def _trace(last: _Reached, table: Reservations, is_own: Ignores | None) -> Path[Any]:
    steps = [(last.operation, last.start)]
    reached = last.parent
    while reached:
        operation, start, end = reached.operation, reached.start, steps[-1][1]
        if operation.instant:
            start = end
        elif operation.lazy_until > start and reached.parent:
            later = min(end - operation.min_duration, reached.parent.leave_by, operation.latest, operation.lazy_until)
            if is_own and operation.lazy_until < FOREVER:
                later = min(later, _free_until(reached.parent, start, table, is_own))
            while later > start and later + operation.duration(later, reached.debt) > end:
                later = end - operation.duration(later, reached.debt)
            start = max(start, later)
        steps.append((operation, start))
        reached = reached.parent
    return Path(tuple(reversed(steps)))
