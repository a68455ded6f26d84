"""Turns journeys into events. Only changes are sent, and each event has an id that makes a repeat harmless."""

import json
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from hashlib import blake2b
from itertools import count
from typing import Any, Literal, NamedTuple

from stationmaster.feeds.journeys import Adapter, BrokenEntry, FeedCall, FeedTiming, Journey
from stationmaster.feeds.matching import RunMatch, RunMatcher, added_runs
from stationmaster.feeds.memory import RecentValues
from stationmaster.feeds.messages import unpack_message
from stationmaster.feeds.names import SiteNames
from stationmaster.live.handlers.extras import extra_run
from stationmaster.model.errors import Rejected, quoted
from stationmaster.model.events.kinds import Added
from stationmaster.model.events.parsing import parse_event
from stationmaster.model.infrastructure.feeds import Feed
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import DAY, Instant, iso, local
from stationmaster.model.timetable.run import Run, RunKey
from stationmaster.model.trains.train import Train

Outcome = Literal["used", "elsewhere", "unknown_train", "unknown_track", "broken"]
_Fields = dict[str, Any]
_SubjectKey = tuple[object, ...]  # what an event is about, such as one arrival of one run
_NOT_FORECAST = ("start", "arrival"), ("end", "departure")


class FeedEvent(NamedTuple):
    """One event as JSON, with the time at which it happened."""

    at: Instant
    payload: bytes


@dataclass
class Translation:
    """The result of translating one message: its events, and what became of its entries."""

    news: list[FeedEvent] = field(default_factory=list)
    outcomes: Counter[Outcome] = field(default_factory=Counter)  # of its entries
    problems: dict[str, None] = field(default_factory=dict)

    def note(self, outcome: Outcome, problem: str) -> None:
        self.outcomes[outcome] += 1
        self.problems[problem] = None


