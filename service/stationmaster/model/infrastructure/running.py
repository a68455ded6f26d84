"""Running times: the fastest that a train can be driven along its path, and what a stop on the way would cost it.

The path is cut wherever a limit or a gradient changes. Within each piece the train accelerates evenly, holds the limit
and brakes evenly, so times are exact. Only a class with a `power` is stepped, since its acceleration varies with speed.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from math import ceil, sqrt
from typing import NamedTuple

from stationmaster.model.infrastructure.layout import Block
from stationmaster.model.infrastructure.rules import TrainClass
from stationmaster.model.infrastructure.site import Site

_GRAVITY = 9.81
_KMH = 1 / 3.6
_INSTANT = 1e12  # m/s², where a class gives no figure
_LEAST_NET_RATE = 0.005  # m/s² that must be left on a gradient
_STEP_METRES = 100


class Trip(NamedTuple):
    """All that a train's running times depend on."""

    train_class: str
    length: float
    stations: tuple[str, ...]
    stops: tuple[bool, ...]


class Limit(NamedTuple):
    """A speed limit in one block of a trip."""

    block: int
    speed: float
    from_km: float  # from the first station of the block's `between`
    to_km: float


class Loss(NamedTuple):
    """The seconds that a stop costs, besides the time spent standing."""

    braking: int = 0
    starting: int = 0


class _Piece(NamedTuple):
    """A length of line with one speed limit and one gradient."""

    metres: float
    limit: float  # m/s
    drag: float  # m/s² taken by the gradient


def steepest(rate: float) -> float:
    """The gradient, per mille, on which a train with this acceleration can start, or with this braking stop."""
    return 1000 * (rate - _LEAST_NET_RATE) / _GRAVITY


def top_speed(train_class: TrainClass, block: Block) -> float:
    """In km/h. Under automatic signals a train must be able to stop in the sections of which they give warning."""
    speed = min(train_class.speed, block.speed or train_class.speed)
    if block.aspects and train_class.braking and block.km:
        warning = (block.aspects - 2) * 1000 * block.km / block.sections
        speed = min(speed, sqrt(2 * train_class.braking * warning) / _KMH)
    return speed


@lru_cache(maxsize=8192)
def sighting(site: Site, class_name: str, origin: str, goal: str, running_time: int) -> tuple[int, ...]:
    """For each section of a block: how long before a train enters it must be clear, if the train is not to brake.

    It does not reach back past the station, where the train may be standing.
    """
    block, train_class = site.links[origin][goal], site.train_class(class_name)
    ahead = block.aspects - 2 if block.aspects else 0
    if ahead and train_class.braking and block.km:
        braking_metres = (top_speed(train_class, block) * _KMH) ** 2 / (2 * train_class.braking)
        ahead = min(ahead, ceil(round(braking_metres * block.sections / (1000 * block.km), 6)))
    each = running_time // block.sections
    return tuple(each * min(ahead, section) for section in range(block.sections))


@lru_cache(maxsize=4096)
def running_times(site: Site, trip: Trip, limits: tuple[Limit, ...] = ()) -> tuple[int, ...]:
    """The least time over each block of the trip."""
    train_class, blocks = site.train_class(trip.train_class), _blocks(site, trip)
    if limits or has_inertia(train_class) or any(block.restrictions for block in blocks):
        seconds = _Drive(site, trip, limits).block_seconds()
    else:
        seconds = [3600 * block.km / top_speed(train_class, block) for block in blocks]
    return tuple(ceil(round(each, 6)) for each in seconds)


@lru_cache(maxsize=4096)
def losses(site: Site, trip: Trip) -> tuple[tuple[Loss, ...], ...]:
    """What a stop would cost at each station of the trip, and at each signal in the block after it."""
    drive = _Drive(site, trip, ())
    return tuple(tuple(map(drive.loss_at, points)) for points in drive.stopping_points)


def has_inertia(train_class: TrainClass) -> bool:
    return bool(train_class.acceleration or train_class.braking)


def _blocks(site: Site, trip: Trip) -> list[Block]:
    return [site.links[origin][goal] for origin, goal in pairwise(trip.stations)]


