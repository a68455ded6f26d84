"""The public HTTP routes. Their docstrings are published, in the OpenAPI description."""

import asyncio
import json
import re
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST

from stationmaster.formats.schemas import SCHEMAS, schema
from stationmaster.live import what_if
from stationmaster.live.state import Head
from stationmaster.live.views import enquiries
from stationmaster.model.errors import quoted, suggest
from stationmaster.model.events.kinds import CONTROLLER_ORDERS, Event
from stationmaster.model.events.parsing import Unreadable, parse_event
from stationmaster.model.events.path_request import PathRequest
from stationmaster.model.published import Plan, Receipt, WhatIf
from stationmaster.model.times import iso
from stationmaster.runtime.loop_priority import SlicedJob
from stationmaster.runtime.site.running_site import RunningSite
from stationmaster.runtime.site.set_aside_notice import SET_ASIDE
from stationmaster.runtime.site.writer import Message
from stationmaster.web.access.callers import Caller
from stationmaster.web.routes import answers
from stationmaster.web.routes.description import EVENT_BODY, EVENTS_BODY, PATH_QUERY, about_a_site, problem
from stationmaster.web.sites import SITE, ServiceParam, SiteParam, as_json, in_thread, unavailable

_RECEIPT_SECONDS = 5
_MOST_WHAT_IF_EVENTS = 20

router = APIRouter()


@router.get("/api/sites", response_model_exclude_unset=True)
async def sites(service: ServiceParam, request: Request) -> list[answers.ListedSite]:
    """Each site that you may see, with its clock and connections."""
    listed: list[answers.ListedSite] = [
        {
            "id": (site := each.loaded.timetable.site).id,
            "name": site.name or site.id,
            "home": site.home,
            "timezone": site.timezone,
            "tracking": site.tracking,
            "now": iso(int(service.clock.now()), site.zone),
            "speed": service.clock.speed,
            "connections": service.connections(site.id),
        }
        for each in service.files.values()
        if request.scope["caller"].may_see(each.id)
    ]
    for entry in listed:
        if service.is_set_aside(entry["id"]):
            entry["set_aside"] = SET_ASIDE
    return listed


@router.get(f"{SITE}/plan", responses=about_a_site(Plan))
async def plan(running: SiteParam) -> Response:
    """The look-ahead window. It is never older than a receipt."""
    return as_json(running.writer.publication.plan())


@router.post(
    f"{SITE}/events",
    summary="Send an event",
    openapi_extra=EVENT_BODY,
    responses=about_a_site(Receipt)
    | {403: problem("The caller's role does not allow it."), 422: {"model": Receipt, "description": "Rejected."}},
)
async def events(running: SiteParam, service: ServiceParam, request: Request) -> Response:
    """Answers once it is stored and planned for. After a 503, send it again with the same id."""
    _check_role(caller := request.scope["caller"], running.writer.site.id, body := request.scope["body"])
    if not service.has_store:
        raise unavailable("Redis is not available, so the event was not taken. Send it again.")
    receipt = await _receipt(running, body, caller.name)
    return as_json(receipt, 422 if receipt["status"] == "rejected" else 200)


@router.post(
    f"{SITE}/what-if",
    name="weigh",  # part of the published operation id
    summary="What if",
    openapi_extra=EVENTS_BODY,
    responses=about_a_site(WhatIf),
)
async def try_events(running: SiteParam, service: ServiceParam, request: Request) -> Response:
    """Who would move, and by how much, if these events were sent now, one after another. It changes nothing."""
    body, fork = request.scope["body"], running.writer.fork()
    head = fork.head
    try:
        found = await in_thread(request, what_if.consequences, fork, int(service.clock.now()), _events_in(body))
    except Unreadable as why:
        found = what_if.refused(str(why))
    return _as_of(running, head, **found)


@router.get(f"{SITE}/forecasts", responses=about_a_site(answers.Forecasts))
async def forecasts(
    running: SiteParam,
    station: Annotated[str | None, Query(description="Only at this station.")] = None,
    train: Annotated[str | None, Query(description="Only of trains with this number.")] = None,
) -> Response:
    """When each train is expected at each station that it has yet to leave, in order of arrival."""
    site, (head, trains) = running.writer.site, running.writer.publication.snapshot
    if station is not None and station not in site.stations:
        raise HTTPException(404, f"There is no station {quoted(station)}. {suggest(station, site.stations)}")
    found = enquiries.all_forecasts(site, (each for each in trains if train in (None, each.key.train)), head.now)
    return _as_of(running, head, forecasts=[each for each in found if station in (None, each["station"])])


@router.get(f"{SITE}/bottlenecks", responses=about_a_site(answers.Bottlenecks))
async def bottlenecks(running: SiteParam) -> Response:
    """Where the waiting that is still to come begins, the worst first."""
    publication = running.writer.publication
    return _as_of(running, publication.snapshot.head, bottlenecks=publication.bottlenecks())


