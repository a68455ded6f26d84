"""The events that take back another. They restore the facts, and the plan follows from those."""

from collections.abc import Iterator, Mapping
from typing import Any

from stationmaster.live.handlers import unknown_trains
from stationmaster.live.handlers.improvements import reversal_of
from stationmaster.live.state import Head, TrainChange
from stationmaster.model.events import kinds as kinds
from stationmaster.model.infrastructure.resources import BYPASS, Closure, Resource, Restriction
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import NEVER, Instant, iso
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import CallFacts
from stationmaster.model.trains.train import Train

EventFields = dict[str, Any]


def undoing(
    site: Site, event: kinds.Event, before: Head, after: Head, changes: Mapping[RunKey, TrainChange]
) -> list[EventFields]:
    """The events that undo one, to be sent one at a time and in this order."""
    # Any event can change a train's facts, by setting its pin aside.
    pairs = (
        (old or Train.of(train.run), train) for old, train in changes.values() if train and (old or not train.run.added)
    )
    of_trains = [fields for old, train in pairs for fields in _of_train(site, old, train)]
    if isinstance(event, kinds.Added):
        new = (train for old, train in changes.values() if train and not old and train.run.added)
        return [*({"type": "cancelled", **train.key._asdict()} for train in new), *of_trains]
    return [*_of_site(site, event, before, after), *of_trains]


def _of_site(site: Site, event: kinds.Event, before: Head, after: Head) -> list[EventFields]:
    if isinstance(event, kinds.TrainEvent):
        return list(_of_unknown_trains(site, before, after))
    if isinstance(event, kinds.Closed | kinds.Reopened):
        return list(_of_closures(site, before, after))
    if isinstance(event, kinds.Restricted | kinds.Unrestricted):
        return list(_of_restrictions(site, before, after))
    if isinstance(event, kinds.Accepted):
        return [{"type": "accepted", "offer": reversal_of(event.offer)}]
    return [{"type": "mode", "mode": before.mode_at(site)}] * (before.mode_at(site) != after.mode_at(site))


def _of_train(site: Site, old: Train, new: Train) -> Iterator[EventFields]:
    name = new.key._asdict()
    for before, call in zip(old.calls, new.calls, strict=True):
        if (was := before.facts) != (now := call.facts):
            orders = _of_orders(was, now, before.plan.track if before.plan.track != now.pin else None)
            for fields in (*_of_forecasts(site, was, now), *_of_reports(site, was, now), *orders):
                yield {**fields, **name, **call.booked.id._asdict()}
    if old.cancelled != new.cancelled:
        yield {"type": "cancelled" if old.cancelled else "reinstated", **name}
    if old.crew and old.crew != new.crew:
        yield {"type": "crew", **name, "until": iso(old.crew.value, site.zone)}


def _of_forecasts(site: Site, was: CallFacts, now: CallFacts) -> Iterator[EventFields]:
    for of, old, new in (
        ("arrival", was.expected_arrival, now.expected_arrival),
        ("departure", was.expected_departure, now.expected_departure),
    ):
        if new and new != old:
            yield {"type": "retracted", "what": "expected", "of": of, "time": iso(new.value, site.zone)}
            if old:
                yield {"type": "expected", "of": of, "time": iso(old.value, site.zone)}


def _of_reports(site: Site, was: CallFacts, now: CallFacts) -> Iterator[EventFields]:
    for what, old, new in (("arrived", was.arrived, now.arrived), ("departed", was.departed, now.departed)):
        if new and new != old:
            yield {"type": "retracted", "what": what, "time": iso(new.at, site.zone)}
            if old:
                yield {"type": what, "at": iso(old.at, site.zone), "track": old.value}


def _of_orders(was: CallFacts, now: CallFacts, track_left: str | None) -> Iterator[EventFields]:
    if was.held != now.held and was.is_held != now.is_held:
        yield {"type": "held" if was.is_held else "released"}
    if was.pin != now.pin:
        # Merely unpinned, it would stay on any track that is as good as the one it had, or has been announced.
        if track := was.pin or track_left:
            yield {"type": "pinned", "track": track}
        if not was.pin:
            yield {"type": "unpinned"}


def _of_unknown_trains(site: Site, before: Head, after: Head) -> Iterator[EventFields]:
    was, now = ({c.name: c for c in head.closures if unknown_trains.number_of(c)} for head in (before, after))

    def about(stay: Closure) -> EventFields:
        return {"train": unknown_trains.number_of(stay), "station": stay.place.station}

    for new in (new for name, new in now.items() if name not in was):
        yield {"type": "retracted", "what": "arrived", **about(new), "time": iso(new.start, site.zone)}
    for old in (old for name, old in was.items() if old != now.get(name) and _stands(old, after.now)):
        if (kept := now.get(old.name)) and kept.stamp > old.stamp:
            yield {"type": "retracted", "what": "departed", **about(old), "time": iso(kept.stamp, site.zone)}
        else:
            yield {"type": "arrived", **about(old), "track": old.place.name, "at": iso(old.start, site.zone)}
    for old in (old for name, old in was.items() if name in now and old.stamp > now[name].stamp):
        yield {"type": "departed", **about(old), "at": iso(old.stamp, site.zone)}


def _of_closures(site: Site, before: Head, after: Head) -> Iterator[EventFields]:
    known = {each.name: each for each in before.closures if _stands(each, after.now)}
    for new in after.closures:
        if (old := known.get(new.name)) and old != new:
            passing = {"single_line": old.single_line, "single_line_speed": old.speed}
            yield {"type": "closed", "closure": old.name, **_place(old.place), **_span(site, old), **passing}
        elif not old and new.stamp and _stands(new, after.now):
            yield {"type": "reopened", "closure": new.name}


def _of_restrictions(site: Site, before: Head, after: Head) -> Iterator[EventFields]:
    known = {each.name: each for each in before.restrictions if _stands(each, after.now)}
    for new in after.restrictions:
        if (old := known.get(new.name)) and old != new:
            near, far = old.kilometres(site)
            limit = {"speed": old.speed, "from_km": near, "to_km": far}
            yield {"type": "restricted", "restriction": old.name, **_place(old.place), **_span(site, old), **limit}
        elif not old and _stands(new, after.now):
            yield {"type": "unrestricted", "restriction": new.name}


def _stands(works: Closure | Restriction, now: Instant) -> bool:
    return works.end > max(now, works.start)


def _place(place: Resource) -> EventFields:
    if place.kind == "block":
        return {"block": [place.station, place.name], "line": None if place.line in (0, BYPASS) else place.line}
    return {"station": place.station, place.kind: place.name}


def _span(site: Site, works: Closure | Restriction) -> EventFields:
    return {"from": iso(works.start, site.zone), "until": iso(works.end, site.zone) if works.end < NEVER else None}
