"""The `rehearse` command."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from stationmaster.cli import flags
from stationmaster.cli.study.flags import CsvOption, FirstSeedOption, HtmlOption, SeedsOption
from stationmaster.model.errors import BadInput
from stationmaster.model.times import HOUR, MINUTE
from stationmaster.optimiser import require_optimiser, why_unavailable

if TYPE_CHECKING:
    from stationmaster.model.timetable.weekly import Timetable
    from stationmaster.studies.rehearsing.comparison import TroubleSource
    from stationmaster.studies.rehearsing.noise import Noise
    from stationmaster.studies.rehearsing.trouble import News, RehearsedDays

_NOISE_FLAGS = ("late_share", "median_delay", "wander", "forecast_every", "overstay_share", "mean_overstay")


def rehearse(
    context: typer.Context,
    site: flags.SiteArgument,
    date: flags.DateOption = None,
    days: flags.DaysOption = 1,
    policy: Annotated[
        list[str] | None, typer.Option(metavar="NAME,...", help="The policies to compare. Default: all installed.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE,...", help="Values to try for a key of the site file. May be repeated."
        ),
    ] = None,
    seed: FirstSeedOption = 1,
    seeds: SeedsOption = 1,
    late_share: Annotated[str, typer.Option(metavar="PER-CENT", help="How many trains come late.")] = "60",
    median_delay: Annotated[str, typer.Option(metavar="TIME", help="Of the trains that come late.")] = "10 min",
    wander: Annotated[
        str, typer.Option(metavar="PER-CENT", help="A forecast's usual error, as a share of the time to go.")
    ] = "10",
    forecast_every: Annotated[str, typer.Option(metavar="TIME", help="How often a train is forecast.")] = "5 min",
    overstay_share: Annotated[str, typer.Option(metavar="PER-CENT", help="How many stops last too long.")] = "25",
    mean_overstay: Annotated[str, typer.Option(metavar="TIME", help="By how much they do.")] = "3 min",
    journal: Annotated[bool, typer.Option("--journal", help="Take the trouble from the site's journal.")] = False,
    redis: flags.RedisOption = None,
    data: flags.DataOption = flags.DATA_FOLDER,
    events: Annotated[Path | None, typer.Option(metavar="FILE", help="Take the trouble from these events.")] = None,
    steps: Annotated[int, typer.Option(min=1, max=10**9, metavar="N", help="Of each search by the optimiser.")] = 2000,
    search_every: Annotated[str, typer.Option(metavar="TIME", help="The least time between two searches.")] = "2 min",
    timetable: flags.TimetableOption = None,
    as_json: flags.JsonOption = False,
    csv: CsvOption = None,
    html: HtmlOption = None,
) -> None:
    """Play days of trouble under several policies and settings, and compare their steadiness and cost."""
    from stationmaster.cli.study import cores, values
    from stationmaster.cli.study.output import run_and_report
    from stationmaster.formats.site.loading import load, site_file_in, timetable_file_of
    from stationmaster.studies.findings import Findings
    from stationmaster.studies.rehearsing.comparison import compare_variants
    from stationmaster.studies.rehearsing.noise import Noise
    from stationmaster.studies.rehearsing.playing import SearchPace
    from stationmaster.studies.rehearsing.trouble import RehearsedDays
    from stationmaster.studies.rehearsing.variants import variants

    _refuse_mixed_sources(context, journal, events)
    noise = Noise(
        values.number("--late-share", late_share, 0, 100, "%") / 100,
        values.duration("--median-delay", median_delay, MINUTE, 6 * HOUR),
        values.number("--wander", wander, 0, 100, "%") / 100,
        values.duration("--forecast-every", forecast_every, MINUTE, 2 * HOUR),
        values.number("--overstay-share", overstay_share, 0, 100, "%") / 100,
        values.duration("--mean-overstay", mean_overstay, 1, HOUR),
    )
    pace = SearchPace(steps, values.duration("--search-every", search_every))
    loaded = load(site, timetable)
    compared = variants(site, timetable, _policies(values.several(policy)), settings or ())
    rehearsed = RehearsedDays(flags.first_date(date, loaded.site.zone), days)

    def study() -> Findings:
        if events:
            source = _recorded(loaded, rehearsed, _file_news(loaded, rehearsed, events), events.name)
        elif journal:
            source = _recorded(loaded, rehearsed, _journal_news(loaded.site.id, redis, data), "the journal")
        else:
            source = _drawn(loaded, rehearsed, noise, range(seed, seed + seeds))
        return compare_variants(loaded.site, compared, source, pace, cores.on_all_cores)

    inputs = site_file_in(site), timetable_file_of(site, loaded.site), timetable, events
    run_and_report(study, inputs, as_json, csv, html)


def _refuse_mixed_sources(context: typer.Context, journal: bool, events: Path | None) -> None:
    """A flag that would be ignored is refused, or the figures would be taken for something that they are not."""

    def typed(*names: str) -> str | None:
        sources = ((name, context.get_parameter_source(name)) for name in names)
        return next((f"--{name.replace('_', '-')}" for name, how in sources if how and how.name == "COMMANDLINE"), None)

    if journal and events:
        raise BadInput("Give either --journal or --events.")
    if (journal or events) and (flag := typed("seed", "seeds", *_NOISE_FLAGS)):
        raise BadInput(f"{flag} is for drawn trouble. Leave it out with {'--journal' if journal else '--events'}.")
    if not journal and (flag := typed("redis", "data")):
        raise BadInput(f"{flag} says where the journal is. Add --journal, or leave it out.")


def _policies(named: list[str]) -> list[str]:
    from stationmaster.model.infrastructure.site import Policy

    if "optimise" in named:
        require_optimiser()
    elif not named and (why := why_unavailable()):
        print(f"'optimise' is left out. {why}", file=sys.stderr)
        return [each for each in get_args(Policy) if each != "optimise"]
    return list(dict.fromkeys(named or get_args(Policy)))


def _drawn(timetable: "Timetable", days: "RehearsedDays", noise: "Noise", seeds: range) -> "TroubleSource":
    from stationmaster.studies.rehearsing.comparison import TroubleSource
    from stationmaster.studies.rehearsing.noise import drawn_trouble
    from stationmaster.studies.rounding import minutes, per_cent

    if not days.runs(timetable):
        raise BadInput(f"No train runs on {days.first}. Give another --date.")
    settings = {
        "seed": seeds.start,
        "seeds": len(seeds),
        "late_share_per_cent": per_cent(noise.late_share, 1),
        "median_delay_minutes": minutes(noise.median_delay),
        "wander_per_cent": per_cent(noise.wander, 1),
        "forecast_every_minutes": minutes(noise.forecast_every),
        "overstay_share_per_cent": per_cent(noise.overstay_share, 1),
        "mean_overstay_minutes": minutes(noise.mean_overstay),
    }
    return TroubleSource({seed: drawn_trouble(timetable, days, noise, seed) for seed in seeds}, settings)


def _recorded(timetable: "Timetable", days: "RehearsedDays", record: list["News"], name: str) -> "TroubleSource":
    from stationmaster.studies.rehearsing.comparison import TroubleSource
    from stationmaster.studies.rehearsing.recorded import recorded_trouble

    trouble, reported, rejected = recorded_trouble(timetable, days, record)
    return TroubleSource({None: trouble}, {"trouble_from": name, "trains_with_reports": reported}, rejected)


def _file_news(timetable: "Timetable", days: "RehearsedDays", path: Path) -> list["News"]:
    from stationmaster.formats.event_file import read_events
    from stationmaster.studies.rehearsing.recorded import as_news

    return as_news(timetable, days, [line.event for line in read_events(path)])


def _journal_news(site_id: str, redis: str | None, data: Path) -> list["News"]:
    from stationmaster.cli.storage.journal_events import journal_events
    from stationmaster.studies.rehearsing.trouble import News

    return [News(*each) for each in journal_events(site_id, redis, data)]
