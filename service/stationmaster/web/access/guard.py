"""What every request passes first: its host and origin, its caller's role and rate, and its size. Closed by default."""

import asyncio
import time
from collections.abc import Collection
from contextlib import suppress
from ipaddress import ip_address
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stationmaster.model.events.kinds import LARGEST_EVENT_BYTES
from stationmaster.runtime.observability.metrics import Metrics
from stationmaster.runtime.redis.client import UNAVAILABLE
from stationmaster.web.access.callers import ANYONE, COOKIE, RECHECK_SECONDS, Caller, Callers
from stationmaster.web.access.rates import Rate
from stationmaster.web.sites import as_json

PAGES = ("/", "/board", "/docs")
_PROBES = ("/healthz", "/readyz")
_OPEN = (*_PROBES, "/sign-in", "/sign-out")
_BURST_SECONDS = 4
_BODY_SECONDS = 10
_MOST_AT_ONCE = 1000
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class Rules(NamedTuple):
    callers: Callers | None  # with none, anyone may do anything
    hosts: Collection[str]  # besides localhost and addresses
    rate: float  # requests a second, from each caller


class _Refused(Exception):
    def __init__(self, status: int, why: str) -> None:
        self.status, self.why = status, why


class _Lapsed(Exception):
    """The caller has lost its access in the middle of a stream."""


class Guard:
    def __init__(self, app: ASGIApp, rules: Rules, metrics: Metrics) -> None:
        self._app, self._callers, self._metrics = app, rules.callers, metrics
        self._hosts = {"localhost", *(host.lower().rstrip(".") for host in rules.hosts)}
        self._rate, self._under_way = Rate(rules.rate, max(50, _BURST_SECONDS * rules.rate)), 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, checked_at = Request(scope, receive), time.monotonic()

        async def send_guarded(message: Message) -> None:
            nonlocal checked_at
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            elif message.get("more_body") and time.monotonic() > checked_at + RECHECK_SECONDS:
                checked_at = time.monotonic()
                if await self._identify(request) != scope.get("caller"):
                    raise _Lapsed
            await send(message)

        self._under_way += 1
        try:
            scope["caller"], scope["callers"] = await self._admit(request), self._callers
            scope["body"] = await _body(request) if request.method == "POST" else b""
            await self._app(scope, receive, send_guarded)
        except* _Refused as refusals:
            (refusal,) = refusals.exceptions
            assert isinstance(refusal, _Refused)
            self._metrics.refusals.labels(str(refusal.status)).inc()
            await _answer_to(request, refusal)(scope, receive, send_guarded)
        except* _Lapsed:
            await send({"type": "http.response.body"})
        except* ClientDisconnect:
            pass
        finally:
            self._under_way -= 1

    async def _admit(self, request: Request) -> Caller | None:
        path = request.scope["path"]
        is_open = path in _OPEN or path.startswith("/static/")
        try:
            caller = await self._identify(request)
        except UNAVAILABLE:
            if not is_open:
                raise _Refused(503, "Redis is not available, so the session cannot be checked.") from None
            caller = None
        if path in _PROBES and not (caller and self._is_our_host(request)):
            return None
        # A page of another site has no token, whatever name it has pointed at this address.
        if not (caller and caller.name and _token(request)) and not self._is_our_host(request):
            raise _Refused(421, "The service does not know itself by this host name. Start it with --host NAME.")
        if request.method not in ("GET", "HEAD") and _is_from_elsewhere(request):
            raise _Refused(403, "Requests from a page of another origin are refused.")
        if path not in _PROBES and not self._rate.allows(
            (caller and caller.name, request.client and request.client.host)
        ):
            raise _Refused(429, "Too many requests. Slow down.")
        if path not in _PROBES and self._under_way > _MOST_AT_ONCE:
            raise _Refused(503, f"This replica has {_MOST_AT_ONCE} requests and displays already.")
        if not is_open and caller is None:
            raise _Refused(401, "Sign in, or send a token as 'Authorization: Bearer TOKEN'.")
        if (
            not is_open
            and caller
            and caller.role == "feed"
            and not (request.method == "POST" and path.endswith("/events"))
        ):
            raise _Refused(403, "The role 'feed' may only send events.")
        return caller

    async def _identify(self, request: Request) -> Caller | None:
        return await self._callers.identify(_token(request), request.cookies.get(COOKIE)) if self._callers else ANYONE

    def _is_our_host(self, request: Request) -> bool:
        with suppress(ValueError):
            host = (urlsplit(f"//{request.headers.get('host', 'localhost')}").hostname or "").rstrip(".")
            return host in self._hosts or "*" in self._hosts or bool(ip_address(host))
        return False


def _token(request: Request) -> str | None:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() or None if scheme.lower() == "bearer" else None


def _is_from_elsewhere(request: Request) -> bool:
    """Browsers say where a request comes from, in one header or both. Programs send neither."""
    if (relation := request.headers.get("sec-fetch-site")) is not None and relation not in ("same-origin", "none"):
        return True
    origin = request.headers.get("origin")
    return relation is None and origin is not None and origin.partition("://")[2] != request.headers.get("host")


async def _body(request: Request) -> bytes:
    """No more than is needed to tell that it is too large."""
    body = b""
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            async for chunk in request.stream():
                if len(body := body + chunk) > LARGEST_EVENT_BYTES:
                    break
    except TimeoutError:
        raise _Refused(408, f"The body did not come within {_BODY_SECONDS} s.") from None
    return body[: LARGEST_EVENT_BYTES + 1]


def _answer_to(request: Request, refusal: _Refused) -> Response:
    path, query = request.scope["path"], request.scope["query_string"].decode("latin-1")
    if refusal.status == 401 and path in PAGES and "text/html" in request.headers.get("accept", ""):
        return RedirectResponse(f"sign-in?{urlencode({'page': path, 'query': query})}", 303)
    response = as_json({"detail": refusal.why}, refusal.status)
    response.headers.update(
        {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}.get(
            refusal.status, {}
        )
    )
    return response
