"""An order for many jobs at once: as time passes, each moves on as soon as the next place is free.

A job enters places where it may not stand only when it has a place beyond them too. That keeps most jobs out of
deadlock, but not all. The times are rough, and `retiming` makes them exact.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import islice, pairwise
from typing import Any, Generic

from stationmaster.engine.operations import FOREVER, Label, Operation, Path
from stationmaster.engine.reservations import Ignores, Reservations
from stationmaster.engine.slices import Sliced

_MOST_LEAPS = 64  # from one place
_WAIT_TO_SPARE_A_PRICE = 120

_Leap = tuple[Operation[Any], ...]  # operations in which the job may not stand, then one in which it may
_Steps = list[tuple[Operation[Any], int]]


class Dispatcher(Generic[Label]):
    """Moves the jobs, each of which is in its first operation. `ignores` picks the claims that they all disregard."""

    def __init__(
        self,
        jobs: Sequence[Sequence[Operation[Label]]],
        table: Reservations,
        ignores: Ignores,
        may_stand: Callable[[Operation[Label]], bool],
    ) -> None:
        self._table, self._ignores, self._may_stand = table, ignores, may_stand
        self._steps: list[_Steps] = [[(operations[0], operations[0].earliest)] for operations in jobs]
        self._holders: defaultdict[Hashable, set[int]] = defaultdict(set)
        self._waiting: defaultdict[Hashable, set[int]] = defaultdict(set)
        self._free_at: defaultdict[Hashable, int] = defaultdict(int)
        self._due = [FOREVER] * len(jobs)
        self._queue: list[tuple[int, int, int]] = []
        self._leads_out = {operations[-1] for operations in jobs}
        for job, operations in enumerate(jobs):
            for operation in reversed(operations):
                if not self._leads_out.isdisjoint(operation.successors):
                    self._leads_out.add(operation)
            for use in operations[0].uses:
                self._holders[use.resource].add(job)
            self._wake(job, 0)

    def paths(self) -> Sliced[list[Path[Label]] | None]:
        """One for each job, or None if some cannot finish in this way."""
        while self._queue:
            time, _, job = heappop(self._queue)
            if time != self._due[job]:
                continue
            self._due[job] = FOREVER
            leaps = list(islice(self._leaps(self._steps[job][-1][0]), _MOST_LEAPS))
            timed = [self._timed(leap, time) for leap in leaps if self._is_free(job, leap)]
            best = min((steps for steps in timed if steps[-1][1] < FOREVER), key=_merit, default=None)
            if best and best[0][1] <= time:
                self._move(job, best)
            elif best:
                self._wake(job, best[0][1])
            yield 2 + 2 * sum(map(len, timed))
        is_finished = all(len(steps) > 1 and not steps[-1][0].successors for steps in self._steps)
        return [Path(tuple(steps)) for steps in self._steps] if is_finished else None

    def _wake(self, job: int, time: int) -> None:
        """Among jobs that can go at one time, the one that has been ready longest goes first."""
        here, since = self._steps[job][-1]
        ready = max(since + here.min_duration, min((each.earliest for each in here.successors), default=FOREVER))
        if (time := max(time, ready)) < self._due[job]:
            self._due[job] = time
            heappush(self._queue, (time, ready, job))

    def _leaps(self, operation: Operation[Label]) -> Iterator[_Leap]:
        for successor in filter(self._leads_out.__contains__, operation.successors):
            if successor.instant or (successor.successors and not self._may_stand(successor)):
                yield from ((successor, *leap) for leap in self._leaps(successor))
            else:
                yield (successor,)

    def _is_free(self, job: int, leap: _Leap) -> bool:
        taken = [use.resource for each in leap for use in each.uses if not self._holders[use.resource] <= {job}]
        for resource in taken:
            self._waiting[resource].add(job)
        return not taken

    def _timed(self, leap: _Leap, time: int) -> _Steps:
        steps: _Steps = []
        for operation in leap:
            # A second between two users of a resource leaves no doubt about their order.
            free = (self._free_at[use.resource] + use.before + 1 for use in operation.uses)
            time = max([time, operation.earliest, *free])
            time = self._table.window(operation, time, operation.min_duration, self._ignores)[0]
            steps.append((operation, time))
            time += operation.min_duration
        for index in reversed(range(len(steps) - 1)):
            steps[index] = (leap[index], steps[index + 1][1]) if leap[index].instant else steps[index]
        return steps

    def _move(self, job: int, steps: _Steps) -> None:
        for (operation, _), (_, end) in pairwise([self._steps[job][-1], *steps]):
            for resource, release, _, after in operation.uses:
                self._free_at[resource] = max(self._free_at[resource], end + after + release)
                self._holders[resource].discard(job)
                for other in sorted(self._waiting.pop(resource, ())):
                    self._wake(other, steps[0][1])
        self._steps[job] += steps
        for use in steps[-1][0].uses:
            self._holders[use.resource].add(job)
        self._due[job] = FOREVER
        self._wake(job, 0)


def _merit(steps: _Steps) -> tuple[int, int]:
    is_priced = any(operation.price for operation, _ in steps)
    return steps[-1][1] + _WAIT_TO_SPARE_A_PRICE * is_priced, sum(operation.preference for operation, _ in steps)
