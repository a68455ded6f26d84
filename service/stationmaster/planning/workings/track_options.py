"""Which tracks suit a stay, and which routes lead to each."""

from functools import lru_cache
from typing import NamedTuple

from stationmaster.model.fields import Role
from stationmaster.model.infrastructure.layout import Side, ThroatRoute, Track
from stationmaster.model.infrastructure.resources import BYPASS, WRONG_LINE
from stationmaster.model.infrastructure.site import SHED, Site


class TrackUser(NamedTuple):
    """What matters about a train when a track is chosen."""

    train_class: str
    role: Role
    booked: str | None
    length: float


class TrackNeeds(NamedTuple):
    """All that decides which tracks suit a stay."""

    station: str
    came_from: str | None
    going_to: str | None
    users: tuple[TrackUser, ...]  # two at a turnaround
    pin: str | None

    @property
    def stopping(self) -> list[TrackUser]:
        return [user for user in self.users if user.role != "pass"]


class TrackOption(NamedTuple):
    """A track that suits a stay."""

    track: str
    may_stand: bool  # a train can run through a track that is too short for it


class LineAccess(NamedTuple):
    """One route between a track and a neighbour, with the lines that it joins."""

    route: ThroatRoute
    lines: frozenset[int] | None  # of the block, that it joins; None for all


@lru_cache(maxsize=8192)
def options(site: Site, needs: TrackNeeds) -> tuple[TrackOption, ...]:
    """The tracks that suit a stay, in order of preference."""
    tracks = sorted(site.stations[needs.station].tracks, key=lambda track: _drawbacks(site, needs, track))
    why_not = physical_misfit if needs.pin else misfit
    suitable = (track for track in tracks if needs.pin in (None, track.id) and not why_not(site, needs, track))
    return tuple(TrackOption(track.id, may_stand(needs, track)) for track in suitable)


@lru_cache(maxsize=8192)
def accesses(site: Site, station: str, side: Side, neighbour: str | None, track: str | None) -> tuple[LineAccess, ...]:
    """The routes between a neighbour and a track, in the site's order."""
    serving = site.stations[station].routes_for(side, neighbour, track)
    listed = [((), ())] if serving is None else [(route.sections, route.lines) for route in serving]
    found = (LineAccess(route, _lines_joined(site, station, neighbour, track, lines)) for route, lines in listed)
    return tuple(dict.fromkeys(found))


@lru_cache(maxsize=8192)
def routes(site: Site, needs: TrackNeeds, side: Side, track: str | None) -> tuple[ThroatRoute, ...]:
    """A stay's routes into a track, or out of it."""
    neighbour = needs.came_from if side == "from" else needs.going_to
    return tuple(dict.fromkeys(access.route for access in accesses(site, needs.station, side, neighbour, track)))


@lru_cache(maxsize=8192)
def penalty(site: Site, needs: TrackNeeds, track: str | None) -> int:
    """The seconds that a track's turnouts cost. The timetable has allowed for those of the booked track."""
    layout = site.stations[needs.station].track_by_id.get(track or "")
    return layout.penalty if layout and needs.users[-1].booked != track else 0


def unavoidable_penalty(site: Site, needs: TrackNeeds) -> int:
    return min((penalty(site, needs, option.track) for option in options(site, needs)), default=0)


@lru_cache(maxsize=8192)
def shuns_bypass(site: Site, needs: TrackNeeds, track: str) -> bool:
    """Whether a train that is not booked on this track, and could take the bypass, goes through the station."""
    layout = site.stations[needs.station]
    if layout.bypass is None or layout.is_on_bypass(track) or any(user.booked == track for user in needs.users):
        return False
    return any(not misfit(site, needs, layout.track_by_id[other]) for other in layout.bypass.tracks)


def is_off_type(user: TrackUser, track: Track) -> bool:
    return track.id != user.booked and (
        (track.classes is not None and user.train_class not in track.classes)
        or (track.roles is not None and user.role not in track.roles)
    )


