"""GTFS-Realtime TripUpdates. The static feed supplies the stops and times that the updates leave out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from google.protobuf.message import DecodeError
from google.transit.gtfs_realtime_pb2 import FeedMessage, TripDescriptor, TripUpdate

from stationmaster.feeds.journeys import BadMessage, FeedCall, FeedEntry, FeedState, FeedTiming, Journey, one_by_one
from stationmaster.feeds.names import SiteNames
from stationmaster.formats.gtfs.schedule import GtfsSchedule, GtfsTrip, StopTime, parse_day, parse_time
from stationmaster.model.errors import quoted
from stationmaster.model.times import DAY, Instant, local

_STOP = TripUpdate.StopTimeUpdate
_CANCELLED = (TripDescriptor.CANCELED, TripDescriptor.DELETED)
_EXTRA = (TripDescriptor.ADDED, TripDescriptor.NEW, TripDescriptor.UNSCHEDULED, TripDescriptor.DUPLICATED)
_LISTS_ITS_OWN_STOPS = (TripDescriptor.NEW, TripDescriptor.REPLACEMENT)


class GtfsRealtime:
    """The adapter for GTFS-Realtime."""

    def __init__(self, schedule: GtfsSchedule, names: SiteNames) -> None:
        self._schedule, self._names = schedule, names
        found = ((stop, names.station(stop, schedule.station_of(stop))) for stop in schedule.stops)
        self.stations = {stop: code for stop, code in found if code}
        self._trips = schedule.trips_at(self.stations)
        trips = self._trips.values()
        self._by_start = {(t.route, t.direction or "0", t.times[0].departure, t.service): t for t in trips}

    def entries(self, message: bytes, now: Instant | None) -> Iterator[FeedEntry]:
        try:
            feed = FeedMessage.FromString(message)
        except DecodeError:
            feed = None
        if feed is None or not feed.header.gtfs_realtime_version:
            raise BadMessage("it is not a GTFS-Realtime message in binary form, or it is damaged or nested too deeply")
        stamp = feed.header.timestamp or now
        updates = (each.trip_update for each in feed.entity if each.HasField("trip_update") and not each.is_deleted)
        yield from one_by_one(updates, lambda update: self._journey(update, stamp))

    def _journey(self, update: Any, stamp: Instant | None) -> Journey | None:
        kind, name = update.trip.schedule_relationship, _text(update.trip.trip_id)
        trip = self._trips.get(name) if name else self._trip_by_start(update.trip)
        if not trip and not any(stop.stop_id in self.stations for stop in update.stop_time_update):
            return None
        if not stamp or not DAY < stamp < 10**10:
            raise ValueError("the feed's header has no timestamp in seconds")
        state: FeedState = "cancelled" if kind in _CANCELLED else "running"
        if trip is None or kind in _LISTS_ITS_OWN_STOPS:
            names = [each for each in (trip.number if trip else "", name, _text(update.vehicle.label)) if each]
            return Journey(names, stamp, list(self._own_calls(update)), state, is_extra=kind in _EXTRA)
        described = update.trip_properties if kind == TripDescriptor.DUPLICATED else update.trip
        if described.start_time and (trip.starts or kind == TripDescriptor.DUPLICATED):
            trip = trip.starting_at(parse_time(_text(described.start_time)))
        elif trip.starts:
            raise ValueError(f"trip {quoted(name)} runs by frequency, but its update has no start_time")
        if kind == TripDescriptor.DUPLICATED:
            trip = replace(trip, id=_text(described.trip_id), number=_text(described.trip_id))
        day = parse_day(_text(described.start_date)) if described.start_date else self._likely_day(trip, stamp)
        calls = list(self._calls(trip, self._schedule.origin(day), update))
        return Journey(
            list(filter(None, (trip.number, trip.id))), stamp, calls, state,
            is_extra=kind in _EXTRA, kinds=[trip.kind], title=trip.name, origin_date=day,
        )  # fmt: skip

    def _trip_by_start(self, described: Any) -> GtfsTrip | None:
        if not (described.route_id and described.start_time and described.start_date):
            return None
        start = described.route_id, str(described.direction_id), parse_time(_text(described.start_time))
        day = parse_day(_text(described.start_date))
        services = (name for name, calendar in self._schedule.calendars.items() if day in calendar)
        return next(filter(None, (self._by_start.get((*start, name)) for name in services)), None)

    def _likely_day(self, trip: GtfsTrip, stamp: Instant) -> date:
        """Return the service day on which the trip runs nearest to the message's time."""
        today, calendar = local(stamp, self._schedule.zone).date(), self._schedule.calendars[trip.service]

        def unlikeliness(day: date) -> tuple[bool, int]:
            elapsed = stamp - self._schedule.origin(day)
            return day not in calendar, max(0, trip.times[0].departure - elapsed, elapsed - trip.times[-1].arrival)

        days = (today + timedelta(offset) for offset in range(-trip.times[-1].arrival // DAY - 1, 2))
        return min(days, key=unlikeliness)

    def _calls(self, trip: GtfsTrip, origin: Instant, update: Any) -> Iterator[FeedCall]:
        """Return the trip's calls on the site. A delay applies to later stops until another replaces it."""
        placed = ((self._index_of(trip.times, stop), stop) for stop in update.stop_time_update)
        updates = {place: stop for place, stop in placed if place is not None}
        delay = update.delay if update.HasField("delay") else None
        first_updated = min(updates, default=0)
        for place, time in enumerate(trip.times):
            stop, timings = updates.get(place, _STOP()), []
            is_skipped = stop.schedule_relationship == _STOP.SKIPPED
            delay = None if stop.schedule_relationship == _STOP.NO_DATA else delay
            for side, aimed in (("arrival", origin + time.arrival), ("departure", origin + time.departure)):
                # At a stop with no dwell, the departure's delay is also used for an arrival that has none.
                given = _delay(getattr(stop, side), aimed)
                if given is None and side == "arrival" and time.arrival == time.departure:
                    given = _delay(stop.departure, aimed)
                if given is not None and stop.schedule_relationship not in (_STOP.SKIPPED, _STOP.NO_DATA):
                    delay = given
                is_known = delay is not None and not (place < first_updated)  # the stops that it has passed are dropped
                timings.append(FeedTiming(aimed, aimed + (delay or 0) if is_known else None, is_cancelled=is_skipped))
            if station := self.stations.get(time.stop):
                track = self._track(station, stop, time.stop)
                arrival, departure = (each._replace(track=track) for each in timings)
                starts, ends = place == 0, place + 1 == len(trip.times)
                yield FeedCall(station, None if starts else arrival, None if ends else departure, not time.is_passing)

    def _index_of(self, times: Sequence[StopTime], stop: Any) -> int | None:
        """Find the index of an updated stop. Some feeds number stops wrongly, so the stop's id counts first."""
        station_of, named = self._schedule.station_of, stop.stop_id
        places = [i for i, each in enumerate(times) if not named or station_of(each.stop) == station_of(named)]
        numbered = [i for i in places if stop.HasField("stop_sequence") and times[i].sequence == stop.stop_sequence]
        return next(iter(numbered or (places if named else ())), None)

    def _own_calls(self, update: Any) -> Iterator[FeedCall]:
        for stop in update.stop_time_update:
            if (station := self.stations.get(stop.stop_id)) and stop.schedule_relationship == _STOP.SCHEDULED:
                track = self._track(station, stop)
                arrival, departure = _own_timing(stop.arrival, track), _own_timing(stop.departure, track)
                starts, ends = stop == update.stop_time_update[0], stop == update.stop_time_update[-1]
                if arrival or departure:
                    arrives = arrival or (None if starts else departure)
                    yield FeedCall(station, arrives, departure or (None if ends else arrival))

    def _track(self, station: str, stop: Any, timetabled_stop: str = "") -> str | None:
        stop_id = _text(stop.stop_time_properties.assigned_stop_id or stop.stop_id) or timetabled_stop
        known = self._schedule.stops.get(stop_id)
        return self._names.track_or_label(station, known.platform or None if known else None, stop_id)


def _own_timing(event: Any, track: str | None) -> FeedTiming | None:
    return FeedTiming(event.scheduled_time or event.time - event.delay, event.time, track=track) if event.time else None


def _delay(event: Any, aimed: Instant) -> int | None:
    if event.time:
        return int(event.time - aimed)
    return int(event.delay) if event.HasField("delay") else None


def _text(value: str | bytes) -> str:
    """Return a field as text. The protobuf library gives bytes for text that is not UTF-8."""
    return value.decode(errors="replace") if isinstance(value, bytes) else value
