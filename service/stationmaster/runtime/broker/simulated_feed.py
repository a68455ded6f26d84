"""The demo's signalling feed. It knows only the published plan, and reports through the broker like any other."""

import asyncio
import json
from collections.abc import Iterator
from datetime import datetime
from random import Random
from typing import Any

import aiomqtt

from stationmaster.model.infrastructure.site import Site
from stationmaster.model.published import Plan, PlannedCall, PlannedTrain
from stationmaster.model.times import HOUR, MINUTE, Instant, iso
from stationmaster.runtime.addresses import Address, topic
from stationmaster.runtime.backoff import Backoff
from stationmaster.runtime.broker import mqtt
from stationmaster.runtime.clock import Clock

_LOOK_EVERY_SECONDS = 0.05
_WARNING = 75 * MINUTE  # how long before a train is due we hear how it is running
_SHARE_LATE, _SHARE_CANCELLED, _SHARE_DETAINED = 0.45, 0.02, 0.08
_WORKS_EVERY = 3 * HOUR

_Payload = dict[str, Any]


class SimulatedFeed:
    """Reports the planned moves of a site's trains, with random delays, cancellations and track works."""

    def __init__(self, site: Site, clock: Clock, seed: int) -> None:
        self._site, self._clock, self._seed = site, clock, seed
        self._plan: Plan | None = None
        self._sent: set[str] = set()
        self._began = int(clock.now())

    async def run(self, broker: Address) -> None:
        backoff = Backoff()
        while True:
            try:
                async with mqtt.connection(broker) as client, asyncio.TaskGroup() as group:
                    await mqtt.subscribe(client, topic(self._site.id, "plan"))
                    group.create_task(self._report(client))
                    async for message in client.messages:
                        self._plan = json.loads(message.payload or "null")  # empty if it is too large
            except* aiomqtt.MqttError:
                await backoff.pause()

    async def _report(self, client: aiomqtt.Client) -> None:
        while True:
            events = {event["id"]: event for event in self._events()}
            news = [event for name, event in events.items() if name not in self._sent]
            name = topic(self._site.id, "events", "signalling")
            await mqtt.publish(client, [(name, json.dumps(event).encode(), False) for event in news])
            self._sent = set(events)  # an id that is sent again is a harmless duplicate
            await asyncio.sleep(_LOOK_EVERY_SECONDS)

    def _events(self) -> Iterator[_Payload]:
        # A little ahead, or on a fast clock every train would be overdue by the time its report arrived.
        soon = int(self._clock.now() + 4 * _LOOK_EVERY_SECONDS * self._clock.speed)
        for train in self._plan["trains"] if self._plan else ():
            for call in train["calls"]:
                if call["timetable_arrival"]:
                    about = {"train": train["train"], "date": train["date"], "run": train["run"]}
                    for number, event in self._call_events(train, call, soon):
                        yield {"id": f"{'/'.join(about.values())}/{call['station']}/{number}", **about, **event}
        works = soon // _WORKS_EVERY * _WORKS_EVERY
        if self._plan and works > self._began:
            track = Random(f"{self._seed} {works}").choice(self._site.stations[self._site.home].tracks)
            start, end = (iso(works + minutes * MINUTE, self._site.zone) for minutes in (45, 105))
            yield {"id": f"works/{works}", "type": "closed", "track": track.id, "from": start, "until": end}

    def _call_events(self, train: PlannedTrain, call: PlannedCall, soon: Instant) -> Iterator[tuple[int, _Payload]]:
        rng = Random(f"{self._seed} {train['train']} {train['date']} {train['run']}")
        fate, delay, detention = rng.random(), min(150, round(rng.lognormvariate(2.7, 0.9))), rng.random()
        due, arrival, departure = map(_instant, (call["timetable_arrival"] or "", call["arrival"], call["departure"]))
        if self._began + 20 * MINUTE < due < soon + _WARNING and "formed_from" not in train:
            if fate < _SHARE_CANCELLED:
                yield 0, {"type": "cancelled"}
            elif fate < _SHARE_LATE * (0.3 if call["role"] == "start" else 1):
                yield 0, {"type": "expected", "delay": delay}
        where = {"station": call["station"]}
        if not call["reported"] and arrival <= soon:
            at = iso(due if due < self._began else arrival, self._site.zone)  # it was there before the demo began
            yield 1, {"type": "arrived", "at": at, "track": call["track"], **where}
        elif call["reported"] == ["arrival"] and departure <= soon:
            yield 3, {"type": "departed", "at": call["departure"], **where}
        if call["reported"] == ["arrival"] and call["role"] == "through" and detention < _SHARE_DETAINED:
            later = iso(departure + rng.randint(5, 20) * MINUTE, self._site.zone)
            yield 2, {"type": "expected", "of": "departure", "time": later, **where}


def _instant(text: str) -> Instant:
    return int(datetime.fromisoformat(text).timestamp())
