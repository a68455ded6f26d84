"""Long work that can be paused. It is counted, not timed, so the same input always pauses at the same places."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeVar

_Result = TypeVar("_Result")

# It yields how much work it has done since it last could be paused. A unit is about 10 microseconds.
Sliced = Generator[int, None, _Result]


@dataclass(slots=True)
class Allowance:
    """How much work may be done before a pause, and how much has been."""

    limit: float
    spent: int = 0

    def has_spent(self, share: float = 1) -> bool:
        return self.spent >= self.limit * share

    def spend_on(self, work: Sliced[None], share: float = 1) -> bool:
        """Carries the work on until this share of the allowance is spent. Says whether the work is finished."""
        while not self.has_spent(share):
            units = next(work, None)
            if units is None:
                return True
            self.spent += units
        return False


def to_the_end(work: Sliced[_Result]) -> _Result:
    """Does the work with no pause."""
    try:
        while True:
            next(work)
    except StopIteration as end:
        result: _Result = end.value
        return result
