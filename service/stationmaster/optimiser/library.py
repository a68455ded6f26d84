"""One annealer of the compiled library. Its calls release the interpreter, so several can run at once."""

import ctypes
from array import array
from collections import defaultdict
from collections.abc import Hashable
from ctypes import c_bool, c_double, c_int, c_uint64, c_void_p
from functools import cache
from itertools import accumulate, count
from pathlib import Path
from typing import Any
from weakref import finalize

from stationmaster.engine.nodes import JointProblem, NodeStart, Schedule
from stationmaster.model.errors import BadInput

_FILE = Path(__file__).with_name("native") / "annealer.so"
_TURN_BITS = 22  # as in schedule.hpp
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "open": (c_void_p, c_void_p, c_uint64),
    "close": (None, c_void_p),
    "floor": (c_double, c_void_p),
    "cost": (c_double, c_void_p),
    "best_cost": (c_double, c_void_p),
    "construct": (c_bool, c_void_p, c_void_p, c_int),
    "anneal": (None, c_void_p, c_int, c_double),
    "load": (c_bool, c_void_p, c_void_p, c_int),
    "follow": (c_bool, c_void_p, c_void_p),
    "best": (c_int, c_void_p, c_void_p),
}


@cache
def library() -> ctypes.CDLL:
    try:
        loaded = ctypes.CDLL(str(_FILE))
    except OSError as error:
        raise BadInput(
            f"The optimiser cannot be loaded: {error}. "
            "Install a C++ compiler (g++ or clang++), then install Stationmaster again."
        ) from None
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(loaded, f"search_{name}")
        function.restype, function.argtypes = result, arguments
    return loaded


class Encoded:
    """A problem as one row of numbers, in the order in which problem.hpp reads them."""

    def __init__(self, problem: JointProblem) -> None:
        resources: dict[Hashable, int] = defaultdict(count().__next__)
        numbers = [0, len(problem)]
        for nodes in problem:
            numbers.append(len(nodes))
            for successors, needs, charges, earliest, latest, duration, leave_by, price, lazy in nodes:
                numbers += earliest, latest, duration, leave_by, price, lazy, len(needs)
                for resource, lead, tail, is_brief in needs:
                    numbers += resources[resource], lead, tail, is_brief
                numbers.append(len(charges))
                for charge in charges:
                    numbers += charge
                numbers.append(len(successors))
                numbers += successors
        numbers[0] = len(resources)
        self.numbers = array("d", numbers)
        self.entries = [0, *accumulate(len(nodes) + 1 for nodes in problem)]  # the library adds one to each job


class Annealer:
    def __init__(self, problem: Encoded, seed: int) -> None:
        self._library, self._entries = library(), problem.entries
        self._handle = self._library.search_open(problem.numbers.buffer_info()[0], seed % 2**64)
        finalize(self, self._library.search_close, self._handle)
        self.floor: float = self._library.search_floor(self._handle)

    @property
    def cost(self) -> float:
        return float(self._library.search_cost(self._handle))

    @property
    def best_cost(self) -> float:
        """Infinite until it has a schedule."""
        return float(self._library.search_best_cost(self._handle))

    def construct(self, given: Schedule) -> bool:
        """One try, around the jobs that have starts already."""
        pairs = self._pairs(given)
        return bool(self._library.search_construct(self._handle, *pairs.buffer_info()))

    def anneal(self, steps: int, heat: float) -> None:
        self._library.search_anneal(self._handle, steps, heat)

    def load(self, schedule: Schedule) -> bool:
        pairs = self._pairs(schedule)
        return bool(self._library.search_load(self._handle, *pairs.buffer_info()))

    def follow(self, leader: "Annealer") -> None:
        """Carry on from where it is."""
        self._library.search_follow(self._handle, leader._handle)

    def best(self) -> Schedule:
        pairs = array("q", [0]) * (2 * self._entries[-1])
        size = self._library.search_best(self._handle, pairs.buffer_info()[0])
        schedule: list[list[NodeStart]] = []
        for operation, key in zip(pairs[:size:2], pairs[1:size:2], strict=True):
            if operation == self._entries[len(schedule)]:
                schedule.append([])
            schedule[-1].append(NodeStart(*divmod(key, 1 << _TURN_BITS), operation - self._entries[len(schedule) - 1]))
        return schedule

    def _pairs(self, schedule: Schedule) -> "array[int]":
        pairs = array("q")
        for entry, starts in zip(self._entries, schedule, strict=False):
            for time, turn, node in starts:
                pairs.extend((entry + node, (time << _TURN_BITS) + turn))
        return pairs
