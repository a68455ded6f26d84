"""The commands that bring a railway's own data in: `init`, `import` and `feed`."""

from pathlib import Path
from typing import Annotated

import typer

from stationmaster.cli.flags import Date, Force, SiteFile

importers = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Make a site and its timetable from a feed.")
feeds = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Try a real-time feed.")


def init(
    timetable: Annotated[Path, typer.Argument(metavar="TIMETABLE", help="CSV or Excel, with a row for each train.")],
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: site.yaml beside it.")] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Like Asia/Kolkata. Default: this machine's.")
    ] = None,
    station: Annotated[str | None, typer.Option(metavar="CODE", help="The home station.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Of a workbook that has several.")] = None,
    force: Force = False,
) -> None:
    """Write a commented site file for a spreadsheet of trains."""
    from stationmaster.cli import importing

    importing.init(timetable, output, timezone, station, sheet, force)


@importers.command()
def gtfs(
    feed: Annotated[Path, typer.Argument(metavar="FEED", help="A GTFS zip or folder.")],
    station: Annotated[str, typer.Option("--station", "--from", metavar="STOP_ID", help="Or its code or name.")],
    output: Annotated[Path, typer.Option(metavar="DIR", help="For site.yaml and timetable.csv.")],
    goal: Annotated[str | None, typer.Option("--to", metavar="STOP_ID", help="Import the line as far as this.")] = None,
    date: Date = None,
    days: Annotated[int, typer.Option(min=1, max=400, metavar="N", help="For which the timetable is to hold.")] = 7,
    keep_site: Annotated[bool, typer.Option("--keep-site", help="Renew the timetable only.")] = False,
    force: Force = False,
) -> None:
    """Import a station, or the line between two, from GTFS."""
    from stationmaster.cli import importing

    importing.import_gtfs(feed, [station, *filter(None, [goal])], date, days, output, keep_site, force)


@feeds.command()
def convert(
    site: SiteFile,
    captures: Annotated[list[Path], typer.Argument(metavar="CAPTURE...", help="Saved messages, the oldest first.")],
    feed: Annotated[
        str | None, typer.Option("--feed", "--format", metavar="NAME", help="Needed unless the site has just one.")
    ] = None,
    at: Annotated[str | None, typer.Option(metavar="ISO", help="When they came, if they do not say.")] = None,
) -> None:
    """Print the events that captured messages give, one a line, as `plan --events` reads them."""
    from stationmaster.cli import converting

    converting.convert(site, captures, feed, at)
