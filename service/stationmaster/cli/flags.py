"""The arguments and flags that commands in several files share."""

from pathlib import Path
from typing import Annotated

import typer

DATA = Path("stationmaster-data")
HTTP = "127.0.0.1:8080"

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="A site file.")]
TimetableFile = Annotated[Path | None, typer.Option(metavar="FILE", help="A timetable to use instead of the site's.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
Date = Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="Default: today at the site.")]
Redis = Annotated[
    str | None,
    typer.Option(metavar="redis://HOST:PORT", envvar="STATIONMASTER_REDIS", help="Default: an embedded one."),
]
Data = Annotated[Path, typer.Option(metavar="DIR", envvar="STATIONMASTER_DATA", help="Of the embedded store.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what is there.")]
Http = Annotated[str, typer.Option(metavar="HOST:PORT", envvar="STATIONMASTER_HTTP", help="Where HTTP is served.")]
