"""`study`: its commands and their flags. Each loads its study only when it is run."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from stationmaster.cli.flags import AsJson, Date, SiteFile, TimetableFile
from stationmaster.model.errors import BadInput, quoted
from stationmaster.model.times import HOUR, MINUTE, parse_date

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Answer a capacity planner's questions.")

Overlay = Annotated[Path | None, typer.Option(metavar="FILE", help="Study the site with this change made.")]
Origin = Annotated[str | None, typer.Option("--from", metavar="STATION", help="Default: one end of the line.")]
Goal = Annotated[str | None, typer.Option("--to", metavar="STATION", help="Default: the other end.")]
OneWay = Annotated[bool, typer.Option("--one-way", help="Add no trains in the other direction.")]
TrainClass = Annotated[str, typer.Option("--class", metavar="NAME", help="Of the added trains.")]
Length = Annotated[int, typer.Option(min=0, max=100_000, metavar="METRES", help="Of the added trains.")]
Speed = Annotated[str | None, typer.Option(metavar="KMH", help="Of the added trains. Default: their class's.")]
WorkingTime = Annotated[str | None, typer.Option(metavar="MINUTES", help="Of every block. Default: the site's.")]
Freights = Annotated[
    int | None, typer.Option(min=1, max=1000, metavar="N", help="Each way, at random. Default: 60% of those that fit.")
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The first seed.")]
Seeds = Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="How many random days.")]
Csv = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the first table here, and the others beside it.")]
Html = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a report with charts.")]


@app.command()
def capacity(
    site: SiteFile,
    date: Date = None,
    speed: Annotated[
        list[str] | None, typer.Option(metavar="KMH,...", help="Of freights. Several make a sweep.")
    ] = None,
    working_time: Annotated[list[str] | None, typer.Option(metavar="MINUTES,...", help="Of every block.")] = None,
    passenger_speed: Annotated[
        list[str] | None, typer.Option(metavar="KMH,...", help="Retime the timetable's trains to run at this speed.")
    ] = None,
    firing: Annotated[
        Literal["at-once", "around-passengers"], typer.Option(help="All at midnight, or by the timetable's trains.")
    ] = "at-once",
    sets: Annotated[int, typer.Option(min=1, max=10_000, metavar="K", help="From each origin in turn.")] = 1,
    freights: Annotated[int | None, typer.Option(min=1, max=10_000, metavar="N", help="At most, each way.")] = None,
    times_desirable: Annotated[str, typer.Option(metavar="K", help="The limit, in desirable times.")] = "2",
    desirable: Annotated[str | None, typer.Option(metavar="TIME", help="Default: the free running time.")] = None,
    efficiency: Annotated[str, typer.Option(metavar="SHARE", help="In Scott's formula and raw capacity.")] = "0.7",
    optimise: Annotated[bool, typer.Option("--optimise", help="Also plan the freights together.")] = False,
    steps: Annotated[int | None, typer.Option(min=1, max=10**9, metavar="N", help="Of --optimise.")] = None,
    seed: Seed = 1,
    seeds: Annotated[int, typer.Option(min=0, max=1000, metavar="N", help="For mixed capacity; 0 leaves it out.")] = 4,
    origin: Origin = None,
    goal: Goal = None,
    one_way: OneWay = False,
    train_class: TrainClass = "freight",
    length: Length = 0,
    overlay: Overlay = None,
    timetable: TimetableFile = None,
    as_json: AsJson = False,
    csv: Csv = None,
    html: Html = None,
) -> None:
    """Fit freights around the timetable: how many go in a day, and how long do they take?"""
    from stationmaster.cli import study_values as values
    from stationmaster.cli.studying import Output, Subject, Wish, on_all_cores
    from stationmaster.studies.capacity import freight_capacity
    from stationmaster.studies.fitting.firing import Firing

    question = freight_capacity.CapacityQuestion(
        Wish(origin, goal, one_way, train_class, length),
        values.cases(speed, working_time, passenger_speed),
        Firing(firing, sets, freights),
        values.number("--times-desirable", times_desirable, 1, 100),
        None if desirable is None else values.duration("--desirable", desirable, MINUTE),
        values.number("--efficiency", efficiency, 0.01, 1),
        range(seed, seed + seeds),
        seed,
        optimise,
        steps,
    )
    subject = Subject(site, date, timetable, overlay)
    subject.deliver(
        lambda: freight_capacity.capacity(subject.timetable, subject.date, question, on_all_cores),
        Output(as_json, csv, html),
    )


@app.command()
def paths(
    site: SiteFile,
    date: Date = None,
    every: Annotated[str, typer.Option(metavar="TIME", help="Between the starts that are tried.")] = "10 min",
    between: Annotated[str | None, typer.Option(metavar="HH:MM-HH:MM", help="Try only these starts.")] = None,
    best: Annotated[int, typer.Option(min=1, max=100, metavar="N", help="How many best starts each way.")] = 5,
    start: Annotated[
        list[str] | None, typer.Option(metavar="HH:MM,...", help="Fit trains that are ready at --from at these times.")
    ] = None,
    stops: Annotated[list[str] | None, typer.Option(metavar="STATION,...", help="Halts or changes of crew.")] = None,
    dwell: Annotated[str, typer.Option(metavar="TIME", help="At each of --stops.")] = "2 min",
    proposed: Annotated[Path | None, typer.Option(metavar="FILE", help="A timetable of paths to validate.")] = None,
    origin: Origin = None,
    goal: Goal = None,
    one_way: OneWay = False,
    train_class: TrainClass = "freight",
    length: Length = 0,
    speed: Speed = None,
    working_time: WorkingTime = None,
    overlay: Overlay = None,
    timetable: TimetableFile = None,
    as_json: AsJson = False,
    csv: Csv = None,
    html: Html = None,
) -> None:
    """Find when to start one more train, or validate proposed paths."""
    from stationmaster.cli import study_values as values
    from stationmaster.cli.studying import Output, Subject, Wish, on_all_cores
    from stationmaster.formats.site.timetable_file import read_timetable
    from stationmaster.studies.capacity import paths

    if proposed and (start or stops or between):
        raise BadInput("--proposed gives the trains' own times and stops. Leave out --start, --stops and --between.")
    wish = Wish(origin, goal, one_way, train_class, length, values.several(stops), values.duration("--dwell", dwell))
    subject = Subject(site, date, timetable, overlay, proposed)
    studied = values.one_case(speed, working_time).applied(subject.timetable, train_class)
    question = paths.PathsQuestion(
        wish,
        values.duration("--every", every, MINUTE),
        None if between is None else values.span_of_day("--between", between),
        best,
        [values.time_of_day("--start", text) for text in values.several(start)],
        read_timetable(proposed, studied.site) if proposed else None,
    )
    subject.deliver(lambda: paths.paths(studied, subject.date, question, on_all_cores), Output(as_json, csv, html))


@app.command()
def occupancy(
    site: SiteFile,
    date: Date = None,
    bin_size: Annotated[str, typer.Option("--bin", metavar="TIME", help="Of the heat map.")] = "30 min",
    longer_than: Annotated[str, typer.Option(metavar="TIME", help="The shortest free window to list.")] = "1 h",
    maintenance: Annotated[str, typer.Option(metavar="TIME", help="How long the works would last.")] = "2 h",
    origin: Origin = None,
    goal: Goal = None,
    overlay: Overlay = None,
    timetable: TimetableFile = None,
    as_json: AsJson = False,
    csv: Csv = None,
    html: Html = None,
) -> None:
    """Show how full each block and track is, the free windows, and the least harmful time for works."""
    from stationmaster.cli.study_values import duration
    from stationmaster.cli.studying import Output, Subject, Wish
    from stationmaster.studies.capacity import occupancy

    lengths = {"--bin": bin_size, "--longer-than": longer_than, "--maintenance": maintenance}
    question = occupancy.OccupancyQuestion(
        Wish(origin, goal), *(duration(flag, text, MINUTE) for flag, text in lengths.items())
    )
    subject = Subject(site, date, timetable, overlay)
    subject.deliver(lambda: occupancy.occupancy(subject.timetable, subject.date, question), Output(as_json, csv, html))


@app.command()
def congestion(
    site: SiteFile,
    date: Date = None,
    freights: Freights = None,
    seed: Seed = 1,
    seeds: Seeds = 4,
    origin: Origin = None,
    goal: Goal = None,
    one_way: OneWay = False,
    train_class: TrainClass = "freight",
    length: Length = 0,
    speed: Speed = None,
    working_time: WorkingTime = None,
    overlay: Overlay = None,
    timetable: TimetableFile = None,
    as_json: AsJson = False,
    csv: Csv = None,
    html: Html = None,
) -> None:
    """Show waiting against traffic, the bottlenecks, loop use, and the timetable's allowances and overtakes."""
    from stationmaster.cli.study_values import one_case
    from stationmaster.cli.studying import Output, Subject, Wish, on_all_cores
    from stationmaster.studies.capacity import congestion

    question = congestion.CongestionQuestion(
        Wish(origin, goal, one_way, train_class, length), freights, range(seed, seed + seeds)
    )
    subject = Subject(site, date, timetable, overlay)
    studied = one_case(speed, working_time).applied(subject.timetable, train_class)
    subject.deliver(
        lambda: congestion.congestion(studied, subject.date, question, on_all_cores), Output(as_json, csv, html)
    )


