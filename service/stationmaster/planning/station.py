"""The station allocator: which tracks suit a stay, and what each costs."""

from typing import NamedTuple

from stationmaster.model.site import Side, Site, Station, Track
from stationmaster.model.train import Way
from stationmaster.planning.working import Part, Stay


class Option(NamedTuple):
    track: Track
    price: float  # in weighted minutes
    may_stand: bool  # a train can run through a track that is too short for it


def options(site: Site, stay: Stay) -> list[Option]:
    """In the site's order of preference."""
    station, pin = site.stations[stay.station], stay.pin
    found = []
    for track in station.tracks:
        if pin in (None, track.id) and not physical_misfit(site, stay, track):
            price = 0 if pin else price_of(site, stay, track)
            if price is not None:
                found.append(Option(track, price, _is_long_enough(stay, track)))
    return found


def price_of(site: Site, stay: Stay, track: Track) -> float | None:
    """None where only a controller may put the train."""
    price = 0.0
    for part in stay.parts:
        if part.call.role == "pass":
            continue
        if not track.platform and site.train_class(part.train.run.train_class).platform:
            return None
        if is_off_type(part, track):
            if site.costs.off_type is None:
                return None
            price += site.costs.off_type
        if part.call.booked not in (None, track.id):
            price += site.costs.change
    return price


def is_off_type(part: Part, track: Track) -> bool:
    return track.id != part.call.booked and (
        (track.classes is not None and part.train.run.train_class not in track.classes)
        or (track.roles is not None and part.call.role not in track.roles)
    )


def physical_misfit(site: Site, stay: Stay, track: Track) -> str | None:
    """What nobody can overrule, as the end of a sentence about the track."""
    station = site.stations[stay.station]
    if stay.is_stop and not _is_long_enough(stay, track):
        return f"is too short for {max(part.train.run.length for part in stay.parts):g} m"
    if not is_reachable(station, "from", stay.came_from, track.id):
        return f"has no route from {stay.came_from}"
    if not is_reachable(station, "to", stay.going_to, track.id):
        return f"has no route to {stay.going_to}"
    return None


def misfit(site: Site, stay: Stay, track: Track) -> str | None:
    if why := physical_misfit(site, stay, track):
        return why
    if price_of(site, stay, track) is not None:
        return None
    needs_platform = any(site.train_class(part.train.run.train_class).platform for part in stay.parts)
    return "has no platform" if needs_platform and not track.platform else "is meant for other trains"


def why_no_track(site: Site, stay: Stay) -> str | None:
    """Why no track of the station will ever do, if that is so."""
    station = site.stations[stay.station]
    if not station.tracks or options(site, stay):
        return None
    tracks_by_fault: dict[str, list[str]] = {}
    for track in station.tracks:
        if stay.pin in (None, track.id):
            tracks_by_fault.setdefault(misfit(site, stay, track) or "", []).append(track.id)
    faults = (
        f"track {ids[0]} {why}" if len(ids) == 1 else f"each of tracks {', '.join(ids)} {why}"
        for why, ids in tracks_by_fault.items()
    )
    return f"No track at {stay.station} fits: {'; '.join(faults)}."


def is_reachable(station: Station, side: Side, neighbour: str | None, track: str) -> bool:
    routes = station.routes_for(side, neighbour)
    return not routes or any(track in route.tracks for route in routes)


def ways(station: Station, side: Side, neighbour: str | None, track: str | None) -> list[Way]:
    """The routes between a neighbour and a track, in the site's order."""
    routes = station.routes_for(side, neighbour)
    if not routes:
        return [Way()]
    return [Way(route.via, route.time) if route.via else Way() for route in routes if track in route.tracks]


def _is_long_enough(stay: Stay, track: Track) -> bool:
    return track.length is None or all(part.train.run.length <= track.length for part in stay.parts)
