"""The access file: who may use the service, and in which role. It holds only hashes."""

import os
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Literal

import yaml
from pydantic import Field, ValidationError

from stationmaster.formats.yaml_file import Document
from stationmaster.model.errors import BadInput, InputProblem
from stationmaster.model.fields import Id, Settings

Role = Literal["viewer", "controller", "feed"]


class User(Settings):
    role: Literal["viewer", "controller"]
    argon2: Annotated[str, Field(pattern=r"^\$argon2id\$[ -~]+$")]


class Token(Settings):
    role: Role
    sha256: Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]


class Access(Settings):
    users: dict[Id, User] = Field(default={})
    tokens: dict[Id, Token] = Field(default={})


def digest(token: str) -> str:
    """A token is long and random, so a quick hash is enough."""
    return sha256(token.encode(errors="replace")).hexdigest()


def read_access(path: Path) -> Access:
    """No message repeats a value, in case someone has put a password there."""
    remedy = "Make its entries with `stationmaster access`."
    try:
        document = Document(path, "")
    except BadInput as error:
        first = error.problems[0]
        why = first.message if first.line is None else f"this is not an access file. {remedy}"
        raise BadInput(InputProblem(why, first.file, first.line)) from None
    try:
        return Access.model_validate(document.data)
    except ValidationError as error:
        why = f"this entry will not do. {remedy}"
        raise BadInput(*(document.problem(each["loc"], why) for each in error.errors())) from None


def write_access(path: Path, access: Access) -> None:
    """Whole or not at all, since a service may be watching it. It keeps the permissions that it had."""
    draft, mode = path.with_name(f".{path.name}.new"), path.stat().st_mode & 0o777 if path.exists() else 0o600
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode), "w", encoding="utf-8") as file:
        yaml.safe_dump(access.model_dump(), file, allow_unicode=True, sort_keys=False, width=1000)
    draft.chmod(mode)
    if path.exists() and os.geteuid() == 0:
        os.chown(draft, path.stat().st_uid, path.stat().st_gid)
    draft.replace(path)
