"""Keeps the optimiser's process busy with the sites that have news, one at a time, and replaces it if it fails.

No writer ever waits for it. Without it, the trains that events touch are still planned by priority.
"""

import asyncio
import pickle
import sys
from asyncio.subprocess import PIPE
from collections.abc import Iterable
from contextlib import suppress

from stationmaster.formats.storage import codec
from stationmaster.model.times import MINUTE
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train
from stationmaster.planning.optimise.dropped import DropCause
from stationmaster.planning.optimise.proposals import Finding, Proposal, search_horizon
from stationmaster.runtime.backoff import Backoff
from stationmaster.runtime.clock import Clock
from stationmaster.runtime.observability import logs
from stationmaster.runtime.site.optimiser_messages import SearchRequest, StoredFinding, await_framed, framed
from stationmaster.runtime.site.writer import Writer

_PATIENCE_SECONDS = 10  # beyond three times its own time


class OptimiserProcess:
    """The optimiser's child process, which all the sites of a replica share."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._lock = clock, asyncio.Lock()
        self._process: asyncio.subprocess.Process | None = None

    async def serve(self, writer: Writer) -> None:
        backoff, dumps = Backoff(longest=MINUTE), dict[RunKey, tuple[Train, bytes]]()
        site, pickled = None, b""
        while True:
            await writer.wants_search.wait()
            if writer.site.policy != "optimise":
                writer.wants_search.clear()
                continue
            await writer.is_settled.wait()
            async with self._lock:
                if not writer.is_settled.is_set():  # an event came while another site had the optimiser
                    continue
                writer.wants_search.clear()
                if site is not writer.site:
                    site, pickled = writer.site, pickle.dumps(writer.site.changed())
                patience = 3 * writer.site.optimiser.search_for + _PATIENCE_SECONDS
                try:
                    request = await self._request(writer, pickled, dumps)
                    async with asyncio.timeout(patience):
                        answers = await self._ask(request)
                except asyncio.CancelledError:
                    await self.end_process()  # or the next site would get this one's answer
                    raise
                except (OSError, EOFError) as error:
                    how = "hung" if isinstance(error, TimeoutError) else "failed"
                    logs.warning(f"the optimiser has {how}, and will be started again", site=writer.site.id)
                    await self.end_process()
                    answers = None
            writer.metrics.count_search(answers is not None)
            if answers is None:
                writer.wants_search.set()
                await backoff.pause()
            else:
                backoff.reset()
                found = [await _finding(each) for each in answers]
                await writer.consider(found if site is writer.site else [DropCause.FACTS_CHANGED] * len(found))

    async def _request(self, writer: Writer, site: bytes, dumps: dict[RunKey, tuple[Train, bytes]]) -> SearchRequest:
        """Build the next request. `dumps` caches each train's stored form from one request to the next."""
        head, known = writer.publication.snapshot.head, writer.trains()
        current = [train for train in known.values() if train.phase == "current"]
        trains = {key: known[key] for train in current for key in (train.formed_from, train.key) if key in known}
        for key in dumps.keys() - trains.keys():
            del dumps[key]
        for key, train in trains.items():
            if key not in dumps or dumps[key][0] is not train:
                dumps[key] = train, codec.dump_train(train)
                await asyncio.sleep(0)  # events come first
        horizon = search_horizon(writer.site, self._clock.now(), self._clock.speed)
        return SearchRequest(site, horizon, codec.dump_head(head), [dumps[key][1] for key in trains])

    async def _ask(self, request: SearchRequest) -> list[StoredFinding]:
        if self._process is None:
            # In a group of its own, Ctrl-C does not reach it. In a session of its own, Linux would give it an equal
            # share of the processors, whatever its priority.
            command = sys.executable, "-P", "-m", "stationmaster.runtime.site.optimiser_host"
            self._process = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, process_group=0)
        assert self._process.stdin and self._process.stdout
        self._process.stdin.write(framed(request))
        answers: list[StoredFinding] = await await_framed(self._process.stdout)
        return answers

    async def end_process(self) -> None:
        if process := self._process:
            self._process = None
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()


async def _finding(stored: StoredFinding) -> Finding:
    if isinstance(stored, DropCause):
        return stored
    return Proposal(await _loaded(stored.before), await _loaded(stored.after), stored.gain, stored.until)


async def _loaded(dumps: Iterable[bytes]) -> tuple[Train, ...]:
    return tuple([await asyncio.sleep(0, codec.load_train(dump)) for dump in dumps])
