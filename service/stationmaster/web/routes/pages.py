"""The pages, and the routes under `/display` that only they use. Those change with the pages, and are not public."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import FileResponse, StreamingResponse
from fastapi.staticfiles import StaticFiles

from stationmaster.formats.storage.journal import JournalRecord
from stationmaster.live import what_if
from stationmaster.live.views import history
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.runtime.redis.archive import Past
from stationmaster.web.sites import FRESH, TheService, TheSite, as_json, aside
from stationmaster.web.stream.picture import frame, picture

_STATIC = Path(__file__).parents[1] / "static"
_SITE = "/display/{site:path}"
_CHECKED = {"Cache-Control": "no-cache"}  # or a page could mix the scripts of two releases

router = APIRouter(include_in_schema=False)


class Assets(StaticFiles):
    def __init__(self) -> None:
        super().__init__(directory=_STATIC)

    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        response.headers.update(_CHECKED)
        return response


async def _run_key(train: str, date: str, run: str) -> RunKey:
    return RunKey(train, date, run)


TheRun = Annotated[RunKey, Depends(_run_key)]


@router.get("/")
async def display() -> Response:
    return FileResponse(_STATIC / "display.html", headers=_CHECKED)


@router.get("/board")
async def board() -> Response:
    return FileResponse(_STATIC / "board.html", headers=_CHECKED)


@router.get("/docs")
async def reference() -> Response:
    return FileResponse(_STATIC / "reference.html", headers=_CHECKED)


@router.get(f"{_SITE}/stream")
async def stream(running: TheSite, request: Request) -> Response:
    messages = request.app.state.broadcast(running).messages()
    return StreamingResponse(messages, headers={**FRESH, "X-Accel-Buffering": "no"}, media_type="text/event-stream")


@router.get(f"{_SITE}/tracks")
async def other_tracks(running: TheSite, service: TheService, key: TheRun, call: int, request: Request) -> Response:
    options = await aside(request, what_if.other_tracks, running.writer.fork(), int(service.clock.now()), key, call)
    return as_json([option._asdict() for option in options])


@router.get(f"{_SITE}/history")
async def train_history(running: TheSite, service: TheService, key: TheRun, request: Request) -> Response:
    records = await running.writer.archive.about(key, int(service.clock.now()))
    return as_json([line._asdict() for line in await aside(request, _story, running.writer.site, records, key)])


@router.get(f"{_SITE}/past")
async def past(running: TheSite, service: TheService, at: int, request: Request) -> Response:
    now = int(service.clock.now())
    if not (found := await running.writer.archive.past(min(at, now), now)):
        raise HTTPException(404, "The journal has nothing from that time.")
    return as_json(await aside(request, _frame_of, running.writer.timetable, found))


def _story(site: Site, records: Sequence[JournalRecord], key: RunKey) -> list[history.StoryLine]:
    return history.story(site, ((record.at, record.events(), record.trains([key])[0]) for record in records))


def _frame_of(timetable: Timetable, past: Past) -> bytes:
    trains = (train for record, keys in past.sources for train in record.trains(keys))
    site, snapshot = timetable.site, history.as_it_stood(timetable, past.last.head(), trains, past.at)
    pictures = (picture(site, train, past.at) for train in snapshot.trains)
    return b'{"at":%d,"frame":%b}' % (past.at, frame(site, snapshot, pictures))
