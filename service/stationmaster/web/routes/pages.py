"""The pages, and the routes under `/display` that only they use. Those routes are not a public API."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import FileResponse, StreamingResponse
from fastapi.staticfiles import StaticFiles

from stationmaster.formats.storage.journal_record import JournalRecord
from stationmaster.live import what_if
from stationmaster.live.views import history
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.runtime.redis.archive import Past
from stationmaster.web.sites import NO_STORE, ServiceParam, SiteParam, as_json, in_thread
from stationmaster.web.stream.frames import frame, train_json

STATIC = Path(__file__).parents[1] / "static"
_PAGE_FILES = {"/": "display.html", "/board": "board.html", "/docs": "reference.html"}
_SITE = "/display/{site:path}"
_NO_CACHE = {"Cache-Control": "no-cache"}  # or a page could mix the scripts of two releases

router = APIRouter(include_in_schema=False)


class UncachedFiles(StaticFiles):
    """Static files that a browser must check with the server before it uses its cached copy."""

    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        response.headers.update(_NO_CACHE)
        return response


async def _run_key(train: str, date: str, run: str) -> RunKey:
    return RunKey(train, date, run)


RunParam = Annotated[RunKey, Depends(_run_key)]


@router.get("/")
@router.get("/board")
@router.get("/docs")
async def page(request: Request) -> Response:
    return FileResponse(STATIC / _PAGE_FILES[request.scope["route"].path], headers=_NO_CACHE)


@router.get(f"{_SITE}/stream")
async def stream(running: SiteParam, request: Request) -> Response:
    messages = request.app.state.broadcast(running).messages()
    return StreamingResponse(messages, headers={**NO_STORE, "X-Accel-Buffering": "no"}, media_type="text/event-stream")


@router.get(f"{_SITE}/tracks")
async def other_tracks(
    running: SiteParam, service: ServiceParam, key: RunParam, call: int, request: Request
) -> Response:
    options = await in_thread(request, what_if.other_tracks, running.writer.fork(), int(service.clock.now()), key, call)
    return as_json([option._asdict() for option in options])


@router.get(f"{_SITE}/history")
async def train_history(running: SiteParam, service: ServiceParam, key: RunParam, request: Request) -> Response:
    records = await running.writer.archive.about(key, int(service.clock.now()))
    return as_json([line._asdict() for line in await in_thread(request, _story, running.writer.site, records, key)])


@router.get(f"{_SITE}/past")
async def past(running: SiteParam, service: ServiceParam, at: int, request: Request) -> Response:
    now = int(service.clock.now())
    if not (found := await running.writer.archive.past(min(at, now), now)):
        raise HTTPException(404, "The journal has nothing from that time.")
    return as_json(await in_thread(request, _frame_of, running.writer.timetable, found))


def _story(site: Site, records: Sequence[JournalRecord], key: RunKey) -> list[history.StoryLine]:
    return history.story(site, ((record.at, record.events(), record.trains([key])[0]) for record in records))


def _frame_of(timetable: Timetable, past: Past) -> bytes:
    trains = (train for record, keys in past.sources for train in record.trains(keys))
    site, snapshot = timetable.site, history.as_it_stood(timetable, past.head(), trains, past.at)
    encoded = (train_json(site, train, past.at) for train in snapshot.trains)
    return b'{"at":%d,"frame":%b}' % (past.at, frame(site, snapshot, encoded))
