"""Keeps the optimiser's process busy with the sites that have news, one at a time, and replaces it if it fails.

No writer ever waits for it. Without it, the trains that events touch are still planned by priority.
"""

import asyncio
import pickle
import sys
from asyncio.subprocess import PIPE
from collections.abc import Iterable
from contextlib import suppress

from stationmaster.formats.storage import records
from stationmaster.model.times import MINUTE
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train
from stationmaster.planning.optimise.proposals import Proposal
from stationmaster.planning.paths.timing import SLIDE
from stationmaster.runtime.backoff import Backoff
from stationmaster.runtime.clock import Clock
from stationmaster.runtime.observability import logs
from stationmaster.runtime.site.optimiser_messages import SearchRequest, StoredProposal, await_framed, framed
from stationmaster.runtime.site.writer import Writer

_SETTING_UP_SECONDS = 2  # a search takes about this much more than its own time
_PATIENCE_SECONDS = 10  # beyond three times its own time
_TIME_TO_CONSIDER = 2 * MINUTE  # the shortest time for which advice stays open to the controller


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
            async with self._lock:
                writer.wants_search.clear()
                if site is not writer.site:
                    site, pickled = writer.site, pickle.dumps(writer.site.changed())
                patience = 3 * writer.site.optimiser.search_for + _PATIENCE_SECONDS
                try:
                    request = await self._request(writer, pickled, dumps)
                    answers = await asyncio.wait_for(self._ask(request), patience)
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
                found = [Proposal(await _loaded(a.before), await _loaded(a.after), a.gain, a.until) for a in answers]
                await writer.consider(found if site is writer.site else [])

    async def _request(self, writer: Writer, site: bytes, dumps: dict[RunKey, tuple[Train, bytes]]) -> SearchRequest:
        """Build the next request. `dumps` caches each train's stored form from one request to the next."""
        head, known, settings = writer.publication.snapshot.head, writer.trains(), writer.site.optimiser
        current = [train for train in known.values() if train.phase == "current"]
        trains = {key: known[key] for train in current for key in (train.formed_from, train.key) if key in known}
        for key in dumps.keys() - trains.keys():
            del dumps[key]
        for key, train in trains.items():
            if key not in dumps or dumps[key][0] is not train:
                dumps[key] = train, records.dump_train(train)
                await asyncio.sleep(0)  # events come first
        lead = (settings.search_for + _SETTING_UP_SECONDS) * self._clock.speed + _TIME_TO_CONSIDER * settings.advisory
        horizon = -int(-(self._clock.now() + lead) // SLIDE) * SLIDE
        return SearchRequest(site, horizon, records.dump_head(head), [dumps[key][1] for key in trains])

    async def _ask(self, request: SearchRequest) -> list[StoredProposal]:
        if self._process is None:
            # In a group of its own, Ctrl-C does not reach it. In a session of its own, Linux would give it an equal
            # share of the processors, whatever its priority.
            command = sys.executable, "-P", "-m", "stationmaster.runtime.site.optimiser_host"
            self._process = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, process_group=0)
        assert self._process.stdin and self._process.stdout
        self._process.stdin.write(framed(request))
        answers: list[StoredProposal] = await await_framed(self._process.stdout)
        return answers

    async def end_process(self) -> None:
        if process := self._process:
            self._process = None
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()


async def _loaded(dumps: Iterable[bytes]) -> tuple[Train, ...]:
    return tuple([await asyncio.sleep(0, records.load_train(dump)) for dump in dumps])
