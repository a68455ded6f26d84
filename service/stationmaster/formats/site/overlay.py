"""Reads an overlay: a short file of changes to a site, which describes a possible future railway."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

from stationmaster.formats.site.site_file import site_document, validated
from stationmaster.formats.site.splitting import SiteData, listed, split_block
from stationmaster.formats.yaml_file import YamlDocument
from stationmaster.model.errors import BadInput, InputProblem, quoted, suggest
from stationmaster.model.infrastructure.contradictions import KeyPath
from stationmaster.model.infrastructure.site import Site

_FIXED = ("id", "timezone", "timetable")


def read_overlaid(site_path: Path, overlay_path: Path) -> Site:
    """Read a site and apply an overlay. The result has the overlay's `name`, or else the name of the overlay's file."""
    site = site_document(site_path)
    validated(site.data, site.problem)  # so that any further fault is the overlay's
    no_keys_message = "this is not an overlay. Give the keys of the site that change."
    overlay = YamlDocument(overlay_path, no_keys_message, keeps_empty=True)
    merger = _Merger(site.data | {"name": overlay_path.stem}, overlay)
    return validated(merger.merged(), merger.problem)


class _Merger:
    """Applies an overlay to the plain data of a site file, so that the result can be validated like any site."""

    def __init__(self, site: SiteData, overlay: YamlDocument) -> None:
        self._site, self._overlay = site, overlay
        self._sources: dict[KeyPath, KeyPath] = {(): ()}  # where in the overlay each part of the result comes from
        site["blocks"] = site.get("blocks", [])

    def merged(self) -> SiteData:
        changes = dict(self._overlay.data)
        for key in (key for key in _FIXED if key in changes):
            raise self._bad((key,), f"an overlay cannot change '{key}'. Leave it out.")
        every_block = self._mapping(changes.pop("every_block", None), ("every_block",))
        stations, blocks = self._mapping(changes.pop("stations", None), ("stations",)), changes.pop("blocks", None)
        for code, station in stations.items():
            self._merge_station(code, self._mapping(station, ("stations", code)))
        for index in range(len(self._site["blocks"]) if every_block else 0):
            self._merge_block(index, every_block, ("every_block",))
        for path, block in self._items(blocks, ("blocks",)):
            self._merge_block(self._find_or_add_block(block, path), block, path)
        _merge(self._site, changes)
        return self._site

    def problem(self, path: KeyPath, message: str) -> InputProblem:
        length = next(length for length in range(len(path), -1, -1) if path[:length] in self._sources)
        return self._overlay.problem((*self._sources[path[:length]], *path[length:]), message)

    def _bad(self, path: KeyPath, message: str) -> BadInput:
        return BadInput(self._overlay.problem(path, message))

    def _mapping(self, value: object, path: KeyPath) -> SiteData:
        if not isinstance(value, dict | None):
            raise self._bad(path, f"{quoted(value)} will not do: write keys and values here.")
        return dict(value or {})

    def _items(self, value: object, path: KeyPath) -> Iterator[tuple[KeyPath, SiteData]]:
        for index, item in enumerate(listed(value)):
            yield (*path, index), self._mapping(_as_track(item) if path[-1] == "tracks" else item, (*path, index))

    def _kilometres(self, value: object, path: KeyPath) -> float:
        try:
            if 0.05 <= float(str(value)) <= 10_000:
                return float(str(value))
        except ValueError:
            pass
        raise self._bad(path, f"{path[-1]}: {quoted(value)} will not do: write kilometres, from 0.05, with no unit.")

    def _merge_station(self, code: str, changes: SiteData) -> None:
        path, stations = ("stations", code), self._site["stations"]
        if "splits" in changes:
            self._split(code, changes.pop("splits"), changes.pop("at_km", None))
        elif code not in stations and code not in self._block_ends():
            remedy = "A new one needs 'splits', or a block that leads to it."
            raise self._bad(path, f"the site has no station {quoted(code)}. {suggest(code, stations)} {remedy}")
        station = stations.setdefault(code, {})
        for source, track in self._items(changes.pop("tracks", None), (*path, "tracks")):
            self._merge_track(code, track, source, needs_routes="routes" in station and "routes" not in changes)
        _merge(station, changes)

    def _block_ends(self) -> list[object]:
        blocks = self._items(self._overlay.data.get("blocks"), ("blocks",))
        return [end for _, block in blocks for end in listed(block.get("between"))]

    def _merge_track(self, code: str, changes: SiteData, source: KeyPath, needs_routes: bool) -> None:
        station = self._site["stations"][code]
        tracks = station["tracks"] = [_as_track(track) for track in station.get("tracks", ())]
        names, name, like = [track["id"] for track in tracks], changes.get("id"), changes.pop("like", None)
        if not isinstance(name, str):
            raise self._bad(source, "'id' is missing or incomplete. Add it.")
        if like is not None and name in names:
            raise self._bad(source, f"{code} has a track '{name}' already. Give the new one another id.")
        if like is not None and like not in names:
            raise self._bad(source, f"{code} has no track {quoted(like)}. {suggest(str(like), names)}")
        if like is None and name not in names and needs_routes:
            raise self._bad(source, f"no route reaches the new track '{name}'. Name the track that it is 'like'.")
        if name not in names:
            tracks.append({} if like is None else tracks[names.index(like)] | {"halves": []})
            names.append(name)
        for route in listed(station.get("routes")):
            route["tracks"] = listed(route["tracks"]) + [name] * (like in listed(route["tracks"]))
        self._sources["stations", code, "tracks", names.index(name)] = source
        _merge(tracks[names.index(name)], changes)

    def _split(self, code: str, ends: object, at_km: object) -> None:
        path, index = ("stations", code), self._find_block(ends)
        if code in self._site["stations"]:
            raise self._bad(path, f"the site has a station {code} already. Give the new one another code.")
        if index is None:
            raise self._bad((*path, "splits"), f"splits: no block joins {quoted(ends)}. Name two neighbours.")
        block = self._site["blocks"][index]
        whole = float(block["km"])
        km = whole / 2 if at_km is None else self._kilometres(at_km, (*path, "at_km"))
        if km >= whole:
            raise self._bad((*path, "at_km"), f"at_km: the new station must lie within the block's {whole:g} km.")
        split_block(self._site, index, code, km if block["between"] == ends else whole - km)

    def _find_block(self, ends: object) -> int | None:
        ways = product(enumerate(self._site["blocks"]), (1, -1))
        return next((index for (index, block), way in ways if block["between"][::way] == ends), None)

    def _find_or_add_block(self, changes: SiteData, source: KeyPath) -> int:
        ends = changes.pop("between", None)
        if not isinstance(ends, list):
            raise self._bad(source, "'between' is missing or incomplete. Name the block's two stations, like [A, B].")
        if (index := self._find_block(ends)) is None:
            if "km" not in changes:
                remedy = "Name two neighbours, or give a new one's 'km'."
                raise self._bad(source, f"no block joins {quoted(ends)}. {remedy}")
            index = len(self._site["blocks"])
            self._site["blocks"].append({"between": ends})
        if self._site["blocks"][index]["between"] != ends and (changes.get("gradients") or changes.get("restrictions")):
            raise self._bad(source, f"distances in this block count from {ends[1]}. Name it first, as the site does.")
        return index

    def _merge_block(self, index: int, changes: SiteData, source: KeyPath) -> None:
        block, changes = self._site["blocks"][index], dict(changes)
        self._sources["blocks", index] = source
        if "between" in changes:
            raise self._bad((*source, "between"), "'between' names one block. Put it under 'blocks'.")
        if "signals_every" in changes:
            spacing = self._kilometres(changes.pop("signals_every"), (*source, "signals_every"))
            km = self._kilometres(changes["km"], (*source, "km")) if "km" in changes else float(block["km"])
            changes["sections"] = max(1, round(km / spacing))
            if changes["sections"] == 1:  # too short for automatic signals
                changes["aspects"] = None
        if changes.get("sections") == "1":
            changes.setdefault("aspects", None)
        _merge(block, changes)


def _as_track(value: Any) -> Any:
    return {"id": value} if isinstance(value, str) else value


def _merge(into: SiteData, changes: SiteData) -> None:
    """Keys are merged and lists are replaced. An empty value restores the default."""
    for key, value in changes.items():
        if value is None:
            into.pop(key, None)
        elif isinstance(value, dict) and key not in ("gradients", "restrictions", "maintenance", "peaks"):
            into[key] = dict(into[key]) if isinstance(into.get(key), dict) else {}
            _merge(into[key], value)
        else:
            into[key] = value
