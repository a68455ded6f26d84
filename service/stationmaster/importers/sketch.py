"""Writes a first site file for a timetable, with enough tracks and with every guess marked."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import accumulate, count, islice
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from stationmaster.formats.site.site_file import read_site
from stationmaster.formats.site.timetable_file import read_timetable
from stationmaster.live.booked import booked_workings
from stationmaster.model.times import MINUTE, Instant
from stationmaster.model.timetable.weekly import Timetable

_KM_PER_SIGNAL = 1.5
_DAYS_TRIED = 14
_MOST_LISTED = 6


class TrackMargins(NamedTuple):
    """The seconds for which a track is held before a train starts, after it ends, and between two trains."""

    place_before: int
    stay_after: int
    clearance: int


_MARGIN_MINUTES = (30, 20, 2), (10, 10, 1), (5, 5, 1), (2, 2, 0)
_MARGINS = [TrackMargins(*(each * MINUTE for each in minutes)) for minutes in _MARGIN_MINUTES]


@dataclass
class StationSketch:
    """What is known or guessed about one station."""

    name: str = ""
    tracks: dict[str, str | None] = field(default_factory=dict)  # the named tracks, each with its stop id
    is_edge: bool = False
    proposed: list[str] = field(default_factory=list)
    margins: TrackMargins = _MARGINS[0]
    turnaround: int = 20 * MINUTE


@dataclass
class SiteSketch:
    """What an importer knows about a site, before tracks and margins are chosen."""

    origin: str  # the name of the imported file
    name: str
    timezone: str
    timetable: str
    stations: dict[str, StationSketch]
    classes: dict[str, int]  # each with its speed
    blocks: dict[tuple[str, str], float]  # each with its kilometres
    timetable_format: dict[str, object] = field(default_factory=dict)
    footer: str = ""


class SiteDraft(NamedTuple):
    """The text of a site file, with notes for the user."""

    site: str
    notes: list[str]


def draft_site(sketch: SiteSketch, timetable_file: Path, first: date) -> SiteDraft:
    """Choose tracks and margins, and write the site file. The sketch is first loaded with its timetable, as a check."""
    with TemporaryDirectory() as folder:
        (file := Path(folder) / "site.yaml").write_text("\n".join(_site_yaml(sketch)), encoding="utf-8")
        timetable = read_timetable(timetable_file, read_site(file))
    stays = {margins: _stays(timetable, first, margins) for margins in _MARGINS}
    places = {code: place for code, place in sketch.stations.items() if not place.is_edge}
    for code, place in places.items():
        # The longest margins that add no clash to the booked tracks. With none booked, moderate ones.
        place.margins = min(_MARGINS, key=lambda each: _clashes(stays[each][code])) if place.tracks else _MARGINS[1]
        here = stays[place.margins][code]
        place.turnaround = min([place.turnaround, *(stay.end - stay.start for stay in here if stay.is_turnaround)])
        is_all_booked = place.tracks and all(stay.booked for stay in here)
        needed = 0 if is_all_booked else max(1, _most_at_once(here)) + (len(places) > 1)  # one more to pass on
        unused = (str(number) for number in count(1) if str(number) not in place.tracks)
        place.proposed = list(islice(unused, max(0, needed - len(place.tracks))))
    notes = []
    if proposed := [f"{len(place.proposed)} at {code}" for code, place in places.items() if place.proposed]:
        has_platforms = any(each.tracks for each in places.values())
        why = "Some trains have no platform" if has_platforms else "No platforms are named"
        where = ", ".join(proposed[:_MOST_LISTED]) + ", ..." * (len(proposed) > _MOST_LISTED)
        notes.append(f"{why}, so enough tracks for the timetable are proposed: {where}. Put in the real ones.")
    if sketch.blocks:
        notes.append(
            "The blocks' lengths are estimates, and their lines and signals are guesses. Put in the real ones."
        )
    return SiteDraft("\n".join(_site_yaml(sketch)) + "\n", notes)


class _BookedStay(NamedTuple):
    """The time for which a train holds a track, if it runs as timetabled."""

    start: Instant
    end: Instant
    free_at: Instant
    booked: str | None
    is_turnaround: bool


def _stays(timetable: Timetable, first: date, margins: TrackMargins) -> dict[str, list[_BookedStay]]:
    stations = {code: each.changed(**margins._asdict()) for code, each in timetable.site.stations.items()}
    site = timetable.site.changed(stations=stations)
    found: dict[str, list[_BookedStay]] = defaultdict(list)
    for working in booked_workings(Timetable(site, timetable.trains), first, _DAYS_TRIED):
        for stay in working.stays:
            start = stay.arriving.call.booked.arrival or stay.free_arrival
            end = stay.leaving.call.booked.departure or stay.free_departure
            free_at = max(start + 1, end + margins.clearance)
            found[stay.station].append(
                _BookedStay(start, end, free_at, stay.arriving.call.booked.track, len(stay.parts) > 1)
            )
    return found


def _most_at_once(stays: Iterable[_BookedStay]) -> int:
    changes = sorted(change for stay in stays for change in ((stay.start, 1), (stay.free_at, -1)))
    return max(accumulate(change for _, change in changes), default=0)


def _clashes(stays: Sequence[_BookedStay]) -> int:
    free_at, found = dict[str, Instant](), 0
    for stay in sorted(stays, key=lambda stay: stay.start):
        if stay.booked:
            found += stay.start < free_at.get(stay.booked, 0)
            free_at[stay.booked] = max(stay.free_at, free_at.get(stay.booked, 0))
    return found


def as_yaml(text: str) -> str:
    if re.fullmatch(r"\w[\w./-]*( [\w./-]+)*", text) and text not in ("null", "all", "none"):
        return text
    in_quotes = json.dumps(text, ensure_ascii=False)
    return re.sub(r"[\x7f-\x9f\u2028\u2029\ufffe\uffff]", lambda match: f"\\u{ord(match[0]):04x}", in_quotes)


def _site_yaml(sketch: SiteSketch) -> Iterator[str]:
    yield f"# Drafted from {as_yaml(sketch.origin)}. It runs as it is; correct the guesses as you learn better."
    name = re.sub(r"[^\w-]+", "-", next(iter(sketch.stations)).lower()).strip("-")
    yield f"id: {as_yaml(name or 'station')}  # in topics and URLs"
    yield f"name: {as_yaml(sketch.name)}"
    yield f"timezone: {as_yaml(sketch.timezone)}"
    yield f"timetable: {as_yaml(sketch.timetable)}"
    if sketch.timetable_format:
        yield f"timetable_format: {json.dumps(sketch.timetable_format, ensure_ascii=False)}"
    yield "policy: priority  # or fcfs, or optimise"
    yield "tracking: clock  # or events, once a feed reports every arrival and departure"
    yield "costs: {change: 5}  # the minutes of waiting that it takes to move a train off its booked track"
    yield "\nclasses:  # Priority 1 goes first. Weight is what a minute of waiting costs."
    for name, speed in sketch.classes.items():
        yield f"  {as_yaml(name)}: {{priority: 5, weight: 1, speed: {speed}}}"
    yield "\nstations:  # The first is the home station."
    for code, place in sketch.stations.items():
        yield from _station_yaml(code, place, is_home=code == next(iter(sketch.stations)))
    if sketch.blocks:
        yield "\nblocks:  # Guessed to be double, with automatic signals. Absolute block is 'sections: 1'."
    for (a, b), km in sketch.blocks.items():
        signals = f"sections: {min(20, max(2, ceil(km / _KM_PER_SIGNAL)))}, working_time: 20 s"
        yield f"  - {{between: [{as_yaml(a)}, {as_yaml(b)}], km: {round(km, 2):g}, lines: 2, {signals}}}"
    if sketch.footer:
        yield f"\n{sketch.footer}"


def _station_yaml(code: str, place: StationSketch, is_home: bool) -> Iterator[str]:
    def explained(words: str) -> str:
        return f"  # {words}" * is_home

    yield f"  {as_yaml(code)}:" + "  # an edge of the site, where trains come and go" * place.is_edge
    if place.name:
        yield f"    name: {as_yaml(place.name[:200])}"
    if place.is_edge:
        return
    before, after, clearance, turnaround = (seconds // MINUTE for seconds in (*place.margins, place.turnaround))
    yield f"    place_before: {before} min" + explained("a guess: a starting train takes its track this long before")
    yield f"    stay_after: {after} min" + explained("a guess: an ending train keeps it this long")
    yield f"    turnaround: {turnaround} min" + explained("a guess: from a train to the one that it forms")
    yield f"    clearance: {clearance} min" + explained("a guess: between two trains on one track")
    yield "    tracks:" + explained("in order of preference. Each may have a length, classes and roles")
    for track in sorted(place.tracks, key=lambda track: re.sub(r"[0-9]+", lambda match: match[0].zfill(9), track)):
        stop = place.tracks[track]
        yield f"      - {{id: {as_yaml(track)}{f', stop_id: {as_yaml(stop)}' if stop else ''}}}"
    yield from (f"      - {{id: {track}}}  # proposed" for track in place.proposed)
