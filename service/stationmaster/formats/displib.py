"""DISPLIB, the public library of dispatching problems: its problem and solution files."""

import gzip
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NotRequired

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError, with_config
from pydantic_core import ErrorDetails
from typing_extensions import TypedDict

from stationmaster.engine import nodes as engine
from stationmaster.engine.operations import FOREVER
from stationmaster.formats.text import read_text
from stationmaster.model.errors import BadInput, InputProblem, quoted

_LARGEST_NUMBER = 10**10
_Whole = Annotated[int, Field(ge=0, le=_LARGEST_NUMBER)]
_Bound = Annotated[int, Field(ge=0)]  # writers use any huge number for "no limit"
_strict = with_config(ConfigDict(extra="forbid", strict=True))


@_strict
class ResourceUsage(TypedDict):
    """A resource that an operation holds, and how long it stays blocked afterwards."""

    resource: str
    release_time: NotRequired[_Whole]


@_strict
class DisplibOperation(TypedDict):
    """One step of a train, with its time bounds and the steps that may follow it."""

    successors: list[_Whole]
    start_lb: NotRequired[_Whole]
    start_ub: NotRequired[_Bound]
    min_duration: NotRequired[_Whole]
    resources: NotRequired[list[ResourceUsage]]


@_strict
class ObjectiveTerm(TypedDict):
    """One term of the objective: the cost of starting an operation late."""

    type: Literal["op_delay"]
    train: _Whole
    operation: _Whole
    threshold: NotRequired[_Whole]
    coeff: NotRequired[_Whole]
    increment: NotRequired[_Whole]


@_strict
class DisplibInstance(TypedDict):
    """A whole problem: each train's operations, and the objective."""

    trains: list[Annotated[list[DisplibOperation], Field(min_length=1)]]
    objective: list[ObjectiveTerm]


class DisplibEvent(TypedDict):
    """One entry of a solution: the time at which a train starts an operation."""

    time: int
    train: int
    operation: int


def read_instance(path: Path) -> DisplibInstance:
    raw = _read_json(path)
    try:
        instance = TypeAdapter(DisplibInstance).validate_python(raw)
    except ValidationError as error:
        raise BadInput(*(InputProblem(_explain(each), str(path)) for each in error.errors())) from None
    if faults := list(_faults(instance)):
        raise BadInput(*(InputProblem(fault, str(path)) for fault in faults))
    return instance


def as_problem(instance: DisplibInstance) -> engine.JointProblem:
    charges: dict[tuple[int, int], list[engine.Charge]] = {}
    for each in instance["objective"]:
        charge = engine.Charge(each.get("threshold", 0), each.get("coeff", 0), each.get("increment", 0))
        charges.setdefault((each["train"], each["operation"]), []).append(charge)
    return [
        [_node(operation, charges.get((train, number), ())) for number, operation in enumerate(operations)]
        for train, operations in enumerate(instance["trains"])
    ]


def as_events(schedule: engine.Schedule) -> list[DisplibEvent]:
    starts = sorted((start, train) for train, starts in enumerate(schedule) for start in starts)
    return [DisplibEvent(time=start.time, train=train, operation=start.node) for start, train in starts]


def solution_bytes(events: Sequence[DisplibEvent], objective: int, path: Path) -> bytes:
    data = json.dumps({"objective_value": objective, "events": events}).encode() + b"\n"
    return gzip.compress(data, mtime=0) if path.suffix == ".gz" else data


def _node(operation: DisplibOperation, charges: Sequence[engine.Charge]) -> engine.Node:
    releases: dict[str, int] = {}
    for usage in operation.get("resources", ()):  # some list a resource twice
        releases[usage["resource"]] = max(usage.get("release_time", 0), releases.get(usage["resource"], 0))
    return engine.Node(
        operation["successors"],
        [engine.Need(resource, tail=release) for resource, release in releases.items()],
        charges,
        operation.get("start_lb", 0),
        min(FOREVER, operation.get("start_ub", FOREVER)),
        operation.get("min_duration", 0),
    )


def _read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path), parse_float=_parse_number)
    except json.JSONDecodeError as error:
        why = f"not JSON: {error.msg} (column {error.colno})."
        raise BadInput(InputProblem(why, str(path), error.lineno)) from None
    except (RecursionError, ValueError):
        raise BadInput(InputProblem("it is nested too deeply, or a number is too long.", str(path))) from None


def _parse_number(text: str) -> float:
    """Read a whole number as an integer, since many programs write 5 as 5.0."""
    return int(number) if (number := float(text)).is_integer() else number


def _explain(error: ErrorDetails) -> str:
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in error["loc"]).lstrip(".")
    if error["type"] in ("missing", "extra_forbidden"):
        return f"{place} is missing. Add it." if error["type"] == "missing" else f"{place} is not a key of DISPLIB."
    wanted = error["msg"].replace("Input", "it").replace("a valid dictionary", "an object").removesuffix(".")
    return f"{place or 'the file'}: {quoted(error['input'])} will not do: {wanted[0].lower()}{wanted[1:]}."


def _faults(instance: DisplibInstance) -> Iterator[str]:
    trains = instance["trains"]
    for train, operations in enumerate(trains):
        latest_start = max(each.get("start_lb", 0) for each in operations)
        if latest_start + sum(each.get("min_duration", 0) for each in operations) >= FOREVER:
            yield f"trains[{train}]: its durations add up to {FOREVER:,} or more. Use a coarser unit of time."
        reached = {successor for operation in operations for successor in operation["successors"]}
        for number, operation in enumerate(operations):
            place = f"trains[{train}][{number}]"
            for successor in operation["successors"]:
                if not number < successor < len(operations):
                    yield f"{place}.successors: {successor} is not one of this train's later operations."
            if not operation["successors"] and number + 1 < len(operations):
                yield f"{place}.successors is empty, but only a train's last operation may have none."
            if number and number not in reached:
                yield f"{place} is no operation's successor, but only a train's first operation may be an entry."
    for number, each in enumerate(instance["objective"]):
        if each["train"] >= len(trains):
            yield f"objective[{number}].train: there is no train {each['train']}. They count from 0."
        elif each["operation"] >= len(trains[each["train"]]):
            yield f"objective[{number}].operation: train {each['train']} has no operation {each['operation']}."
