"""What the routes share: the site that a path names, and work that must not hold up its writer."""

import asyncio
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from fastapi import Depends, HTTPException, Path, Request, Response
from pydantic_core import to_json

from stationmaster.model.errors import Rejected, quoted, suggest
from stationmaster.runtime.cluster.service import ServiceReplica
from stationmaster.runtime.site.running_site import RunningSite

SITE = "/api/sites/{site:path}"
FRESH = {"Cache-Control": "no-store"}
_Answer = TypeVar("_Answer")


async def _service(request: Request) -> ServiceReplica:
    service: ServiceReplica = request.app.state.service
    return service


TheService = Annotated[ServiceReplica, Depends(_service)]


async def _running(
    site: Annotated[str, Path(description="Its id, percent-encoded.")], service: TheService, request: Request
) -> RunningSite:
    if site not in service.files:
        raise HTTPException(404, f"There is no site {quoted(site)}. {suggest(site, service.files)}")
    if site in service.failures and site not in service.sites:
        raise unavailable("The site has failed, and will be tried again. The log says why.")
    if site not in service.sites or not service.sites[site].is_serving:
        raise unavailable("No replica is running the site just now.")
    # Its plan may be older than that of a replica which has taken it since. A display shows that Redis is away.
    if service.may_have_moved(site) and (service.has_store or not request.scope["path"].startswith("/display/")):
        raise unavailable("This replica has lost touch with Redis, so another may have a newer plan.")
    return service.sites[site]


TheSite = Annotated[RunningSite, Depends(_running)]


def unavailable(why: str) -> HTTPException:
    return HTTPException(503, why, headers={"Retry-After": "1"})


def as_json(content: Any, status: int = 200) -> Response:
    body = content if isinstance(content, bytes) else to_json(content)
    return Response(body, status, FRESH, "application/json")


async def aside(request: Request, enquiry: Callable[..., _Answer], *arguments: Any) -> _Answer:
    """Enquiries share one thread, since each more would take more of the interpreter from the writers."""
    try:
        return await asyncio.get_running_loop().run_in_executor(request.app.state.enquirer, enquiry, *arguments)
    except Rejected as why:
        raise HTTPException(422, str(why)) from None
