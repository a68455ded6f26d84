"""The last committed version of a site as text, for MQTT and HTTP. Each train is written out once for each change."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from pydantic_core import to_json

from stationmaster.live.state import Head, Snapshot, TrainChange
from stationmaster.live.views import enquiries, publishing
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.published import ListedBottleneck
from stationmaster.model.times import Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train
from stationmaster.runtime.addresses import topic

_StationTrack = tuple[str, str]  # a station and one of its tracks


class Post(NamedTuple):
    """One MQTT message to publish."""

    topic: str
    payload: bytes
    retain: bool = True


class Publication:
    """A site's published plan, and the topics that have changed since the broker was last sent them."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.snapshot = Snapshot(Head(), ())
        self.exists = asyncio.Event()
        self.has_news = asyncio.Event()  # for the broker
        self.has_changed = asyncio.Event()  # for the displays
        self.retained: dict[str, bytes] = {}  # what the broker has been given
        self._entries: dict[RunKey, bytes] = {}
        self._forecasts: dict[RunKey, list[tuple[str, Instant, bytes]]] = {}
        self._plan: bytes | None = None
        self._bottlenecks: tuple[int, list[ListedBottleneck]] = 0, []
        self._unposted: dict[RunKey, Train] = {}
        self._unposted_places: set[_StationTrack] = set()
        self._places = _places_of(site)
        self._outdated: set[str] = set()

    def start_again(self, site: Site) -> None:
        """Switch to the site of changed files. Call `update` straight afterwards."""
        self._outdated.update(topic(site.id, "tracks", *place) for place in set(self._places) - set(_places_of(site)))
        removed_stations = self._site.stations.keys() - site.stations.keys()
        self._outdated.update(topic(site.id, "forecasts", code) for code in removed_stations)
        self._site, self._places, self._entries, self._forecasts = site, _places_of(site), {}, {}
        self._unposted = {key: train for key, train in self._unposted.items() if not self._outdated}
        self._unposted_places.update(self._places)
        self.snapshot = Snapshot(replace(self.snapshot.head, closures=()), ())

    def update(self, snapshot: Snapshot, changes: Mapping[RunKey, TrainChange]) -> None:
        self.has_changed.set()
        if snapshot.head.version == self.snapshot.head.version:
            self.snapshot = Snapshot(replace(snapshot.head, now=self.snapshot.head.now), snapshot.trains)
            return
        closed = (c for c in (*self.snapshot.head.closures, *snapshot.head.closures) if c.place.kind == "track")
        self._unposted_places.update((part.station, part.name) for c in closed for part in c.resources(self._site))
        has_same_files = bool(self.snapshot.trains)
        self.snapshot, self._plan = snapshot, None
        for key, (before, after) in changes.items():
            self._entries.pop(key, None)
            self._forecasts.pop(key, None)
            if after and after.phase != "ahead":
                self._unposted[key] = after
            elif before and before.phase == "current":  # changed files have taken it out
                self._unposted.pop(key, None)
                self._outdated.add(topic(self._site.id, "allocations", key.date, key.train, key.run))
            elif not after:
                self._unposted.pop(key, None)
            for train in filter(None, (before if has_same_files else None, after)):
                self._unposted_places.update(place for place, _ in publishing.stays_on_tracks(self._site, train))
        self.exists.set()
        self.has_news.set()

    def plan(self) -> bytes:
        if self._plan is None:
            trains = b",".join(map(self._entry, publishing.in_order(self.snapshot.trains)))
            self._plan = b'%b,"trains":[%b]}' % (to_json(publishing.plan_head(self._site, self.snapshot))[:-1], trains)
        return self._plan

    def bottlenecks(self) -> list[ListedBottleneck]:
        """The ranked bottlenecks. They are worked out only when asked for, once for each version."""
        site, snapshot, (version, found) = self._site, self.snapshot, self._bottlenecks
        if version != snapshot.head.version:
            found = enquiries.ranked_bottlenecks(enquiries.plan_state_of(site, snapshot), snapshot.head.now)
            self._bottlenecks = snapshot.head.version, found
        return found

    def start_afresh(self) -> None:
        """Mark every topic as unsent, since after a new connection the broker may remember nothing."""
        self.retained.clear()
        now, trains = self.snapshot.head.now, self.snapshot.trains
        self._unposted.update((train.key, train) for train in trains if not publishing.has_gone(train, now))
        self._unposted_places.update(self._places)
        self.has_news.set()

    def posts(self) -> list[Post]:
        """What has changed since the last call. The plan comes last, so whoever has it has the rest."""
        site = self._site.id
        alerts = publishing.listed_alerts(self._site, self.snapshot)
        whole = Post(topic(site, "alerts"), to_json(alerts)), Post(topic(site, "plan"), self.plan())
        news = []
        cleared = [Post(name, b"") for name in sorted(self._outdated)]
        for post in (*cleared, *self._allocations(), *self._tracks(), *self._station_forecasts(), *whole):
            if post.retain and self.retained.get(post.topic, b"") == post.payload:
                continue
            if post.retain and post.payload:
                self.retained[post.topic] = post.payload
            elif post.retain:
                del self.retained[post.topic]
            news.append(post)
        self._outdated.clear()
        self._unposted.clear()
        self._unposted_places.clear()
        self.has_news.clear()
        return news

    def _entry(self, train: Train) -> bytes:
        if train.key not in self._entries:
            self._entries[train.key] = to_json(publishing.planned_train(self._site, train, self.snapshot.head.now))
        return self._entries[train.key]

    def _allocations(self) -> Iterator[Post]:
        now = self.snapshot.head.now
        for key, train in self._unposted.items():
            name = topic(self._site.id, "allocations", key.date, key.train, key.run)
            if train.phase == "current" or name in self.retained:
                shown = train.status == "placed" and train.phase == "current"
                entry = self._entry(train) if shown else to_json(publishing.entry(self._site, train, now))
                gone = publishing.has_gone(train, now)
                yield Post(name, b'%b,"status":"%b"}' % (entry[:-1], train.status.encode()), retain=not gone)
                if gone:
                    yield Post(name, b"")

    def _tracks(self) -> Iterator[Post]:
        stays = defaultdict(list)
        for train in self.snapshot.trains:
            for place, call in publishing.stays_on_tracks(self._site, train):
                stays[place].append((train, call))
        for place in self._places:
            if place in self._unposted_places:
                payload = to_json(publishing.track(self._site, self.snapshot, *place, stays[place]))
                yield Post(topic(self._site.id, "tracks", *place), payload)

    def _station_forecasts(self) -> Iterator[Post]:
        coming: dict[str, list[tuple[Instant, bytes]]] = {code: [] for code in self._site.stations}
        for train in self.snapshot.trains:
            if train.key not in self._forecasts:
                found = enquiries.forecasts(self._site, train, self.snapshot.head.now)
                self._forecasts[train.key] = [(each["station"], time, to_json(each)) for time, each in found]
            for code, time, text in self._forecasts[train.key]:
                coming[code].append((time, text))
        for code, calls in coming.items():
            yield Post(topic(self._site.id, "forecasts", code), b"[%b]" % b",".join(text for _, text in sorted(calls)))


def _places_of(site: Site) -> list[_StationTrack]:
    return [(code, track.id) for code, station in site.stations.items() for track in station.tracks]
