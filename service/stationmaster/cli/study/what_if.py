"""The `study what-if` command."""

from pathlib import Path
from typing import Annotated

import typer

from stationmaster.cli.flags import DateOption, JsonOption, SiteArgument, TimetableOption
from stationmaster.cli.study import flags
from stationmaster.model.errors import BadInput
from stationmaster.model.times import HOUR, MINUTE


def what_if(
    site: SiteArgument,
    change: Annotated[Path | None, typer.Argument(metavar="[OVERLAY]", help="The change to the site.")] = None,
    date: DateOption = None,
    freights: flags.FreightsOption = None,
    station: Annotated[
        str | None,
        typer.Option(metavar="CODE", help="Try its tracks against delays. Default: the home one, if booked."),
    ] = None,
    median_delay: Annotated[str, typer.Option(metavar="TIME", help="Of trains that come to the site.")] = "15 min",
    seed: flags.FirstSeedOption = 1,
    seeds: flags.SeedsOption = 4,
    origin: flags.OriginOption = None,
    goal: flags.GoalOption = None,
    one_way: flags.OneWayOption = False,
    train_class: flags.ClassOption = "freight",
    length: flags.LengthOption = 0,
    speed: flags.SpeedOption = None,
    working_time: flags.WorkingTimeOption = None,
    overlay: Annotated[Path | None, typer.Option(metavar="FILE", help="The same as OVERLAY.")] = None,
    timetable: TimetableOption = None,
    as_json: JsonOption = False,
    csv: flags.CsvOption = None,
    html: flags.HtmlOption = None,
) -> None:
    """Compare the railway before and after a change, or try a station's booked tracks against delays."""
    from stationmaster.cli.study import cores, inputs, values
    from stationmaster.formats.site.loading import load
    from stationmaster.studies.capacity import what_if
    from stationmaster.studies.fitting.service import TrainSpec

    if change and overlay:
        raise BadInput("Give one overlay. It may hold several changes.")
    change, conditions = change or overlay, values.one_case(speed, working_time)
    subject = inputs.StudiedSite(site, date, timetable, None, change)
    before = conditions.applied(subject.timetable, train_class)
    after = conditions.applied(load(site, timetable, overlay=change), train_class) if change else None
    wish = TrainSpec(origin, goal, one_way, train_class, length)
    delay = values.duration("--median-delay", median_delay, MINUTE, 6 * HOUR)
    question = what_if.WhatIfQuestion(wish, freights, station, delay, range(seed, seed + seeds))
    subject.report(
        lambda: what_if.what_if(before, after, subject.date, question, cores.on_all_cores), as_json, csv, html
    )
