"""A first schedule for jobs that start on their resources, when adding them one at a time has failed."""

from collections.abc import Sequence

from stationmaster.engine.escape import escape
from stationmaster.engine.nodes import JointProblem, Node, NodeStart, Schedule
from stationmaster.engine.operations import FOREVER, Operation, Use
from stationmaster.engine.slices import to_the_end


def opening(problem: JointProblem) -> Schedule:
    """Starts for the jobs that are under way. Their times give only the order."""
    started = [job for job, nodes in enumerate(problem) if nodes[0].latest < FOREVER and nodes[0].needs]
    paths = to_the_end(escape([_operations(problem[job]) for job in started], lambda _: False))
    steps = {started[number]: path.steps for number, path in paths.items()}
    return [[NodeStart(0, turn, each.label) for each, turn in steps.get(job, ())] for job in range(len(problem))]


def _operations(nodes: Sequence[Node]) -> list[Operation[int]]:
    found = [
        Operation(number, tuple(Use(need.resource) for need in node.needs if not need.is_brief))
        for number, node in enumerate(nodes)
    ]
    for operation, node in zip(found, nodes, strict=True):
        operation.successors = [found[number] for number in node.successors]
    return found
