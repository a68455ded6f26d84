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


class Slowdown(NamedTuple):
    """An operation that starts in this span lasts longer."""

    start: int
    end: int
    extra: int


class Pace(NamedTuple):
    """How an operation's length depends on when it starts, and on what the job did before.

    A job can fall into *debt*, which lengthens the next operation that `repays`. It takes on `toll` by choosing this
    one, and up to `restart` by waiting in it: in proportion, until it has waited `standstill`.
    """

    repays: bool = False
    slowdowns: tuple[Slowdown, ...] = ()
    toll: int = 0
    restart: int = 0
    standstill: int = 0
    on_time: int = 0  # staying until then is no wait

    def extra(self, start: int, debt: int) -> int:
        slowed = sum(extra for begins, ends, extra in self.slowdowns if begins <= start < ends)
        return slowed + debt * self.repays

    def worth_waiting_for(self, start: int) -> list[int]:
        """The later starts from which the operation would end sooner."""
        ends = (slowdown.end for slowdown in self.slowdowns if slowdown.end > start)
        return [later for later in ends if later + self.extra(later, 0) < start + self.extra(start, 0)]

    def debt_after(self, debt: int, ready: int, leaves: int) -> int:
        waited = leaves - max(ready, self.on_time)
        restart = 0 if waited <= 0 else self.restart * waited // max(waited, self.standstill)
        return self.toll + max(restart, 0 if self.repays else debt)


@dataclass(slots=True, eq=False)
class Operation(Generic[Label]):
    """One thing that a job can do, such as standing on a track.

    A job's operations are listed with its entry first, its exit last, and each before its successors.
    """

    label: Label  # for the caller
    uses: tuple[Use, ...] = ()
    earliest: int = 0
    latest: int = FOREVER
    min_duration: int = 0
    instant: bool = False  # ends as it starts, so any waiting is done before it
    lazy_until: int = 0  # starts as late as this, if that does not delay its successor; it must cost nothing till then
    price: int = 0  # paid for choosing it
    rate: int = 0  # paid for each second by which it starts after `due`
    due: int = 0
    preference: int = 0  # breaks ties of cost and time: lower wins
    promptness: int = 0  # added to its preference if the job has to wait for it
    waived: frozenset[Hashable] = frozenset()  # claims that do not bind it
    pace: Pace | None = None
    successors: list["Operation[Label]"] = field(default_factory=list)

    def duration(self, start: int, debt: int = 0) -> int:
        return self.min_duration + self.pace.extra(start, debt) if self.pace else self.min_duration

    def debt_after(self, debt: int, ready: int, leaves: int) -> int:
        """The debt with which the job leaves it. `ready` is when it could have left."""
        return self.pace.debt_after(debt, ready, leaves) if self.pace else debt

    def cost_at(self, start: int) -> int:
        return self.price + self.rate * (start - self.due) if start > self.due else self.price


@dataclass(frozen=True, slots=True)
class Path(Generic[Label]):
    """Operations from entry to exit, each with its start."""

    steps: tuple[tuple[Operation[Label], int], ...]

    @property
    def cost(self) -> int:
        return sum(operation.cost_at(start) for operation, start in self.steps)
