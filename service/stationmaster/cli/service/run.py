"""The `run` command."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stationmaster.cli import flags
from stationmaster.model.errors import BadInput, InputProblem

if TYPE_CHECKING:
    from stationmaster.runtime.site.site_files import SiteFiles

_FEWEST_JOURNAL_DAYS = 2  # the display's replay reads two days


def run(
    sites: Annotated[list[Path], typer.Argument(metavar="SITE...", help="Site files, or a folder of their folders.")],
    mqtt: flags.MqttOption = None,
    redis: flags.RedisOption = None,
    http: flags.HttpOption = flags.HTTP_ADDRESS,
    mqtt_port: flags.MqttPortOption = 1883,
    data: flags.DataOption = flags.DATA_FOLDER,
    policy: flags.PolicyOption = None,
    clock: flags.ClockOption = None,
    speed: flags.ClockSpeedOption = 1,
    access: flags.AccessOption = None,
    allow_anyone: flags.AllowAnyoneOption = False,
    hosts: flags.HostsOption = None,
    rate_limit: Annotated[
        int, typer.Option(min=1, metavar="N", help="HTTP requests a second, from each caller.")
    ] = flags.HTTP_REQUESTS_A_SECOND,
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
    ] = flags.JOURNAL_DAYS,
    skip_bad_sites: Annotated[
        bool, typer.Option("--skip-bad-sites", help="Start without those whose files are bad.")
    ] = False,
    separate_orders: Annotated[
        bool,
        typer.Option(
            "--separate-orders",
            envvar="STATIONMASTER_SEPARATE_ORDERS",
            help="Reject controllers' orders on the MQTT topic 'events', and take them on 'orders'.",
        ),
    ] = False,
) -> None:
    """Run the service. Any number of replicas may share one Redis and one broker."""
    from stationmaster.cli.service.process import ServiceProcess, clock_for
    from stationmaster.runtime.observability import logs
    from stationmaster.runtime.redis.store import Retention
    from stationmaster.web.server import HttpSettings

    logs.configure()
    files = _read_sites(sites, policy, skip_bad_sites)
    if wait_for_replicas and not redis:
        raise BadInput("--wait-for-replicas needs a --redis that has replicas. The embedded store has none.")
    service_clock = clock_for(files[0].loaded.timetable.site, clock, speed)
    web = HttpSettings(http, access, allow_anyone, hosts or (), rate_limit)
    retention = Retention(wait_for_replicas, journal_days)
    ServiceProcess(files, service_clock, web, mqtt, redis, mqtt_port, data, retention, separate_orders).run()


def _read_sites(paths: Sequence[Path], policy: str | None, skip_bad: bool) -> list["SiteFiles"]:
    """Read the site files. A folder with no `site.yaml` of its own stands for the sites in its sub-folders."""
    from stationmaster.runtime.observability import logs
    from stationmaster.runtime.site.site_files import SiteFiles

    sites, problems = [], list[InputProblem]()
    for path in paths:
        inner = sorted(path.glob("[!.]*/site.yaml")) if path.is_dir() and not (path / "site.yaml").exists() else []
        for file in inner or [path]:
            try:
                sites.append(SiteFiles(file, policy))
            except BadInput as error:
                problems += error.problems
    if problems and not (skip_bad and sites):
        raise BadInput(*problems)
    for problem in problems:
        logs.error("a site is left out, as its files are bad", None, why=str(problem))
    for name, files in Counter(site.id for site in sites).items():
        if files > 1:
            raise BadInput(f"{files} site files have the id '{name}'. Give each its own.")
    return sites
