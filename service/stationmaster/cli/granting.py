"""`access`: entries of the access file."""

import getpass
import secrets
import sys
from collections.abc import Container, Mapping
from pathlib import Path

from argon2 import PasswordHasher

from stationmaster.cli.terminal import fail, parsed, print_table, printable, refuse_if_unwritable
from stationmaster.formats.access_file import AccessList, AccessRole, Token, User, digest, read_access, write_access
from stationmaster.model.errors import BadInput, quoted, suggest
from stationmaster.model.fields import parse_id

_SHORTEST_PASSWORD = 10


def add_user(file: Path, name: str, role: AccessRole | None) -> None:
    access, name = _opened(file), parsed("NAME", name, parse_id)
    role = _role_for(name, role, access.users, access.tokens)
    if role == "feed":
        raise BadInput("A feed is a program, so give it a token: stationmaster access add-token.")
    password = getpass.getpass() if sys.stdin.isatty() else sys.stdin.readline().rstrip("\r\n")
    if len(password) < _SHORTEST_PASSWORD:
        raise BadInput(f"A password needs at least {_SHORTEST_PASSWORD} characters.")
    if sys.stdin.isatty() and getpass.getpass("Again: ") != password:
        raise BadInput("The two passwords differ.")
    user = User(role=role, argon2=PasswordHasher().hash(password.encode(errors="replace")))
    _write(file, access.changed(users=access.users | {name: user}))
    print(printable(f"{name} may sign in as a {role}."))


def add_token(file: Path, name: str, role: AccessRole | None) -> None:
    access, name, token = _opened(file), parsed("NAME", name, parse_id), f"sm_{secrets.token_urlsafe(32)}"
    role = _role_for(name, role, access.tokens, access.users)
    _write(file, access.changed(tokens=access.tokens | {name: Token(role=role, sha256=digest(token))}))
    print(token)
    print("Keep it now: it is not stored, and cannot be shown again.", file=sys.stderr)


def remove(file: Path, name: str) -> None:
    if name not in (names := [*(access := read_access(file)).users, *access.tokens]):
        raise BadInput(f"{file} has no {quoted(name)}. {suggest(name, names)}")
    users, tokens = ({key: each[key] for key in each if key != name} for each in (access.users, access.tokens))
    _write(file, access.changed(users=users, tokens=tokens))
    print(printable(f"{name} is removed."))


def show(file: Path) -> None:
    access = read_access(file)
    rows = [[name, "user", each.role] for name, each in access.users.items()]
    print_table(["Name", "Kind", "Role"], rows + [[name, "token", each.role] for name, each in access.tokens.items()])


def _opened(file: Path) -> AccessList:
    refuse_if_unwritable("--file", file, ())
    return read_access(file) if file.exists() and file.stat().st_size else AccessList()


def _role_for(
    name: str, given: AccessRole | None, its_kind: Mapping[str, User | Token], other_kind: Container[str]
) -> AccessRole:
    if name in other_kind:  # or the journal would leave a doubt
        raise BadInput(f"A user and a token cannot both be {quoted(name)}. Choose another name, or remove that one.")
    return given or (its_kind[name].role if name in its_kind else "viewer")


def _write(file: Path, access: AccessList) -> None:
    try:
        write_access(file, access)
    except OSError as error:
        fail(f"Cannot write {file}: {error.strerror}.")
