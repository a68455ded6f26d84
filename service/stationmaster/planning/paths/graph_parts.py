"""The parts of a journey's graph that do not depend on time, worked out once for each block and call."""

from functools import lru_cache
from typing import Literal, NamedTuple

from stationmaster.engine.operations import Use
from stationmaster.model.infrastructure.resources import Resource
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import MINUTE
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, Move, Way
from stationmaster.planning.paths import timing
from stationmaster.planning.workings import track_options
from stationmaster.planning.workings.track_options import LineAccess

# The engine counts in whole numbers. With this unit, weights in hundredths shared among up to 16 moments stay exact,
# so costs that are equal do tie.
_UNITS_PER_WEIGHTED_MINUTE = MINUTE * 100 * 720_720
_TRACK_PREFERENCE = 64  # outweighs the preference among routes and lines
PROMPTNESS = _TRACK_PREFERENCE**3  # and this that among tracks: better to wait on any of them than in the block


class MoveLabel(NamedTuple):
    kind: Literal["here", "way in", "track", "way out", "section", "exit"]
    move: Move
    track: str | None = None
    way: Way = Way()
    line: int = 1


def in_units(weighted_minutes: float) -> int:
    return round(weighted_minutes * _UNITS_PER_WEIGHTED_MINUTE)


@lru_cache(maxsize=8192)
def sections(
    index: int, line: int, uses: tuple[Use, ...], running_time: int
) -> list[tuple[MoveLabel, tuple[Use], int]]:
    return [
        (MoveLabel("section", (index, step), line=line), (use,), timing.share_of(running_time, len(uses), step))
        for step, use in enumerate(uses, DEPARTURE)
    ]


class TrackChoice(NamedTuple):
    step: MoveLabel
    uses: tuple[Use, ...]
    instant: bool
    price: int
    preference: int


_Ways = tuple[tuple[LineAccess, tuple[int, ...]], ...]  # each with the numbers of the berths that it serves


@lru_cache(maxsize=8192)
def fan(
    site: Site, needs: track_options.TrackNeeds, index: int, lock: str | None, avoided: Resource | None
) -> tuple[tuple[TrackChoice, ...], _Ways, _Ways]:
    """A call's tracks, the ways in and the ways out."""
    berths: list[TrackChoice] = []
    ways_in, ways_out = dict[LineAccess, tuple[int, ...]](), dict[LineAccess, tuple[int, ...]]()
    for place, (track, price, may_stand) in enumerate(track_options.options(site, needs), 1):
        uses = timing.track_uses(site, needs.station, track)
        if lock in (None, track) and uses[0].resource != avoided:
            for access in track_options.accesses(site, needs.station, "from", needs.came_from, track):
                ways_in[access] = (*ways_in.get(access, ()), len(berths))
            for access in track_options.accesses(site, needs.station, "to", needs.going_to, track):
                ways_out[access] = (*ways_out.get(access, ()), len(berths))
            step, units = MoveLabel("track", (index, ARRIVAL), track), in_units(price)
            berths.append(TrackChoice(step, uses, not may_stand, units, place * _TRACK_PREFERENCE))
    return tuple(berths), tuple(ways_in.items()), tuple(ways_out.items())
