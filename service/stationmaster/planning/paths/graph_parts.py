"""The parts of a path graph that do not depend on time, worked out once for each block and each kind of stay."""

from functools import lru_cache
from typing import Literal, NamedTuple

from stationmaster.model.infrastructure.layout import ThroatRoute
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.trains.positions import DEPARTURE, WorkingMove
from stationmaster.planning.cost import in_units, track_price
from stationmaster.planning.paths import requirements, timing
from stationmaster.planning.paths.requirements import Uses
from stationmaster.planning.workings.track_options import LineAccess, TrackNeeds, accesses, options

_TRACK_PREFERENCE = 64  # outweighs the preference among routes and lines
PROMPTNESS = _TRACK_PREFERENCE**3  # outweighs that among tracks: it is better to wait on any track than in the block


class MoveLabel(NamedTuple):
    """What an operation of the graph stands for: the move that begins it, and the choice that it makes."""

    kind: Literal["here", "route in", "track", "route out", "section", "exit"]
    move: WorkingMove
    track: str | None = None
    route: ThroatRoute = ()
    line: int = 1


@lru_cache(maxsize=8192)
def sections(stay: int, line: int, uses: Uses, running_time: int) -> list[tuple[MoveLabel, Uses, int]]:
    """For each signal section of the block after a stay: its label, what it requires, and its least time."""
    labels = (MoveLabel("section", WorkingMove(stay, DEPARTURE + n), line=line) for n in range(len(uses)))
    return [
        (label, (use,), timing.section_time(running_time, len(uses), label.move.point))
        for label, use in zip(labels, uses, strict=True)
    ]


class TrackChoice(NamedTuple):
    """One track that a stay may take, ready to become an operation."""

    label: MoveLabel
    uses: Uses
    instant: bool
    price: int
    preference: int


_Served = tuple[tuple[LineAccess, tuple[int, ...]], ...]  # each route, with the numbers of the choices that it serves


@lru_cache(maxsize=8192)
def track_choices(
    site: Site, needs: TrackNeeds, arrives: WorkingMove, lock: str | None
) -> tuple[tuple[TrackChoice, ...], _Served, _Served]:
    """A stay's tracks, the routes in and the routes out."""
    choices: list[TrackChoice] = []
    routes_in, routes_out = dict[LineAccess, tuple[int, ...]](), dict[LineAccess, tuple[int, ...]]()
    for place, (track, may_stand) in enumerate(options(site, needs), 1):
        uses = requirements.of_track(site, needs.station, track)
        if lock in (None, track):
            for access in accesses(site, needs.station, "from", needs.came_from, track):
                routes_in[access] = (*routes_in.get(access, ()), len(choices))
            for access in accesses(site, needs.station, "to", needs.going_to, track):
                routes_out[access] = (*routes_out.get(access, ()), len(choices))
            label, price = MoveLabel("track", arrives, track), in_units(track_price(site, needs, track))
            choices.append(TrackChoice(label, uses, not may_stand, price, place * _TRACK_PREFERENCE))
    return tuple(choices), tuple(routes_in.items()), tuple(routes_out.items())
