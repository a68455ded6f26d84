"""Runs one feed of a site. Bad messages or a failure of the feed never stop anything else."""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping
from contextlib import AsyncExitStack, suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from functools import partial
from typing import TYPE_CHECKING, get_args

import aiomqtt

from stationmaster import __version__
from stationmaster.feeds.journeys import BadMessage
from stationmaster.feeds.messages import LARGEST_MESSAGE_BYTES, TOO_LARGE
from stationmaster.feeds.translation import Outcome, Translator
from stationmaster.model.published import FeedStatus, Receipt
from stationmaster.model.times import DAY, MINUTE, iso
from stationmaster.runtime.addresses import Address
from stationmaster.runtime.broker import mqtt
from stationmaster.runtime.broker.pacing import ConnectionPacing
from stationmaster.runtime.cancellation import raise_if_cancelled
from stationmaster.runtime.clock import Clock
from stationmaster.runtime.observability import logs
from stationmaster.runtime.secrets import hidden
from stationmaster.runtime.site.feed_sources import Source
from stationmaster.runtime.site.writer import Message, Writer

if TYPE_CHECKING:
    import httpx

OUTCOMES = ("message", "bad_message", "lost_message", *get_args(Outcome), "event", "rejected_event")
_LONGEST_PAUSE = 5 * MINUTE
_LONGEST_PAUSE_ASKED_FOR = DAY  # so that a server's mistake does not end the feed for good
_TROUBLE_IS_SHOWN_FOR = 15 * MINUTE
_FIRST_MESSAGE_WITHIN = 15 * MINUTE  # a broker may accept a subscription that its rules forbid, and send nothing
_MOST_REDIRECTS = 5
_PUBLIC_HEADERS = {"User-Agent": f"Stationmaster/{__version__}", "Accept-Encoding": "gzip"}
_MOST_AT_ONCE = 200
_SMALL_BYTES = 20_000  # reading such a message is quicker than handing it to a thread


class _Unavailable(Exception):
    """A feed's URL gave no usable answer. `pause` is the wait in seconds that its server asked for."""

    def __init__(self, why: str, pause: float = 0) -> None:
        super().__init__(why)
        self.pause = pause


