"""How far a train, or a working, has got along its path. Positions of one kind sort in running order.

Each call has timing points: 0 is the arrival, 1 is the departure, and each further point is a signal in the next block.
"""

from functools import cache
from typing import TYPE_CHECKING, NamedTuple, dataclass_transform

ARRIVAL, DEPARTURE = 0, 1

if TYPE_CHECKING:

    @dataclass_transform(order_default=True, frozen_default=True)
    class _Position:
        """A named tuple, for speed. Hiding that from mypy makes it refuse `move[0]`, and a mix of the two kinds."""

else:
    _Position = NamedTuple


class TrainMove(_Position):
    """One train passing one timing point."""

    call: int  # index into the train's calls
    point: int


class WorkingMove(_Position):
    """A working passing one timing point. A turnaround is two calls but one stay, so the numbers differ."""

    stay: int  # index into the working's stays
    point: int


NOT_STARTED, WORKING_NOT_STARTED = TrainMove(-1, ARRIVAL), WorkingMove(-1, ARRIVAL)


@cache
def train_moves(call: int, signals: int = 0) -> tuple[TrainMove, ...]:
    return tuple(TrainMove(call, point) for point in range(2 + signals))


@cache
def working_moves(stay: int, signals: int = 0) -> tuple[WorkingMove, ...]:
    return tuple(WorkingMove(stay, point) for point in range(2 + signals))
