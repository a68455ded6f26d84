"""The access file: who may use the service, and in which role. It holds only hashes."""

import os
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Literal, Self

import yaml
from pydantic import Field, ValidationError, model_validator

from stationmaster.formats.yaml_file import YamlDocument
from stationmaster.model.errors import BadInput, InputProblem
from stationmaster.model.fields import Id, Settings

AccessRole = Literal["viewer", "controller", "feed"]


class RoleHolder(Settings):
    """The roles of a user or a token. `role` holds at every site that `sites` does not name."""

    role: AccessRole | None = None
    sites: dict[Id, AccessRole] = Field(default={})

    @model_validator(mode="after")
    def _has_a_role(self) -> Self:
        if not (self.role or self.sites):
            raise ValueError("it has no role")
        return self


class User(RoleHolder):
    """A person who signs in with a password."""

    argon2: Annotated[str, Field(pattern=r"^\$argon2id\$[ -~]+$")]

    @model_validator(mode="after")
    def _is_no_feed(self) -> Self:
        if "feed" in (self.role, *self.sites.values()):
            raise ValueError("a feed needs a token")
        return self


class Token(RoleHolder):
    """The roles and the hash of one access token."""

    sha256: Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]


class AccessList(Settings):
    """The contents of an access file: users and tokens, by name."""

    users: dict[Id, User] = Field(default={})
    tokens: dict[Id, Token] = Field(default={})


def digest(token: str) -> str:
    """Hash a token. A token is long and random, so a quick hash is enough."""
    return sha256(token.encode(errors="replace")).hexdigest()


def read_access(path: Path) -> AccessList:
    """Read an access file. No error message repeats a value, in case someone has put a password there."""
    remedy = "Make its entries with `stationmaster access`."
    try:
        document = YamlDocument(path, "")
    except BadInput as error:
        first = error.problems[0]
        why = first.message if first.line is None else f"this is not an access file. {remedy}"
        raise BadInput(InputProblem(why, first.file, first.line)) from None
    try:
        return AccessList.model_validate(document.data)
    except ValidationError as error:
        why = f"this entry will not do. {remedy}"
        raise BadInput(*(document.problem(each["loc"], why) for each in error.errors())) from None


def write_access(path: Path, access: AccessList) -> None:
    """Replace the file in one step, since a service may be watching it. The file keeps its permissions."""
    draft, mode = path.with_name(f".{path.name}.new"), path.stat().st_mode & 0o777 if path.exists() else 0o600
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode), "w", encoding="utf-8") as file:
        # Without an empty `sites`, so that an older release can still read a file of plain roles.
        entries = {"users": {}, "tokens": {}, **access.model_dump(exclude_defaults=True)}
        yaml.safe_dump(entries, file, allow_unicode=True, sort_keys=False, width=1000)
    draft.chmod(mode)
    if path.exists() and os.geteuid() == 0:
        os.chown(draft, path.stat().st_uid, path.stat().st_gid)
    draft.replace(path)
