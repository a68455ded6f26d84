"""Many jobs at once, in the plain form that the optimiser takes."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from stationmaster.engine.operations import FOREVER


class Need(NamedTuple):
    """Another job may start to use the resource only `tail` plus its own `lead` after this one has finished with it."""

    resource: Hashable
    lead: int = 0
    tail: int = 0
    is_brief: bool = False  # it is needed only as the node starts


class Charge(NamedTuple):
    """From `due` on, starting costs `step`, and `rate` for each second more."""

    due: int
    rate: int
    step: int = 0


class Node(NamedTuple):
    """An operation in which a job can wait. Starting one ends the one before it, and the last never ends."""

    successors: Sequence[int]  # later in the job's list
    needs: Sequence[Need] = ()
    charges: Sequence[Charge] = ()
    earliest: int = 0
    latest: int = FOREVER
    duration: int = 0
    leave_by: int = FOREVER
    price: int = 0
    lazy: bool = False


class NodeStart(NamedTuple):
    """In order of time and turn, the starts of all jobs can be made one after another."""

    time: int
    turn: int
    node: int


JointProblem = Sequence[Sequence[Node]]
Schedule = Sequence[Sequence[NodeStart]]  # for each job

# Is given a schedule to start from, and returns the best that it finds.
Solver = Callable[[JointProblem, Schedule], Schedule | None]
