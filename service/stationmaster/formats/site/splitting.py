"""Cutting a block in two at a new station, in the plain data of a valid site file."""

from collections.abc import Iterator
from typing import Any

SiteData = dict[str, Any]


def listed(value: object) -> list[Any]:
    """Return a value as a list. In a site file, a list of one item needs no brackets."""
    return [] if value is None else list(value) if isinstance(value, list) else [value]


def split_block(site: SiteData, index: int, code: str, km: float) -> None:
    """Put the new station `code` into a block, `km` from the block's first station.

    Routes and tracks at each end that named the other end now name the new station.
    """
    block = site["blocks"][index]
    (first, second), whole = block["between"], float(block["km"])
    site["blocks"][index] = _part(block, [first, code], 0, km)
    site["blocks"].append(_part(block, [code, second], km, whole))
    for near, far in ((first, second), (second, first)):
        _rename_neighbour(site["stations"][near], far, code)
    works = listed(site.get("maintenance"))
    site["maintenance"] = [part for each in works for part in _maintenance(each, {first, second}, code)]


def _part(block: SiteData, ends: list[str], start: float, end: float) -> SiteData:
    whole = float(block["km"])
    sections = max(1, round(float(block.get("sections", 1)) * (end - start) / whole))
    part: SiteData = block | {"between": ends, "km": end - start, "sections": sections}
    if sections == 1:
        part.pop("aspects", None)
    for key in ("gradients", "restrictions"):
        part[key] = []
        for stretch in listed(block.get(key)):
            begins, stops = max(start, float(stretch.get("from_km", 0))), min(end, float(stretch.get("to_km", whole)))
            way = {"towards": ends[block["between"].index(stretch["towards"])]} if "towards" in stretch else {}
            part[key] += [stretch | way | {"from_km": begins - start, "to_km": stops - start}] * (begins < stops)
    return part


def _rename_neighbour(station: SiteData, old: str, new: str) -> None:
    for route in listed(station.get("routes")):
        route.update({side: new for side in ("from", "to") if route.get(side) == old})
    for part in (*listed(station.get("tracks")), station.get("bypass")):
        for key in ("towards", "between"):
            if isinstance(part, dict) and key in part:
                part[key] = [new if name == old else name for name in listed(part[key])]


def _maintenance(works: SiteData, ends: set[str], code: str) -> Iterator[SiteData]:
    if set(works.get("block", ())) == ends:
        origin, goal = works["block"]
        yield works | {"block": [origin, code]}
        yield works | {"block": [code, goal], "name": f"{works['name']} beyond {code}"}
    else:
        yield works
