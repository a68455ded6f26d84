"""The flags that several studies share."""

from pathlib import Path
from typing import Annotated

import typer

OverlayOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Study the site with this change made.")]
OriginOption = Annotated[str | None, typer.Option("--from", metavar="STATION", help="Default: one end of the line.")]
GoalOption = Annotated[str | None, typer.Option("--to", metavar="STATION", help="Default: the other end.")]
OneWayOption = Annotated[bool, typer.Option("--one-way", help="Add no trains in the other direction.")]
ClassOption = Annotated[str, typer.Option("--class", metavar="NAME", help="Of the added trains.")]
LengthOption = Annotated[int, typer.Option(min=0, max=100_000, metavar="METRES", help="Of the added trains.")]
SpeedOption = Annotated[str | None, typer.Option(metavar="KMH", help="Of the added trains. Default: their class's.")]
WorkingTimeOption = Annotated[str | None, typer.Option(metavar="MINUTES", help="Of every block. Default: the site's.")]
FreightsOption = Annotated[
    int | None, typer.Option(min=1, max=1000, metavar="N", help="Each way, at random. Default: 60% of those that fit.")
]
FirstSeedOption = Annotated[int, typer.Option(min=0, metavar="N", help="The first seed.")]
SeedsOption = Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="How many random days.")]
CsvOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the first table here, and the others beside it.")
]
HtmlOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a report with charts.")]
