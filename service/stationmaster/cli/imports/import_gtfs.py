"""The `import gtfs` command."""

from pathlib import Path
from typing import Annotated

import typer

from stationmaster.cli import flags
from stationmaster.cli.imports import drafts
from stationmaster.cli.terminal import counted, printable
from stationmaster.model.times import parse_date


def gtfs(
    feed: Annotated[Path, typer.Argument(metavar="FEED", help="A GTFS zip or folder.")],
    station: Annotated[str, typer.Option("--station", "--from", metavar="STOP_ID", help="Or its code or name.")],
    output: Annotated[Path, typer.Option(metavar="DIR", help="For site.yaml and timetable.csv.")],
    goal: Annotated[str | None, typer.Option("--to", metavar="STOP_ID", help="Import the line as far as this.")] = None,
    date: flags.DateOption = None,
    days: Annotated[int, typer.Option(min=1, max=400, metavar="N", help="For which the timetable is to hold.")] = 7,
    keep_site: Annotated[bool, typer.Option("--keep-site", help="Renew the timetable only.")] = False,
    force: flags.ForceOption = False,
) -> None:
    """Import a station, or the line between two, from GTFS."""
    from stationmaster.importers.gtfs import importer

    first = None if date is None else flags.parsed("--date", date, parse_date)
    found = importer.imported(feed, drafts.relative(feed, output), [station, *filter(None, [goal])], first, days)
    site_file, timetable_file = output / "site.yaml", output / importer.TIMETABLE
    files = {timetable_file: found.timetable} | ({} if keep_site else {site_file: found.draft.site.encode()})
    drafts.write(files, force or keep_site, "--keep-site to renew only the timetable, or --force")
    print(printable(f"{counted(found.trains, 'train')}, written to {' and '.join(map(str, files))}."))
    lasts = f"The timetable holds from {found.dates[0]} to {found.dates[-1]}. For longer, give --days."
    drafts.print_next_steps([*found.draft.notes * (not keep_site), lasts], site_file, found.dates[0])
