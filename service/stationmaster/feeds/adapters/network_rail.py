"""Network Rail's TRUST train movements, and its train describers' berth steps."""

from collections.abc import Collection, Iterator, Mapping
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from stationmaster.feeds.journeys import FeedCall, FeedEntry, FeedState, FeedTiming, Journey, one_by_one
from stationmaster.feeds.memory import RecentValues
from stationmaster.feeds.messages import json_entries
from stationmaster.feeds.names import SiteNames
from stationmaster.model.errors import quoted
from stationmaster.model.infrastructure.feeds import Feed
from stationmaster.model.times import MINUTE, Instant

_BRITAIN = ZoneInfo("Europe/London")
_ACTIVATION, _CANCELLATION, _MOVEMENT, _REINSTATEMENT = "0001", "0002", "0003", "0005"
_REPORTED_AHEAD_BY = 10 * MINUTE  # a step short of the station is reported with the time that it implies


class Trust:
    """The adapter for TRUST. `known` holds the timetable's train numbers and trip ids."""

    def __init__(self, feed: Feed, names: SiteNames, known: Collection[str]) -> None:
        self._is_shifted, self._names, self._known = feed.summer_shift, names, known
        self._schedules = RecentValues[str, str]()  # for each activated train of ours

    def entries(self, message: bytes, now: Instant | None) -> Iterator[FeedEntry]:
        yield from one_by_one(json_entries(message), self._journey)

    def _journey(self, entry: Any) -> Journey | None:
        header, body = _part(entry, "header"), _part(entry, "body")
        kind, train = _field(header, "msg_type"), _field(body, "train_id")
        if kind == _ACTIVATION and (schedule := _field(body, "train_uid")) in self._known:
            self._schedules.put(train, schedule)
        station = self._names.station(_field(body, "loc_stanox"))
        # A headcode is used by several trains in the country at once, so it counts only at the site's own places.
        names = [name for name in (self._schedules.get(train), train) if name and name in self._known]
        if kind not in (_MOVEMENT, _CANCELLATION, _REINSTATEMENT) or not (station or (names and kind != _MOVEMENT)):
            return None
        if station:
            names += filter(None, (train[2:6], _field(body, "current_train_id")[2:6]))
        queued = _seconds(header, "msg_queue_timestamp")
        if kind != _MOVEMENT or not station:
            leaves = self._time(body, "dep_timestamp", queued)
            state: FeedState = "cancelled" if kind == _CANCELLATION else "reinstated"
            return Journey(names, queued, (), state, is_whole=False, onwards_from=leaves)
        actual = self._time(body, "actual_timestamp", queued)
        aimed = self._time(body, "planned_timestamp", queued) if _field(body, "planned_timestamp") else None
        timing = FeedTiming(aimed, None, actual, _field(body, "platform") or None)
        call = _call(station, _field(body, "event_type").lower(), timing)
        return Journey(names, max(queued, min(actual, queued + _REPORTED_AHEAD_BY)), [call], is_whole=False)

    def _time(self, body: Mapping[str, Any], key: str, queued: Instant) -> Instant:
        seconds = _seconds(body, key)
        if not self._is_shifted:
            return seconds
        wall = datetime.fromtimestamp(seconds, UTC).replace(tzinfo=_BRITAIN)
        readings = (int(wall.replace(fold=fold).timestamp()) for fold in (0, 1))  # in autumn an hour comes twice
        return min(readings, key=lambda reading: abs(reading - queued))


class Describer:
    """The adapter for train describers. It reads the configured berth steps as arrivals and departures."""

    def __init__(self, feed: Feed, home: str) -> None:
        self._home, self._steps = home, {(step.area, step.from_, step.to): step for step in feed.berths}

    def entries(self, message: bytes, now: Instant | None) -> Iterator[FeedEntry]:
        yield from one_by_one(json_entries(message), self._journey)

    def _journey(self, entry: Any) -> Journey | None:
        if isinstance(entry, dict) and "CA_MSG" not in entry and any(key.endswith("_MSG") for key in entry):
            return None
        body = _part(entry, "CA_MSG")
        area, left, entered = (_field(body, key) for key in ("area_id", "from", "to"))
        ways = (area, left, entered), (area, None, entered), (area, left, None)
        if (step := next((self._steps[way] for way in ways if way in self._steps), None)) is None:
            return None
        time = _seconds(body, "time") + step.offset_seconds
        side = "arrival" if step.event == "arrived" else "departure"
        call = _call(step.station or self._home, side, FeedTiming(actual=time, track=step.track))
        return Journey(list(filter(None, [_field(body, "descr")])), time, [call], is_whole=False)


def _call(station: str, side: str, timing: FeedTiming) -> FeedCall:
    if side not in ("arrival", "departure"):
        raise ValueError(f"event_type: {quoted(side)} is neither ARRIVAL nor DEPARTURE")
    return FeedCall(station, timing, None) if side == "arrival" else FeedCall(station, None, timing)


def _part(entry: Any, key: str) -> Mapping[str, Any]:
    if not isinstance(entry, dict) or not isinstance(part := entry.get(key), dict):
        raise ValueError(f"an entry has no '{key}'")
    return part


def _field(part: Mapping[str, Any], key: str) -> str:
    """Return a field as text, or '' if it is absent, null or not a simple value."""
    value = part.get(key)
    return str(value).strip() if isinstance(value, str | int) else ""


def _seconds(part: Mapping[str, Any], key: str) -> int:
    if not ((text := _field(part, key)).isascii() and text.isdigit() and len(text) <= 13):
        raise ValueError(f"{key}: {quoted(text)} is not a time in milliseconds")
    return int(text) // 1000
