"""A job as a graph of operations. Starting one operation ends the one before it."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

FOREVER = 10**11

Label = TypeVar("Label")


class Use(NamedTuple):
    """An operation's need for a resource."""

    resource: Hashable
    release: int = 0  # how long other jobs must keep away afterwards
    before: int = 0  # the resource is taken this long before the operation starts
    after: int = 0  # and kept this long after it ends


@dataclass(slots=True, eq=False)
class Operation(Generic[Label]):
    """A job's operations are listed with its entry first, its exit last, and each before its successors."""

    label: Label  # for the caller
    uses: tuple[Use, ...] = ()
    earliest: int = 0
    latest: int = FOREVER
    min_duration: int = 0
    instant: bool = False  # ends as it starts, so any waiting is done before it
    lazy: bool = False  # starts as late as it can without delaying its successor; must have no `rate`
    price: int = 0  # paid for choosing it
    rate: int = 0  # paid for each second by which it starts after `due`
    due: int = 0
    preference: int = 0  # breaks ties of cost and time: lower wins
    waived: frozenset[Hashable] = frozenset()  # claims that do not bind it
    successors: list["Operation[Label]"] = field(default_factory=list)

    def cost_at(self, start: int) -> int:
        return self.price + self.rate * (start - self.due) if start > self.due else self.price


@dataclass(frozen=True, slots=True)
class Path(Generic[Label]):
    """Operations from entry to exit, each with its start."""

    steps: tuple[tuple[Operation[Label], int], ...]

    @property
    def cost(self) -> int:
        return sum(operation.cost_at(start) for operation, start in self.steps)
