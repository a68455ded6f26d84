"""The arguments and flags that several commands share, and how their values are read."""

from collections.abc import Callable
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, TypeVar
from zoneinfo import ZoneInfo

import typer

from stationmaster.model.errors import BadInput
from stationmaster.model.times import parse_date

DATA_FOLDER = Path("stationmaster-data")
HTTP_ADDRESS = "127.0.0.1:8080"
HTTP_REQUESTS_A_SECOND = 500
JOURNAL_DAYS = 7
_Value = TypeVar("_Value")

SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="A site file.")]
TimetableOption = Annotated[Path | None, typer.Option(metavar="FILE", help="A timetable to use instead of the site's.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
DateOption = Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="Default: today at the site.")]
RedisOption = Annotated[
    str | None,
    typer.Option(metavar="redis://HOST:PORT", envvar="STATIONMASTER_REDIS", help="Default: an embedded one."),
]
DataOption = Annotated[Path, typer.Option(metavar="DIR", envvar="STATIONMASTER_DATA", help="Of the embedded store.")]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace what is there.")]
HttpOption = Annotated[
    str, typer.Option(metavar="HOST:PORT", envvar="STATIONMASTER_HTTP", help="Where HTTP is served.")
]
SiteIdArgument = Annotated[str, typer.Argument(metavar="SITE", help="The site's id, or its file.")]
BackupArgument = Annotated[Path, typer.Argument(metavar="FILE", help="The backup.")]
SitesOption = Annotated[list[str] | None, typer.Option("--site", metavar="ID", help="May be repeated. Default: all.")]
PolicyOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="fcfs, priority or optimise. Default: the site file's.")
]
DaysOption = Annotated[int, typer.Option(min=1, max=366, metavar="N", help="How many days in all.")]
EventsOption = Annotated[Path | None, typer.Option(metavar="FILE", help="One a line, each known from its 'at'.")]
MqttOption = Annotated[
    str | None, typer.Option(metavar="mqtt://HOST:PORT", envvar="STATIONMASTER_MQTT", help="Default: the embedded one.")
]
AccessOption = Annotated[
    Path | None, typer.Option(metavar="FILE", envvar="STATIONMASTER_ACCESS", help="Users and tokens; see `access`.")
]
AllowAnyoneOption = Annotated[
    bool,
    typer.Option("--allow-anyone", envvar="STATIONMASTER_ALLOW_ANYONE", help="Listen beyond loopback with no sign-in."),
]
HostsOption = Annotated[
    list[str] | None,
    typer.Option("--host", metavar="NAME", envvar="STATIONMASTER_HOSTS", help="A name by which browsers reach it."),
]
MqttPortOption = Annotated[
    int, typer.Option(min=0, max=65535, metavar="N", help="Of the embedded broker, if it is free.")
]
ClockOption = Annotated[str | None, typer.Option(metavar="ISO", help="Start a rehearsal clock at this time.")]
ClockSpeedOption = Annotated[float, typer.Option(metavar="N", help="Run the clock this many times as fast.")]
BudgetOption = Annotated[
    float, typer.Option(min=0, metavar="SECONDS", help="How long the optimiser may search in all.")
]
StepsOption = Annotated[
    int | None, typer.Option(min=1, max=10**15, metavar="N", help="Instead of a budget, for a repeatable result.")
]
SeedOption = Annotated[int, typer.Option(min=0, metavar="N", help="Of the optimiser's choices.")]


def parsed(flag: str, text: str, parse: Callable[[str], _Value]) -> _Value:
    try:
        return parse(text)
    except ValueError as error:
        raise BadInput(f"{flag}: {error}{'' if str(error).endswith(('.', '?')) else '.'}") from None


def first_date(text: str | None, zone: ZoneInfo | None) -> date:
    """The value of `--date`, or else today in the zone. With no zone, this machine's is used."""
    return datetime.now(zone).date() if text is None else parsed("--date", text, parse_date)


def site_id_and_zone(text: str) -> tuple[str, ZoneInfo | None]:
    """Read a site argument, which is an id, a site file or its folder. An id alone gives no time zone."""
    from stationmaster.formats.site.site_file import read_site

    file = Path(text) if text.endswith((".yaml", ".yml")) else Path(text) / "site.yaml"
    site = read_site(file) if file.is_file() or file == Path(text) else None
    return (site.id, site.zone) if site else (text, None)
