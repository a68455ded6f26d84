"""One site's server-sent events. Each update is encoded once for all displays, and none is queued.

A slow display that has missed an update gets the whole state instead. So a stalled one costs only a socket's buffer.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from functools import partial

from pydantic_core import to_json

from stationmaster.live.site import LiveSite
from stationmaster.live.views import enquiries, statistics
from stationmaster.model.times import offsets_around
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train
from stationmaster.runtime.cluster.service import ServiceReplica
from stationmaster.runtime.observability import logs
from stationmaster.runtime.site.running_site import RunningSite
from stationmaster.runtime.watchdog import Overrun
from stationmaster.web.stream.frames import frame, train_json
from stationmaster.web.stream.layout import layout

_PULSE_SECONDS = 1
_LEAST_GAP_SECONDS = 0.04  # between updates, so that a burst of events gets its receipts first
_LEAST_SUMMARY_GAP_SECONDS = 2
_SUMMARY_SHARE = 0.03  # the most of the time that is spent on summaries


class Broadcast:
    """Sends the changes to one site's plan to all its displays. It works only while a display is connected."""

    def __init__(self, running: RunningSite, service: ServiceReplica, stop: asyncio.Event) -> None:
        self.running, self._service, self._stop = running, service, stop
        self._site, self._publication = running.writer.site, running.writer.publication
        self._layout, self._displays = b"", 0
        self._task: asyncio.Task[None] | None = None
        self._snapshot = self._publication.snapshot
        self._train_json: dict[RunKey, tuple[Train, bytes]] = {}
        self._number, self._update, self._updated = 0, b"", asyncio.Event()
        self._whole: bytes | None = None
        self._summary = self._unsent_summary = b""

    async def messages(self) -> AsyncIterator[bytes]:
        self._displays += 1
        if self._task is None:
            self._next_update()
            self._task = asyncio.create_task(self._run())
        try:
            seen, sent_layout = -1, None
            while self._task and not (self._stop.is_set() or self.running.has_ended):
                is_next = seen + 1 == self._number and sent_layout is self._layout
                message = self._update if is_next else self._pulse() + self._whole_state()
                if sent_layout is not self._layout:
                    message, sent_layout = self._layout + message, self._layout
                seen, updated = self._number, self._updated
                yield message
                await updated.wait()
        finally:
            self._displays -= 1

    async def _run(self) -> None:
        summarising = asyncio.create_task(self._summarise())
        try:
            while self._displays and not (self._stop.is_set() or self.running.has_ended):
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._publication.has_changed.wait(), _PULSE_SECONDS)
                await self._service.loop_priority.wait_for_rest()
                before = self._snapshot
                self._next_update()
                await asyncio.sleep(0 if self._snapshot is before else _LEAST_GAP_SECONDS)
        except Exception:
            logs.exception("the display's stream failed", site=self._site.id)
        finally:
            summarising.cancel()
            self._task = None
            self._updated.set()

    def _next_update(self) -> None:
        self._publication.has_changed.clear()
        if self._site is not (timetable := self.running.writer.timetable).site or not self._layout:
            self._layout = _message("layout", to_json(layout(timetable)))
            self._site, self._train_json = timetable.site, {}
        self._update, self._unsent_summary = self._pulse() + self._changes() + self._unsent_summary, b""
        self._number += 1
        self._updated.set()
        self._updated = asyncio.Event()

    def _pulse(self) -> bytes:
        now = self._service.clock.now()
        offsets, connections = offsets_around(int(now), self._site.zone), self._service.connections(self._site.id)
        pulse = {"now": now, "speed": self._service.clock.speed, "connections": connections, "offsets": offsets}
        return _message("pulse", to_json(pulse | {"troubles": list(self.running.troubles())}))

    def _changes(self) -> bytes:
        snapshot, old = self._publication.snapshot, self._train_json
        if snapshot.head == self._snapshot.head and self._number:
            return b""
        self._snapshot, self._train_json, self._whole, changed = snapshot, {}, None, []
        for train in snapshot.trains:
            was, text = old.pop(train.key, (None, b""))
            is_timed = train.hands_over or train.takes_over  # a handover depends on the clock, not only on the train
            if (was is not train or is_timed) and text != (text := train_json(self._site, train, snapshot.head.now)):
                changed.append(text)
            self._train_json[train.key] = train, text
        return _message("frame", frame(self._site, snapshot, changed, gone=old))

    def _whole_state(self) -> bytes:
        if self._whole is None:
            trains = (text for _, text in self._train_json.values())
            self._whole = _message("frame", frame(self._site, self._snapshot, trains))
        return self._whole + self._summary

    async def _summarise(self) -> None:
        version = None
        while True:
            started = time.monotonic()
            if version != (version := self._publication.snapshot.head.version):
                try:
                    summarise = partial(_summary, self.running.writer.fork())
                    summary = await self._service.threads.summaries.run(self._site.id, summarise)
                except Overrun:
                    logs.exception("the display's summary was given up", site=self._site.id)
                else:
                    self._summary = self._unsent_summary = _message("summary", summary)
                    self._publication.has_changed.set()
            await asyncio.sleep(max(_LEAST_SUMMARY_GAP_SECONDS, (time.monotonic() - started) / _SUMMARY_SHARE))


def _summary(fork: LiveSite) -> bytes:
    site, now = fork.site, fork.head.now
    bottlenecks = enquiries.ranked_bottlenecks(enquiries.plan_state_of(site, fork.snapshot()), now)
    day = statistics.day_so_far(site, fork.trains(), now, fork.head.closures)
    return to_json({"bottlenecks": bottlenecks[:1], "day": day._asdict()})


def _message(kind: str, data: bytes) -> bytes:
    """One server-sent event. JSON has no raw line breaks, so no name can end it early."""
    return b"event: %b\ndata: %b\n\n" % (kind.encode(), data)
