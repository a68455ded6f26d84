"""Shift several jobs later together, keeping their order on every resource.

One-at-a-time search can fail for jobs that have started and must interleave. An order that worked once still
works at later times, so this is what they fall back on.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from stationmaster.engine.operations import FOREVER, Label, Path, Use
from stationmaster.engine.reservations import Ignores, Reservations
from stationmaster.engine.simultaneous_moves import HeldPlace, jam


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


def retime(paths: Sequence[Path[Label]], table: Reservations, ignores: Sequence[Ignores]) -> list[Path[Label]]:
    """The same paths, at the earliest times that keep their order. Each job is in its first operation already."""
    follows = _order(paths)
    _refuse_circles(paths, follows)
    starts = [[operation.earliest for operation, _ in path.steps] for path in paths]
    moving: set[int] = set()
    # Without a circle of waiting, each round settles at least one more operation.
    for _ in range(sum(map(len, starts)) * 2 + 1):
        moving = {job for job, path in enumerate(paths) if _push(job, path, starts, follows, table, ignores[job])}
        if endless := {job for job in moving if starts[job][-1] >= FOREVER}:
            raise NoRetiming(endless)
        if not moving:
            return [
                Path(tuple((operation, start) for (operation, _), start in zip(path.steps, times, strict=True)))
                for path, times in zip(paths, starts, strict=True)
            ]
    raise NoRetiming(moving)


def _order(paths: Sequence[Path[Label]]) -> dict[tuple[int, int], list[_Follows]]:
    users: dict[Hashable, list[tuple[tuple[bool, int, int], int, int, Use]]] = defaultdict(list)
    for job, path in enumerate(paths):
        for step, (operation, start) in enumerate(path.steps[:-1]):
            for use in operation.uses:
                turn = (step > 0, start - use.before, path.steps[step + 1][1] + use.after)
                users[use.resource].append((turn, job, step, use))
    follows: dict[tuple[int, int], list[_Follows]] = defaultdict(list)
    for queue in users.values():
        queue.sort(key=lambda user: user[:3])
        for place, (_, job, step, use) in enumerate(queue):
            follows[job, step] += _ahead(queue[:place], job, use)
    return follows


def _refuse_circles(paths: Sequence[Path[Label]], follows: dict[tuple[int, int], list[_Follows]]) -> None:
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
    try:
        TopologicalSorter(before).prepare()
    except CycleError as circle:
        raise NoRetiming({job for job, _ in circle.args[1]}) from None


def _ahead(users: Sequence[tuple[object, int, int, Use]], job: int, use: Use) -> Iterator[_Follows]:
    for _, other, step, theirs in users:
        if other != job:
            yield _Follows(other, step, theirs.after + theirs.release + use.before, not (use.before or use.after))


def _is_jammed(path: Path[Label], times: Sequence[int], step: int, table: Reservations, ignores: Ignores) -> bool:
    """Whether a move makes a jam with jobs that are not being retimed."""
    first = max((earlier for earlier in range(step) if times[earlier] < times[step]), default=0)
    moves = [HeldPlace.of(operation) for operation, _ in path.steps[first : step + 1]]
    goes_on = step + 1 < len(times) and times[step + 1] == times[step]
    return times[step] < FOREVER and not goes_on and bool(jam(table, moves, times[step], ignores))


def _push(
    job: int,
    path: Path[Label],
    starts: list[list[int]],
    follows: dict[tuple[int, int], list[_Follows]],
    table: Reservations,
    ignores: Ignores,
) -> bool:
    """Move one job's operations as much later as the others now require. Says whether any moved."""
    times, before = starts[job], list(starts[job])
    debt = 0
    for step in range(1, len(times)):
        operation, previous = path.steps[step][0], path.steps[step - 1][0]
        end = times[min(step + 1, len(times) - 1)]
        ready = times[step - 1] + previous.duration(times[step - 1], debt)
        start = max(
            times[step],
            ready,
            end if operation.instant else 0,
            *(starts[ahead.job][ahead.step + 1] + ahead.gap for ahead in follows.get((job, step), ())),
        )
        opens, closes, _, next_try, _ = table.window(operation, start, operation.min_duration, ignores)
        while closes < min(end, FOREVER):
            opens, closes, _, next_try, _ = table.window(operation, next_try, operation.min_duration, ignores)
        times[step] = opens if opens <= operation.latest else FOREVER
        if not operation.instant and _is_jammed(path, times, step, table, ignores):
            times[step] += 1
        debt = previous.debt_after(debt, times[step] if previous.instant else ready, times[step])
    return times != before
