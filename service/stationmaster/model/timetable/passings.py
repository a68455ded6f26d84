"""A whole network, known only by the times at which trains pass its stations."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class LinkPassage(NamedTuple):
    """One train between two stations. Its times count from midnight before it left its origin."""

    train: str
    km: float
    leaves: int
    arrives: int


class NetworkStation(NamedTuple):
    """A station's name and position."""

    name: str
    position: tuple[float, float] | None  # longitude and latitude


class Passings(NamedTuple):
    """The trains that pass over each link of a network."""

    passages: Mapping[tuple[str, str], Sequence[LinkPassage]]  # by the stations from and to
    weekdays: Mapping[str, frozenset[int]]  # on which each train leaves its origin; every day if it is not here
    places: Mapping[str, NetworkStation]
