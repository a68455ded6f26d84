"""The HTTP routes."""

import asyncio
import re
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from stationmaster import __version__
from stationmaster.formats.schemas import SCHEMAS, schema
from stationmaster.live import enquiries
from stationmaster.live.state import Head
from stationmaster.model.errors import Rejected, quoted, suggest
from stationmaster.model.events import LARGEST_EVENT_BYTES
from stationmaster.model.path_request import PathRequest
from stationmaster.model.plan import Receipt
from stationmaster.model.site import Site
from stationmaster.model.times import iso
from stationmaster.runtime.publication import Publication
from stationmaster.runtime.service import RunningSite, Service
from stationmaster.runtime.writer import Message

_STATIC = Path(__file__).parent / "static"
_RECEIPT_SECONDS = 5
_FRESH = {"Cache-Control": "no-store"}


def create_app(service: Service) -> FastAPI:
    # FastAPI's own documentation pages load scripts from the internet, and control rooms are offline.
    app = FastAPI(title="Stationmaster", version=__version__, docs_url=None, redoc_url=None)
    app.mount("/static", StaticFiles(directory=_STATIC))

    def running(site: str) -> RunningSite:
        if site not in service.sites:
            raise HTTPException(404, f"There is no site {quoted(site)}. {suggest(site, service.sites)}")
        return service.sites[site]

    @app.get("/", include_in_schema=False)
    async def display() -> Response:
        return FileResponse(
            _STATIC / "index.html", headers={"Content-Security-Policy": "default-src 'self'; img-src data:"}
        )

    @app.get("/api/sites")
    async def sites() -> list[dict[str, Any]]:
        return [
            {
                "id": (site := each.writer.site).id,
                "name": site.name or site.id,
                "home": site.home,
                "timezone": site.timezone,
                "tracking": site.tracking,
                "now": iso(int(service.clock.now()), site.zone),
                "speed": service.clock.speed,
                "connections": each.connections,
            }
            for each in service.sites.values()
        ]

    def published(site: str) -> Publication:
        publication = running(site).writer.publication
        if not publication.exists.is_set():
            raise _unavailable("The site has not been read from Redis yet.")
        return publication

    @app.get("/api/sites/{site:path}/plan")
    async def plan(site: str) -> Response:
        return Response(published(site).plan(), media_type="application/json", headers=_FRESH)

    @app.get("/api/sites/{site:path}/forecasts")
    async def forecasts(site: str, station: str | None = None, train: str | None = None) -> Response:
        layout, (head, trains) = running(site).writer.site, published(site).snapshot
        if station is not None and station not in layout.stations:
            raise HTTPException(404, f"There is no station {quoted(station)}. {suggest(station, layout.stations)}")
        found = enquiries.all_forecasts(layout, (each for each in trains if train in (None, each.key.train)), head.now)
        return _as_of(layout, head, forecasts=[each for each in found if station in (None, each["station"])])

    @app.get("/api/sites/{site:path}/bottlenecks")
    async def bottlenecks(site: str) -> Response:
        publication = published(site)
        return _as_of(running(site).writer.site, publication.snapshot.head, bottlenecks=publication.bottlenecks())

    @app.get("/api/sites/{site:path}/latest-start")
    async def latest_start(site: str, request: Request) -> Response:
        layout, snapshot, now = running(site).writer.site, published(site).snapshot, int(service.clock.now())
        try:
            # A query string turns the plus sign of an offset into a space.
            fields = {k: re.sub(r"(:\d\d) (\d\d:?\d\d)$", r"\1+\2", v) for k, v in request.query_params.items()}
            answer = await asyncio.to_thread(enquiries.latest_start_now, layout, snapshot, PathRequest.of(fields), now)
        except Rejected as why:
            raise HTTPException(422, str(why)) from None
        return _as_of(layout, snapshot.head, **answer)

    @app.post("/api/sites/{site:path}/events")
    async def events(site: str, request: Request) -> Response:
        _refuse_other_origins(request)
        receipt = await _receipt(running(site), await _body(request))
        return JSONResponse(receipt, 422 if receipt["status"] == "rejected" else 200)

    @app.get("/api/schemas/{name}")
    async def schemas(name: str) -> dict[str, Any]:
        if name not in SCHEMAS:
            raise HTTPException(404, f"There is no schema {quoted(name)}. {suggest(name, SCHEMAS)}")
        return schema(name)

    @app.get("/metrics")
    async def metrics() -> Response:
        return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    @app.get("/healthz")
    async def health() -> dict[str, bool]:
        return {"alive": True}

    @app.get("/readyz")
    async def readiness() -> Response:
        body = {"ready": service.is_ready, "sites": {name: site.connections for name, site in service.sites.items()}}
        return JSONResponse(body, 200 if service.is_ready else 503)

    return app


def _as_of(site: Site, head: Head, **content: object) -> Response:
    return JSONResponse(
        {"site": site.id, "version": head.version, "at": iso(head.now, site.zone), **content}, headers=_FRESH
    )


def _refuse_other_origins(request: Request) -> None:
    """Any page open in a controller's browser could otherwise post to loopback."""
    origin = request.headers.get("origin")
    if origin is not None and urlsplit(origin).netloc != request.headers.get("host"):
        raise HTTPException(403, "Events from a page of another origin are refused.")


async def _body(request: Request) -> bytes:
    """No more than is needed to tell that it is too large."""
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > LARGEST_EVENT_BYTES:
            break
    return body


async def _receipt(site: RunningSite, payload: bytes) -> Receipt:
    if not site.writer.is_ready:
        raise _unavailable("Redis is not available, so the event was not taken. Send it again.")
    answer: asyncio.Future[Receipt] = asyncio.get_running_loop().create_future()

    def tell(receipt: Receipt) -> None:
        site.link.tell(receipt)
        answer.set_result(receipt)

    site.writer.submit(Message(payload, tell))
    await asyncio.wait([answer], timeout=_RECEIPT_SECONDS)
    if not answer.done():
        raise _unavailable("The event is not stored yet, and may still be. Send it again with the same id.")
    return answer.result()


def _unavailable(why: str) -> HTTPException:
    return HTTPException(503, why, headers={"Retry-After": "1"})
