"""What every adapter gives: a feed's word on one train, as far as it concerns the site."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple, Protocol, TypeVar

from pydantic import ValidationError

from stationmaster.model.times import Instant

State = Literal["running", "cancelled", "reinstated"]
_Entry = TypeVar("_Entry")
_EARLIEST, _LATEST = 4 * 10**7, 7 * 10**9  # 1971 and 2191


class BadMessage(Exception):
    """Nothing in it can be read. Its text says why."""


class Timing(NamedTuple):
    aimed: Instant | None = None
    expected: Instant | None = None
    actual: Instant | None = None
    track: str | None = None  # as the feed names it
    is_cancelled: bool = False

    @property
    def best(self) -> Instant | None:
        return self.actual or self.expected or self.aimed


class Call(NamedTuple):
    station: str  # the site's code
    arrival: Timing | None  # none where the train starts
    departure: Timing | None  # none where it ends
    is_stop: bool = True
    is_behind: bool = False  # the train is known to be further on

    @property
    def timings(self) -> list[Timing]:
        return [each for each in (self.arrival, self.departure) if each]


@dataclass(frozen=True)
class Journey:
    names: Sequence[str]  # by which the timetable may know it; an added train gets the first
    stamp: Instant  # when the feed said this
    calls: Sequence[Call]
    state: State | None = None
    is_whole: bool = True  # its calls tell enough to add it
    is_extra: bool = False
    kinds: Sequence[str] = ()  # of train
    title: str = ""
    origin_date: date | None = None
    onwards_from: Instant | None = None  # with no calls, `state` is about the run that is next on the site

    def __post_init__(self) -> None:
        times = [time for call in self.calls for t in call.timings for time in (t.aimed, t.expected, t.actual)]
        if any(time is not None and not _EARLIEST < time < _LATEST for time in (self.stamp, self.onwards_from, *times)):
            raise ValueError("a time in it is not between 1971 and 2191")
        if not self.names:
            raise ValueError("it does not name its train")


class Broken(NamedTuple):
    why: str


Entry = Journey | Broken | None  # none if it does not concern the site


class Adapter(Protocol):
    def entries(self, message: bytes, now: Instant | None) -> Iterable[Entry]:
        """Raises `BadMessage`. `now` is none for a captured message."""


def one_by_one(entries: Iterable[_Entry], read: Callable[[_Entry], Journey | None]) -> Iterator[Entry]:
    """So that one that is broken does not spoil the rest."""
    for entry in entries:
        try:
            yield read(entry)
        except ValidationError as error:
            first = error.errors()[0]
            yield Broken(f"{'.'.join(map(str, first['loc'])) or 'an entry'}: {first['msg']}")
        except (ValueError, OverflowError) as error:
            yield Broken(str(error))