@router.get(f"{SITE}/feeds", responses=about_a_site(answers.Feeds))
async def feeds(running: SiteParam) -> Response:
    """How each feed is doing, and whether the site's files are in use as they stand."""
    return as_json({"feeds": [feed.status for feed in running.feeds], "files_refused": running.refusal})


@router.get(
    f"{SITE}/latest-start",
    openapi_extra=PATH_QUERY,
    responses=about_a_site(answers.LatestStartAnswer) | {422: problem("The question makes no sense here.")},
)
async def latest_start(running: SiteParam, service: ServiceParam, request: Request) -> Response:
    """How late an extra train can set out and still arrive in time, delaying no other."""
    site, snapshot = running.writer.site, running.writer.publication.snapshot
    # A query string turns the plus sign of an offset into a space.
    fields = {k: re.sub(r"(:\d\d) (\d\d:?\d\d)$", r"\1+\2", v) for k, v in request.query_params.items()}
    now = int(service.clock.now())
    answer = await in_thread(request, lambda: enquiries.latest_start_now(site, snapshot, PathRequest.of(fields), now))
    return _as_of(running, snapshot.head, **answer)


@router.get("/api/schemas/{name}", responses={404: problem("There is no such schema.")})
async def schemas(name: str) -> dict[str, Any]:
    """The JSON Schema of a site file, an event or a plan. The name is site, event or plan."""
    if name not in SCHEMAS:
        raise HTTPException(404, f"There is no schema {quoted(name)}. {suggest(name, SCHEMAS)}")
    return schema(name)


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def metrics(service: ServiceParam, request: Request) -> Response:
    """For Prometheus. Scrape every replica: each gives the sites that it runs and that you may see."""
    text = await service.metrics.as_text(
        service.readings(), SlicedJob(service.loop_priority), request.scope["caller"].may_see
    )
    return Response(text, media_type=CONTENT_TYPE_LATEST)


@router.get("/healthz")
async def health() -> dict[str, bool]:
    """Answers while the process runs."""
    return {"alive": True}


@router.get("/readyz", responses={status: {"model": answers.Readiness} for status in (200, 503)})
async def readiness(service: ServiceParam, request: Request) -> Response:
    """Whether every site that has not failed or overrun is running on some replica, with Redis and the broker."""
    caller = request.scope["caller"]
    seen = [site for site in service.files if caller and caller.may_see(site)]
    body = {"ready": service.is_ready, "sites": {site: service.connections(site) for site in seen}}
    return as_json(body, 200 if body["ready"] else 503)


@router.get("/api/caller", response_model_exclude_unset=True)
async def caller(request: Request) -> answers.WhoIsCalling:
    """Whom the service takes you for. The name is null where it has no access file."""
    name, role, sites = request.scope["caller"]
    return {"name": name, "role": role, "sites": sites} if sites else {"name": name, "role": role}


def _as_of(running: RunningSite, head: Head, **content: object) -> Response:
    site = running.writer.site
    return as_json({"site": site.id, "version": head.version, "at": iso(head.now, site.zone), **content})


def _check_role(caller: Caller, site: str, body: bytes) -> None:
    if (role := caller.role_at(site)) not in ("controller", "feed"):
        raise HTTPException(403, f"The role '{role}' may not send events.")
    with suppress(Unreadable):  # an unreadable event is rejected later, with a receipt
        if role == "feed" and (kind := parse_event(body).type) in CONTROLLER_ORDERS:
            raise HTTPException(403, f"'{kind}' is a controller's order, which the role 'feed' may not send.")


def _events_in(body: bytes) -> list[Event]:
    """Read a body that holds one event, or a list of them."""
    try:
        listed = json.loads(body)
    except (ValueError, RecursionError):
        listed = None  # `parse_event` says what is wrong
    if not isinstance(listed, list):
        return [parse_event(body)]
    if not 0 < len(listed) <= _MOST_WHAT_IF_EVENTS:
        raise Unreadable(f"Give from 1 to {_MOST_WHAT_IF_EVENTS} events.")
    return [parse_event(json.dumps(each)) for each in listed]


async def _receipt(site: RunningSite, payload: bytes, sender: str | None) -> Receipt:
    if site.writer.is_full:
        raise unavailable("Too many events are waiting, so this one was not taken. Send it again.")
    if not site.writer.is_ready:
        raise unavailable("Redis is not available, so the event was not taken. Send it again.")
    answer: asyncio.Future[Receipt] = asyncio.get_running_loop().create_future()

    def tell(receipt: Receipt) -> None:
        site.broker_session.send_receipt(receipt)
        answer.set_result(receipt)

    site.writer.submit(Message(payload, tell, sender=sender))
    await asyncio.wait([answer], timeout=_RECEIPT_SECONDS)
    if not answer.done():
        raise unavailable("The event is not stored yet, and may still be. Send it again with the same id.")
    return answer.result()
