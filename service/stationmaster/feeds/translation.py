"""Journeys as events. Only what is news is sent on, and each event has an id that makes its repeat harmless."""

import json
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from hashlib import blake2b
from itertools import count
from typing import Any, Literal, NamedTuple

from stationmaster.feeds.journeys import Adapter, Broken, Call, Journey, Timing
from stationmaster.feeds.matching import Match, Matcher, added_runs
from stationmaster.feeds.memory import Memory
from stationmaster.feeds.messages import opened
from stationmaster.feeds.names import Names
from stationmaster.live.handlers.extras import extra_run
from stationmaster.model.errors import Rejected, quoted
from stationmaster.model.events.kinds import Added, parse_event
from stationmaster.model.infrastructure.feeds import Feed
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import DAY, Instant, iso, local
from stationmaster.model.timetable.run import Run, RunKey
from stationmaster.model.trains.train import Train

Outcome = Literal["used", "elsewhere", "unknown_train", "unknown_track", "broken"]
Fields = dict[str, Any]
_Subject = tuple[object, ...]  # what an event is about, such as one arrival of one run
_NOT_FORECAST = ("start", "arrival"), ("end", "departure")


class News(NamedTuple):
    at: Instant
    payload: bytes


@dataclass
class Reading:
    news: list[News] = field(default_factory=list)
    outcomes: Counter[Outcome] = field(default_factory=Counter)  # of its entries
    problems: dict[str, None] = field(default_factory=dict)

    def note(self, outcome: Outcome, problem: str) -> None:
        self.outcomes[outcome] += 1
        self.problems[problem] = None


