"""The commands and their flags."""

import gc
import sys
import warnings
from io import TextIOWrapper
from pathlib import Path
from typing import Annotated

import typer

from stationmaster import __version__
from stationmaster.cli import data_commands, operating_commands, study_commands
from stationmaster.cli.flags import DATA, HTTP, AsJson, Data, Date, Http, Redis, SiteFile, TimetableFile
from stationmaster.model.errors import BadInput
from stationmaster.optimiser import DEFAULT_BUDGET_SECONDS

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.add_typer(study_commands.app, name="study")
app.add_typer(data_commands.importers, name="import")
app.add_typer(data_commands.feeds, name="feed")
app.add_typer(operating_commands.access, name="access")

_RATE = 500
_JOURNAL_DAYS, _FEWEST_JOURNAL_DAYS = 7, 2  # the display's replay reads two
_MOST_PROBLEMS_SHOWN = 50

Policy = Annotated[
    str | None, typer.Option(metavar="NAME", help="fcfs, priority or optimise. Default: the site file's.")
]
Days = Annotated[int, typer.Option(min=1, max=366, metavar="N", help="How many days in all.")]
Events = Annotated[Path | None, typer.Option(metavar="FILE", help="One a line, each known from its 'at'.")]
Mqtt = Annotated[
    str | None, typer.Option(metavar="mqtt://HOST:PORT", envvar="STATIONMASTER_MQTT", help="Default: the embedded one.")
]
Access = Annotated[
    Path | None, typer.Option(metavar="FILE", envvar="STATIONMASTER_ACCESS", help="Users and tokens; see `access`.")
]
AllowAnyone = Annotated[
    bool,
    typer.Option("--allow-anyone", envvar="STATIONMASTER_ALLOW_ANYONE", help="Listen beyond loopback with no sign-in."),
]
Hosts = Annotated[
    list[str] | None,
    typer.Option("--host", metavar="NAME", envvar="STATIONMASTER_HOSTS", help="A name by which browsers reach it."),
]
MqttPort = Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="Of the embedded broker, if it is free.")]
Start = Annotated[str | None, typer.Option(metavar="ISO", help="Start a rehearsal clock at this time.")]
Speed = Annotated[float, typer.Option(metavar="N", help="Run the clock this many times as fast.")]
Budget = Annotated[float, typer.Option(min=0, metavar="SECONDS", help="How long the optimiser may search in all.")]
Steps = Annotated[
    int | None, typer.Option(min=1, max=10**15, metavar="N", help="Instead of a budget, for a repeatable result.")
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="Of the optimiser's choices.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"stationmaster {__version__}")
        raise typer.Exit


@app.callback()
def _root(version: Annotated[bool, typer.Option("--version", callback=_print_version, is_eager=True)] = False) -> None:
    """Real-time track allocation for railway stations."""


@app.command()
def demo(
    http: Http = HTTP,
    # Not from the environment, which may name the live servers.
    mqtt: Annotated[str | None, typer.Option(metavar="mqtt://HOST:PORT", help="Default: an embedded one.")] = None,
    redis: Annotated[str | None, typer.Option(metavar="redis://HOST:PORT", help="Default: an embedded one.")] = None,
    mqtt_port: MqttPort = 1883,
    data: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: a temporary folder.")] = None,
    policy: Policy = None,
    clock: Start = None,
    speed: Speed = 60,
    seed: Annotated[int, typer.Option(metavar="N", help="Decides which trains are late.")] = 1,
    access: Access = None,
    allow_anyone: AllowAnyone = False,
    hosts: Hosts = None,
) -> None:
    """Run the whole system on an invented station, with a simulated signalling feed."""
    from stationmaster.cli import serving
    from stationmaster.runtime.redis.store import Retention
    from stationmaster.web.server import HttpSettings

    door = HttpSettings(http, access, allow_anyone, hosts or (), _RATE)
    serving.demo(
        door, serving.Servers(mqtt, redis, mqtt_port, Retention(0, _JOURNAL_DAYS)), data, policy, clock, speed, seed
    )


@app.command()
def run(
    sites: Annotated[list[Path], typer.Argument(metavar="SITE...", help="Site files, or a folder of their folders.")],
    mqtt: Mqtt = None,
    redis: Redis = None,
    http: Http = HTTP,
    mqtt_port: MqttPort = 1883,
    data: Data = DATA,
    policy: Policy = None,
    clock: Start = None,
    speed: Speed = 1,
    access: Access = None,
    allow_anyone: AllowAnyone = False,
    hosts: Hosts = None,
    rate_limit: Annotated[
        int, typer.Option(min=1, metavar="N", help="HTTP requests a second, from each caller.")
    ] = _RATE,
    wait_for_replicas: Annotated[
        int,
        typer.Option(
            min=0, metavar="N", envvar="STATIONMASTER_WAIT_FOR_REPLICAS", help="Of Redis, before each receipt."
        ),
    ] = 0,
    journal_days: Annotated[
        int,
        typer.Option(
            min=_FEWEST_JOURNAL_DAYS,
            max=3660,
            metavar="N",
            envvar="STATIONMASTER_JOURNAL_DAYS",
            help="How long Redis keeps it.",
        ),
    ] = _JOURNAL_DAYS,
    skip_bad_sites: Annotated[
        bool, typer.Option("--skip-bad-sites", help="Start without those whose files are bad.")
    ] = False,
) -> None:
    """Run the service. Any number of replicas may share one Redis and one broker."""
    from stationmaster.cli import serving
    from stationmaster.runtime.observability import logs
    from stationmaster.runtime.redis.store import Retention
    from stationmaster.web.server import HttpSettings

    logs.configure()
    door, servers = (
        HttpSettings(http, access, allow_anyone, hosts or (), rate_limit),
        serving.Servers(mqtt, redis, mqtt_port, Retention(wait_for_replicas, journal_days)),
    )
    serving.run(serving.sites_in(sites, policy, skip_bad_sites), door, servers, data, clock, speed)


@app.command()
def plan(
    site: SiteFile,
    date: Date = None,
    days: Days = 1,
    events: Events = None,
    policy: Policy = None,
    budget: Budget = DEFAULT_BUDGET_SECONDS,
    steps: Steps = None,
    seed: Seed = 1,
    timetable: TimetableFile = None,
    as_json: AsJson = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the record of every call.")] = None,
    gtfs_rt: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the plan as GTFS-Realtime.")] = None,
) -> None:
    """Run a day's trains on a virtual clock, and print them as they ran."""
    from stationmaster.cli import planning, progress

    allowance, output = progress.Allowance(budget, steps, seed), planning.Output(as_json, csv, gtfs_rt)
    planning.plan(site, date, days, events, policy, timetable, allowance, output)


@app.command()
def compare(
    site: SiteFile,
    date: Date = None,
    days: Days = 1,
    events: Events = None,
    budget: Budget = DEFAULT_BUDGET_SECONDS,
    steps: Steps = None,
    seed: Seed = 1,
    timetable: TimetableFile = None,
    as_json: AsJson = False,
) -> None:
    """Run the same days and events under each policy, and print their figures side by side."""
    from stationmaster.cli import comparing, progress

    comparing.compare(site, date, days, events, timetable, progress.Allowance(budget, steps, seed), as_json)


@app.command()
def solve(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM", help="A DISPLIB file, .json or .json.gz.")],
    output: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the solution.")],
    budget: Budget = DEFAULT_BUDGET_SECONDS,
    steps: Steps = None,
    seed: Seed = 1,
) -> None:
    """Solve a problem of DISPLIB, the public library of train dispatching problems."""
    from stationmaster.cli import progress, solving

    solving.solve(problem, output, progress.Allowance(budget, steps, seed))


@app.command()
def latest_start(
    site: SiteFile,
    train_class: Annotated[str, typer.Option("--class", metavar="NAME", help="The train's class.")],
    origin: Annotated[str, typer.Option("--from", metavar="STATION", help="Where it sets out.")],
    goal: Annotated[str, typer.Option("--to", metavar="STATION", help="Where it is wanted.")],
    by: Annotated[str, typer.Option(metavar="ISO", help="When, like 2026-12-23T14:00.")],
    length: Annotated[float, typer.Option(min=0, metavar="METRES", help="Of the train.")] = 0,
    events: Events = None,
    policy: Policy = None,
    as_json: AsJson = False,
) -> None:
    """Find the latest start of an extra train that arrives in time, say for a locomotive, and delays no other."""
    from stationmaster.cli import planning

    fields = {"class": train_class, "from": origin, "to": goal, "by": by, "length": length}
    if not planning.latest_start(site, fields, events, policy, as_json):
        raise typer.Exit(1)


@app.command()
def check(
    site: SiteFile,
    date: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The first day. Default: today.")] = None,
    days: Days = 7,
    timetable: TimetableFile = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with status 1 if anything is listed.")] = False,
    as_json: AsJson = False,
) -> None:
    """Validate a site and its timetable, and list the clashes in the timetable as booked."""
    from stationmaster.cli import checking

    if checking.check(site, date, days, timetable, as_json) and strict:
        raise typer.Exit(1)


@app.command()
def send(
    site: Annotated[str, typer.Argument(metavar="SITE", help="The site's id, or its file.")],
    words: Annotated[list[str] | None, typer.Argument(metavar="TYPE KEY=VALUE...", help="Or one JSON object.")] = None,
    file: Annotated[Path | None, typer.Option(metavar="PATH", help="Send each line of this file instead.")] = None,
    mqtt: Mqtt = None,
    data: Data = DATA,
    timeout: Annotated[float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for a receipt.")] = 10,
    as_json: AsJson = False,
) -> None:
    """Publish an event and print its receipt. For example: send demo expected train=90133 delay=25"""
    from stationmaster.cli import sending

    sending.send(site, words or [], file, mqtt, data, timeout, as_json)


@app.command()
def schema(name: Annotated[str, typer.Argument(metavar="site|event|plan")]) -> None:
    """Print the JSON Schema of a format."""
    from stationmaster.cli import checking

    checking.print_schema(name)


for command in (
    data_commands.init,
    operating_commands.backup,
    operating_commands.restore,
    operating_commands.journal,
    operating_commands.health,
):
    app.command()(command)


def main() -> None:
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal that cannot show a name still gets the rest
    warnings.formatwarning = lambda message, *_, **__: f"{message}\n"
    gc.set_threshold(20_000)  # a search makes thousands of objects, and frees them without the collector
    try:
        app(prog_name="stationmaster")
    except BadInput as error:
        for problem in error.problems[:_MOST_PROBLEMS_SHOWN]:
            print(problem, file=sys.stderr)
        if (more := len(error.problems) - _MOST_PROBLEMS_SHOWN) > 0:
            print(f"... and {more} more.", file=sys.stderr)
        sys.exit(2)