class FeedRunner:
    """Polls or subscribes to one feed, translates its messages, and gives the events to the writer."""

    def __init__(self, source: Source, translator: Translator, writer: Writer, broker: Address, clock: Clock) -> None:
        self.name, self._translator, self._feed = translator.feed.label, translator, translator.feed
        self._source, self._writer, self._broker, self._clock = source, writer, source.broker or broker, clock
        self._counts, self._lock = Counter(dict.fromkeys(OUTCOMES, 0)), asyncio.Lock()
        self._failures: dict[str, str] = {}  # under "start", "url" and "topic"
        self._last_message: int | None = None
        self._problem, self._problem_at = "", 0.0
        self._expected_by = time.monotonic() + _FIRST_MESSAGE_WITHIN if source.topics else math.inf
        self._not_before = 0.0  # when the URL's server allows the next request
        self.has_started = asyncio.Event()

    @property
    def status(self) -> FeedStatus:
        return {
            "feed": self.name,
            "format": self._feed.format,
            "failure": " ".join(self._failures.values()) or None,
            "last_message": iso(self._last_message, self._writer.site.zone) if self._last_message else None,
            "last_problem": self._problem or None,
            "counts": dict(self._counts),
        }

    @property
    def trouble(self) -> str | None:
        """What is wrong with the feed, as a sentence for the display."""
        if failure := self.status["failure"]:
            return f"Feed {self.name} is not coming in. {failure}"
        if time.monotonic() > self._expected_by:
            topics = ", ".join(self._source.topics)
            return f"Feed {self.name} has had no message on {topics}. Check the topic and the broker's access rules."
        if not self._problem or time.monotonic() > self._problem_at + _TROUBLE_IS_SHOWN_FOR:
            return None
        kinds = ("bad_message", "lost_message", "broken", "unknown_train", "unknown_track", "rejected_event")
        tally = ", ".join(f"{kind.replace('_', ' ')} {self._counts[kind]}" for kind in kinds if self._counts[kind])
        return f"Feed {self.name}: {tally}. The last: {self._problem}"

    async def run(self, may_connect: Callable[[], Awaitable[None]], earlier: "FeedRunner | None") -> None:
        """Read the feed until cancelled. `earlier` ran the same feed before the site's files changed."""
        if earlier and (earlier._broker, earlier._source.topics) == (self._broker, self._source.topics):
            self._expected_by = earlier._expected_by
        if earlier and earlier._source.url == self._source.url and earlier._not_before > time.monotonic():
            self._not_before, self._failures["url"] = earlier._not_before, earlier._failures["url"]
        try:
            self._translator.start_after(earlier._translator if earlier else None)
        except Exception as error:
            self._fail("start", "It cannot start", error)
            self.has_started.set()
            return
        async with asyncio.TaskGroup() as group:
            if self._source.url:
                group.create_task(self._poll(self._source.url))
            if self._source.topics:
                group.create_task(self._listen(may_connect))
            else:
                self.has_started.set()

    async def _poll(self, url: str) -> None:
        pause = usual = float(self._feed.every)
        async with AsyncExitStack() as stack:
            client: httpx.AsyncClient | None = None
            while True:
                await asyncio.sleep(self._not_before - time.monotonic())
                try:
                    if client is None:
                        client = await asyncio.to_thread(self._http_client)
                        stack.push_async_callback(client.aclose)
                    message = await _fetched_within(self._feed.timeout, client, url)
                    self._failures.pop("url", None)
                    await self._take(message)
                    pause = usual
                except Exception as error:
                    self._fail("url", "Its URL fails", error)
                    pause = min(2 * pause, max(usual, _LONGEST_PAUSE))
                    if isinstance(error, _Unavailable):
                        self._not_before = time.monotonic() + error.pause
                await asyncio.sleep(pause)

    def _http_client(self) -> "httpx.AsyncClient":
        import httpx

        headers = httpx.Headers(_PUBLIC_HEADERS)
        if self._feed.format == "digitraffic":
            headers["Digitraffic-User"] = headers["User-Agent"]
        headers.update(self._source.headers)
        try:
            return httpx.AsyncClient(headers=headers, timeout=None)
        except (httpx.InvalidURL, ImportError, ValueError) as error:
            names = "HTTP_PROXY, HTTPS_PROXY, ALL_PROXY and NO_PROXY"
            raise _Unavailable(f"the proxy settings cannot be used. Check {names}: {error}") from None
        except OSError as error:
            raise _Unavailable(f"the certificates of SSL_CERT_FILE cannot be read: {error}") from None

    async def _listen(self, may_connect: Callable[[], Awaitable[None]]) -> None:
        pacing, topics = ConnectionPacing(self._source.broker), self._source.topics
        while True:
            await pacing.wait_for_turn(self._show_waiting)
            await may_connect()  # if this fails, the site is no longer ours, and must stop
            try:
                async with mqtt.connection(self._broker, self._source.session, count_lost=self._lose) as client:
                    await mqtt.subscribe(client, *topics)
                    pacing.succeed()
                    self._failures.pop("topic", None)
                    self.has_started.set()
                    async for message in mqtt.messages(client):
                        if any(map(message.topic.matches, topics)) and message.payload:  # old subscriptions remain
                            self._expected_by = math.inf
                            await self._take(bytes(message.payload))
                        mqtt.acknowledge(client, message)
            except Exception as error:
                raise_if_cancelled()
                self._fail("topic", "Its broker fails", error)
                self.has_started.set()
                await pacing.pause()

    def _show_waiting(self) -> None:
        self._failures.setdefault("topic", "It waits for its turn, as other connections to its broker have not worked.")
        self.has_started.set()

    async def _take(self, message: bytes) -> None:
        """Translate one message, and return once its events are stored."""
        async with self._lock:
            await self._writer.loop_priority.wait_for_rest()
            self._count("message")
            self._last_message = now = int(self._clock.now())
            read = partial(self._translator.read, message, now, self._writer.trains().values())
            try:
                is_small = len(message) < _SMALL_BYTES and message[:1] != b"\x1f"  # and not gzipped
                site, threads = self._writer.site.id, self._writer.threads
                reading = await (asyncio.sleep(0, read()) if is_small else threads.feeds.run(site, read))
            except Exception as error:
                if not isinstance(error, BadMessage):
                    logs.exception("a feed's message could not be read", site=self._writer.site.id, feed=self.name)
                self._count("bad_message")
                self._note(f"a message was refused: {error if isinstance(error, BadMessage) else 'see the log'}")
                return
            for outcome, count in reading.outcomes.items():
                self._count(outcome, count)
            for problem in list(reading.problems)[-1:]:
                self._note(problem)
            for first in range(0, len(reading.news), _MOST_AT_ONCE):
                some = reading.news[first : first + _MOST_AT_ONCE]
                for receipt in await asyncio.gather(*(self._submitted(news.payload) for news in some)):
                    self._count("rejected_event" if receipt["status"] == "rejected" else "event")
                    if receipt["status"] == "rejected":
                        self._note(receipt["detail"])

    def _submitted(self, payload: bytes) -> asyncio.Future[Receipt]:
        answer: asyncio.Future[Receipt] = asyncio.get_running_loop().create_future()

        def resolve(receipt: Receipt) -> None:
            with suppress(asyncio.InvalidStateError):  # the feed has been stopped meanwhile
                answer.set_result(receipt)

        self._writer.submit(Message(payload, resolve, sender=f"feed {self.name}"))
        return answer

    def _count(self, outcome: str, count: int = 1) -> None:
        self._counts[outcome] += count
        self._writer.metrics.count_feed(self.name, outcome, count)

    def _lose(self, count: int) -> None:
        self._count("lost_message", count)
        self._writer.metrics.count_lost(count)
        self._note("messages were lost before they could be read, and the broker does not keep them")

    def _note(self, problem: str) -> None:
        problem = _sentence(problem)
        if problem != self._problem and time.monotonic() > self._problem_at + 1:
            logs.warning("a feed has a problem", site=self._writer.site.id, feed=self.name, problem=problem)
        self._problem, self._problem_at = problem, time.monotonic()

    def _fail(self, way: str, what: str, error: Exception) -> None:
        """Show the feed as down, with the cause. An error that nobody foresaw is logged with its traceback."""
        is_foreseen = isinstance(error, _Unavailable | aiomqtt.MqttError)
        cause = str(error) if is_foreseen else f"{type(error).__name__}: {error}"
        why = _sentence(hidden(f"{what}: {cause}"))
        if self._failures.get(way) != why:
            log = logs.warning if is_foreseen else logs.exception
            log("a feed is not available", site=self._writer.site.id, feed=self.name, why=why)
        self._failures[way] = why


