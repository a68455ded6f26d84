"""The public routes that give the plan in other formats. Their docstrings are published."""

from dataclasses import replace
from datetime import datetime, time
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response

from stationmaster.formats.day_record import as_record
from stationmaster.model.times import instant_of, local, parse_date
from stationmaster.web.routes.description import about_a_site, problem
from stationmaster.web.sites import NO_STORE, SITE, ServiceParam, SiteParam, in_thread

_PROTOBUF, _CSV = "application/x-protobuf", "text/csv"

router = APIRouter()


@router.get(f"{SITE}/gtfs-rt", summary="GTFS-Realtime", response_class=Response, responses=about_a_site(_PROTOBUF))
async def trip_updates(running: SiteParam, service: ServiceParam, request: Request) -> Response:
    """The plan as TripUpdates, with assigned platforms."""
    from stationmaster.formats.gtfs.trip_updates import as_trip_updates  # protobuf is loaded only where it is needed

    writer, now = running.writer, int(service.clock.now())
    body = await in_thread(request, as_trip_updates, writer.timetable, writer.publication.snapshot.trains, now)
    return Response(body, headers=NO_STORE, media_type=_PROTOBUF)


@router.get(
    f"{SITE}/record.csv", response_class=Response, responses=about_a_site(_CSV) | {422: problem("That is not a date.")}
)
async def record(
    running: SiteParam,
    service: ServiceParam,
    request: Request,
    date: Annotated[str | None, Query(description="Today if not given. As far back as the journal goes.")] = None,
) -> Response:
    """Each call of each train of a date: as it was made, or as it is planned."""
    writer, now = running.writer, int(service.clock.now())
    try:
        day = local(now, writer.site.zone).date() if date is None else parse_date(date)
    except ValueError as error:
        raise HTTPException(422, f"{error}.") from None
    known = {key: train for key, train in writer.trains().items() if key.date == str(day) and train.phase != "ahead"}
    midnight = instant_of(datetime.combine(day, time()), writer.site.zone)
    # The site forgets a train a day after it has left. The journal has that train's plan, but not its last moves.
    older = await writer.archive.trains_of(str(day), midnight) if day < local(now, writer.site.zone).date() else []
    gone = (replace(t, made=t.calls[-1].departs) if t.status == "placed" else t for t in older if t.key not in known)
    trains = [*known.values(), *(train for train in gone if train.phase != "ahead")]
    headers = {**NO_STORE, "Content-Disposition": f'attachment; filename="record-{day}.csv"'}
    return Response(await in_thread(request, as_record, writer.site, trains, now), headers=headers, media_type=_CSV)
