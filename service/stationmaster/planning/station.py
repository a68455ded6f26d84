"""The station allocator: which tracks suit a stay, what each costs, and which routes lead to it."""

from functools import lru_cache
from typing import NamedTuple

from stationmaster.model.fields import Role
from stationmaster.model.site import Side, Site, Track
from stationmaster.model.train import Way


class Guest(NamedTuple):
    """What matters about a train when a track is chosen."""

    train_class: str
    role: Role
    booked: str | None
    length: float


class Needs(NamedTuple):
    station: str
    came_from: str | None
    going_to: str | None
    guests: tuple[Guest, ...]  # two at a turnaround
    pin: str | None


class Option(NamedTuple):
    track: str
    price: float  # in weighted minutes
    may_stand: bool  # a train can run through a track that is too short for it


@lru_cache(maxsize=8192)
def options(site: Site, needs: Needs) -> tuple[Option, ...]:
    """In the site's order of preference."""
    found = []
    for track in site.stations[needs.station].tracks:
        if needs.pin in (None, track.id) and not physical_misfit(site, needs, track):
            price = 0 if needs.pin else _price(site, needs, track)
            if price is not None:
                found.append(Option(track.id, price, _is_long_enough(needs, track)))
    return tuple(found)


@lru_cache(maxsize=8192)
def ways(site: Site, station: str, side: Side, neighbour: str | None, track: str | None) -> tuple[Way, ...]:
    """The routes between a neighbour and a track, in the site's order."""
    routes = site.stations[station].routes_for(side, neighbour)
    if not routes:
        return (Way(),)
    return tuple(dict.fromkeys(Way(r.via, r.time) if r.via else Way() for r in routes if track in r.tracks))


def is_off_type(guest: Guest, track: Track) -> bool:
    return track.id != guest.booked and (
        (track.classes is not None and guest.train_class not in track.classes)
        or (track.roles is not None and guest.role not in track.roles)
    )


def physical_misfit(site: Site, needs: Needs, track: Track) -> str | None:
    """What nobody can overrule, as the end of a sentence about the track."""
    if _stopping(needs) and not _is_long_enough(needs, track):
        return f"is too short for {max(guest.length for guest in needs.guests):g} m"
    if not ways(site, needs.station, "from", needs.came_from, track.id):
        return f"has no route from {needs.came_from}"
    if not ways(site, needs.station, "to", needs.going_to, track.id):
        return f"has no route to {needs.going_to}"
    return None


def misfit(site: Site, needs: Needs, track: Track) -> str | None:
    if why := physical_misfit(site, needs, track):
        return why
    if _lacks_platform(site, needs, track):
        return "has no platform"
    return "is meant for other trains" if _price(site, needs, track) is None else None


def why_no_track(site: Site, needs: Needs) -> str | None:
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


def _price(site: Site, needs: Needs, track: Track) -> float | None:
    """None where only a controller may put the train."""
    off_type = sum(is_off_type(guest, track) for guest in _stopping(needs))
    if _lacks_platform(site, needs, track) or (off_type and site.costs.off_type is None):
        return None
    changes = sum(guest.booked not in (None, track.id) for guest in _stopping(needs))
    return changes * site.costs.change + off_type * (site.costs.off_type or 0)


def _stopping(needs: Needs) -> list[Guest]:
    return [guest for guest in needs.guests if guest.role != "pass"]


def _lacks_platform(site: Site, needs: Needs, track: Track) -> bool:
    return not track.platform and any(site.train_class(guest.train_class).platform for guest in _stopping(needs))


def _is_long_enough(needs: Needs, track: Track) -> bool:
    return track.length is None or all(guest.length <= track.length for guest in needs.guests)