class Translator:
    """Translates the messages of one feed into events, and remembers what it has sent."""

    def __init__(self, site: Site, feed: Feed, adapter: Adapter, names: SiteNames, matcher: RunMatcher) -> None:
        self.feed, self._site, self._adapter, self._names, self._matcher = feed, site, adapter, names, matcher
        self._adds = feed.adds or ("extra" if site.timetable else "all")
        self._sent = RecentValues[_SubjectKey, tuple[Instant, object]]()
        self._added = RecentValues[str, list[Run]]()  # runs that this feed added; the site may not have them yet
        self._said_cancelled = RecentValues[RunKey, bool]()
        self._reading, self._cancelled = Translation(), set[RunKey]()
        self._known: Mapping[str, list[Run]] = {}

    def start_after(self, earlier: "Translator | None") -> None:
        """Forget what was sent, as the timetable may have changed. Keep the earlier translator's cancellations."""
        self._sent, self._added = RecentValues(), RecentValues()
        self._said_cancelled = earlier._said_cancelled if earlier else RecentValues()

    def read(self, message: bytes, now: Instant | None, trains: Collection[Train] = ()) -> Translation:
        """Translate a message, or raise `BadMessage`. `trains` are the trains that the site knows."""
        entries = list(self._adapter.entries(unpack_message(message), now))
        self._reading, self._known = Translation(), added_runs(trains)
        self._cancelled = {train.key for train in trains if train.cancelled}
        for entry in entries:
            try:
                if isinstance(entry, Journey):
                    self._translate(entry)
                elif isinstance(entry, BrokenEntry):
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
        if since and (run := self._matcher.next_on_site(journey, since, self._added_runs(journey))):
            self._send_state(journey, run.key, journey.state == "cancelled")
            is_used = True
        for calls in self._matcher.stretches(call for call in journey.calls if call.timings):
            is_used |= self._send_run(journey, calls)
        if is_used:
            self._reading.outcomes["used"] += 1
        else:
            self._reading.note("unknown_train", f"train {quoted(journey.names[0])} has no run here at that time")

    def _added_runs(self, journey: Journey) -> list[Run]:
        """Return the runs that were added under one of the journey's names."""
        runs = (run for name in journey.names for run in (*(self._added.get(name) or ()), *self._known.get(name, ())))
        return list({run.key: run for run in runs}.values())

    def _send_run(self, journey: Journey, calls: Sequence[FeedCall]) -> bool:
        added = self._added_runs(journey)
        if not journey.is_whole and not calls[0].timings[0].aimed:
            # With no timetabled time to go by, the service can best tell which run is meant.
            if number := self._matcher.number(journey, added):
                self._send_moves(journey, {"train": number, "station": calls[0].station}, calls[0], "through")
            return bool(number)
        if not (match := self._matcher.match(journey, calls, added) or self._add_run(journey, calls)):
            return False
        is_cancelled = journey.state == "cancelled" or all(each.is_cancelled for call in calls for each in call.timings)
        has_left = any(each.actual for each in calls[-1].timings[-1:])
        if journey.state and not (is_cancelled and has_left):
            self._send_state(journey, match.run.key, is_cancelled)
        for call, place in zip(calls, match.indexes, strict=True):
            if place is not None and (has_left or not is_cancelled):
                self._send_call(journey, match.run, place, call)
        return True

    def _add_run(self, journey: Journey, calls: Sequence[FeedCall]) -> RunMatch | None:
        if not journey.is_whole or self._adds == "none" or (self._adds == "extra" and not journey.is_extra):
            return None
        times = [each.aimed or each.best or 0 for call in calls for each in call.timings]
        day, others = local(times[0], self._site.zone).date(), self._added_runs(journey)
        keys = (RunKey(journey.names[0], str(day), str(number)) for number in count(1))
        key = next(key for key in keys if all(key != other.key for other in others))
        first, *rest = self._rows(calls)
        origin_days = min(30, max(0, (day - (journey.origin_date or day)).days))
        fields: _Fields = {"type": "added", **key._asdict(), "class": self._names.train_class(journey.kinds)}
        fields |= {"name": journey.title[:200], "origin_days": origin_days, **first, "calls": rest or None}
        event = parse_event(json.dumps(fields))
        assert isinstance(event, Added)
        run = replace(extra_run(self._site, event, times[0]), key=key)
        self._added.put(key.train, [*(each for each in others if each.exit > journey.stamp - 2 * DAY), run])
        # Stamped before its reports, so that it comes first also when a file of events is replayed.
        earliest = min([journey.stamp, *(each.actual for call in calls for each in call.timings if each.actual)])
        self._send((key, "added"), None, earliest - 1, fields)
        return self._matcher.match(journey, calls, [run])

    def _rows(self, calls: Sequence[FeedCall]) -> Iterator[_Fields]:
        latest = 0
        for call in calls:
            # A train that is cut short ends at its last stop, or starts at its first.
            kept = [each if each and not each.is_cancelled else None for each in (call.arrival, call.departure)]
            arrival, departure = kept if any(kept) and len(calls) == 1 else (call.arrival, call.departure)
            row: _Fields = {"station": call.station, "platform": self._track(call)}
            for side, timing in (("arrival", arrival), ("departure", departure)):
                if timing:
                    latest = max(latest, timing.aimed or timing.best or 0)
                    row[side] = iso(latest, self._site.zone)
            yield row | ({"role": "through" if call.is_stop else "pass"} if arrival and departure else {})

    def _track(self, call: FeedCall) -> str | None:
        label = next((each.track for each in reversed(call.timings) if each.track), None)
        return self._names.track(call.station, label)

    def _send_state(self, journey: Journey, key: RunKey, is_cancelled: bool) -> None:
        """Send a cancellation or reinstatement. Merely listing a train does not undo a controller's cancellation."""
        was_cancelled = key in self._cancelled if (sent := self._said_cancelled.get(key)) is None else sent
        self._said_cancelled.put(key, is_cancelled)
        if is_cancelled != was_cancelled or journey.state == "reinstated":
            fields = {"type": "cancelled" if is_cancelled else "reinstated", **key._asdict()}
            self._send((key, "state"), is_cancelled, journey.stamp, fields, stamped=True)

    def _send_call(self, journey: Journey, run: Run, place: int, call: FeedCall) -> None:
        own, track = run.calls[place], self._track(call)
        comes_again = any(each.station == call.station and each.visit > 1 for each in run.calls)
        about = {**run.key._asdict(), "station": call.station, "visit": own.visit if comes_again else None}
        subject = (run.key, own.id, "track")
        is_there = call.is_behind or any(each.actual and each.actual <= journey.stamp for each in call.timings)
        if track and not is_there and (track != own.track or self._sent.get(subject)):
            self._send(subject, track, journey.stamp, {"type": "pinned", **about, "track": track}, stamped=True)
        self._send_moves(journey, about, call, own.role)

    def _send_moves(self, journey: Journey, about: _Fields, call: FeedCall, role: str) -> None:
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
                self._send(subject, time, journey.stamp, fields, stamped=True)

    def _actual(self, journey: Journey, call: FeedCall, timing: FeedTiming) -> Instant | None:
        """Return when a move happened, if it has. An actual time in the future is only a forecast.

        If the site waits for reports, and the train is already further on, a missed report is inferred.
        """
        if timing.actual and timing.actual <= journey.stamp:
            return timing.actual
        has_gone = call.is_behind and (timing.best or 0) <= journey.stamp
        return timing.best if has_gone and self._site.tracking == "events" else None

    def _send(self, subject: _SubjectKey, value: object, at: Instant, fields: _Fields, stamped: bool = False) -> None:
        """Add an event, unless the same value was last sent for its subject.

        A value that can change back needs `stamped`, which puts the time into the event's id. Otherwise, in the
        sequence track 1, track 2, track 1, the last event would count as a repeat of the first.
        """
        if (sent := self._sent.get(subject)) and (sent[1] == value or (stamped and at < sent[0])):
            self._sent.put(subject, (max(at, sent[0]), sent[1]))
            return
        self._sent.put(subject, (at, value))
        digest = blake2b(json.dumps([subject, value, at * stamped]).encode(), digest_size=10).hexdigest()
        stamp = {"id": f"{self.feed.label[:100]}-{digest}", "at": iso(at, self._site.zone), "by": self.feed.label}
        event = {key: value for key, value in (stamp | fields).items() if value is not None}
        self._reading.news.append(FeedEvent(at, json.dumps(event).encode()))
