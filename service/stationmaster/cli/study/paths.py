"""The `study paths` command."""

from pathlib import Path
from typing import Annotated

import typer

from stationmaster.cli.flags import DateOption, JsonOption, SiteArgument, TimetableOption
from stationmaster.cli.study import flags
from stationmaster.model.errors import BadInput
from stationmaster.model.times import MINUTE


def paths(
    site: SiteArgument,
    date: DateOption = None,
    every: Annotated[str, typer.Option(metavar="TIME", help="Between the starts that are tried.")] = "10 min",
    between: Annotated[str | None, typer.Option(metavar="HH:MM-HH:MM", help="Try only these starts.")] = None,
    best: Annotated[int, typer.Option(min=1, max=100, metavar="N", help="How many best starts each way.")] = 5,
    start: Annotated[
        list[str] | None, typer.Option(metavar="HH:MM,...", help="Fit trains that are ready at --from at these times.")
    ] = None,
    stops: Annotated[list[str] | None, typer.Option(metavar="STATION,...", help="Halts or changes of crew.")] = None,
    dwell: Annotated[str, typer.Option(metavar="TIME", help="At each of --stops.")] = "2 min",
    proposed: Annotated[Path | None, typer.Option(metavar="FILE", help="A timetable of paths to validate.")] = None,
    origin: flags.OriginOption = None,
    goal: flags.GoalOption = None,
    one_way: flags.OneWayOption = False,
    train_class: flags.ClassOption = "freight",
    length: flags.LengthOption = 0,
    speed: flags.SpeedOption = None,
    working_time: flags.WorkingTimeOption = None,
    overlay: flags.OverlayOption = None,
    timetable: TimetableOption = None,
    as_json: JsonOption = False,
    csv: flags.CsvOption = None,
    html: flags.HtmlOption = None,
) -> None:
    """Find when to start one more train, or validate proposed paths."""
    from stationmaster.cli.study import cores, inputs, values
    from stationmaster.formats.site.timetable_file import read_timetable
    from stationmaster.studies.capacity import paths
    from stationmaster.studies.fitting.service import TrainSpec

    if proposed and (start or stops or between):
        raise BadInput("--proposed gives the trains' own times and stops. Leave out --start, --stops and --between.")
    wish = TrainSpec(
        origin, goal, one_way, train_class, length, values.several(stops), values.duration("--dwell", dwell)
    )
    subject = inputs.StudiedSite(site, date, timetable, overlay, proposed)
    studied = values.one_case(speed, working_time).applied(subject.timetable, train_class)
    question = paths.PathsQuestion(
        wish,
        values.duration("--every", every, MINUTE),
        None if between is None else values.span_of_day("--between", between),
        best,
        [values.time_of_day("--start", text) for text in values.several(start)],
        read_timetable(proposed, studied.site) if proposed else None,
    )
    subject.report(lambda: paths.paths(studied, subject.date, question, cores.on_all_cores), as_json, csv, html)
