"""The `study congestion` command."""

from stationmaster.cli.flags import DateOption, JsonOption, SiteArgument, TimetableOption
from stationmaster.cli.study import flags


def congestion(
    site: SiteArgument,
    date: DateOption = None,
    freights: flags.FreightsOption = None,
    seed: flags.FirstSeedOption = 1,
    seeds: flags.SeedsOption = 4,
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
    """Show waiting against traffic, the bottlenecks, loop use, and the timetable's allowances and overtakes."""
    from stationmaster.cli.study import cores, inputs, values
    from stationmaster.studies.capacity import congestion
    from stationmaster.studies.fitting.service import TrainSpec

    wish = TrainSpec(origin, goal, one_way, train_class, length)
    question = congestion.CongestionQuestion(wish, freights, range(seed, seed + seeds))
    subject = inputs.StudiedSite(site, date, timetable, overlay)
    studied = values.one_case(speed, working_time).applied(subject.timetable, train_class)
    subject.report(
        lambda: congestion.congestion(studied, subject.date, question, cores.on_all_cores), as_json, csv, html
    )
