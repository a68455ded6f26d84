"""The `access` commands, which edit the file of users and tokens."""

import sys
from collections.abc import Container, Mapping
from getpass import getpass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast, get_args

import typer

from stationmaster.cli.files import refuse_if_unwritable, writing
from stationmaster.cli.flags import parsed
from stationmaster.cli.terminal import print_table, printable
from stationmaster.model.errors import BadInput, quoted, suggest

if TYPE_CHECKING:
    from stationmaster.formats.access_file import AccessList, AccessRole, RoleHolder

_DEFAULT_FILE = Path("access.yaml")
_SHORTEST_PASSWORD = 10

_NameArgument = Annotated[str, typer.Argument(metavar="NAME", help="As the journal will give it.")]
_FileOption = Annotated[
    Path, typer.Option("--file", metavar="FILE", envvar="STATIONMASTER_ACCESS", help="The access file.")
]
_RoleOption = Annotated[
    Literal["viewer", "controller", "feed"] | None,
    typer.Option(help="At all sites. Without this and --site, it keeps its roles, or is a viewer."),
]
_SiteRolesOption = Annotated[
    list[str] | None,
    typer.Option("--site", metavar="ID=ROLE", help="The role at one site. May be repeated."),
]


def add_user(
    name: _NameArgument, role: _RoleOption = None, sites: _SiteRolesOption = None, file: _FileOption = _DEFAULT_FILE
) -> None:
    """Add a person, or change their password. It is asked for, or read from standard input."""
    from argon2 import PasswordHasher

    from stationmaster.formats.access_file import User, write_access

    access, name = _file_and_name(file, name)
    roles = _roles_for(name, role, sites, access.users, access.tokens)
    _refuse_a_feed(roles)
    password = getpass() if sys.stdin.isatty() else sys.stdin.readline().rstrip("\r\n")
    if len(password) < _SHORTEST_PASSWORD:
        raise BadInput(f"A password needs at least {_SHORTEST_PASSWORD} characters.")
    if sys.stdin.isatty() and getpass("Again: ") != password:
        raise BadInput("The two passwords differ.")
    user = User(role=roles.role, sites=roles.sites, argon2=PasswordHasher().hash(password.encode(errors="replace")))
    with writing(file):
        write_access(file, access.changed(users=access.users | {name: user}))
    print(printable(f"{name} may sign in as a {_in_words(roles)}."))


def add_token(
    name: _NameArgument, role: _RoleOption = None, sites: _SiteRolesOption = None, file: _FileOption = _DEFAULT_FILE
) -> None:
    """Add a program, or replace its token, and print the token."""
    from secrets import token_urlsafe

    from stationmaster.formats.access_file import Token, digest, write_access

    access, name = _file_and_name(file, name)
    roles, token = _roles_for(name, role, sites, access.tokens, access.users), f"sm_{token_urlsafe(32)}"
    entry = Token(role=roles.role, sites=roles.sites, sha256=digest(token))
    with writing(file):
        write_access(file, access.changed(tokens=access.tokens | {name: entry}))
    print(token)
    print("Keep it now: it is not stored, and cannot be shown again.", file=sys.stderr)


def remove(name: _NameArgument, file: _FileOption = _DEFAULT_FILE) -> None:
    """Take a user or a token out. A running service shuts it out within seconds."""
    from stationmaster.formats.access_file import read_access, write_access

    if name not in (names := [*(access := read_access(file)).users, *access.tokens]):
        raise BadInput(f"{file} has no {quoted(name)}. {suggest(name, names)}")
    users, tokens = ({key: each[key] for key in each if key != name} for each in (access.users, access.tokens))
    with writing(file):
        write_access(file, access.changed(users=users, tokens=tokens))
    print(printable(f"{name} is removed."))


def list_(file: _FileOption = _DEFAULT_FILE) -> None:
    """List the users and the tokens."""
    from stationmaster.formats.access_file import read_access

    access = read_access(file)
    rows = [[name, "user", _in_words(each)] for name, each in access.users.items()]
    rows += [[name, "token", _in_words(each)] for name, each in access.tokens.items()]
    print_table(["Name", "Kind", "Role"], rows)


def _file_and_name(file: Path, name: str) -> tuple["AccessList", str]:
    """Check the arguments of a new entry. A missing or empty file counts as one with no entries."""
    from stationmaster.formats.access_file import AccessList, read_access
    from stationmaster.model.fields import parse_id

    refuse_if_unwritable("--file", file)
    return read_access(file) if file.exists() and file.stat().st_size else AccessList(), parsed("NAME", name, parse_id)


def _roles_for(
    name: str,
    role: "AccessRole | None",
    sites: list[str] | None,
    same: Mapping[str, "RoleHolder"],
    other: Container[str],
) -> "RoleHolder":
    """The roles that the flags give, which replace all the old ones. With no flags, the old ones stay."""
    from stationmaster.formats.access_file import RoleHolder

    if name in other:  # the journal could not show which of the two sent an event
        raise BadInput(f"A user and a token cannot both be {quoted(name)}. Choose another name, or remove that one.")
    if role or sites:
        return RoleHolder(role=role, sites=_site_roles(sites or []))
    return same.get(name, RoleHolder(role="viewer"))


def _site_roles(pairs: list[str]) -> dict[str, "AccessRole"]:
    from stationmaster.formats.access_file import AccessRole
    from stationmaster.model.fields import parse_id

    roles: dict[str, AccessRole] = {}
    for pair in pairs:
        site, _, role = pair.rpartition("=")  # an id may have an equals sign of its own
        if not site.strip():
            raise BadInput(f"--site: {quoted(pair)} needs a site and a role. Write it like north=controller.")
        if role not in get_args(AccessRole):
            raise BadInput(f"--site: {quoted(role)} is not a role. {suggest(role, get_args(AccessRole))}")
        if (site := parsed("--site", site, parse_id)) in roles:
            raise BadInput(f"--site: {quoted(site)} is given twice. Give one role for each site.")
        roles[site] = cast(AccessRole, role)
    return roles


def _refuse_a_feed(roles: "RoleHolder") -> None:
    if "feed" in (roles.role, *roles.sites.values()):
        raise BadInput("A feed is a program, so give it a token: stationmaster access add-token.")


def _in_words(roles: "RoleHolder") -> str:
    words = [f"{role} at {site}" for site, role in roles.sites.items()]
    if roles.role:
        words.append(f"{roles.role} elsewhere" if words else roles.role)
    return ", ".join(words)
