"""Puts the routes together."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

from fastapi import FastAPI, Request, Response
from redis.exceptions import RedisError

from stationmaster import __version__
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.runtime.cluster.service import ServiceReplica
from stationmaster.runtime.site.running_site import RunningSite
from stationmaster.web.routes import api, exports, pages, signing_in
from stationmaster.web.routes.description import description
from stationmaster.web.sites import as_json
from stationmaster.web.stream.broadcast import Broadcast
from stationmaster.web.stream.layout import layout


def create_app(service: ServiceReplica, stop: asyncio.Event) -> FastAPI:
    """The displays' streams end at `stop`."""
    # FastAPI's own documentation pages load scripts from the internet, and control rooms are offline.
    about = "Track allocation for railway stations. Times are ISO 8601, in the site's zone."
    app = FastAPI(title="Stationmaster", version=__version__, description=about, docs_url=None, redoc_url=None)
    app.openapi = cache(partial(description, app))  # type: ignore[method-assign]
    app.include_router(api.router)
    app.include_router(exports.router)
    app.include_router(pages.router)
    app.include_router(signing_in.router)
    app.mount("/static", pages.Assets())
    app.add_exception_handler(RedisError, _without_redis)

    broadcasts: dict[str, Broadcast] = {}

    def broadcast(running: RunningSite) -> Broadcast:
        for name in [name for name, each in broadcasts.items() if each.running.has_ended]:
            del broadcasts[name]
        if (site := running.writer.site.id) not in broadcasts:
            broadcasts[site] = Broadcast(running, service, drawn, stop)
        return broadcasts[site]

    def drawn(timetable: Timetable) -> dict[str, object]:
        sites = [{"id": name, "name": each.loaded.timetable.site.name or name} for name, each in service.files.items()]
        return layout(timetable) | {"release": __version__, "sites": sites}

    app.state.service, app.state.broadcast, app.state.enquirer = service, broadcast, ThreadPoolExecutor(1)
    return app


async def _without_redis(_: Request, __: Exception) -> Response:
    return as_json({"detail": "Redis is not available."}, 503)