@app.command()
def what_if(
    site: SiteFile,
    change: Annotated[Path | None, typer.Argument(metavar="[OVERLAY]", help="The change to the site.")] = None,
    date: Date = None,
    freights: Freights = None,
    station: Annotated[
        str | None,
        typer.Option(metavar="CODE", help="Try its tracks against delays. Default: the home one, if booked."),
    ] = None,
    median_delay: Annotated[str, typer.Option(metavar="TIME", help="Of trains that come to the site.")] = "15 min",
    seed: Seed = 1,
    seeds: Seeds = 4,
    origin: Origin = None,
    goal: Goal = None,
    one_way: OneWay = False,
    train_class: TrainClass = "freight",
    length: Length = 0,
    speed: Speed = None,
    working_time: WorkingTime = None,
    overlay: Annotated[Path | None, typer.Option(metavar="FILE", help="The same as OVERLAY.")] = None,
    timetable: TimetableFile = None,
    as_json: AsJson = False,
    csv: Csv = None,
    html: Html = None,
) -> None:
    """Compare the railway before and after a change, or try a station's booked tracks against delays."""
    from stationmaster.cli.study_values import duration, one_case
    from stationmaster.cli.studying import Output, Subject, Wish, on_all_cores
    from stationmaster.formats.site.loading import load
    from stationmaster.studies.capacity import what_if

    if change and overlay:
        raise BadInput("Give one overlay. It may hold several changes.")
    change, conditions = change or overlay, one_case(speed, working_time)
    subject = Subject(site, date, timetable, None, change)
    before = conditions.applied(subject.timetable, train_class)
    after = conditions.applied(load(site, timetable, overlay=change), train_class) if change else None
    wish, delay = (
        Wish(origin, goal, one_way, train_class, length),
        duration("--median-delay", median_delay, MINUTE, 6 * HOUR),
    )
    question = what_if.WhatIfQuestion(wish, freights, station, delay, range(seed, seed + seeds))
    subject.deliver(
        lambda: what_if.what_if(before, after, subject.date, question, on_all_cores), Output(as_json, csv, html)
    )


@app.command()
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
    as_json: AsJson = False,
    csv: Csv = None,
    html: Html = None,
) -> None:
    """Find the best freight routes across a network."""
    from stationmaster.cli import study_values as values
    from stationmaster.cli.study_output import Output
    from stationmaster.cli.terminal import parsed
    from stationmaster.formats.network_file import read_network
    from stationmaster.studies.network import routes

    closures = [values.several([text]) for text in closed or ()]
    for ends in (ends for ends in closures if len(ends) not in (1, 2)):
        raise BadInput(
            f"--closed: {quoted(','.join(ends))} is not one station or two. Repeat the flag for each closure."
        )
    day = datetime.now().astimezone().date() if date is None else parsed("--date", date, parse_date)
    timing = values.time_of_day("--start", start), values.speed("--speed", speed)
    question = routes.RoutesQuestion(origin, goal, count, by, *timing, closures, distinct / 100)
    files = network, trains, stations
    Output(as_json, csv, html).deliver(lambda: routes.routes(read_network(*files), day, question), files)
