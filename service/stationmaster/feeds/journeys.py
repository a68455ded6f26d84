"""Journeys, which every adapter returns: what a feed says about one train, as far as it concerns the site."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple, Protocol, TypeVar

from pydantic import ValidationError

from stationmaster.model.times import Instant

FeedState = Literal["running", "cancelled", "reinstated"]
_RawEntry = TypeVar("_RawEntry")
_EARLIEST, _LATEST = 4 * 10**7, 7 * 10**9  # 1971 and 2191


class BadMessage(Exception):
    """A message in which nothing can be read. The exception's text says why."""


class FeedTiming(NamedTuple):
    """What a feed says about one arrival or one departure."""

    aimed: Instant | None = None
    expected: Instant | None = None
    actual: Instant | None = None
    track: str | None = None  # as the feed names it
    is_cancelled: bool = False

    @property
    def best(self) -> Instant | None:
        return self.actual or self.expected or self.aimed


class FeedCall(NamedTuple):
    """What a feed says about a train at one station of the site."""

    station: str  # the site's code
    arrival: FeedTiming | None  # none where the train starts
    departure: FeedTiming | None  # none where it ends
    is_stop: bool = True
    is_behind: bool = False  # the train is known to be further on

    @property
    def timings(self) -> list[FeedTiming]:
        return [each for each in (self.arrival, self.departure) if each]


@dataclass(frozen=True)
class Journey:
    """What one entry of a message says about one train."""

    names: Sequence[str]  # the train's possible ids in the timetable; an added train gets the first
    stamp: Instant  # when the feed said this
    calls: Sequence[FeedCall]
    state: FeedState | None = None
    is_whole: bool = True  # the calls say enough to add the train to the site
    is_extra: bool = False
    kinds: Sequence[str] = ()  # the feed's words for the train's class
    title: str = ""
    origin_date: date | None = None
    onwards_from: Instant | None = None  # with no calls, `state` is about the run that is next on the site

    def __post_init__(self) -> None:
        times = [time for call in self.calls for t in call.timings for time in (t.aimed, t.expected, t.actual)]
        if any(time is not None and not _EARLIEST < time < _LATEST for time in (self.stamp, self.onwards_from, *times)):
            raise ValueError("a time in it is not between 1971 and 2191")
        if not self.names:
            raise ValueError("it does not name its train")


class BrokenEntry(NamedTuple):
    """An entry of a message that cannot be read."""

    why: str


FeedEntry = Journey | BrokenEntry | None  # none if it does not concern the site


class Adapter(Protocol):
    """Reads the messages of one feed format."""

    def entries(self, message: bytes, now: Instant | None) -> Iterable[FeedEntry]:
        """Read a message, or raise `BadMessage`. `now` is `None` for a message that was captured earlier."""


def one_by_one(entries: Iterable[_RawEntry], read: Callable[[_RawEntry], Journey | None]) -> Iterator[FeedEntry]:
    """Read each entry separately, so that a broken entry does not stop the others."""
    for entry in entries:
        try:
            yield read(entry)
        except ValidationError as error:
            first = error.errors()[0]
            yield BrokenEntry(f"{'.'.join(map(str, first['loc'])) or 'an entry'}: {first['msg']}")
        except (ValueError, OverflowError) as error:
            yield BrokenEntry(str(error))
