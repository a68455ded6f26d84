"""`check` and `schema`."""

from collections import defaultdict
from datetime import timedelta
from pathlib import Path

from stationmaster.checking.occupations import Occupation
from stationmaster.cli.terminal import counted, first_date, print_json, print_table, printable
from stationmaster.feeds.translators import translator
from stationmaster.formats.schemas import SCHEMAS, schema
from stationmaster.formats.site.loading import load
from stationmaster.live.booked import booked_workings
from stationmaster.model.errors import BadInput, quoted, suggest
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import iso, local
from stationmaster.planning.timetable_checks import booked_into_maintenance, clashes, misfits, odd_turnarounds


def check(site_file: Path, date: str | None, days: int, timetable_file: Path | None, as_json: bool) -> bool:
    """Says whether anything was found."""
    timetable = load(site_file, timetable_file)
    site, first = timetable.site, first_date(date, timetable.site)
    # A day more at each end, for the trains that run over midnight and the turnarounds that span it.
    workings = booked_workings(timetable, first - timedelta(1), days + 2)
    pairs = [(a, b) for a, b in clashes(workings) if 0 <= (local(b.start, site.zone).date() - first).days < days]
    unfit = [*misfits(workings), *odd_turnarounds(timetable, workings), *booked_into_maintenance(workings)]
    if as_json:
        listed = [{**a.resource._asdict(), "trains": [_listed(site, a), _listed(site, b)]} for a, b in pairs]
        print_json({"site": site.id, "clashes": listed, "misfits": [misfit._asdict() for misfit in unfit]})
        return bool(pairs or unfit)
    for feed in site.feeds:
        translator(feed, timetable, site_file)
    tracks = sum(len(station.tracks) for station in site.stations.values())
    size = counted(len(site.stations), "station"), counted(tracks, "track"), counted(len(timetable.numbers), "train")
    print(printable(f"{site.name or site.id}: the files are valid. {', '.join(size)}."))
    for misfit in unfit:
        print(printable(f"Train {misfit.train}{' cannot be placed' * misfit.unplaced}. {misfit.text}"))
    if first > timetable.last_date:
        print(f"The timetable ends on {timetable.last_date}.")
    if not (site.timetable or timetable_file or site.feeds):
        print("It has no 'timetable' and no 'feeds', so its only trains will be those that events add.")
    if not tracks:
        print("No station has tracks, so there is nothing to allocate. List them under 'tracks'.")
    days_of: dict[tuple[str, ...], dict[str, None]] = defaultdict(dict)
    for a, b in pairs:
        days_of[a.resource.spoken(site.home), _span(site, a), _span(site, b)][f"{local(b.start, site.zone):%a}"] = None
    found = counted(len(days_of), "clash", "clashes") if pairs else "No clashes"
    print(f"{found} in the timetable as booked, over {counted(days, 'day')} from {first}.")
    if pairs:
        print()
        rows = [[*clash, "daily" if len(on) == 7 else " ".join(on)] for clash, on in days_of.items()]
        print_table(["Where", "First", "Second", "Days"], rows)
    return bool(pairs or unfit)


def print_schema(name: str) -> None:
    if name not in SCHEMAS:
        raise BadInput(f"There is no schema {quoted(name)}. {suggest(name, SCHEMAS)}")
    print_json(schema(name), indent=2)


def _listed(site: Site, use: Occupation) -> dict[str, str]:
    return {**use.key._asdict(), "from": iso(use.start, site.zone), "until": iso(use.end, site.zone)}


def _span(site: Site, use: Occupation) -> str:
    start, end = (f"{local(time, site.zone):%H:%M:%S}".removesuffix(":00") for time in (use.start, use.end))
    return f"{use.key.train} {start}-{end}"
