"""Builds the FastAPI application from the routes."""

import asyncio
from functools import cache, partial

from fastapi import FastAPI, Request, Response
from redis.exceptions import RedisError

from stationmaster import __version__
from stationmaster.runtime.cluster.service import ServiceReplica
from stationmaster.runtime.site.running_site import RunningSite
from stationmaster.runtime.watchdog import Overrun
from stationmaster.web.routes import api, exports, pages, sign_in
from stationmaster.web.routes.description import description
from stationmaster.web.sites import as_json
from stationmaster.web.stream.broadcast import Broadcast


def create_app(service: ServiceReplica, stop: asyncio.Event) -> FastAPI:
    """Build the application. The displays' streams end when `stop` is set."""
    # FastAPI's own documentation pages load scripts from the internet, and control rooms are offline.
    about = "Track allocation for railway stations. Times are ISO 8601, in the site's zone."
    app = FastAPI(title="Stationmaster", version=__version__, description=about, docs_url=None, redoc_url=None)
    app.openapi = cache(partial(description, app))  # type: ignore[method-assign]
    for routes in (api, exports, pages, sign_in):
        app.include_router(routes.router)
    app.mount("/static", pages.UncachedFiles(directory=pages.STATIC))
    app.add_exception_handler(RedisError, _without_redis)
    app.add_exception_handler(Overrun, _given_up)

    broadcasts: dict[str, Broadcast] = {}

    def broadcast(running: RunningSite) -> Broadcast:
        for name in [name for name, each in broadcasts.items() if each.running.has_ended]:
            del broadcasts[name]
        if (site := running.writer.site.id) not in broadcasts:
            broadcasts[site] = Broadcast(running, service, stop)
        return broadcasts[site]

    app.state.service, app.state.broadcast = service, broadcast
    return app


async def _without_redis(_: Request, __: Exception) -> Response:
    return as_json({"detail": "Redis is not available."}, 503)


async def _given_up(_: Request, __: Exception) -> Response:
    return as_json({"detail": "The answer took too long to work out, and was given up. The log has the details."}, 503)
