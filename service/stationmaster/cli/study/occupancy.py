"""The `study occupancy` command."""

from typing import Annotated

import typer

from stationmaster.cli.flags import DateOption, JsonOption, SiteArgument, TimetableOption
from stationmaster.cli.study import flags
from stationmaster.model.times import MINUTE


def occupancy(
    site: SiteArgument,
    date: DateOption = None,
    bin_size: Annotated[str, typer.Option("--bin", metavar="TIME", help="Of the heat map.")] = "30 min",
    longer_than: Annotated[str, typer.Option(metavar="TIME", help="The shortest free window to list.")] = "1 h",
    maintenance: Annotated[str, typer.Option(metavar="TIME", help="How long the works would last.")] = "2 h",
    origin: flags.OriginOption = None,
    goal: flags.GoalOption = None,
    overlay: flags.OverlayOption = None,
    timetable: TimetableOption = None,
    as_json: JsonOption = False,
    csv: flags.CsvOption = None,
    html: flags.HtmlOption = None,
) -> None:
    """Show how full each block and track is, the free windows, and the least harmful time for works."""
    from stationmaster.cli.study import inputs, values
    from stationmaster.studies.capacity import occupancy
    from stationmaster.studies.fitting.service import TrainSpec

    lengths = {"--bin": bin_size, "--longer-than": longer_than, "--maintenance": maintenance}
    seconds = [values.duration(flag, text, MINUTE) for flag, text in lengths.items()]
    question = occupancy.OccupancyQuestion(TrainSpec(origin, goal), *seconds)
    subject = inputs.StudiedSite(site, date, timetable, overlay)
    subject.report(lambda: occupancy.occupancy(subject.timetable, subject.date, question), as_json, csv, html)