def physical_misfit(site: Site, needs: TrackNeeds, track: Track) -> str | None:
    """Why not even a controller can put the train on the track, as the end of a sentence about the track."""
    if needs.stopping and not may_stand(needs, track):
        return f"is too short for {max(user.length for user in needs.users):g} m"
    if track.id in site.stations[needs.station].halves and not needs.stopping:
        return "is only half a track"
    return _why_out_of_reach(site, needs, track)


def misfit(site: Site, needs: TrackNeeds, track: Track) -> str | None:
    """Why the planner may not put the train on the track, in the same form."""
    if why := physical_misfit(site, needs, track):
        return why
    if not track.platform and any(site.train_class(user.train_class).platform for user in needs.stopping):
        return "has no platform"
    bypass, first = site.stations[needs.station].bypass, needs.users[0]
    is_barred = (
        bypass and track.id in bypass.tracks and first.train_class not in bypass.classes and first.booked != track.id
    )
    is_forbidden = site.costs.off_type is None and any(is_off_type(user, track) for user in needs.stopping)
    return "is meant for other trains" if is_barred or is_forbidden else None


def why_no_track(site: Site, needs: TrackNeeds) -> str | None:
    """Why no track of the station will ever do, if that is so."""
    tracks = site.stations[needs.station].tracks
    if not tracks or options(site, needs):
        return None
    tracks_by_fault: dict[str | None, list[str]] = {}
    for track in tracks:
        if needs.pin in (None, track.id):
            tracks_by_fault.setdefault(misfit(site, needs, track), []).append(track.id)
    faults = (
        f"track {ids[0]} {why}" if len(ids) == 1 else f"each of tracks {', '.join(ids)} {why}"
        for why, ids in tracks_by_fault.items()
    )
    return f"No track at {needs.station} fits: {'; '.join(faults)}."


def _why_out_of_reach(site: Site, needs: TrackNeeds, track: Track) -> str | None:
    bypass, ends = site.stations[needs.station].bypass, {needs.came_from, needs.going_to}
    if bypass and track.id in bypass.tracks and (ends != set(bypass.between) or len(needs.users) > 1):
        return f"is only for trains that run between {' and '.join(bypass.between)}"
    if track.towards is not None and needs.going_to not in (None, SHED, *track.towards):
        return f"is not signalled towards {needs.going_to}"
    if not routes(site, needs, "from", track.id):
        return f"has no route from {needs.came_from}"
    if not routes(site, needs, "to", track.id):
        return f"has no route to {needs.going_to}"
    return None


def _lines_joined(
    site: Site, station: str, neighbour: str | None, track: str | None, named: tuple[int, ...]
) -> frozenset[int] | None:
    """The wrong line, and a neighbour's bypass, come in by the points of line 1."""
    layout = site.stations[station]
    has_own_bypass = layout.bypass is not None and neighbour in layout.bypass.between
    if has_own_bypass and layout.is_on_bypass(track):
        return frozenset([BYPASS])
    if neighbour is None or not (named or has_own_bypass):
        return None
    lines = named or range(1, site.links[station][neighbour].lines_each_way + 1)
    like_the_first = (WRONG_LINE,) if has_own_bypass else (WRONG_LINE, BYPASS)
    return frozenset((*lines, *(like_the_first if 1 in lines else ())))


def _drawbacks(site: Site, needs: TrackNeeds, track: Track) -> tuple[float, ...]:
    opposite = needs._replace(came_from=needs.going_to, going_to=needs.came_from)
    is_shared = site.track_preference == "one_way" and not _why_out_of_reach(site, opposite, track)
    walks = (site.stations[needs.station].walk(user.booked, track.id) for user in needs.stopping if user.booked)
    return shuns_bypass(site, needs, track.id), is_shared, penalty(site, needs, track.id) > 0, sum(walks)


def may_stand(needs: TrackNeeds, track: Track) -> bool:
    return track.length is None or all(user.length <= track.length for user in needs.users)
