"""The checks that every request must pass. A path needs a known caller unless it is listed here as open."""

import asyncio
import time
from collections.abc import Collection
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlencode, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stationmaster.model.errors import quoted
from stationmaster.model.events.parsing import LARGEST_EVENT_BYTES
from stationmaster.runtime.observability.metrics import Metrics
from stationmaster.runtime.redis.client import UNAVAILABLE
from stationmaster.web.access.callers import ANYONE, COOKIE, READING_ROLES, RECHECK_SECONDS, Authenticator, Caller
from stationmaster.web.access.rates import RateLimiter
from stationmaster.web.sites import as_json, site_in

PAGES = ("/", "/board", "/docs")
_PROBES = ("/healthz", "/readyz")
_OPEN = (*_PROBES, "/sign-in", "/sign-out")
# For whoever may see at least one site. Each of these says nothing of any site, or leaves out the caller's other ones.
_FOR_ANY_READER = (*PAGES, "/api/caller", "/api/sites", "/metrics", "/openapi.json")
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
_REFUSAL_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}


class _RequestRefused(Exception):
    """A request has failed a check, and gets this HTTP status and reason."""

    def __init__(self, status: int, why: str) -> None:
        self.status, self.why = status, why


class _AccessLost(Exception):
    """The caller has lost its access in the middle of a stream."""


class Guard:
    """ASGI middleware that checks a request's host, origin and size, and its caller's role and requests a second."""

    def __init__(
        self, app: ASGIApp, authenticator: Authenticator | None, hosts: Collection[str], rate: float, metrics: Metrics
    ) -> None:
        self._app, self._authenticator, self._metrics = app, authenticator, metrics
        self._hosts = {"localhost", *(host.lower().rstrip(".") for host in hosts)}  # any IP address is allowed too
        self._rate, self._under_way = RateLimiter(rate, max(50, _BURST_SECONDS * rate)), 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, checked_at = Request(scope, receive), time.monotonic()

        async def send_guarded(message: Message) -> None:
            nonlocal checked_at
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            elif message.get("more_body") and time.monotonic() > checked_at + RECHECK_SECONDS:
                checked_at = time.monotonic()
                if await self._identify(request) != scope.get("caller"):
                    raise _AccessLost
            await send(message)

        self._under_way += 1
        try:
            scope["caller"], scope["authenticator"] = await self._admit(request), self._authenticator
            scope["body"] = await _body(request) if request.method == "POST" else b""
            await self._app(scope, receive, send_guarded)
        except* _RequestRefused as refusals:
            (refusal,) = refusals.exceptions
            assert isinstance(refusal, _RequestRefused)
            self._metrics.refusals.labels(str(refusal.status)).inc()
            await _answer_to(request, refusal)(scope, receive, send_guarded)
        except* _AccessLost:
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
                raise _RequestRefused(503, "Redis is not available, so the session cannot be checked.") from None
            caller = None
        if path in _PROBES and not (caller and self._is_our_host(request)):
            return None
        # Against DNS rebinding. A caller with a token is exempt, since another web site's page cannot have one.
        if not (caller and caller.name and _token(request)) and not self._is_our_host(request):
            raise _RequestRefused(421, "The service does not know itself by this host name. Start it with --host NAME.")
        if request.method not in ("GET", "HEAD") and _is_cross_origin(request):
            raise _RequestRefused(403, "Requests from a page of another origin are refused.")
        sender = caller and caller.name, request.client and request.client.host
        if path not in _PROBES and not self._rate.allows(sender):
            raise _RequestRefused(429, "Too many requests. Slow down.")
        if path not in _PROBES and self._under_way > _MOST_AT_ONCE:
            raise _RequestRefused(503, f"This replica has {_MOST_AT_ONCE} requests and displays already.")
        if not is_open and caller is None:
            raise _RequestRefused(401, "Sign in, or send a token as 'Authorization: Bearer TOKEN'.")
        if caller and not is_open:
            _check_role(caller, request.method, path)
        return caller

    async def _identify(self, request: Request) -> Caller | None:
        if self._authenticator is None:  # there is no access file, so anyone may do anything
            return ANYONE
        return await self._authenticator.identify(_token(request), request.cookies.get(COOKIE))

    def _is_our_host(self, request: Request) -> bool:
        with suppress(ValueError):
            host = (urlsplit(f"//{request.headers.get('host', 'localhost')}").hostname or "").rstrip(".")
            return host in self._hosts or "*" in self._hosts or bool(ip_address(host))
        return False


def _check_role(caller: Caller, method: str, path: str) -> None:
    """Refuse a caller who has no business at this path. Which events a role may send is left to their route."""
    site = site_in(path)
    role = caller.role if site is None else caller.role_at(site)
    if role in READING_ROLES or (role == "feed" and method == "POST" and path.endswith("/events")):
        return
    if (path in _FOR_ANY_READER or path.startswith("/api/schemas/")) and any(map(caller.may_see, caller.sites)):
        return
    if role == "feed" or (site is None and set(caller.sites.values()) == {"feed"}):
        raise _RequestRefused(403, "The role 'feed' may only send events.")
    if site is None:
        raise _RequestRefused(403, "This needs a role that holds at all sites.")
    raise _RequestRefused(403, f"You have no role at the site {quoted(site)}.")


def _token(request: Request) -> str | None:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() or None if scheme.lower() == "bearer" else None


def _is_cross_origin(request: Request) -> bool:
    """Whether another origin's page sent it. Browsers say so in one header or both; programs send neither."""
    if (relation := request.headers.get("sec-fetch-site")) is not None and relation not in ("same-origin", "none"):
        return True
    origin = request.headers.get("origin")
    return relation is None and origin is not None and origin.partition("://")[2] != request.headers.get("host")


async def _body(request: Request) -> bytes:
    """Read the body, up to one byte over the limit: enough to tell that it is too large."""
    body = b""
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            async for chunk in request.stream():
                if len(body := body + chunk) > LARGEST_EVENT_BYTES:
                    break
    except TimeoutError:
        raise _RequestRefused(408, f"The body did not come within {_BODY_SECONDS} s.") from None
    return body[: LARGEST_EVENT_BYTES + 1]


def _answer_to(request: Request, refusal: _RequestRefused) -> Response:
    path, query = request.scope["path"], request.scope["query_string"].decode("latin-1")
    if refusal.status == 401 and path in PAGES and "text/html" in request.headers.get("accept", ""):
        return RedirectResponse(f"sign-in?{urlencode({'page': path, 'query': query})}", 303)
    response = as_json({"detail": refusal.why}, refusal.status)
    response.headers.update(_REFUSAL_HEADERS.get(refusal.status, {}))
    return response
