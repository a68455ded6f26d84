"""Works out the stations on the line between two stations, and their distances. GTFS states neither directly."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import asin, cos, log, radians, sin, sqrt

from stationmaster.formats.gtfs.schedule import GtfsSchedule, GtfsTrip, StopTime
from stationmaster.model.errors import BadInput
from stationmaster.model.times import HOUR

BlockLengths = dict[tuple[str, str], float]  # in running order, each with its kilometres

_KM_PER_UNIT = (1, 0.001, 1.609344, 0.0003048)
_AVERAGE_SPEED = 60
_MOST_DETOUR = 1.15
_SHORTEST_KM = 0.1


def line_between(schedule: GtfsSchedule, trips: Iterable[GtfsTrip], origin: str, goal: str) -> BlockLengths:
    """Follow the trip with the most stops, and add the stops of other trips that lie along its way."""
    ways = [way for trip in trips if (way := _between(schedule, trip.times, origin, goal))]
    if not ways:
        raise BadInput(f"No trip calls at both {origin} and {goal}. Name two stations of one line.")
    fullest = max(ways, key=len)
    codes = [schedule.station_of(each.stop) for each in fullest]
    blocks = dict(zip(pairwise(codes), _lengths(schedule, fullest), strict=True))
    for code in dict.fromkeys(schedule.station_of(each.stop) for way in ways for each in way):
        if all(code not in ends for ends in blocks):
            blocks = _with_station(schedule, blocks, code)
    return blocks


def _between(schedule: GtfsSchedule, times: Sequence[StopTime], origin: str, goal: str) -> Sequence[StopTime]:
    codes = [schedule.station_of(each.stop) for each in times]
    if origin not in codes or goal not in codes:
        return ()
    first, last = codes.index(origin), codes.index(goal)
    way = times[first : last + 1] if first < last else times[last : first + 1][::-1]
    return way if len({schedule.station_of(each.stop) for each in way}) == len(way) else ()


def _lengths(schedule: GtfsSchedule, way: Sequence[StopTime]) -> list[float]:
    straight = [_direct_km(schedule, a.stop, b.stop) for a, b in pairwise(way)]
    paced = [_AVERAGE_SPEED * max(b.arrival - a.departure, a.arrival - b.departure) / HOUR for a, b in pairwise(way)]
    # A position that would need three times the average speed is taken to be wrong.
    believed = (km if km and km < 3 * pace + 5 else pace for km, pace in zip(straight, paced, strict=True))
    found = [max(_SHORTEST_KM, km) for km in believed]
    marks = [each.distance for each in way if each.distance is not None]
    if len(marks) == len(way) and (whole := abs(marks[-1] - marks[0])):
        unit = min(_KM_PER_UNIT, key=lambda unit: abs(log(whole * unit / sum(found))))
        found = [max(_SHORTEST_KM, abs(b - a) * unit) for a, b in pairwise(marks)]
    return [min(km, 10_000) for km in found]


def _with_station(schedule: GtfsSchedule, blocks: BlockLengths, code: str) -> BlockLengths:
    def detour(ends: tuple[str, str]) -> float:
        legs = [_direct_km(schedule, *pair) for pair in ((ends[0], code), (code, ends[1]), ends)]
        return (legs[0] + legs[1]) / legs[2] if all(legs) else 2 * _MOST_DETOUR

    if detour(split := min(blocks, key=detour)) > _MOST_DETOUR:
        return blocks
    near, far = _direct_km(schedule, split[0], code), _direct_km(schedule, code, split[1])
    (first, last), whole = split, blocks[split]
    parts = {(first, code): whole * near / (near + far), (code, last): whole * far / (near + far)}
    return {pair: km for ends in blocks for pair, km in (parts if ends == split else {ends: blocks[ends]}).items()}


def _direct_km(schedule: GtfsSchedule, one: str, other: str) -> float:
    """Return the straight distance between two stops in kilometres, or 0 if a position is not known."""
    a, b = (schedule.stops[stop].position if stop in schedule.stops else None for stop in (one, other))
    if a is None or b is None:
        return 0
    north, east = (sin(radians(y - x) / 2) ** 2 for x, y in zip(a, b, strict=True))
    return 12_742 * asin(min(1, sqrt(abs(north + cos(radians(a[0])) * cos(radians(b[0])) * east))))
