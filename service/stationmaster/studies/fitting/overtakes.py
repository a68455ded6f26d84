"""Where one train gets past another that is going the same way."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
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
        codes, visits = [call.station for call in train.run.calls], train.visits
        for index in range(1, len(codes)):
            block = _Passage(visits[index - 1].departure, visits[index].arrival, train.key)
            passages[codes[index - 1], codes[index]].append(block)
            if index + 1 < len(codes):
                stay = _Passage(visits[index].arrival, visits[index].departure, train.key)
                passages[tuple(codes[index - 1 : index + 2])].append(stay)
    return sorted(each for place, found in passages.items() for each in _overtakes_at(place, sorted(found)))


def _overtakes_at(place: tuple[str, ...], passages: list[_Passage]) -> Iterator[Overtake]:
    is_station, inside = len(place) == 3, list[_Passage]()
    for passage in passages:
        inside = [each for each in inside if each.leaves > passage.enters]
        for slower in (each for each in inside if each.leaves > passage.leaves):
            name, stands = (place[1], slower.leaves - slower.enters) if is_station else ("-".join(place), 0)
            yield Overtake(passage.leaves, name, passage.key, slower.key, stands)
        inside.append(passage)
