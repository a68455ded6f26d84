"""The `study capacity` command."""

from typing import Annotated, Literal

import typer

from stationmaster.cli.flags import DateOption, JsonOption, SiteArgument, TimetableOption
from stationmaster.cli.study import flags
from stationmaster.model.times import MINUTE


def capacity(
    site: SiteArgument,
    date: DateOption = None,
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
    seed: flags.FirstSeedOption = 1,
    seeds: Annotated[int, typer.Option(min=0, max=1000, metavar="N", help="For mixed capacity; 0 leaves it out.")] = 4,
    origin: flags.OriginOption = None,
    goal: flags.GoalOption = None,
    one_way: flags.OneWayOption = False,
    train_class: flags.ClassOption = "freight",
    length: flags.LengthOption = 0,
    overlay: flags.OverlayOption = None,
    timetable: TimetableOption = None,
    as_json: JsonOption = False,
    csv: flags.CsvOption = None,
    html: flags.HtmlOption = None,
) -> None:
    """Fit freights around the timetable: how many go in a day, and how long do they take?"""
    from stationmaster.cli.study import cores, inputs, values
    from stationmaster.studies.capacity import freight_capacity
    from stationmaster.studies.fitting.firing import Firing
    from stationmaster.studies.fitting.service import TrainSpec

    question = freight_capacity.CapacityQuestion(
        TrainSpec(origin, goal, one_way, train_class, length),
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
    subject = inputs.StudiedSite(site, date, timetable, overlay)
    subject.report(
        lambda: freight_capacity.capacity(subject.timetable, subject.date, question, cores.on_all_cores),
        as_json,
        csv,
        html,
    )
