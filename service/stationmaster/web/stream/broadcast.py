"""One site's server-sent events. Each is written once for all displays, and none is queued for any.

A display that is still taking one edition when the next has come and gone gets the whole picture instead. So a stalled
one costs a socket's buffer and nothing else.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress

from pydantic_core import to_json

from stationmaster.live.site import LiveSite
from stationmaster.live.views import enquiries, statistics
from stationmaster.model.times import offsets_around
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.train import Train
from stationmaster.runtime.cluster.service import ServiceReplica
from stationmaster.runtime.observability import logs
from stationmaster.runtime.site.running_site import RunningSite
from stationmaster.web.stream.picture import frame, picture

_PULSE_SECONDS = 1
_LEAST_GAP_SECONDS = 0.04  # in a burst of events, receipts come first
_LEAST_SUMMARY_GAP_SECONDS = 2
_SUMMARY_SHARE = 0.03  # of the time, at most


class Broadcast:
    def __init__(
        self, running: RunningSite, service: ServiceReplica, layout: Callable[[Timetable], object], stop: asyncio.Event
    ) -> None:
        self.running, self._service, self._stop = running, service, stop
        self._site, self._publication = running.writer.site, running.writer.publication
        self._layout, self._opening = layout, b""
        self._audience = 0
        self._task: asyncio.Task[None] | None = None
        self._snapshot = self._publication.snapshot
        self._pictures: dict[RunKey, tuple[Train, bytes]] = {}
        self._number, self._edition, self._issued = 0, b"", asyncio.Event()
        self._whole: bytes | None = None
        self._summary = self._unsent_summary = b""

    async def messages(self) -> AsyncIterator[bytes]:
        self._audience += 1
        if self._task is None:
            self._issue()
            self._task = asyncio.create_task(self._run())
        try:
            seen, opening = -1, None
            while self._task and not (self._stop.is_set() or self.running.has_ended):
                is_next = seen + 1 == self._number and opening is self._opening
                message = self._edition if is_next else self._pulse() + self._everything()
                message, opening = self._opening * (opening is not self._opening) + message, self._opening
                seen, issued = self._number, self._issued
                yield message
                await issued.wait()
        finally:
            self._audience -= 1

    async def _run(self) -> None:
        summarising = asyncio.create_task(self._summarise())
        try:
            while self._audience and not (self._stop.is_set() or self.running.has_ended):
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._publication.has_changed.wait(), _PULSE_SECONDS)
                before = self._snapshot
                self._issue()
                await asyncio.sleep(0 if self._snapshot is before else _LEAST_GAP_SECONDS)
        except Exception:
            logs.exception("the display's stream failed", site=self._site.id)
        finally:
            summarising.cancel()
            self._task = None
            self._issued.set()

    def _issue(self) -> None:
        self._publication.has_changed.clear()
        if self._site is not (timetable := self.running.writer.timetable).site or not self._opening:
            self._site, self._opening = timetable.site, _message("layout", to_json(self._layout(timetable)))
            self._pictures = {}
        self._edition, self._unsent_summary = self._pulse() + self._news() + self._unsent_summary, b""
        self._number += 1
        self._issued.set()
        self._issued = asyncio.Event()

    def _pulse(self) -> bytes:
        now = self._service.clock.now()
        offsets, connections = offsets_around(int(now), self._site.zone), self._service.connections(self._site.id)
        pulse = {"now": now, "speed": self._service.clock.speed, "connections": connections, "offsets": offsets}
        return _message("pulse", to_json(pulse | {"troubles": list(self.running.troubles())}))

    def _news(self) -> bytes:
        snapshot, old = self._publication.snapshot, self._pictures
        if snapshot.head == self._snapshot.head and self._number:
            return b""
        self._snapshot, self._pictures, self._whole, changed = snapshot, {}, None, []
        for train in snapshot.trains:
            was, text = old.pop(train.key, (None, b""))
            is_timed = train.hands_over or train.takes_over  # a handover is shown at its time, and changes no train
            if (was is not train or is_timed) and text != (text := picture(self._site, train, snapshot.head.now)):
                changed.append(text)
            self._pictures[train.key] = train, text
        return _message("frame", frame(self._site, snapshot, changed, gone=old))

    def _everything(self) -> bytes:
        if self._whole is None:
            trains = (text for _, text in self._pictures.values())
            self._whole = _message("frame", frame(self._site, self._snapshot, trains))
        return self._whole + self._summary

    async def _summarise(self) -> None:
        version = None
        while True:
            started = time.monotonic()
            if version != (version := self._publication.snapshot.head.version):
                summary = await asyncio.to_thread(_summary, self.running.writer.fork())
                self._summary = self._unsent_summary = _message("summary", summary)
                self._publication.has_changed.set()
            await asyncio.sleep(max(_LEAST_SUMMARY_GAP_SECONDS, (time.monotonic() - started) / _SUMMARY_SHARE))


def _summary(fork: LiveSite) -> bytes:
    site, now = fork.site, fork.head.now
    bottlenecks = enquiries.ranked_bottlenecks(enquiries.plan_state_of(site, fork.snapshot()), now)
    return to_json({"bottlenecks": bottlenecks[:1], "day": statistics.day_so_far(site, fork.trains(), now)._asdict()})


def _message(kind: str, data: bytes) -> bytes:
    """JSON has no raw line breaks, so no name can end a message early."""
    return b"event: %b\ndata: %b\n\n" % (kind.encode(), data)
