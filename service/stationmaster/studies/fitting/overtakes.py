"""Where one train gets past another that is going the same way."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from stationmaster.model.times import Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train


class Overtake(NamedTuple):
    """One train passing a slower one."""

    at: Instant
    place: str
    faster: RunKey
    slower: RunKey
    stands: int  # how long the slower train stands there


class _Passage(NamedTuple):
    """The time that one train spends in a block or at a station."""

    enters: Instant
    leaves: Instant
    key: RunKey


def overtakes(trains: Iterable[Train]) -> list[Overtake]:
    """Find the overtakes: at a station between the same two blocks, or on another line of one block."""
    passages: dict[tuple[str, ...], list[_Passage]] = defaultdict(list)
    for train in trains:
        for left, call in pairwise(train.calls):
            passages[left.station, call.station].append(_Passage(left.plan.departure, call.plan.arrival, train.key))
            if onward := train.after(call):
                stay = _Passage(call.plan.arrival, call.plan.departure, train.key)
                passages[left.station, call.station, onward.station].append(stay)
    return sorted(each for place, found in passages.items() for each in _overtakes_at(place, sorted(found)))


def _overtakes_at(place: tuple[str, ...], passages: list[_Passage]) -> Iterator[Overtake]:
    is_station, inside = len(place) == 3, list[_Passage]()
    for passage in passages:
        inside = [each for each in inside if each.leaves > passage.enters]
        for slower in (each for each in inside if each.leaves > passage.leaves):
            name, stands = (place[1], slower.leaves - slower.enters) if is_station else ("-".join(place), 0)
            yield Overtake(passage.leaves, name, passage.key, slower.key, stands)
        inside.append(passage)
