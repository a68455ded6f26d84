"""The one table of who holds which resource when."""

from bisect import bisect_left, insort
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

from stationmaster.engine.operations import FOREVER, Label, Operation, Path


class Claim(NamedTuple):
    start: int
    end: int
    free_at: int  # `end` plus the release time
    resource: Hashable
    owner: Hashable
    stage: tuple[int, int] = (0, 0)  # for the caller: where in its owner's progress the claim begins
    barrier: bool = False  # not a job's claim: it need only be missed, whatever the release times
    fleeting: bool = False  # its owner cannot stop there

    def clashes_with(self, other: "Claim") -> bool:
        if self.barrier or other.barrier:
            return self.start < other.end and other.start < self.end
        return self.start < other.free_at and other.start < self.free_at


class Window(NamedTuple):
    """A safe interval: an operation may start at `opens` or later, if it ends by `closes`."""

    opens: int
    closes: int
    closed_by: Claim | None
    next_try: int  # no later window opens before this
    passed: tuple[Claim, ...]  # what it had to wait for


Ignores = Callable[[Claim], bool]
_start = itemgetter(0)


class Reservations:
    """Claims may overlap: the table records facts as well as plans, and facts can contradict each other."""

    def __init__(self) -> None:
        self._by_resource: dict[Hashable, list[Claim]] = {}
        self._by_owner: dict[Hashable, Sequence[Claim]] = {}
        self._longest: dict[Hashable, int] = {}  # bounds how far back a claim still in force can have started

    def of(self, owner: Hashable) -> Sequence[Claim]:
        return self._by_owner.get(owner, ())

    def replace(self, owner: Hashable, claims: Iterable[Claim]) -> None:
        """Make these the owner's only claims."""
        old, new = self._by_owner.pop(owner, ()), tuple(claims)
        kept = set(old).intersection(new) if old and new else ()
        for claim in old:
            if claim not in kept:
                self._remove(claim)
        for claim in new:
            if claim not in kept:
                insort(self._by_resource.setdefault(claim.resource, []), claim, key=_start)
                self._longest[claim.resource] = max(self._longest.get(claim.resource, 0), claim.free_at - claim.start)
        if new:
            self._by_owner[owner] = new

    def _remove(self, claim: Claim) -> None:
        claims = self._by_resource[claim.resource]
        del claims[claims.index(claim, bisect_left(claims, claim.start, key=_start))]
        if claim.free_at >= FOREVER:
            self._longest[claim.resource] = max((other.free_at - other.start for other in claims), default=0)

    def between(self, resource: Hashable, start: int, end: int) -> Iterator[Claim]:
        """Claims that overlap or touch this span, release times included, in order of start."""
        claims = self._by_resource.get(resource)
        if claims:
            for index in range(bisect_left(claims, start - self._longest[resource], key=_start), len(claims)):
                claim = claims[index]
                if claim.start > end:
                    return
                if claim.free_at >= start:
                    yield claim

    def clashes(self, claim: Claim) -> list[Claim]:
        nearby = self.between(claim.resource, claim.start, claim.free_at)
        return [other for other in nearby if other.owner != claim.owner and claim.clashes_with(other)]

    def window(self, operation: Operation[Label], start: int, duration: int, ignores: Ignores) -> Window:
        """The first safe interval in which the operation can start at `start` or later and last `duration`.

        If there is none, it opens at `FOREVER`.
        """
        waived = operation.waived
        passed: tuple[Claim, ...] = ()
        while start < FOREVER:
            closes, closed_by, next_try = FOREVER, None, FOREVER
            for resource, release, before, after in operation.uses:
                # `between`, written out: a search spends most of its time here.
                claims, needed_from = self._by_resource.get(resource, ()), start - before
                first = bisect_left(claims, needed_from - self._longest[resource], key=_start) if claims else 0
                for claim in claims[first:]:
                    if claim.free_at <= needed_from:
                        continue
                    if claim.start - after - release >= closes:
                        break
                    if not ((waived and claim in waived) or ignores(claim)):
                        must_end = claim.start - after - (0 if claim.barrier else release)
                        if must_end < closes:
                            closes, closed_by, next_try = must_end, claim, claim.free_at + before
            if start + duration <= closes or closed_by is None:
                return Window(start, closes, closed_by, next_try, passed)
            start, passed = next_try, (*passed, closed_by)
        return Window(FOREVER, FOREVER, None, FOREVER, passed)

    def has_room_for(self, path: Path[Label], ignores: Ignores) -> bool:
        return all(
            self.window(operation, start, end - start, ignores).opens == start
            for (operation, start), (_, end) in pairwise(path.steps)
            if operation.uses
        )
