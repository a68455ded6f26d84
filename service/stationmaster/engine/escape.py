"""An order of moves in which jobs that hold each other up can all finish, whatever the times.

This is the last resort, for when the old order no longer works and no job can finish while the others stand still.
The problem is hard in general, so the search has a budget. On a line, few jobs are ever tangled at once.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import combinations, count
from typing import Any, Generic

from stationmaster.engine.operations import Label, Operation, Path
from stationmaster.engine.slices import Sliced

_MOST_STEPS = 200_000
_APART = 10**6  # between two moves of the order, so that no margin reaches from one to the next

_Hop = tuple[Operation[Any], ...]  # instant operations, then one in which the job can stay
_Whereabouts = tuple[tuple[int, Operation[Any]], ...]  # where each unfinished job is
_Order = list[tuple[int, _Hop]]


def escape(
    jobs: Sequence[Sequence[Operation[Label]]], is_barred: Callable[[Operation[Label]], bool]
) -> Sliced[dict[int, Path[Label]]]:
    """Paths that let the jobs finish. Their starts give only the order. A job that gets no path must stay.

    Each job is in its first operation already.
    """
    movable, steps = dict(enumerate(jobs)), count()
    while movable:
        fixed = {
            use.resource for job, operations in enumerate(jobs) if job not in movable for use in operations[0].uses
        }
        search = _EscapeSearch(movable, fixed, is_barred, steps)
        stuck = yield from search.small_core()
        if stuck is None and (order := (yield from search.order(tuple(movable)))) is not None:
            return {job: _path(operations[0], job, order) for job, operations in movable.items()}
        for job in stuck or (yield from search.core()):
            del movable[job]
    return {}


class _EscapeSearch(Generic[Label]):
    """A search for an order of moves in which all of some jobs can finish."""

    def __init__(
        self,
        jobs: dict[int, Sequence[Operation[Label]]],
        fixed: set[Hashable],
        is_barred: Callable[[Operation[Label]], bool],
        steps: Iterator[int],
    ) -> None:
        self._entries = {job: operations[0] for job, operations in jobs.items()}
        self._exits = {operations[-1] for operations in jobs.values()}
        self._fixed, self._is_barred = fixed, is_barred
        self._known_hops: dict[Operation[Label], list[tuple[_Hop, frozenset[Hashable]]]] = {}
        self._steps = steps  # one budget for all searches: once it is spent, every job counts as stuck
        only_ways = (
            each.successors[0] for operations in jobs.values() for each in operations if len(each.successors) == 1
        )
        self._corridors = {resource for operation in only_ways for resource in _needs(operation)}

    def order(self, jobs: Sequence[int]) -> Sliced[_Order | None]:
        """Tries first the states with the fewest jobs left, then those with the fewest jobs that cannot be passed."""
        unseen: list[tuple[int, int, int, _Whereabouts, _Order]] = [
            (0, 0, 0, tuple((job, self._entries[job]) for job in jobs), [])
        ]
        seen, newest_first = set(), count(-1, -1)
        while unseen and next(self._steps) < _MOST_STEPS:
            state, order = yield from self._with_free_jobs_gone(*heappop(unseen)[3:])
            if not state:
                return order
            for job, operation in state:
                for hop in reversed(list(self._free_hops(operation, _taken(state, job)))):
                    moved = tuple((each, hop[-1] if each == job else where) for each, where in state)
                    if moved not in seen:
                        seen.add(moved)
                        in_the_way = sum(not self._corridors.isdisjoint(_needs(where)) for _, where in moved)
                        heappush(unseen, (len(moved), in_the_way, next(newest_first), moved, [*order, (job, hop)]))
                yield len(state) // 2 + len(order) // 200
        return None

    def small_core(self) -> Sliced[Sequence[int] | None]:
        """One job, or two, that could not finish even if the others were gone."""
        for group in (group for size in (1, 2) for group in combinations(self._entries, size)):
            if (yield from self.order(group)) is None:
                return group
        return None

    def core(self) -> Sliced[Sequence[int]]:
        """Among jobs that cannot all finish, a group that could not finish even if the others were gone."""
        core = list(self._entries)
        for job in self._entries:
            rest = [other for other in core if other != job]
            if (yield from self.order(rest)) is None:
                core = rest
        return core

    def _with_free_jobs_gone(self, state: _Whereabouts, order: _Order) -> Sliced[tuple[_Whereabouts, _Order]]:
        """Lets every job finish that can do so now. That never makes things worse for the others."""
        tried = 0
        while tried < len(state):
            job, operation = state[tried]
            hops = yield from self._way_to_the_end(operation, _taken(state, job))
            if hops is None:
                tried += 1
            else:
                state, order, tried = state[:tried] + state[tried + 1 :], [*order, *((job, hop) for hop in hops)], 0
        return state, order

    def _way_to_the_end(self, start: Operation[Label], taken: set[Hashable]) -> Sliced[list[_Hop] | None]:
        unseen: list[tuple[Operation[Label], list[_Hop]]] = [(start, [])]
        seen = set()
        while unseen and unseen[-1][0] not in self._exits:
            operation, hops = unseen.pop()
            if operation not in seen:
                seen.add(operation)
                unseen += reversed([(hop[-1], [*hops, hop]) for hop in self._free_hops(operation, taken)])
        yield len(seen) + len(taken) // 8
        return unseen[-1][1] if unseen else None

    def _free_hops(self, operation: Operation[Label], taken: set[Hashable]) -> Iterator[_Hop]:
        next(self._steps)
        if operation not in self._known_hops:
            hops = self._hops(operation)
            self._known_hops[operation] = [(hop, frozenset().union(*map(_needs, hop))) for hop in hops]
        return (hop for hop, needs in self._known_hops[operation] if taken.isdisjoint(needs))

    def _hops(self, operation: Operation[Label]) -> Iterator[_Hop]:
        for successor in operation.successors:
            if self._fixed.isdisjoint(_needs(successor)) and not self._is_barred(successor):
                yield from ((successor, *hop) for hop in self._hops(successor)) if successor.instant else [(successor,)]


def _needs(operation: Operation[Any]) -> list[Hashable]:
    return [use.resource for use in operation.uses]


def _taken(state: _Whereabouts, but: int) -> set[Hashable]:
    return {use.resource for job, operation in state if job != but for use in operation.uses}


def _path(entry: Operation[Label], job: int, order: _Order) -> Path[Label]:
    own = (
        (operation, _APART * turn) for turn, (mover, hop) in enumerate(order, 1) if mover == job for operation in hop
    )
    return Path(((entry, 0), *own))
