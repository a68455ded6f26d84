"""A job's operations as the optimiser's nodes, which know neither instant operations nor claims that cannot move.

Instant operations join the one that follows them, and an operation becomes one node for each of its free windows.
A window is cut where a slowdown begins or ends, so that only debt can change the length of a node.
"""

from collections.abc import Hashable, Iterator, Sequence, Set
from functools import lru_cache
from itertools import pairwise
from typing import Generic, NamedTuple

from stationmaster.engine.nodes import Charge, Need, Node, NodePace, NodeStart
from stationmaster.engine.operations import FOREVER, Label, Operation, Pace, Path, Use
from stationmaster.engine.reservations import Ignores, Reservations

_StartRange = tuple[int, int, int]  # the earliest start, the latest start and the latest end


class FixedClaims(NamedTuple):
    """The claims that cannot move. Only what lies after `now` is looked at."""

    table: Reservations
    resources: Set[Hashable]  # that have any
    now: int


class FlatJob(Generic[Label]):
    """One job as nodes."""

    def __init__(self, operations: Sequence[Operation[Label]], fixed: FixedClaims, ignores: Ignores) -> None:
        self._fixed, self._ignores, self._entry = fixed, ignores, operations[0]
        self.nodes: list[Node] = []
        self._hops: list[tuple[Operation[Label], ...]] = []  # for each node but the last
        ways_in: dict[Operation[Label], dict[tuple[Operation[Label], ...], list[list[int]]]] = {
            self._entry: {(self._entry,): []}
        }
        for operation in operations:
            onward: list[int] = []
            for hop, sources in ways_in.pop(operation, {}).items():
                for node in self._nodes_for(hop, onward):
                    for successors in sources:
                        successors.append(len(self.nodes))
                    self.nodes.append(node)
                    self._hops.append(hop)
            for hop in () if operation.instant else _hops_from(operation):
                ways_in.setdefault(hop[-1], {}).setdefault(hop, []).append(onward)
        onward.append(len(self.nodes))
        self.nodes.append(Node(()))

    def starts_like(self, steps: Sequence[tuple[Label, int]]) -> list[NodeStart] | None:
        """The path through the nodes that has these labels after the first, at about these times."""
        unseen = [(0, 0)] if self._hops and self._hops[0][0] is self._entry else []
        came_from: dict[int, tuple[int, int]] = {}
        while unseen:
            number, done = unseen.pop()
            if done == len(steps):
                starts = [NodeStart(steps[-1][1], 0, len(self._hops))]
                while number:
                    before, time = came_from[number]
                    starts.append(NodeStart(time, 0, number))
                    number = before
                return [NodeStart(self._entry.earliest, 0, 0), *reversed(starts)]
            for onward in reversed(self.nodes[number].successors):
                hop, time = self._hops[onward], steps[done][1]
                labels = [label for label, _ in steps[done : done + len(hop)]]
                is_open = onward not in came_from and time <= self.nodes[onward].latest
                if is_open and labels == [operation.label for operation in hop]:
                    came_from[onward] = number, time
                    unseen.append((onward, done + len(hop)))
        return None

    def path(self, starts: Sequence[NodeStart]) -> Path[Label]:
        return Path(tuple((operation, time) for time, _, node in starts[:-1] for operation in self._hops[node]))

    def _nodes_for(self, hop: Sequence[Operation[Label]], onward: list[int]) -> Iterator[Node]:
        last = hop[-1]
        needs, price, windows = _needs(last.uses, False), last.price, self._windows(last)
        charges = [Charge(operation.due, operation.rate) for operation in hop if operation.rate]
        for operation in hop[:-1]:
            needs, price = needs + _needs(operation.uses, True), price + operation.price
            windows = [
                (max(earliest, opens), min(latest, closes), leave_by)
                for earliest, latest, leave_by in windows
                for opens, closes, _ in self._windows(operation)
            ]
        if last.pace and last.pace.slowdowns:
            windows = [part for window in windows for part in _cut_at_slowdowns(window, last.pace)]
        pace = _pace_of(hop)
        for earliest, latest, leave_by in windows[:1] if last is self._entry else windows:
            if earliest <= latest:
                duration = last.duration(earliest)
                yield Node(onward, needs, charges, earliest, latest, duration, leave_by, price, last.lazy_until, pace)

    def _windows(self, operation: Operation[Label]) -> list[_StartRange]:
        table, resources, now = self._fixed
        if not any(use.resource in resources for use in operation.uses):
            return [(operation.earliest, operation.latest, FOREVER)]
        if operation is self._entry:
            opens, closes, *_ = table.window(operation, now, 0, self._ignores)
            return [(operation.earliest, operation.latest, closes)] * (opens == now)
        found, start = [], operation.earliest
        while start <= operation.latest and start < FOREVER:
            opens, closes, _, start, _ = table.window(operation, start, operation.min_duration, self._ignores)
            if opens < FOREVER:
                found.append((opens, min(operation.latest, closes), closes))
        return found


def _hops_from(operation: Operation[Label]) -> Iterator[tuple[Operation[Label], ...]]:
    for successor in operation.successors:
        if successor.instant:
            yield from ((successor, *hop) for hop in _hops_from(successor))
        else:
            yield (successor,)


def _cut_at_slowdowns(window: _StartRange, pace: Pace) -> list[_StartRange]:
    earliest, latest, leave_by = window
    edges = {edge for start, end, _ in pace.slowdowns for edge in (start, end) if earliest < edge <= latest}
    return [(start, end - 1, leave_by) for start, end in pairwise([earliest, *sorted(edges), latest + 1])]


def _pace_of(hop: Sequence[Operation[Label]]) -> NodePace | None:
    """Nothing waits in an instant operation, so all that it adds is its toll."""
    entry_toll, pace = sum(operation.pace.toll for operation in hop[:-1] if operation.pace), hop[-1].pace
    if pace is None:
        return NodePace(entry_toll=entry_toll) if entry_toll else None
    return NodePace(pace.repays, entry_toll, pace.toll, pace.restart, pace.standstill, pace.on_time)


@lru_cache(maxsize=16384)
def _needs(uses: tuple[Use, ...], is_brief: bool) -> tuple[Need, ...]:
    return tuple(Need(resource, before, after + release, is_brief) for resource, release, before, after in uses)
