"""The arguments and flags that the studies share with the other commands."""

from pathlib import Path
from typing import Annotated

import typer

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="A site file.")]
TimetableFile = Annotated[Path | None, typer.Option(metavar="FILE", help="A timetable to use instead of the site's.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
Date = Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="Default: today at the site.")]
