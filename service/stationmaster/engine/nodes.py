"""Many jobs at once, in the plain form that the optimiser takes."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from stationmaster.engine.operations import FOREVER


class Need(NamedTuple):
    """A node's use of a resource. Another job may start on it only `tail`, plus its own `lead`, after this ends."""

    resource: Hashable
    lead: int = 0
    tail: int = 0
    is_brief: bool = False  # it is needed only as the node starts


class Charge(NamedTuple):
    """The cost of starting a node late: from `due` on, `step`, plus `rate` for each second more."""

    due: int
    rate: int
    step: int = 0


class NodePace(NamedTuple):
    """An operation's `Pace` without its slowdowns, which are in the node's duration."""

    repays: bool = False
    entry_toll: int = 0  # debt that is taken on as the node starts
    toll: int = 0
    restart: int = 0
    standstill: int = 0
    on_time: int = 0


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
    lazy_until: int = 0  # starts as late as this, if that delays nothing; it must cost nothing till then
    pace: NodePace | None = None


class NodeStart(NamedTuple):
    """When a job starts a node. In order of time and turn, the starts of all jobs can be made one after another."""

    time: int
    turn: int
    node: int


JointProblem = Sequence[Sequence[Node]]
Schedule = Sequence[Sequence[NodeStart]]  # for each job

# It is given a schedule to start from, and returns the best that it finds.
Solver = Callable[[JointProblem, Schedule], Schedule | None]
