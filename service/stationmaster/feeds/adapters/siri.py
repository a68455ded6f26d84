"""SIRI Estimated Timetable."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from xml.etree.ElementTree import Element

from stationmaster.feeds.journeys import BadMessage, FeedCall, FeedEntry, FeedTiming, Journey, one_by_one
from stationmaster.feeds.messages import instant, xml_tree
from stationmaster.feeds.names import SiteNames
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import Instant

_NUMBERS = ("TrainNumbers/TrainNumberRef", "VehicleRef")
_IDS = ("FramedVehicleJourneyRef/DatedVehicleJourneyRef", "DatedVehicleJourneyRef", "EstimatedVehicleJourneyCode")
_ON_RAILS = ("rail", "metro", "tram", "underground", "urbanRail")
_SIRI_TAGS = ("Siri", "EstimatedTimetableDelivery", "EstimatedVehicleJourney")


class Siri:
    """The adapter for SIRI Estimated Timetable."""

    def __init__(self, site: Site, names: SiteNames) -> None:
        self._zone, self._names = site.zone, names

    def entries(self, message: bytes, now: Instant | None) -> Iterator[FeedEntry]:
        root = xml_tree(message)
        if not any(element.tag in _SIRI_TAGS for element in root.iter()):
            raise BadMessage(f"it is not SIRI: its root is <{root.tag[:40]}>")
        if (failure := root.find(".//ErrorCondition")) is not None and root.find(".//EstimatedVehicleJourney") is None:
            raise BadMessage(f"the server reports an error: {' '.join(failure.itertext())[:200] or 'no details'}")
        answered = _text(root, ".//ResponseTimestamp")
        for frame in list(root.iter("EstimatedJourneyVersionFrame")) or [root]:
            read = partial(self._journey, recorded=_text(frame, "RecordedAtTime") or answered, now=now)
            yield from one_by_one(frame.iter("EstimatedVehicleJourney"), read)

    def _journey(self, journey: Element, recorded: str | None, now: Instant | None) -> Journey | None:
        elements = [*journey.iterfind("RecordedCalls/RecordedCall"), *journey.iterfind("EstimatedCalls/EstimatedCall")]
        stations = [self._names.station(_text(each, "StopPointRef"), _text(each, "StopPointName")) for each in elements]
        is_on_rails = (_text(journey, "VehicleMode") or "rail") in _ON_RAILS
        if not is_on_rails or _text(journey, "ServiceFeatureRef") == "bus" or not any(stations):
            return None
        if (stamp := instant(_text(journey, "RecordedAtTime") or recorded, self._zone) or now) is None:
            raise ValueError("a journey has no RecordedAtTime. Give --at")
        frame = _text(journey, "FramedVehicleJourneyRef/DataFrameRef") or ""
        return Journey(
            [name for path in (*_NUMBERS, *_IDS) if (name := _text(journey, path))],
            stamp,
            [self._call(each, station) for each, station in zip(elements, stations, strict=True) if station],
            "cancelled" if _is_set(journey, "Cancellation") else "running",
            is_extra=_is_set(journey, "ExtraJourney"),
            kinds=[kind for path in ("ProductCategoryRef", "ServiceFeatureRef") if (kind := _text(journey, path))],
            title=_text(journey, "DestinationName") or _text(elements[-1], "StopPointName") or "",
            origin_date=date.fromisoformat(frame) if len(frame) == 10 and frame[4] == frame[7] == "-" else None,
        )

    def _call(self, call: Element, station: str) -> FeedCall:
        activities = [_text(call, f"{side}BoardingActivity") for side in ("Arrival", "Departure")]
        arrival, departure = (self._timing(call, station, side) for side in ("Arrival", "Departure"))
        return FeedCall(station, arrival, departure, "passThru" not in activities, is_behind=call.tag == "RecordedCall")

    def _timing(self, call: Element, station: str, side: str) -> FeedTiming | None:
        texts = (_text(call, f"{kind}{side}Time") for kind in ("Aimed", "Expected", "Actual"))
        aimed, expected, actual = (instant(text, self._zone) for text in texts)
        if not (aimed or expected or actual):
            return None
        quay = _text(call, ".//ActualQuayRef") or _text(call, ".//ExpectedQuayRef") or _text(call, "StopPointRef")
        label = _text(call, f"{side}PlatformName")
        track = self._names.track_or_label(station, label if label and label.strip("-") else None, quay)
        is_cancelled = _is_set(call, "Cancellation") or _text(call, f"{side}Status") == "cancelled"
        return FeedTiming(aimed, expected, actual, track, is_cancelled)


def _text(element: Element, path: str) -> str | None:
    return (element.findtext(path) or "").strip() or None


def _is_set(element: Element, path: str) -> bool:
    return _text(element, path) in ("true", "1")