class _Drive:
    """One trip, driven as fast as it can be. Its points are the ends of its pieces, numbered along the path."""

    def __init__(self, site: Site, trip: Trip, limits: Sequence[Limit]) -> None:
        self._trip, self._class, self._blocks = trip, site.train_class(trip.train_class), _blocks(site, trip)
        self._starts = [0.0, *accumulate(1000 * block.km for block in self._blocks)]
        self._slow = [
            (start, end + trip.length, limit.speed)  # a limit binds until the tail is clear of it
            for limit in (*self._permanent_limits(), *limits)
            for start, end in [self._along(limit.block, limit.from_km, limit.to_km)]
        ]
        self._pieces: list[_Piece] = []
        self.stopping_points: list[list[int]] = []
        for number in range(len(self._blocks)):
            self._cut(number)
        self.stopping_points.append([len(self._pieces)])

    def block_seconds(self) -> list[float]:
        stations = [points[0] for points in self.stopping_points]
        return [sum(self._seconds_over[first:last]) for first, last in pairwise(stations)]

    def loss_at(self, point: int) -> Loss:
        speeds, braking, starting = self._speeds, 0.0, 0.0
        number, speed = point - 1, 0.0
        while number >= 0 and speed < speeds[number + 1]:
            before = min(speeds[number], self._braked_from(self._pieces[number], speed))
            braking += self._seconds(self._pieces[number], before, speed) - self._seconds_over[number]
            number, speed = number - 1, before
        number, speed = point, 0.0
        while number < len(self._pieces) and speed < speeds[number]:
            after = min(speeds[number + 1], self._accelerated(self._pieces[number], speed))
            starting += self._seconds(self._pieces[number], speed, after) - self._seconds_over[number]
            number, speed = number + 1, after
        return Loss(max(0, round(braking)), max(0, round(starting)))

    def _permanent_limits(self) -> Iterator[Limit]:
        for number, block in enumerate(self._blocks):
            for each in block.restrictions:
                if each.towards in (None, self._trip.stations[number + 1]):
                    yield Limit(number, each.speed, each.from_km, each.to_km or block.km)

    def _along(self, number: int, from_km: float, to_km: float) -> tuple[float, float]:
        """A stretch of a block, in metres from the start of the path."""
        if self._is_forward(number):
            return self._starts[number] + 1000 * from_km, self._starts[number] + 1000 * to_km
        return self._starts[number + 1] - 1000 * to_km, self._starts[number + 1] - 1000 * from_km

    def _is_forward(self, number: int) -> bool:
        return self._blocks[number].between[0] == self._trip.stations[number]

    def _cut(self, number: int) -> None:
        block, start, end = self._blocks[number], self._starts[number], self._starts[number + 1]
        gravity = _GRAVITY / 1000 if self._is_forward(number) else -_GRAVITY / 1000
        slopes = [
            (*self._along(number, g.from_km, g.to_km or block.km), g.per_mille * gravity) for g in block.gradients
        ]
        slow = [stretch for stretch in self._slow if stretch[0] < end and stretch[1] > start]
        changes = {edge for stretch in (*slopes, *slow) for edge in stretch[:2]}
        speed = top_speed(self._class, block)
        self.stopping_points.append([])
        for first, last in pairwise(
            start + (end - start) * each / block.sections for each in range(block.sections + 1)
        ):
            self.stopping_points[-1].append(len(self._pieces))
            for a, b in pairwise(sorted({first, last, *(edge for edge in changes if first < edge < last)})):
                middle, steps = (a + b) / 2, ceil((b - a) / _STEP_METRES) if self._class.power else 1
                limit = min([speed, *(value for low, high, value in slow if low <= middle <= high)])
                drag = sum(value for low, high, value in slopes if low <= middle < high)
                self._pieces += [_Piece((b - a) / steps, limit * _KMH, drag)] * steps

    @cached_property
    def _speeds(self) -> list[float]:
        """The speed at each point."""
        limits = [piece.limit for piece in self._pieces] or [0]
        speeds = [min(pair) for pair in pairwise([limits[0], *limits, limits[-1]])]
        for points, stops in zip(self.stopping_points, self._trip.stops, strict=True):
            if stops:
                speeds[points[0]] = 0
        for number, piece in enumerate(self._pieces):
            speeds[number + 1] = min(speeds[number + 1], self._accelerated(piece, speeds[number]))
        for number in reversed(range(len(self._pieces))):
            speeds[number] = min(speeds[number], self._braked_from(self._pieces[number], speeds[number + 1]))
        return speeds

    @cached_property
    def _seconds_over(self) -> list[float]:
        return [self._seconds(piece, *ends) for piece, ends in zip(self._pieces, pairwise(self._speeds), strict=False)]

    def _acceleration(self, piece: _Piece, speed: float) -> float:
        """Over a piece entered at this speed. On a climb it can be negative."""
        most, power = self._class.acceleration or _INSTANT, self._class.power
        if power is None:
            return most - piece.drag
        at_first = min(most, power / speed if speed else most) - piece.drag
        halfway = sqrt(max(speed**2 + at_first * piece.metres, speed**2 / 4))
        rate = min(most, power / halfway) - piece.drag
        if piece.drag > 0:  # it only ever nears the speed at which power and gradient balance
            to_balance = ((power / piece.drag) ** 2 - speed**2) / (2 * piece.metres)
            if rate * to_balance <= 0 or abs(to_balance) < abs(rate):
                return to_balance
        return rate

    def _braking(self, piece: _Piece) -> float:
        return (self._class.braking or _INSTANT) + piece.drag

    def _accelerated(self, piece: _Piece, speed: float) -> float:
        return sqrt(speed**2 + 2 * self._acceleration(piece, speed) * piece.metres)

    def _braked_from(self, piece: _Piece, speed: float) -> float:
        return sqrt(speed**2 + 2 * self._braking(piece) * piece.metres)

    def _seconds(self, piece: _Piece, entry: float, leaving: float) -> float:
        up, down = self._acceleration(piece, entry), self._braking(piece)
        if up < _LEAST_NET_RATE / 100:
            return 2 * piece.metres / (entry + leaving)
        meeting = sqrt((2 * up * down * piece.metres + down * entry**2 + up * leaving**2) / (up + down))
        peak = min(piece.limit, meeting)
        cruising = piece.metres - (peak**2 - entry**2) / (2 * up) - (peak**2 - leaving**2) / (2 * down)
        return (peak - entry) / up + (peak - leaving) / down + cruising / peak
