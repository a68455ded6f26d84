"""What the routes share: the site that a path names, JSON answers, and the way to run slow enquiries."""

import re
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, TypeVar

from fastapi import Depends, HTTPException, Path, Request, Response
from pydantic_core import to_json

from stationmaster.model.errors import Rejected, quoted, suggest
from stationmaster.runtime.cluster.service import ServiceReplica
from stationmaster.runtime.observability import logs
from stationmaster.runtime.site.running_site import RunningSite
from stationmaster.runtime.site.set_aside_notice import SET_ASIDE
from stationmaster.runtime.threads import Runaway

SITE = "/api/sites/{site:path}"
NO_STORE = {"Cache-Control": "no-store"}
_ABOUT_A_SITE = re.compile(r"/(?:api/sites|display)/(.+)/[^/]+", re.DOTALL)
_Result = TypeVar("_Result")


def site_in(path: str) -> str | None:
    """The id of the site that a decoded path is about, if any. An id may have slashes in it."""
    about = _ABOUT_A_SITE.fullmatch(path)
    return about[1] if about else None


async def _service(request: Request) -> ServiceReplica:
    service: ServiceReplica = request.app.state.service
    return service


ServiceParam = Annotated[ServiceReplica, Depends(_service)]


async def _running(
    site: Annotated[str, Path(description="Its id, percent-encoded.")], service: ServiceParam, request: Request
) -> RunningSite:
    if site not in service.files:
        caller = request.scope["caller"]
        known = [each for each in service.files if caller.role_at(each)]
        raise HTTPException(404, f"There is no site {quoted(site)}. {suggest(site, known) if known else ''}".strip())
    await service.loop_priority.wait_for_rest()
    if service.is_set_aside(site):
        raise unavailable(SET_ASIDE)
    if site in service.failures and site not in service.sites:
        raise unavailable("The site has failed, and will be tried again. The log says why.")
    if site not in service.sites or not service.sites[site].is_serving:
        raise unavailable("No replica is running the site just now.")
    # Another replica may have taken the site and have a newer plan. A display is still served, and shows the outage.
    if service.may_have_moved(site) and (service.has_store or not request.scope["path"].startswith("/display/")):
        raise unavailable("This replica has lost touch with Redis, so another may have a newer plan.")
    return service.sites[site]


SiteParam = Annotated[RunningSite, Depends(_running)]


def unavailable(why: str) -> HTTPException:
    return HTTPException(503, why, headers={"Retry-After": "1"})


def as_json(content: Any, status: int = 200) -> Response:
    body = content if isinstance(content, bytes) else to_json(content)
    return Response(body, status, NO_STORE, "application/json")


async def in_thread(request: Request, enquiry: Callable[..., _Result], *arguments: Any) -> _Result:
    """Run slow work about the request's site off the event loop."""
    site, service = request.path_params["site"], await _service(request)
    try:
        return await service.threads.enquiries.run(site, partial(enquiry, *arguments))
    except Runaway:
        logs.exception("an enquiry was given up", site=site, path=request.scope["path"])
        raise
    except Rejected as why:
        raise HTTPException(422, str(why)) from None
