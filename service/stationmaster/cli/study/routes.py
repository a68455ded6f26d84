"""The `study routes` command."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from stationmaster.cli.flags import JsonOption, first_date
from stationmaster.cli.study import flags
from stationmaster.model.errors import BadInput, quoted


def routes(
    network: Annotated[Path, typer.Argument(metavar="NETWORK", help="Passing times, as .csv or .csv.gz.")],
    origin: Annotated[str, typer.Option("--from", metavar="STATION", help="Where the freight sets out.")],
    goal: Annotated[str, typer.Option("--to", metavar="STATION", help="Where it is wanted.")],
    count: Annotated[int, typer.Option("--best", "-k", min=1, max=50, metavar="N", help="How many routes.")] = 3,
    by: Annotated[Literal["time", "distance"], typer.Option(help="Time allows for congestion.")] = "time",
    date: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="Default: today.")] = None,
    start: Annotated[str, typer.Option(metavar="HH:MM", help="When it sets out.")] = "00:00",
    speed: Annotated[str, typer.Option(metavar="KMH", help="With the line to itself.")] = "50",
    closed: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="A closed link or stretch, or one station. May be repeated.")
    ] = None,
    distinct: Annotated[
        int, typer.Option(min=0, max=100, metavar="PERCENT", help="Of each route that must lie off the others.")
    ] = 0,
    trains: Annotated[Path | None, typer.Option(metavar="FILE", help="Running days. Default: all run daily.")] = None,
    stations: Annotated[Path | None, typer.Option(metavar="FILE", help="Names and positions, for a map.")] = None,
    as_json: JsonOption = False,
    csv: flags.CsvOption = None,
    html: flags.HtmlOption = None,
) -> None:
    """Find the best freight routes across a network."""
    from stationmaster.cli.study import output, values
    from stationmaster.formats.network_file import read_network
    from stationmaster.studies.network import routes

    closures = [values.several([text]) for text in closed or ()]
    for ends in (ends for ends in closures if len(ends) not in (1, 2)):
        given = quoted(",".join(ends))
        raise BadInput(f"--closed: {given} is not one station or two. Repeat the flag for each closure.")
    day = first_date(date, None)
    timing = values.time_of_day("--start", start), values.speed("--speed", speed)
    question = routes.RoutesQuestion(origin, goal, count, by, *timing, closures, distinct / 100)
    files = network, trains, stations
    output.run_and_report(lambda: routes.routes(read_network(*files), day, question), files, as_json, csv, html)
