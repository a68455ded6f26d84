"""The routes by which people sign in and out."""

from urllib.parse import parse_qsl, urlencode

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from stationmaster.model.times import DAY, MINUTE
from stationmaster.runtime.observability import logs
from stationmaster.web.access.callers import COOKIE, Authenticator
from stationmaster.web.access.guard import PAGES
from stationmaster.web.access.rates import RateLimiter
from stationmaster.web.routes.pages import STATIC
from stationmaster.web.sites import NO_STORE

_FORM = (STATIC / "sign-in.html").read_text(encoding="utf-8")
_COOKIE_SECONDS = 30 * DAY

router = APIRouter(include_in_schema=False)
_tries_at_a_name, _tries_from_an_address = RateLimiter(5 / MINUTE, 5), RateLimiter(60 / MINUTE, 60)


@router.get("/sign-in")
async def form(request: Request) -> Response:
    return _form("", 200) if request.scope["authenticator"] else RedirectResponse("./", 303)


@router.post("/sign-in")
async def sign_in(request: Request, page: str = "/", query: str = "") -> Response:
    authenticator: Authenticator | None = request.scope["authenticator"]
    fields = dict(parse_qsl(request.scope["body"].decode(errors="replace")))
    name, address = fields.get("name", "").strip()[:200], request.client and request.client.host
    if not (_tries_from_an_address.allows(address) and _tries_at_a_name.allows((address, name))):
        return _form("Too many tries. Wait a minute.", 429)
    if not (session := authenticator and await authenticator.sign_in(name, fields.get("password", ""))):
        request.app.state.service.metrics.refusals.labels("401").inc()
        logs.warning("a sign-in has failed", address=address)  # no name, as people mistype passwords there
        return _form("That name and password do not go together.", 401)
    _tries_at_a_name.forget((address, name))
    logs.info("signed in", user=name, address=address)
    onward = f".{page if page in PAGES else '/'}" + f"?{urlencode(parse_qsl(query))}" * bool(query)
    response = RedirectResponse(onward, 303, NO_STORE)
    is_secure = "https" in (request.scope["scheme"], request.headers.get("x-forwarded-proto"))
    response.set_cookie(COOKIE, session, _COOKIE_SECONDS, secure=is_secure, httponly=True, samesite="strict")
    return response


@router.post("/sign-out")
async def sign_out(request: Request) -> Response:
    if (authenticator := request.scope["authenticator"]) and (session := request.cookies.get(COOKIE)):
        await authenticator.sign_out(session)
    response = RedirectResponse("sign-in", 303, NO_STORE)
    response.delete_cookie(COOKIE)
    return response


def _form(error: str, status: int) -> Response:
    return HTMLResponse(_FORM.replace("<!-- complaint -->", error), status, NO_STORE)