def _sentence(text: str) -> str:
    """Text from outside, made short enough to show and safe to encode."""
    return f"{text[:300].encode(errors='replace').decode().removesuffix('.')}."


async def _fetched_within(seconds: float, client: "httpx.AsyncClient", url: str) -> bytes:
    import httpx

    try:
        async with asyncio.timeout(seconds):
            return await _fetched(client, url)
    except TimeoutError:
        raise _Unavailable(f"no answer in {seconds} s") from None
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
        raise _Unavailable(str(error) or type(error).__name__) from None


async def _fetched(client: "httpx.AsyncClient", url: str) -> bytes:
    """Download a message. A compressed one stays compressed: the translator unpacks it, within a limit."""
    request = client.build_request("GET", url)
    for _ in range(_MOST_REDIRECTS + 1):
        response = await client.send(request, stream=True)
        try:
            if (onward := response.next_request) is None:
                return await _body(response)
        finally:
            await response.aclose()
        if not _is_same_server(request.url, onward.url):  # keys are for the server that they were given for
            onward = type(request)("GET", onward.url, headers=_PUBLIC_HEADERS)
        request = onward
    raise _Unavailable("it redirects too often")


def _is_same_server(old: "httpx.URL", new: "httpx.URL") -> bool:
    """Whether the scheme, host and port are the same, or the only change is from HTTP to HTTPS on the usual ports."""
    is_upgrade = (old.scheme, old.port, new.scheme) == ("http", None, "https")  # httpx gives a usual port as None
    return (old.host, old.port) == (new.host, new.port) and (old.scheme == new.scheme or is_upgrade)


async def _body(response: "httpx.Response") -> bytes:
    if not response.is_success:
        pause = _pause_asked_for(response.headers)
        wish = f", and asks for a pause of {pause} s" if pause else ""
        raise _Unavailable(f"it answers {response.status_code}{wish}", pause)
    body = bytearray()
    async for chunk in response.aiter_raw():
        body.extend(chunk)
        if len(body) > LARGEST_MESSAGE_BYTES:
            raise _Unavailable(TOO_LARGE)
    return bytes(body)


def _pause_asked_for(headers: Mapping[str, str]) -> int:
    """`Retry-After` in seconds. A date is measured from the server's own `Date`, since its clock may differ."""
    if (text := headers.get("Retry-After", "")).isdecimal():
        seconds = float(text)
    else:
        seconds = (_http_date(text) or 0) - (_http_date(headers.get("Date", "")) or time.time())
    return math.ceil(min(max(seconds, 0), _LONGEST_PAUSE_ASKED_FOR))


def _http_date(text: str) -> float | None:
    try:
        date = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return date.replace(tzinfo=date.tzinfo or UTC).timestamp()
