"""Identifies callers: a program by its token, and a person by the session that their password opened."""

import asyncio
import json
import secrets
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from redis.asyncio import Redis

from stationmaster.formats.access_file import AccessRole, digest, read_access
from stationmaster.model.errors import BadInput
from stationmaster.model.times import HOUR
from stationmaster.runtime.observability import logs
from stationmaster.runtime.redis.client import UNAVAILABLE

COOKIE = "stationmaster-session"
RECHECK_SECONDS = 2
READING_ROLES = ("viewer", "controller")
_IDLE_SECONDS = 12 * HOUR
_MOST_SESSIONS_KEPT = 10_000


class Caller(NamedTuple):
    """The sender of a request, and its roles. The name is None if the service has no access file."""

    name: str | None
    role: AccessRole | None  # at every site that `sites` does not name
    sites: Mapping[str, AccessRole] = {}

    def role_at(self, site: str) -> AccessRole | None:
        return self.sites.get(site, self.role)

    def may_see(self, site: str) -> bool:
        return self.role_at(site) in READING_ROLES


ANYONE = Caller(None, "controller")


class Authenticator:
    """Checks tokens, passwords and sessions against the access file, which it reads again when it changes."""

    def __init__(self, path: Path, redis: Redis, sites: Collection[str]) -> None:
        self._sites = sites
        self._path, self._redis, self._hasher, self._hashing = path, redis, PasswordHasher(), asyncio.Lock()
        self._stamp, self._checked_at = self._file_stamp(), time.monotonic()
        self._load()
        self._sessions: dict[str, tuple[float, bytes]] = {}  # a cache, so displays keep working while Redis is down

    async def identify(self, token: str | None, session: str | None) -> Caller | None:
        self._reload_if_changed()
        if token:
            return self._tokens.get(digest(token))
        if session and (found := await self._session(_key_of(session))):
            name, password = json.loads(found)
            if (user := self._users.get(name)) and digest(user.argon2) == password:  # a new password ends old sessions
                return Caller(name, user.role, user.sites)
        return None

    async def sign_in(self, name: str, password: str) -> str | None:
        """Open a session, or give None. An unknown name takes as long to refuse as a wrong password."""
        self._reload_if_changed()
        user = self._users.get(name)
        if (compared := user or next(iter(self._users.values()), None)) is None:
            return None
        try:
            async with self._hashing:  # one at a time: each takes 64 MB
                await asyncio.to_thread(self._hasher.verify, compared.argon2, password.encode(errors="replace"))
        except (VerificationError, InvalidHashError):
            return None
        if user is None:
            return None
        session = secrets.token_urlsafe(32)
        await self._redis.set(_key_of(session), json.dumps([name, digest(user.argon2)]), ex=_IDLE_SECONDS)
        return session

    async def sign_out(self, session: str) -> None:
        self._sessions.pop(_key_of(session), None)
        await self._redis.delete(_key_of(session))

    async def _session(self, key: str) -> bytes | None:
        checked_at, found = self._sessions.get(key, (-RECHECK_SECONDS, b""))
        if time.monotonic() >= checked_at + RECHECK_SECONDS:
            with suppress(*UNAVAILABLE if found else ()):
                found = await self._redis.getex(key, ex=_IDLE_SECONDS)  # type: ignore[assignment]
            self._sessions.pop(key, None)
            if found:
                self._sessions[key] = time.monotonic(), found
            if len(self._sessions) > _MOST_SESSIONS_KEPT:
                del self._sessions[next(iter(self._sessions))]
        return found

    def _reload_if_changed(self) -> None:
        if time.monotonic() < self._checked_at + 1:
            return
        self._checked_at, before, self._stamp = time.monotonic(), self._stamp, self._file_stamp()
        try:
            if before != self._stamp:
                self._load()
        except BadInput as error:
            logs.warning("the changed access file is refused, and the old one stays", why=str(error))

    def _load(self) -> None:
        access = read_access(self._path)
        self._users = access.users
        self._tokens = {token.sha256: Caller(name, token.role, token.sites) for name, token in access.tokens.items()}
        for name, holder in (*access.users.items(), *access.tokens.items()):
            for site in holder.sites:
                if site not in self._sites:  # not an error: several services may share the file
                    logs.warning("the access file names a site that this service does not have", site=site, entry=name)

    def _file_stamp(self) -> object:
        with suppress(OSError):
            status = self._path.stat()
            return status.st_mtime_ns, status.st_size, status.st_ino
        return None


def _key_of(session: str) -> str:
    return f"stationmaster:session:{digest(session)}"
