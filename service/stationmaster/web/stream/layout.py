"""Describes a site's stations, routes and corridors for the display to draw."""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import Any

from stationmaster import __version__
from stationmaster.model.infrastructure.layout import Side, section_names
from stationmaster.model.infrastructure.site import SHED, Site
from stationmaster.model.timetable.weekly import Timetable, WeeklyTrain
from stationmaster.planning.workings.track_options import accesses

_SIDES: tuple[Side, Side] = ("from", "to")


def layout(timetable: Timetable) -> dict[str, Any]:
    site, corridors = timetable.site, _corridors(timetable.site)
    paths = [*map(_path, timetable.trains), *corridors]
    through = Counter(passage for path in paths for passage in zip(path, path[1:], path[2:], strict=False))
    names = site.classes or dict.fromkeys(train.train_class for train in timetable.trains)
    classes = sorted(names, key=lambda name: site.train_class(name).priority)
    return {
        "id": site.id,
        "name": site.name or site.id,
        "home": site.home,
        "timezone": site.timezone,
        "tracking": site.tracking,
        "classes": [{"name": name, "platform": site.train_class(name).platform} for name in classes],
        "stations": [_station(site, code, corridors[0], through) for code in site.stations],
        "blocks": [{"between": block.between, "km": block.km, "lines": block.lines} for block in site.blocks],
        "corridors": corridors,
        "release": __version__,
    }


def _station(site: Site, code: str, main: tuple[str, ...], through: Counter[tuple[str, str, str]]) -> dict[str, Any]:
    station = site.stations[code]
    left, right = _ends(site, code, main, through)
    return {
        "code": code,
        "name": station.name or code,
        "tracks": [track.model_dump(include={"id", "platform", "length", "halves"}) for track in station.tracks],
        "bottlenecks": station.bottlenecks,
        "routes": [route for neighbour in (*left, *right) for route in _routes(site, code, neighbour)],
        "left": left,
        "right": right,
    }


def _routes(site: Site, code: str, neighbour: str) -> Iterator[dict[str, Any]]:
    """The routes between a station and a neighbour, including those that the site file only implies."""
    for side in _SIDES:
        served: dict[tuple[str, ...], list[str]] = {}
        for track in site.stations[code].tracks:
            if side == "from" or neighbour == SHED or neighbour in (track.towards or [neighbour]):
                for route in dict.fromkeys(each.route for each in accesses(site, code, side, neighbour, track.id)):
                    served.setdefault(tuple(section_names(route)), []).append(track.id)
        yield from ({"side": side, "neighbour": neighbour, "via": via, "tracks": ids} for via, ids in served.items())


def _ends(
    site: Site, code: str, main: tuple[str, ...], through: Counter[tuple[str, str, str]]
) -> tuple[list[str], list[str]]:
    """Guess which neighbours are left and right of a station. Two that trains run between go at opposite ends."""
    routes = site.stations[code].routes
    ends: tuple[list[str], list[str]] = ([], [])

    def bottlenecks(names: list[str]) -> set[str]:
        return {name for route in routes if (route.from_ or route.to) in names for name in route.via}

    def penalty(neighbour: str, end: list[str]) -> tuple[int, int, int]:
        trains = sum(through[neighbour, code, other] + through[other, code, neighbour] for other in end)
        return trains, -len(bottlenecks([neighbour]) & bottlenecks(end)), len(end)

    neighbours = sorted(site.links[code], key=lambda name: main.index(name) if name in main else len(main))
    for neighbour in [*neighbours, *[SHED] * any(SHED in (route.from_, route.to) for route in routes)]:
        min(ends, key=lambda end: penalty(neighbour, end)).append(neighbour)
    return ends


def _corridors(site: Site) -> list[tuple[str, ...]]:
    """Chains of stations that together cover every block, the longest first."""
    ends = [code for code, links in site.links.items() if len(links) != 2] or list(site.links)
    paths = [path for pair in combinations(ends, 2) if (path := site.shortest_path(*pair))]
    paths += (block.between for block in site.blocks)
    left, found = {frozenset(block.between) for block in site.blocks}, []
    while left:
        found.append(max(paths, key=lambda path: (len(left.intersection(map(frozenset, pairwise(path)))), len(path))))
        left.difference_update(map(frozenset, pairwise(found[-1])))
    return found or [(site.home,)]


def _path(train: WeeklyTrain) -> tuple[str, ...]:
    named = filter(None, (train.came_from, *(row.station for row in train.rows), train.going_to))
    return tuple(code for place, passed in zip(named, ((), *train.legs), strict=True) for code in (*passed, place))
