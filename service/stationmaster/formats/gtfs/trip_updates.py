"""The plan as GTFS-Realtime TripUpdates, with assigned platforms."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any

from google.transit.gtfs_realtime_pb2 import FeedMessage, TripDescriptor

from stationmaster.live.views.provisional import with_estimates
from stationmaster.model.times import Instant
from stationmaster.model.timetable.run import BookedCall
from stationmaster.model.timetable.weekly import Timetable, WeeklyRow
from stationmaster.model.trains.train import Train


def as_trip_updates(timetable: Timetable, trains: Iterable[Train], now: Instant) -> bytes:
    """Encode the plan. A train with no way is left out, which in GTFS-Realtime means that nothing is known."""
    message, updates = FeedMessage(), dict[tuple[str, str, str], Any]()
    message.header.gtfs_realtime_version, message.header.timestamp = "2.0", now
    shown = (with_estimates(train, now) for train in trains)
    for train in sorted(shown, key=lambda train: (train.run.timetabled, train.key)):
        if train.status == "unplaced":
            continue
        run, listing = train.run, timetable.listing(train.run)
        service_day = date.fromisoformat(run.key.date) - timedelta(run.origin_days)
        start = re.match(r"[0-9]{2}:[0-9]{2}:[0-9]{2}", run.key.run)  # as the importer labels a trip by frequency
        own_id = run.key.train + f"/{run.key.run}" * (run.key.run != "1")
        trip = (listing and listing.trip) or own_id, f"{service_day:%Y%m%d}", start[0] if start else ""
        if trip not in updates:  # a trip that comes twice has two runs, and one update
            updates[trip] = _trip_update(message, trip, train)
        if not train.cancelled:
            _add_stops(timetable, updates[trip], train, listing.rows if listing else ())
    for entity in [each for each in message.entity if _is_empty(each.trip_update)]:
        message.entity.remove(entity)
    return bytes(message.SerializeToString())


def _trip_update(message: Any, trip: tuple[str, str, str], train: Train) -> Any:
    update = message.entity.add(id=" ".join(trip).strip()).trip_update
    update.trip.trip_id, update.trip.start_date = trip[:2]
    if trip[2]:
        update.trip.start_time = trip[2]
    if train.cancelled or train.run.added:
        update.trip.schedule_relationship = TripDescriptor.CANCELED if train.cancelled else TripDescriptor.NEW
    update.vehicle.label = train.key.train
    return update


def _is_empty(update: Any) -> bool:
    return not update.stop_time_update and update.trip.schedule_relationship != TripDescriptor.CANCELED


def _add_stops(timetable: Timetable, update: Any, train: Train, rows: Iterable[WeeklyRow]) -> None:
    sequences = iter([row.sequence for row in rows])
    for number, (_, call, _, plan, _) in enumerate(train.calls, 1):
        sequence = next(sequences, number if train.run.added else None) if call.arrival is not None else None
        if call.role == "pass" or call.arrival is None:
            continue
        station = timetable.site.stations[call.station]
        stop = update.stop_time_update.add(stop_id=station.stop_id or call.station)
        if sequence is not None:
            stop.stop_sequence = sequence
        if plan.track in station.track_by_id:
            platform = station.track_by_id[plan.track].stop_id or f"{stop.stop_id}:{plan.track}"
            stop.stop_time_properties.assigned_stop_id = platform
            if sequence is None:
                stop.stop_id = platform  # if it is given, it must be the assigned one
            else:
                stop.ClearField("stop_id")
        _set_times(stop, call, plan.arrival, plan.departure)


def _set_times(stop: Any, call: BookedCall, arrival: Instant, departure: Instant) -> None:
    if call.role != "start" and call.arrival is not None:
        stop.arrival.time, stop.arrival.delay = arrival, arrival - call.arrival
    if call.role != "end" and call.departure is not None:
        stop.departure.time, stop.departure.delay = departure, departure - call.departure
