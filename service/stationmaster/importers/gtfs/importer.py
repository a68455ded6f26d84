"""Imports a station, or the line between two stations, for the `import gtfs` command."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from itertools import pairwise
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from stationmaster.formats.gtfs.schedule import NOT_ON_RAILS, GtfsSchedule, GtfsTrip
from stationmaster.formats.site.timetable_rows import COLUMNS
from stationmaster.formats.tables.csv_output import as_csv
from stationmaster.importers.gtfs.line import BlockLengths, line_between
from stationmaster.importers.gtfs.rows import CsvRow, RowBuilder
from stationmaster.importers.sketch import SiteDraft, SiteSketch, StationSketch, as_yaml, draft_site
from stationmaster.model.errors import BadInput, near_miss, quoted
from stationmaster.model.times import HOUR

TIMETABLE = "timetable.csv"
_DEFAULT_SPEED, _HIGHEST_SPEED = 100, 400
_MOST_NAMED = 8


class GtfsImport(NamedTuple):
    """The result of an import: the site file, the timetable as CSV, and how many trains and which dates it has."""

    draft: SiteDraft
    timetable: bytes
    trains: int
    dates: Sequence[date]


def imported(path: Path, relative: str, ends: Sequence[str], first: date | None, days: int) -> GtfsImport:
    """Make a site and a timetable from a feed. `relative` is the feed's path from the site file's folder."""
    schedule, notes = GtfsSchedule(path), []
    first, (begins, lasts) = first or datetime.now(schedule.zone).date(), schedule.span
    if not begins <= first <= lasts:
        raise BadInput(f"--date: {first} is outside the feed, which runs from {begins} to {lasts}.")
    dates = [first + timedelta(offset) for offset in range(days)]
    if dates[-1] > lasts:
        notes.append(f"The feed ends on {lasts}, so no train sets out after that.")
    stations = [_station(schedule, name) for name in ends]
    if len(set(stations)) < len(stations):
        raise BadInput("--station and --to must be different stations.")
    trips, blocks = _trips(schedule, stations[:1], [] if stations[1:] else notes), BlockLengths()
    if stations[1:]:
        blocks = line_between(schedule, trips, *stations)
        stations = [stations[0], *(code for _, code in blocks)]
        trips = _trips(schedule, stations, notes)
        notes.append("GTFS has only stops, so a train is on the line only between its first stop there and its last.")
    if not (rows := RowBuilder(schedule, stations, dates).build(trips)):
        raise BadInput(f"No train calls at {stations[0]} from {dates[0]} to {dates[-1]}. Check --station and --date.")
    columns = [column for column in COLUMNS if any(row.get(column, "") not in ("", "0") for row in rows)]
    timetable = as_csv([columns, *([row[column] for column in columns] for row in rows)])
    places = {code: _station_sketch(schedule, code, rows) for code in stations}
    name = " to ".join(places[code].name or code for code in dict.fromkeys((stations[0], stations[-1])))
    classes = dict.fromkeys(row["class"] for row in rows)
    speeds = {kind: _speed(schedule, blocks, [trip for trip in trips if trip.kind == kind]) for kind in classes}
    footer = f"# feeds:  # for real time\n#   - {{format: gtfs-rt, schedule: {as_yaml(relative)}, url: 'https://...'}}"
    sketch = SiteSketch(path.name, name[:200], schedule.zone.key, TIMETABLE, places, speeds, blocks, footer=footer)
    with TemporaryDirectory() as folder:
        (file := Path(folder) / TIMETABLE).write_bytes(timetable)
        site, more = draft_site(sketch, file, first)
    return GtfsImport(SiteDraft(site, notes + more), timetable, len({row["train"] for row in rows}), dates)


def _station(schedule: GtfsSchedule, name: str) -> str:
    """Find a station by its id, code or name, or by those of one of its platforms."""
    if name in schedule.stops:
        return schedule.station_of(name)
    stops = schedule.stops.values()
    known = [(word, schedule.station_of(stop.id)) for stop in stops for word in (stop.id, stop.code, stop.name) if word]
    found = list(dict.fromkeys(code for word, code in known if word.casefold() == name.casefold()))
    if len(found) == 1:
        return found[0]
    like = found or list(dict.fromkeys(code for word, code in known if name.casefold() in word.casefold()))
    if not like and (meant := near_miss(name, dict(known), 0.6)):
        like = [dict(known)[meant]]
    choices = " or ".join(f"{quoted(code)} ({schedule.stops[code].name})" for code in like[:_MOST_NAMED])
    opening = f"The feed has {len(found)} stations called" if found else "The feed has no station"
    remedy = f"Did you mean {choices}?" if like else "Give a stop_id from stops.txt."
    raise BadInput(f"{opening} {quoted(name)}. {remedy}")


def _trips(schedule: GtfsSchedule, stations: Sequence[str], notes: list[str]) -> list[GtfsTrip]:
    trips = list(schedule.trips_at({stop for stop in schedule.stops if schedule.station_of(stop) in stations}).values())
    on_rails = [trip for trip in trips if trip.kind != NOT_ON_RAILS]
    if others := len(trips) - len(on_rails):
        left_out = f"{others} trips by road or water are left out."
        notes.append(left_out if on_rails else "No trip here is by rail, so all are taken.")
    return on_rails or trips


def _station_sketch(schedule: GtfsSchedule, code: str, rows: Sequence[CsvRow]) -> StationSketch:
    booked = {row["platform"] for row in rows if row["station"] == code} - {""}
    stops = (stop for stop in reversed(schedule.stops.values()) if schedule.station_of(stop.id) == code)
    tracks: dict[str, str | None] = {stop.platform: stop.id for stop in stops if stop.platform in booked}
    return StationSketch(schedule.stops[code].name if code in schedule.stops else "", tracks)


def _speed(schedule: GtfsSchedule, blocks: BlockLengths, trips: Sequence[GtfsTrip]) -> int:
    """Return a speed at which the fastest trip keeps its times where it passes stations without calling."""
    marks, fastest = dict[str, float](), 0.0
    for (near, far), km in blocks.items():
        marks[far] = marks.setdefault(near, 0) + km
    for a, b in (pair for trip in trips for pair in pairwise(trip.times)):
        near, far = schedule.station_of(a.stop), schedule.station_of(b.stop)
        are_neighbours = (near, far) in blocks or (far, near) in blocks
        if near in marks and far in marks and not are_neighbours and b.arrival > a.departure:
            fastest = max(fastest, abs(marks[far] - marks[near]) * HOUR / (b.arrival - a.departure))
    return min(_HIGHEST_SPEED, max(_DEFAULT_SPEED, 10 * ceil(fastest / 10 + 0.5)))
