"""The `init` command."""

from datetime import datetime
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from stationmaster.cli import flags
from stationmaster.cli.imports import drafts
from stationmaster.cli.terminal import printable


def init(
    timetable: Annotated[Path, typer.Argument(metavar="TIMETABLE", help="CSV or Excel, with a row for each train.")],
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: site.yaml beside it.")] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Like Asia/Kolkata. Default: this machine's.")
    ] = None,
    station: Annotated[str | None, typer.Option(metavar="CODE", help="The home station.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Of a workbook that has several.")] = None,
    force: flags.ForceOption = False,
) -> None:
    """Write a commented site file for a spreadsheet of trains."""
    from tzlocal import get_localzone_name

    from stationmaster.importers import spreadsheet
    from stationmaster.model.fields import parse_id
    from stationmaster.model.infrastructure.site import known_zone

    output = output or timetable.with_name("site.yaml")
    output = output if output.suffix.lower() in (".yaml", ".yml") else output / "site.yaml"
    zone = flags.parsed("--timezone", timezone or get_localzone_name() or "UTC", known_zone)
    home, today = station and flags.parsed("--station", station, parse_id), datetime.now(ZoneInfo(zone)).date()
    site, notes = spreadsheet.draft(timetable, drafts.relative(timetable, output.parent), zone, home, sheet, today)
    drafts.write({output: site.encode()}, force, "--force")
    print(printable(f"Written: {output}. It reads the trains from {timetable}, so go on editing them there."))
    notes += [f"The time zone is this machine's, {zone}. For another, give --timezone."] * (not timezone)
    drafts.print_next_steps(notes, output, today)
