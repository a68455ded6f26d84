"""The one table of who holds which resource when."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import pairwise
from operator import itemgetter
from typing import Any, NamedTuple

from stationmaster.engine.operations import FOREVER, Label, Operation, Path


class Claim(NamedTuple):
    """A resource that is taken for a span of time."""

    start: int
    end: int
    free_at: int  # `end` plus the release time
    resource: Hashable
    owner: Hashable
    stage: Any = 0  # the caller's name for the step that begins the claim; an owner's stages must sort in order
    barrier: bool = False  # not a job's claim: it need only be missed, whatever the release times
    fleeting: bool = False  # its owner cannot stop there

    def clashes_with(self, other: "Claim") -> bool:
        if self.barrier or other.barrier:
            return self.start < other.end and other.start < self.end
        return self.start < other.free_at and other.start < self.free_at


# A safe interval: when it opens and closes, the claim that closes it, the time before which no later one opens, and
# the claims that were waited for. A plain tuple, since a search makes hundreds.
SafeInterval = tuple[int, int, Claim | None, int, tuple[Claim, ...]]

Ignores = Callable[[Claim], bool]
_start = itemgetter(0)


class _ResourceClaims:
    """One resource's claims, in order of start."""

    __slots__ = ("claims", "reach")

    def __init__(self) -> None:
        self.claims: list[Claim] = []
        self.reach: list[int] = []  # the latest `free_at` so far, by which those that are over are skipped

    def add(self, claim: Claim) -> None:
        index = bisect_right(self.claims, claim.start, key=_start)
        self.claims.insert(index, claim)
        self.reach.insert(index, -1)
        self._mend_reach(index)

    def remove(self, claim: Claim) -> None:
        index = self.claims.index(claim, bisect_left(self.reach, claim.free_at))
        del self.claims[index], self.reach[index]
        self._mend_reach(index)

    def _mend_reach(self, first: int) -> None:
        claims, reach = self.claims, self.reach
        latest = reach[first - 1] if first else 0
        for index in range(first, len(claims)):
            free_at = claims[index].free_at
            latest = free_at if free_at > latest else latest
            if reach[index] == latest:
                return
            reach[index] = latest


class Reservations:
    """All claims, by resource and by owner. They may overlap, since reported facts can contradict each other."""

    def __init__(self) -> None:
        self._by_resource: defaultdict[Hashable, _ResourceClaims] = defaultdict(_ResourceClaims)
        self._by_owner: dict[Hashable, Sequence[Claim]] = {}
        self.passed_over = 0  # how many claims `window` has had to disregard, as a measure of its work

    def copy(self) -> "Reservations":
        twin = Reservations()
        twin._by_owner = dict(self._by_owner)
        for resource, listed in self._by_resource.items():
            twin._by_resource[resource].claims, twin._by_resource[resource].reach = listed.claims[:], listed.reach[:]
        return twin

    def of(self, owner: Hashable) -> Sequence[Claim]:
        return self._by_owner.get(owner, ())

    def replace(self, owner: Hashable, claims: Iterable[Claim]) -> list[Claim]:
        """Make these the owner's only claims. Returns those that are new."""
        old, new = self._by_owner.pop(owner, ()), tuple(claims)
        kept = set(old).intersection(new) if old and new else None
        added = [claim for claim in new if claim not in kept] if kept else list(new)
        for claim in [claim for claim in old if claim not in kept] if kept else old:
            self._by_resource[claim.resource].remove(claim)
        for claim in added:
            self._by_resource[claim.resource].add(claim)
        if new:
            self._by_owner[owner] = new
        return added

    def between(self, resource: Hashable, start: int, end: int) -> list[Claim]:
        """Claims that overlap or touch this span, release times included, in order of start."""
        listed, found = self._by_resource[resource], []
        for claim in listed.claims[bisect_left(listed.reach, start) :]:
            if claim.start > end:
                break
            if claim.free_at >= start:
                found.append(claim)
        return found

    def starting_at(self, resource: Hashable, time: int) -> list[Claim]:
        claims = self._by_resource[resource].claims
        first = bisect_left(claims, time, key=_start)
        is_any = first < len(claims) and claims[first].start == time
        return claims[first : bisect_right(claims, time, first, key=_start)] if is_any else []

    def clashes(self, claim: Claim) -> list[Claim]:
        nearby = self.between(claim.resource, claim.start, claim.free_at)
        if len(nearby) == 1 and nearby[0] is claim:
            return []
        return [other for other in nearby if other.owner != claim.owner and claim.clashes_with(other)]

    def window(
        self, operation: Operation[Label], start: int, duration: int, ignores: Ignores, until: int = FOREVER
    ) -> SafeInterval:
        """The first safe interval in which the operation can start at `start` or later and last `duration`.

        If there is none, it opens at `FOREVER`. The operation ends before `until`, so later claims do not count.
        """
        waived = operation.waived
        passed: tuple[Claim, ...] = ()
        while start < until:
            closes, closed_by, next_try = until, None, FOREVER
            for resource, release, before, after in operation.uses:
                listed, needed_from = self._by_resource[resource], start - before
                claims, index = listed.claims, bisect_right(listed.reach, needed_from)
                while index < len(claims):
                    claim = claims[index]
                    index += 1
                    must_end = claim.start - after - release
                    if must_end >= closes:
                        break
                    if claim.free_at > needed_from and not ((waived and claim in waived) or ignores(claim)):
                        must_end += release * claim.barrier
                        if must_end < closes:
                            closes, closed_by, next_try = must_end, claim, claim.free_at + before
                        if not claim.barrier:
                            break
                    else:
                        self.passed_over += 1
            if start + duration <= closes or closed_by is None:
                return start, closes, closed_by, next_try, passed
            start, passed = next_try, (*passed, closed_by)
        return FOREVER, FOREVER, None, FOREVER, passed


def runs_into(path: Path[Label], claims: Iterable[Claim]) -> list[Claim]:
    """Those of the claims that hold a resource while the path needs it, or that it could meet in a jam."""
    spans = defaultdict(list)
    for (operation, start), (_, end) in pairwise(path.steps):
        for resource, release, before, after in operation.uses:
            touching = not (release or before or after)
            spans[resource].append((start - before - touching, end + after + release + touching))
    return [c for c in claims for start, end in spans.get(c.resource, ()) if c.start < end and start < c.free_at]
