"""The `demo` command."""

from datetime import datetime, time
from pathlib import Path
from typing import Annotated

import typer

import stationmaster
from stationmaster.cli import flags

_STARTS_AT = time(6)


def demo(
    http: flags.HttpOption = flags.HTTP_ADDRESS,
    # The servers are not read from the environment, which may name the live ones.
    mqtt: Annotated[str | None, typer.Option(metavar="mqtt://HOST:PORT", help="Default: an embedded one.")] = None,
    redis: Annotated[str | None, typer.Option(metavar="redis://HOST:PORT", help="Default: an embedded one.")] = None,
    mqtt_port: flags.MqttPortOption = 1883,
    data: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: a temporary folder.")] = None,
    policy: flags.PolicyOption = None,
    clock: flags.ClockOption = None,
    speed: flags.ClockSpeedOption = 60,
    seed: Annotated[int, typer.Option(metavar="N", help="Decides which trains are late.")] = 1,
    access: flags.AccessOption = None,
    allow_anyone: flags.AllowAnyoneOption = False,
    hosts: flags.HostsOption = None,
) -> None:
    """Run the whole system on an invented station, with a simulated signalling feed."""
    from tempfile import TemporaryDirectory

    from stationmaster.cli.service.process import ServiceProcess, clock_for
    from stationmaster.runtime.addresses import Address
    from stationmaster.runtime.broker.simulated_feed import SimulatedFeed
    from stationmaster.runtime.cluster.service import ServiceReplica
    from stationmaster.runtime.observability import logs
    from stationmaster.runtime.redis.store import Retention
    from stationmaster.runtime.site.site_files import SiteFiles
    from stationmaster.web.server import HttpSettings

    files = SiteFiles(_examples() / "demo", policy)
    site = files.loaded.timetable.site
    start = clock or datetime.combine(datetime.now(site.zone), _STARTS_AT).isoformat()

    async def simulate(service: ServiceReplica, display: str, broker: Address) -> None:
        print(
            f"\n{site.name}, with the clock at {speed:g} times the speed. Ctrl-C stops it.\n"
            f"  Display   {display}\n"
            f"  Metrics   {display}metrics\n"
            f"  Try       stationmaster send {site.id} closed track=3 --mqtt {broker.url}\n",
            flush=True,
        )
        await SimulatedFeed(site, service.clock, seed).run(broker)

    logs.configure(as_text=True)
    web = HttpSettings(http, access, allow_anyone, hosts or (), flags.HTTP_REQUESTS_A_SECOND)
    service_clock, retention = clock_for(site, start, speed), Retention(0, flags.JOURNAL_DAYS)
    with TemporaryDirectory(prefix="stationmaster-demo-") as scratch:
        process = ServiceProcess([files], service_clock, web, mqtt, redis, mqtt_port, data or Path(scratch), retention)
        process.run(simulate)


def _examples() -> Path:
    """The folder of example sites: inside the package in a wheel, and at the top of a checkout."""
    package = Path(stationmaster.__file__).parent
    return package / "config" if (package / "config").is_dir() else package.parents[1] / "config"
