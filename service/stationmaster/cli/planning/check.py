"""The `check` command."""

from collections import defaultdict
from datetime import timedelta, tzinfo
from typing import TYPE_CHECKING, Annotated

import typer

from stationmaster.cli import flags
from stationmaster.cli.terminal import counted, print_json, print_table, printable
from stationmaster.model.times import iso, local

if TYPE_CHECKING:
    from stationmaster.checking.occupations import Occupation


def check(
    site: flags.SiteArgument,
    date: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The first day. Default: today.")] = None,
    days: flags.DaysOption = 7,
    timetable: flags.TimetableOption = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with status 1 if anything is listed.")] = False,
    as_json: flags.JsonOption = False,
) -> None:
    """Validate a site and its timetable, and list the clashes in the timetable as booked."""
    from stationmaster.feeds.translators import translator
    from stationmaster.formats.site.loading import load
    from stationmaster.live.booked import booked_workings
    from stationmaster.planning.timetable_checks import booked_into_maintenance, clashes, misfits, odd_turnarounds

    loaded = load(site, timetable)
    railway, zone, first = loaded.site, loaded.site.zone, flags.first_date(date, loaded.site.zone)
    # A day more at each end, for the trains that run over midnight and the turnarounds that span it.
    workings = booked_workings(loaded, first - timedelta(1), days + 2)
    pairs = [(a, b) for a, b in clashes(workings) if 0 <= (local(b.start, zone).date() - first).days < days]
    unfit = [*misfits(workings), *odd_turnarounds(loaded, workings), *booked_into_maintenance(workings)]
    if as_json:
        listed = [{**a.resource._asdict(), "trains": [_listed(a, zone), _listed(b, zone)]} for a, b in pairs]
        print_json({"site": railway.id, "clashes": listed, "misfits": [misfit._asdict() for misfit in unfit]})
    else:
        for feed in railway.feeds:
            translator(feed, loaded, site)  # raises if the feed's settings are bad
        tracks = sum(len(station.tracks) for station in railway.stations.values())
        size = map(counted, (len(railway.stations), tracks, len(loaded.numbers)), ("station", "track", "train"))
        print(printable(f"{railway.name or railway.id}: the files are valid. {', '.join(size)}."))
        for misfit in unfit:
            print(printable(f"Train {misfit.train}{' cannot be placed' * misfit.unplaced}. {misfit.text}"))
        if first > loaded.last_date:
            print(f"The timetable ends on {loaded.last_date}.")
        if not (railway.timetable or timetable or railway.feeds):
            print("It has no 'timetable' and no 'feeds', so its only trains will be those that events add.")
        if not tracks:
            print("No station has tracks, so there is nothing to allocate. List them under 'tracks'.")
        _print_clashes(pairs, railway.home, zone, f"{counted(days, 'day')} from {first}")
    if strict and (pairs or unfit):
        raise typer.Exit(1)


def _print_clashes(pairs: list[tuple["Occupation", "Occupation"]], home: str, zone: tzinfo, period: str) -> None:
    days_of: dict[tuple[str, ...], dict[str, None]] = defaultdict(dict)
    for a, b in pairs:
        days_of[a.resource.spoken(home), _span(a, zone), _span(b, zone)][f"{local(b.start, zone):%a}"] = None
    found = counted(len(days_of), "clash", "clashes") if pairs else "No clashes"
    print(f"{found} in the timetable as booked, over {period}.")
    if pairs:
        print()
        rows = [[*clash, "daily" if len(on) == 7 else " ".join(on)] for clash, on in days_of.items()]
        print_table(["Where", "First", "Second", "Days"], rows)


def _listed(use: "Occupation", zone: tzinfo) -> dict[str, str]:
    return {**use.key._asdict(), "from": iso(use.start, zone), "until": iso(use.end, zone)}


def _span(use: "Occupation", zone: tzinfo) -> str:
    start, end = (f"{local(time, zone):%H:%M:%S}".removesuffix(":00") for time in (use.start, use.end))
    return f"{use.key.train} {start}-{end}"
