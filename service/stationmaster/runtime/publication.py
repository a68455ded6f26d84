"""The last committed version of a site as text, for MQTT and HTTP. Each train is written out once for each change."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from pydantic_core import to_json

from stationmaster.live import views
from stationmaster.live.state import Change, Head, Snapshot
from stationmaster.model.run import RunKey
from stationmaster.model.site import Site
from stationmaster.model.train import Train
from stationmaster.runtime.addresses import topic

Place = tuple[str, str]  # a station and one of its tracks


class Post(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = True


class Publication:
    def __init__(self, site: Site) -> None:
        self._site = site
        self.snapshot = Snapshot(Head(), ())
        self.exists = asyncio.Event()
        self.has_news = asyncio.Event()
        self.retained: dict[str, bytes] = {}  # what the broker has been given
        self._entries: dict[RunKey, bytes] = {}
        self._plan: bytes | None = None
        self._unposted: dict[RunKey, Train] = {}
        self._unposted_places: set[Place] = set()
        self._places = [(code, track.id) for code, station in site.stations.items() for track in station.tracks]

    def update(self, snapshot: Snapshot, changes: Mapping[RunKey, Change]) -> None:
        if snapshot.head.version == self.snapshot.head.version:
            self.snapshot = Snapshot(replace(snapshot.head, now=self.snapshot.head.now), snapshot.trains)
            return
        closed = (c.place for c in (*self.snapshot.head.closures, *snapshot.head.closures) if c.place.kind == "track")
        self._unposted_places.update((place.station, place.name) for place in closed)
        self.snapshot, self._plan = snapshot, None
        for key, (before, after) in changes.items():
            self._entries.pop(key, None)
            if after and after.phase != "ahead":
                self._unposted[key] = after
            elif before and before.phase == "current":
                self._unposted[key] = replace(before, phase="past")
            elif not after:
                self._unposted.pop(key, None)
            for train in filter(None, (before, after)):
                self._unposted_places.update(place for place, _ in views.stays_on_tracks(train))
        self.exists.set()
        self.has_news.set()

    def plan(self) -> bytes:
        if self._plan is None:
            trains = b",".join(map(self._entry, views.in_order(self.snapshot.trains)))
            self._plan = b'%b,"trains":[%b]}' % (to_json(views.plan_head(self._site, self.snapshot))[:-1], trains)
        return self._plan

    def start_afresh(self) -> None:
        """For a new connection: the broker may remember nothing."""
        self.retained.clear()
        now = self.snapshot.head.now
        self._unposted.update((train.key, train) for train in self.snapshot.trains if not views.has_gone(train, now))
        self._unposted_places.update(self._places)
        self.has_news.set()

    def posts(self) -> list[Post]:
        """What has changed since the last call. The plan comes last, so whoever has it has the rest."""
        site = self._site.id
        alerts = views.listed_alerts(self._site, self.snapshot)
        whole = Post(topic(site, "alerts"), to_json(alerts)), Post(topic(site, "plan"), self.plan())
        news = []
        for post in (*self._allocations(), *self._tracks(), *whole):
            if post.retain and self.retained.get(post.topic, b"") == post.payload:
                continue
            if post.retain and post.payload:
                self.retained[post.topic] = post.payload
            elif post.retain:
                del self.retained[post.topic]
            news.append(post)
        self._unposted.clear()
        self._unposted_places.clear()
        self.has_news.clear()
        return news

    def _entry(self, train: Train) -> bytes:
        if train.key not in self._entries:
            self._entries[train.key] = to_json(views.planned_train(self._site, train, self.snapshot.head.now))
        return self._entries[train.key]

    def _allocations(self) -> Iterator[Post]:
        now = self.snapshot.head.now
        for key, train in self._unposted.items():
            name = topic(self._site.id, "allocations", key.date, key.train, key.run)
            if train.phase == "current" or name in self.retained:
                shown = train.status == "placed" and train.phase == "current"
                entry = self._entry(train) if shown else to_json(views.entry(self._site, train, now))
                gone = views.has_gone(train, now)
                yield Post(name, b'%b,"status":"%b"}' % (entry[:-1], train.status.encode()), retain=not gone)
                if gone:
                    yield Post(name, b"")

    def _tracks(self) -> Iterator[Post]:
        stays = defaultdict(list)
        for train in self.snapshot.trains:
            for place, index in views.stays_on_tracks(train):
                stays[place].append((train, index))
        for place in self._places:
            if place in self._unposted_places:
                payload = to_json(views.track(self._site, self.snapshot, *place, stays[place]))
                yield Post(topic(self._site.id, "tracks", *place), payload)
