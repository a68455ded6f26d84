"""Shift several jobs later together, keeping their order on every resource.

One-at-a-time search can fail for jobs that have started and must interleave. An order that worked once still
works at later times, so this is what they fall back on.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import accumulate
from typing import NamedTuple

from stationmaster.engine.operations import FOREVER, Label, Path, Use
from stationmaster.engine.reservations import Ignores, Reservations
from stationmaster.engine.simultaneous_moves import HeldPlace, jam
from stationmaster.engine.slices import Sliced

_MOST_ROUNDS = 40  # two or three are usual; jobs that still move after so many wait for each other in a circle
_STEPS_BETWEEN_PAUSES = 200


class _Follows(NamedTuple):
    """An operation may start only `gap` after another job's operation has ended."""

    job: int
    step: int
    gap: int
    is_in_its_place: bool  # otherwise the two only brush past each other


class NoRetiming(Exception):
    """Some jobs cannot keep their order at any times."""

    def __init__(self, jobs: set[int]) -> None:
        super().__init__(f"jobs {sorted(jobs)} wait for each other, or for something that never ends")
        self.jobs = jobs


def retime(paths: Sequence[Path[Label]], table: Reservations, ignores: Sequence[Ignores]) -> Sliced[list[Path[Label]]]:
    """The same paths, at the earliest times that keep their order. Each job is in its first operation already."""
    follows = yield from _order(paths)
    yield from _refuse_circles(paths, follows)
    yield sum(len(path.steps) for path in paths) // 2
    starts = [[operation.earliest for operation, _ in path.steps] for path in paths]
    # In the old order of time, nearly all that an operation waits for is settled before it.
    turns = sorted(turn for job, path in enumerate(paths) for turn in _turns(job, path))
    moving: set[int] = set()
    for _ in range(_MOST_ROUNDS):
        moving, debts = set(), [0] * len(paths)
        for done, (_, step, job) in enumerate(turns, 1):
            was, ahead = starts[job][step], follows.get((job, step), ())
            behind = max((starts[each.job][each.step + 1] + each.gap for each in ahead), default=0)
            debts[job] = _push(paths[job], starts[job], step, behind, debts[job], table, ignores[job])
            if starts[job][step] >= FOREVER:
                raise NoRetiming({job})
            if starts[job][step] != was:
                moving.add(job)
            if done % _STEPS_BETWEEN_PAUSES == 0:
                yield 2 * _STEPS_BETWEEN_PAUSES
        yield 2 * (len(turns) % _STEPS_BETWEEN_PAUSES)
        if not moving:
            return [
                Path(tuple((operation, start) for (operation, _), start in zip(path.steps, times, strict=True)))
                for path, times in zip(paths, starts, strict=True)
            ]
    raise NoRetiming(moving)


def _turns(job: int, path: Path[Label]) -> Iterator[tuple[int, int, int]]:
    times = accumulate((start for _, start in path.steps[1:]), max)
    return ((time, step, job) for step, time in enumerate(times, 1))


def _order(paths: Sequence[Path[Label]]) -> Sliced[dict[tuple[int, int], list[_Follows]]]:
    users: dict[Hashable, list[tuple[tuple[bool, int, int], int, int, Use]]] = defaultdict(list)
    for job, path in enumerate(paths):
        for step, (operation, start) in enumerate(path.steps[:-1]):
            for use in operation.uses:
                turn = (step > 0, start - use.before, path.steps[step + 1][1] + use.after)
                users[use.resource].append((turn, job, step, use))
        yield len(path.steps) // 4
    follows: dict[tuple[int, int], list[_Follows]] = defaultdict(list)
    for queue in users.values():
        queue.sort(key=lambda user: user[:3])
        for place, (_, job, step, use) in enumerate(queue):
            follows[job, step] += _ahead(queue, place, job, use)
        yield len(queue) // 2
    return follows


def _refuse_circles(paths: Sequence[Path[Label]], follows: dict[tuple[int, int], list[_Follows]]) -> Sliced[None]:
    """Raises if jobs wait for each other in a circle. With no release times they would all swap places at once."""

    def move(job: int, step: int) -> tuple[int, int]:
        """An instant operation starts together with the next."""
        return move(job, step + 1) if paths[job].steps[step][0].instant else (job, step)

    before: dict[tuple[int, int], set[tuple[int, int]]] = defaultdict(set)
    for job, path in enumerate(paths):
        for step in range(1, len(path.steps)):
            others = (
                move(ahead.job, ahead.step + 1) for ahead in follows.get((job, step), ()) if ahead.is_in_its_place
            )
            before[move(job, step)] |= {move(job, step - 1), *others} - {move(job, step)}
        yield len(path.steps)
    try:
        TopologicalSorter(before).prepare()
    except CycleError as circle:
        raise NoRetiming({job for job, _ in circle.args[1]}) from None


def _ahead(users: Sequence[tuple[object, int, int, Use]], place: int, job: int, use: Use) -> Iterator[_Follows]:
    """The users before this place in the queue, but for those that one of the others follows already."""
    follower = None
    for earlier in reversed(range(place)):
        _, other, step, theirs = users[earlier]
        if follower not in (None, other):
            return
        if other != job:
            yield _Follows(other, step, theirs.after + theirs.release + use.before, not (use.before or use.after))
            follower = other if step and (use.before or use.after or not (theirs.before or theirs.after)) else None


def _is_jammed(path: Path[Label], times: Sequence[int], step: int, table: Reservations, ignores: Ignores) -> bool:
    """Whether a move makes a jam with jobs that are not being retimed."""
    first = next((earlier for earlier in reversed(range(step)) if times[earlier] < times[step]), 0)
    moves = [HeldPlace.of(operation) for operation, _ in path.steps[first : step + 1]]
    goes_on = step + 1 < len(times) and times[step + 1] == times[step]
    return times[step] < FOREVER and not goes_on and bool(jam(table, moves, times[step], ignores))


def _push(
    path: Path[Label], times: list[int], step: int, behind: int, debt: int, table: Reservations, ignores: Ignores
) -> int:
    """Moves one operation as much later as it must, and at least to `behind`. Returns the debt with which it starts."""
    operation, previous = path.steps[step][0], path.steps[step - 1][0]
    end = times[min(step + 1, len(times) - 1)]
    ready = times[step - 1] + previous.duration(times[step - 1], debt)
    start = max(times[step], ready, end if operation.instant else 0, behind)
    least = operation.min_duration
    opens, closes, _, next_try, _ = table.window(operation, start, least, ignores)
    while closes < min(end, FOREVER):
        opens, closes, _, next_try, _ = table.window(operation, next_try, least, ignores)
    times[step] = opens if opens <= operation.latest else FOREVER
    if not operation.instant and _is_jammed(path, times, step, table, ignores):
        times[step] += 1
    return previous.debt_after(debt, times[step] if previous.instant else ready, times[step])