class Translator:
    def __init__(self, site: Site, feed: Feed, adapter: Adapter, names: Names, matcher: Matcher) -> None:
        self.feed, self._site, self._adapter, self._names, self._matcher = feed, site, adapter, names, matcher
        self._adds = feed.adds or ("extra" if site.timetable else "all")
        self._said = Memory[_Subject, tuple[Instant, object]]()
        self._added = Memory[str, list[Run]]()  # by us, and perhaps not yet among the site's trains
        self._is_off = Memory[RunKey, bool]()
        self._reading, self._cancelled = Reading(), set[RunKey]()
        self._known: Mapping[str, list[Run]] = {}

    def start_after(self, earlier: "Translator | None") -> None:
        """All will be said again, for the timetable may have changed. What it said of cancellations is kept."""
        self._said, self._added, self._is_off = Memory(), Memory(), earlier._is_off if earlier else Memory()

    def read(self, message: bytes, now: Instant | None, trains: Collection[Train] = ()) -> Reading:
        """`trains` are those that the site knows. Raises `BadMessage`."""
        entries = list(self._adapter.entries(opened(message), now))
        self._reading, self._known = Reading(), added_runs(trains)
        self._cancelled = {train.key for train in trains if train.cancelled}
        for entry in entries:
            try:
                if isinstance(entry, Journey):
                    self._translate(entry)
                elif isinstance(entry, Broken):
                    self._reading.note("broken", entry.why)
                else:
                    self._reading.outcomes["elsewhere"] += 1
            except Rejected as why:
                self._reading.note("broken", f"train {quoted(entry.names[0])}: {why}")  # type: ignore[union-attr]
        self._reading.news.sort(key=lambda news: news.at)
        return self._reading

    def _translate(self, journey: Journey) -> None:
        is_used = False
        since = journey.onwards_from
        if since and (run := self._matcher.next_on_site(journey, since, self._runs(journey))):
            self._state(journey, run.key, journey.state == "cancelled")
            is_used = True
        for calls in self._matcher.stretches(call for call in journey.calls if call.timings):
            is_used |= self._stretch(journey, calls)
        if is_used:
            self._reading.outcomes["used"] += 1
        else:
            self._reading.note("unknown_train", f"train {quoted(journey.names[0])} has no run here at that time")

    def _runs(self, journey: Journey) -> list[Run]:
        """Those that were added under one of its names."""
        runs = (run for name in journey.names for run in (*(self._added.get(name) or ()), *self._known.get(name, ())))
        return list({run.key: run for run in runs}.values())

    def _stretch(self, journey: Journey, calls: Sequence[Call]) -> bool:
        if not journey.is_whole and not calls[0].timings[0].aimed:
            # With no timetabled time to go by, the service can best tell which run is meant.
            if number := self._matcher.number(journey, self._runs(journey)):
                self._moves(journey, {"train": number, "station": calls[0].station}, calls[0], "through")
            return bool(number)
        if not (match := self._matcher.match(journey, calls, self._runs(journey)) or self._add(journey, calls)):
            return False
        is_off = journey.state == "cancelled" or all(each.is_cancelled for call in calls for each in call.timings)
        has_left = any(each.actual for each in calls[-1].timings[-1:])
        if journey.state and not (is_off and has_left):
            self._state(journey, match.run.key, is_off)
        for call, place in zip(calls, match.places, strict=True):
            if place is not None and (has_left or not is_off):
                self._call(journey, match.run, place, call)
        return True

    def _add(self, journey: Journey, calls: Sequence[Call]) -> Match | None:
        if not journey.is_whole or self._adds == "none" or (self._adds == "extra" and not journey.is_extra):
            return None
        times = [each.aimed or each.best or 0 for call in calls for each in call.timings]
        day, others = local(times[0], self._site.zone).date(), self._runs(journey)
        keys = (RunKey(journey.names[0], str(day), str(number)) for number in count(1))
        key = next(key for key in keys if all(key != other.key for other in others))
        first, *rest = self._rows(calls)
        origin_days = min(30, max(0, (day - (journey.origin_date or day)).days))
        fields: Fields = {"type": "added", **key._asdict(), "class": self._names.train_class(journey.kinds)}
        fields |= {"name": journey.title[:200], "origin_days": origin_days, **first, "calls": rest or None}
        event = parse_event(json.dumps(fields))
        assert isinstance(event, Added)
        run = replace(extra_run(self._site, event, times[0]), key=key)
        self._added.put(key.train, [*(each for each in others if each.exit > journey.stamp - 2 * DAY), run])
        # Stamped before its reports, so that it comes first also when a file of events is replayed.
        earliest = min([journey.stamp, *(each.actual for call in calls for each in call.timings if each.actual)])
        self._send((key, "added"), None, earliest - 1, fields)
        return self._matcher.match(journey, calls, [run])

    def _rows(self, calls: Sequence[Call]) -> Iterator[Fields]:
        latest = 0
        for call in calls:
            # A train that is cut short ends at its last stop, or starts at its first.
            kept = [each if each and not each.is_cancelled else None for each in (call.arrival, call.departure)]
            arrival, departure = kept if any(kept) and len(calls) == 1 else (call.arrival, call.departure)
            row: Fields = {"station": call.station, "platform": self._track(call)}
            for side, timing in (("arrival", arrival), ("departure", departure)):
                if timing:
                    latest = max(latest, timing.aimed or timing.best or 0)
                    row[side] = iso(latest, self._site.zone)
            yield row | ({"role": "through" if call.is_stop else "pass"} if arrival and departure else {})

    def _track(self, call: Call) -> str | None:
        label = next((each.track for each in reversed(call.timings) if each.track), None)
        return self._names.track(call.station, label)

    def _state(self, journey: Journey, key: RunKey, is_off: bool) -> None:
        """A feed that goes on listing a train does not undo a controller's cancellation."""
        was_off = key in self._cancelled if (said := self._is_off.get(key)) is None else said
        self._is_off.put(key, is_off)
        if is_off != was_off or journey.state == "reinstated":
            fields = {"type": "cancelled" if is_off else "reinstated", **key._asdict()}
            self._send((key, "state"), is_off, journey.stamp, fields, is_stamped=True)

    def _call(self, journey: Journey, run: Run, place: int, call: Call) -> None:
        own, track = run.calls[place], self._track(call)
        visits = [index for index, each in enumerate(run.calls) if each.station == call.station]
        about = {**run.key._asdict(), "station": call.station, "visit": visits.index(place) + 1 if visits[1:] else None}
        subject = (run.key, place, "track")
        is_there = call.is_behind or any(each.actual and each.actual <= journey.stamp for each in call.timings)
        if track and not is_there and (track != own.booked or self._said.get(subject)):
            self._send(subject, track, journey.stamp, {"type": "pinned", **about, "track": track}, is_stamped=True)
        self._moves(journey, about, call, own.role)

    def _moves(self, journey: Journey, about: Fields, call: Call, role: str) -> None:
        track, label = self._track(call), next((each.track for each in call.timings if each.track), None)
        if label and not track and self._site.stations[call.station].tracks:
            self._reading.note("unknown_track", f"{call.station} has no track {quoted(label)}")
        for side, report, timing in (("arrival", "arrived", call.arrival), ("departure", "departed", call.departure)):
            if timing is None or timing.is_cancelled:
                continue
            subject = (*about.values(), side)
            if actual := self._actual(journey, call, timing):
                self._send((*subject, "report"), (actual, track), actual, {"type": report, **about, "track": track})
            elif (time := timing.actual or timing.expected) and (role, side) not in _NOT_FORECAST:
                fields = {"type": "expected", **about, "of": side, "time": iso(time, self._site.zone)}
                self._send(subject, time, journey.stamp, fields, is_stamped=True)

    def _actual(self, journey: Journey, call: Call, timing: Timing) -> Instant | None:
        """An actual time that is yet to come is a forecast. Where reports are waited for, a missed one is inferred."""
        if timing.actual and timing.actual <= journey.stamp:
            return timing.actual
        has_gone = call.is_behind and (timing.best or 0) <= journey.stamp
        return timing.best if has_gone and self._site.tracking == "events" else None

    def _send(self, subject: _Subject, value: object, at: Instant, fields: Fields, is_stamped: bool = False) -> None:
        """What can change back needs its stamp in its id, or the third word of three would count as a repeat."""
        if (said := self._said.get(subject)) and (said[1] == value or (is_stamped and at < said[0])):
            self._said.put(subject, (max(at, said[0]), said[1]))
            return
        self._said.put(subject, (at, value))
        digest = blake2b(json.dumps([subject, value, at * is_stamped]).encode(), digest_size=10).hexdigest()
        stamp = {"id": f"{self.feed.label[:100]}-{digest}", "at": iso(at, self._site.zone), "by": self.feed.label}
        event = {key: value for key, value in (stamp | fields).items() if value is not None}
        self._reading.news.append(News(at, json.dumps(event).encode()))
