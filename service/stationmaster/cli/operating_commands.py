"""The commands for those who keep the service: `backup`, `restore`, `journal`, `health` and `access`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from stationmaster.cli.flags import DATA, HTTP, AsJson, Data, Force, Http, Redis

access = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Say who may use the service.")

_ACCESS = Path("access.yaml")

Backup = Annotated[Path, typer.Argument(metavar="FILE", help="The backup.")]
Sites = Annotated[list[str] | None, typer.Option("--site", metavar="ID", help="May be repeated. Default: all.")]
Name = Annotated[str, typer.Argument(metavar="NAME", help="As the journal will give it.")]
AccessFile = Annotated[
    Path, typer.Option("--file", metavar="FILE", envvar="STATIONMASTER_ACCESS", help="The access file.")
]
Role = Annotated[
    Literal["viewer", "controller", "feed"] | None, typer.Option(help="Default: the one that it has, or viewer.")
]


def backup(file: Backup, sites: Sites = None, redis: Redis = None, data: Data = DATA, force: Force = False) -> None:
    """Copy the stored sites and their journals to a file. The service may go on running."""
    from stationmaster.cli import keeping

    keeping.backup(file, sites or (), keeping.Storage(redis, data), force)


def restore(file: Backup, sites: Sites = None, redis: Redis = None, data: Data = DATA, force: Force = False) -> None:
    """Put a backup back. Stop the service first."""
    from stationmaster.cli import keeping

    keeping.restore(file, sites or (), keeping.Storage(redis, data), force)


def journal(
    site: Annotated[str, typer.Argument(metavar="SITE", help="The site's id, or its file.")],
    train: Annotated[str | None, typer.Option(metavar="NUMBER", help="Only about this train.")] = None,
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Only what they sent, and what came of it.")] = None,
    since: Annotated[str | None, typer.Option(metavar="ISO")] = None,
    until: Annotated[str | None, typer.Option(metavar="ISO")] = None,
    last: Annotated[int, typer.Option(min=0, metavar="N", help="How many lines; 0 for all.")] = 200,
    redis: Redis = None,
    data: Data = DATA,
    as_json: AsJson = False,
) -> None:
    """Show who changed what, and why each train got its track."""
    from stationmaster.cli import keeping

    keeping.journal(site, keeping.Storage(redis, data), keeping.Filter(train, by, since, until, last), as_json)


def health(
    http: Http = HTTP, ready: Annotated[bool, typer.Option("--ready", help="And serving every site.")] = False
) -> None:
    """Ask a running service whether it is alive. The status is 1 if not."""
    from stationmaster.cli import probing

    probing.health(http, ready)


@access.command()
def add_user(name: Name, role: Role = None, file: AccessFile = _ACCESS) -> None:
    """Add a person, or change their password. It is asked for, or read from standard input."""
    from stationmaster.cli import granting

    granting.add_user(file, name, role)


@access.command()
def add_token(name: Name, role: Role = None, file: AccessFile = _ACCESS) -> None:
    """Add a program, or replace its token, and print the token."""
    from stationmaster.cli import granting

    granting.add_token(file, name, role)


@access.command()
def remove(name: Name, file: AccessFile = _ACCESS) -> None:
    """Take a user or a token out. A running service shuts it out within seconds."""
    from stationmaster.cli import granting

    granting.remove(file, name)


@access.command("list")
def show(file: AccessFile = _ACCESS) -> None:
    """List the users and the tokens."""
    from stationmaster.cli import granting

    granting.show(file)
