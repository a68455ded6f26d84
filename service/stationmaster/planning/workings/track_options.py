"""The station allocator: which tracks suit a stay, what each costs, and which routes lead to it."""

from functools import lru_cache
from typing import NamedTuple

from stationmaster.model.fields import Role
from stationmaster.model.infrastructure.layout import Side, Track
from stationmaster.model.infrastructure.resources import BYPASS, WRONG_LINE
from stationmaster.model.infrastructure.site import SHED, Site
from stationmaster.model.trains.train import Way


class TrackUser(NamedTuple):
    """What matters about a train when a track is chosen."""

    train_class: str
    role: Role
    booked: str | None
    length: float


class TrackNeeds(NamedTuple):
    station: str
    came_from: str | None
    going_to: str | None
    guests: tuple[TrackUser, ...]  # two at a turnaround
    pin: str | None


class TrackOption(NamedTuple):
    track: str
    price: float  # in weighted minutes
    may_stand: bool  # a train can run through a track that is too short for it


class LineAccess(NamedTuple):
    """One way between a track and a neighbour."""

    way: Way
    lines: frozenset[int] | None  # of the block, that it joins; None for all


@lru_cache(maxsize=8192)
def options(site: Site, needs: TrackNeeds) -> tuple[TrackOption, ...]:
    """In order of preference."""
    layout, found = site.stations[needs.station], []
    for track in sorted(layout.tracks, key=lambda track: _drawbacks(site, needs, track)):
        if needs.pin in (None, track.id) and not physical_misfit(site, needs, track):
            price = 0 if needs.pin else _price(site, needs, track)
            if price is not None:
                found.append(TrackOption(track.id, price, may_stand(needs, track)))
    return tuple(found)


@lru_cache(maxsize=8192)
def accesses(site: Site, station: str, side: Side, neighbour: str | None, track: str | None) -> tuple[LineAccess, ...]:
    """The routes between a neighbour and a track, in the site's order."""
    routes = site.stations[station].routes_for(side, neighbour, track)
    found = [(Way(), ())] if routes is None else [(Way(r.via, r.time) if r.via else Way(), r.lines) for r in routes]
    return tuple(
        dict.fromkeys(LineAccess(way, _lines_joined(site, station, neighbour, track, lines)) for way, lines in found)
    )


@lru_cache(maxsize=8192)
def ways(site: Site, station: str, side: Side, neighbour: str | None, track: str | None) -> tuple[Way, ...]:
    return tuple(dict.fromkeys(access.way for access in accesses(site, station, side, neighbour, track)))


@lru_cache(maxsize=8192)
def penalty(site: Site, needs: TrackNeeds, track: str | None) -> int:
    """The timetable has allowed for a booked track's."""
    layout = site.stations[needs.station].track_by_id.get(track or "")
    return layout.penalty if layout and needs.guests[-1].booked != track else 0


@lru_cache(maxsize=8192)
def shuns_bypass(site: Site, needs: TrackNeeds, track: str) -> bool:
    """Whether a train that is not booked on this track, and could take the bypass, goes through the station."""
    layout = site.stations[needs.station]
    if layout.bypass is None or layout.is_on_bypass(track) or any(guest.booked == track for guest in needs.guests):
        return False
    return any(not misfit(site, needs, layout.track_by_id[other]) for other in layout.bypass.tracks)


def is_off_type(guest: TrackUser, track: Track) -> bool:
    return track.id != guest.booked and (
        (track.classes is not None and guest.train_class not in track.classes)
        or (track.roles is not None and guest.role not in track.roles)
    )


def physical_misfit(site: Site, needs: TrackNeeds, track: Track) -> str | None:
    """What nobody can overrule, as the end of a sentence about the track."""
    if _stopping(needs) and not may_stand(needs, track):
        return f"is too short for {max(guest.length for guest in needs.guests):g} m"
    if track.id in site.stations[needs.station].halves and not _stopping(needs):
        return "is only half a track"
    return _why_out_of_reach(site, needs, track)


def misfit(site: Site, needs: TrackNeeds, track: Track) -> str | None:
    if why := physical_misfit(site, needs, track):
        return why
    if _lacks_platform(site, needs, track):
        return "has no platform"
    return "is meant for other trains" if _price(site, needs, track) is None else None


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
    if bypass and track.id in bypass.tracks and (ends != set(bypass.between) or len(needs.guests) > 1):
        return f"is only for trains that run between {' and '.join(bypass.between)}"
    if track.towards is not None and needs.going_to not in (None, SHED, *track.towards):
        return f"is not signalled towards {needs.going_to}"
    if not ways(site, needs.station, "from", needs.came_from, track.id):
        return f"has no route from {needs.came_from}"
    if not ways(site, needs.station, "to", needs.going_to, track.id):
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


def _drawbacks(site: Site, needs: TrackNeeds, track: Track) -> tuple[bool, ...]:
    opposite = needs._replace(came_from=needs.going_to, going_to=needs.came_from)
    is_shared = site.track_preference == "one_way" and not _why_out_of_reach(site, opposite, track)
    return shuns_bypass(site, needs, track.id), is_shared, penalty(site, needs, track.id) > 0


def _price(site: Site, needs: TrackNeeds, track: Track) -> float | None:
    """None where only a controller may put the train."""
    off_type, bypass = sum(is_off_type(guest, track) for guest in _stopping(needs)), site.stations[needs.station].bypass
    if _lacks_platform(site, needs, track) or (off_type and site.costs.off_type is None):
        return None
    guest = needs.guests[0]
    if bypass and track.id in bypass.tracks and guest.train_class not in bypass.classes and guest.booked != track.id:
        return None
    changes = sum(guest.booked not in (None, track.id) for guest in _stopping(needs))
    detour = site.costs.off_bypass * shuns_bypass(site, needs, track.id)
    return changes * site.costs.change + off_type * (site.costs.off_type or 0) + detour


def _stopping(needs: TrackNeeds) -> list[TrackUser]:
    return [guest for guest in needs.guests if guest.role != "pass"]


def _lacks_platform(site: Site, needs: TrackNeeds, track: Track) -> bool:
    return not track.platform and any(site.train_class(guest.train_class).platform for guest in _stopping(needs))


def may_stand(needs: TrackNeeds, track: Track) -> bool:
    return track.length is None or all(guest.length <= track.length for guest in needs.guests)
