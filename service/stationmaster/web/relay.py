"""Passes a request through Redis to the replica that runs its site, and passes the answer back.

So every route has one code path, and replicas do not need to reach each other.
"""

import asyncio
import json
import time
from contextlib import suppress
from itertools import count
from typing import Any

from redis.exceptions import ResponseError
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stationmaster.runtime.backoff import Backoff
from stationmaster.runtime.cluster.leases import channel_of
from stationmaster.runtime.cluster.service import ServiceReplica
from stationmaster.runtime.observability import logs
from stationmaster.runtime.redis.client import UNAVAILABLE
from stationmaster.runtime.watchdog import working_for
from stationmaster.web.access.callers import Caller
from stationmaster.web.sites import as_json, site_in

_HANDOVER_SECONDS = 1.5  # how long a request waits while its site moves from one replica to another
_ANSWER_SECONDS = 8
_QUIET_SECONDS = 2
_MOST_UNSENT = 100  # parts of one answer. A display that falls further behind is cut off, and reconnects

_AnswerPart = tuple[dict[str, Any], bytes]


class Relay:
    """ASGI middleware that forwards requests for other replicas' sites, and answers those forwarded to it."""

    def __init__(self, app: ASGIApp, service: ServiceReplica) -> None:
        self._app, self._service, self._numbers = app, service, count()
        self._awaited: dict[int, asyncio.Queue[_AnswerPart]] = {}
        self._answering: dict[tuple[str, int], asyncio.Task[None]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        site = site_in(scope["path"])
        if site and site in self._service.files and (owner := await self._owner_elsewhere(site)):
            await self._ask(owner, site, scope, receive, send)
        else:
            await self._serve_here(scope, receive, send)

    async def _serve_here(self, scope: Scope, receive: Receive, send: Send) -> None:
        site = site_in(scope["path"])
        with working_for(site if site in self._service.files else None):
            await self._app(scope, receive, send)

    async def listen(self) -> None:
        """Take messages from this replica's channel. When the subscription ends, the others know that it has died."""
        backoff, refusal = Backoff(longest=0.5), ""
        async with asyncio.TaskGroup() as group:
            while True:
                try:
                    async with self._service.redis.pubsub() as channel:
                        await channel.subscribe(channel_of(self._service.name))
                        await self._take_messages(channel, group)
                except UNAVAILABLE as error:
                    if isinstance(error, ResponseError) and refusal != (refusal := str(error)):
                        logs.warning("Redis refuses the channel on which replicas talk", error=refusal)
                await backoff.pause()

    async def _take_messages(self, channel: Any, group: asyncio.TaskGroup) -> None:
        is_pinged = False
        while (message := await channel.get_message(timeout=_QUIET_SECONDS)) or not is_pinged:
            if is_pinged := not message:
                if self._service.has_store and self._service.name not in self._service.view.listening:
                    return  # the heartbeat's server does not see this subscription, so it is on a former primary
                await channel.ping()
            elif message["type"] == "message":
                head, _, body = message["data"].partition(b"\n")
                with suppress(ValueError, KeyError):  # a message from a release with another format
                    self._handle(json.loads(head), body, group)

    def _handle(self, head: dict[str, Any], body: bytes, group: asyncio.TaskGroup) -> None:
        if head["is"] == "request":
            self._answering[head["from"], head["number"]] = group.create_task(self._answer(head, body))
        elif head["is"] == "enough" and (task := self._answering.pop((head["from"], head["number"]), None)):
            task.cancel()
        elif head["is"] == "answer" and head["number"] in self._awaited:
            with suppress(asyncio.QueueFull):  # `_ask` notices the missing part
                self._awaited[head["number"]].put_nowait((head, body))

    async def _owner_elsewhere(self, site: str) -> str | None:
        service, deadline = self._service, time.monotonic() + _HANDOVER_SECONDS
        while service.has_store and not service.is_set_aside(site) and time.monotonic() < deadline:
            owner, here = service.view.owner_of(site), service.sites.get(site)
            if service.is_in_touch and here and here.is_serving:
                break
            is_elsewhere = owner in service.view.listening and owner != service.name
            if service.is_in_touch and is_elsewhere and site in service.view.running[owner or ""]:
                return owner
            if site in service.failures and not is_elsewhere:
                break
            await asyncio.sleep(0.05)
        return None

    async def _tell(self, replica: str, head: dict[str, Any], body: bytes = b"") -> None:
        message = json.dumps(head | {"from": self._service.name}).encode() + b"\n" + body
        with suppress(*UNAVAILABLE):  # a RedisError would be caught by the routes' own handler
            if await self._service.redis.publish(channel_of(replica), message):
                return
        raise ConnectionError

    async def _ask(self, owner: str, site: str, scope: Scope, receive: Receive, send: Send) -> None:
        number, parts = next(self._numbers), asyncio.Queue[_AnswerPart](_MOST_UNSENT)
        self._awaited[number] = parts
        request = {key: scope[key] for key in ("method", "path")}
        # Only the role at this site, which a replica of an older release understands too.
        request["caller"] = scope["caller"].name, scope["caller"].role_at(site)
        request["query"] = scope["query_string"].decode("latin-1")
        hung_up, expected, has_more = asyncio.create_task(_until_hung_up(receive)), 0, True
        try:
            with suppress(*UNAVAILABLE):  # these include TimeoutError
                await self._tell(owner, {"is": "request", "number": number, **request}, scope["body"])
                while has_more and not hung_up.done():
                    head, body = await self._next_part(owner, parts)
                    if head["part"] != expected:
                        break
                    if not expected:
                        headers = [(name.encode("latin-1"), value.encode("latin-1")) for name, value in head["headers"]]
                        await send({"type": "http.response.start", "status": head["status"], "headers": headers})
                    expected, has_more = expected + 1, head["has_more"]
                    await send({"type": "http.response.body", "body": body, "more_body": has_more})
            if not expected:
                why = "The replica that runs this site does not answer. Send it again; an event, with the same id."
                await as_json({"detail": why}, 503)(scope, receive, send)
            elif has_more:
                await send({"type": "http.response.body"})
        finally:
            hung_up.cancel()
            del self._awaited[number]
            with suppress(*UNAVAILABLE):
                await (self._tell(owner, {"is": "enough", "number": number}) if has_more else asyncio.sleep(0))

    async def _next_part(self, owner: str, parts: asyncio.Queue[_AnswerPart]) -> _AnswerPart:
        for _ in range(_ANSWER_SECONDS):
            with suppress(TimeoutError):
                return await asyncio.wait_for(parts.get(), 1)
            if owner not in self._service.view.listening:
                break
        raise TimeoutError

    async def _answer(self, request: dict[str, Any], body: bytes) -> None:
        scope = {"type": "http", "method": request["method"], "path": request["path"], "headers": [], "body": body}
        scope |= {"query_string": request["query"].encode("latin-1"), "caller": Caller(*request["caller"])}
        head, parts = {"is": "answer", "number": request["number"]}, count()

        async def send(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = [(name.decode("latin-1"), value.decode("latin-1")) for name, value in message["headers"]]
                head.update(status=message["status"], headers=headers)
            else:
                part = {"part": next(parts), "has_more": message.get("more_body", False)}
                await self._tell(request["from"], head | part, message.get("body", b""))

        async def never() -> Message:
            return await asyncio.Future()

        try:
            await self._serve_here(scope, never, send)
        except* UNAVAILABLE:
            pass  # the replica that asked has gone, or will time out
        except* Exception:
            logs.exception("a request from another replica failed", path=request["path"])
        finally:
            self._answering.pop((request["from"], request["number"]), None)


async def _until_hung_up(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
