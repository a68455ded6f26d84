"""One MQTT connection. This is the only place that reaches through aiomqtt into paho."""

import asyncio
import socket
import threading
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager, suppress
from itertools import islice

import aiomqtt
from paho.mqtt.client import _WebsocketWrapper

from stationmaster.runtime.addresses import Address
from stationmaster.runtime.broker.backlog import Backlog
from stationmaster.runtime.cancellation import raise_if_cancelled

_TIMEOUT_SECONDS = 5
_KEEPALIVE_SECONDS = 5  # a broker that has silently gone is noticed within twice this
_MOST_AT_ONCE = 8  # few, so that an event need not wait behind many


@asynccontextmanager
async def connection(
    address: Address,
    session: str | None = None,
    will: aiomqtt.Will | None = None,
    count_lost: Callable[[int], None] | None = None,
) -> AsyncIterator[aiomqtt.Client]:
    """Connect. With a `session`, the broker keeps each message until we acknowledge it, across connections too.

    With `count_lost`, the unread messages are kept in a `Backlog`. Read them with `messages`.
    """
    client = aiomqtt.Client(
        address.host,
        address.port,
        username=address.username,
        password=address.password,
        identifier=session,
        clean_session=session is None,
        will=will,
        tls_context=address.tls.context() if address.tls else None,
        timeout=_TIMEOUT_SECONDS,
        keepalive=_KEEPALIVE_SECONDS,
        max_inflight_messages=0,  # no limit, or an acknowledgement could overtake its receipt
        transport="websockets" if address.websocket_path else "tcp",
        websocket_path=address.websocket_path,
    )
    # aiomqtt acknowledges on receipt, which would lose whatever is not yet stored when the process dies.
    client._client.manual_ack_set(session is not None)
    if count_lost:
        client._queue = Backlog(session is not None, count_lost)
    loop, our_thread, is_over = asyncio.get_running_loop(), threading.get_ident(), False

    def write_when_able(sock: object) -> None:
        if is_over:  # it was cancelled while it connected, and must not now take the session
            abandon(client)
        elif (connected := client._client.socket()) and connected is sock:
            loop.add_writer(connected.fileno(), _flush, client)

    def has_something_to_send(_: object, __: object, sock: object) -> None:
        """Write at once. aiomqtt waits a round of the loop, by when the data may be sent or the socket closed."""
        if threading.get_ident() == our_thread:
            write_when_able(sock)
        else:
            loop.call_soon_threadsafe(write_when_able, sock)

    client._client.on_socket_register_write = has_something_to_send
    try:
        async with client:
            _set_option(client, socket.TCP_NODELAY, True)
            if isinstance(websocket := client._client.socket(), _WebsocketWrapper):
                _mend(websocket)
            raise_if_cancelled()
            yield client
    finally:
        is_over, client._client.on_disconnect = True, None  # aiomqtt's fails if it was cancelled while connecting
        # After a time-out aiomqtt leaves the socket open, and a late answer on it would steal the session back.
        abandon(client)
        # Read the exception, or asyncio would log a traceback to say that it was never retrieved.
        client._disconnected.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
        if isinstance(client._queue, Backlog):
            client._queue.close()


async def messages(client: aiomqtt.Client) -> AsyncIterator[aiomqtt.Message]:
    """Each message in turn. If some were left with the broker, fail after the others: a new connection brings them."""
    backlog = client._queue
    async for message in client.messages:
        yield message
        if isinstance(backlog, Backlog) and backlog.has_left_some and backlog.empty():
            raise aiomqtt.MqttError("too many messages came at once, so it is asked to send the rest again")


def _mend(websocket: _WebsocketWrapper) -> None:
    """Work round two faults of paho's websockets."""
    send, create_frame = websocket.send, websocket._create_frame

    def send_or_wait(data: bytes | bytearray) -> int:
        """After sending part of a frame it returns 0, upon which paho forgets the packet and garbles the next."""
        if not (sent := send(data)):
            raise BlockingIOError
        return sent

    def masked_frame(opcode: int, data: bytearray, do_masking: int = 1) -> bytearray:
        """It answers a ping without a mask, for which a server must close the connection."""
        return create_frame(opcode, data)

    websocket.send, websocket._create_frame = send_or_wait, masked_frame  # type: ignore[method-assign]


def _socket(client: aiomqtt.Client) -> socket.socket | None:
    """The connection's socket, beneath any websocket."""
    connected = client._client.socket()
    connected = connected._socket if isinstance(connected, _WebsocketWrapper) else connected
    return connected if isinstance(connected, socket.socket) else None


def _set_option(client: aiomqtt.Client, option: int, is_on: bool) -> None:
    if connected := _socket(client):
        with suppress(OSError):
            connected.setsockopt(socket.IPPROTO_TCP, option, is_on)


def abandon(client: aiomqtt.Client) -> None:
    """Close the socket without a DISCONNECT packet, so that the broker publishes the will."""
    if connected := _socket(client):
        with suppress(OSError):
            socket.socket.shutdown(connected, socket.SHUT_RDWR)  # beneath any TLS


def answer(client: aiomqtt.Client, topic: str, payload: bytes, message: aiomqtt.Message | None) -> None:
    """Publish, then acknowledge `message`, at once and in that order: the broker gets both, the first, or neither."""
    paho = client._client
    paho.publish(topic, payload, qos=1)
    if message:
        paho.ack(message.mid, message.qos)
    _flush(client)


def _flush(client: aiomqtt.Client) -> None:
    """Send the waiting packets. paho writes them one by one, so cork the socket to wake the broker only once."""
    _cork(client, True)
    client._client.loop_write()
    _cork(client, False)


def _cork(client: aiomqtt.Client, is_on: bool) -> None:
    if hasattr(socket, "TCP_CORK"):
        _set_option(client, socket.TCP_CORK, is_on)


def acknowledge(client: aiomqtt.Client, message: aiomqtt.Message) -> None:
    if client._client._manual_ack:
        client._client.ack(message.mid, message.qos)


async def subscribe(client: aiomqtt.Client, *topics: str) -> None:
    codes = await client.subscribe([(topic, 1) for topic in topics])
    raise_if_cancelled()
    values = (code if isinstance(code, int) else code.value for code in codes)
    if refused := [topic for topic, value in zip(topics, values, strict=False) if value >= 0x80]:
        raise aiomqtt.MqttError(f"the broker refuses a subscription to {', '.join(refused)}. Check its access rules")


async def publish(client: aiomqtt.Client, posts: Iterable[tuple[str, bytes, bool]]) -> None:
    """Send each (topic, payload, retain) in order, without waiting for the one before to be acknowledged."""
    left = iter(posts)
    while some := list(islice(left, _MOST_AT_ONCE)):
        for topic, payload, retain in some[:-1]:
            client._client.publish(topic, payload, qos=1, retain=retain)
        topic, payload, retain = some[-1]
        await client.publish(topic, payload, qos=1, retain=retain)  # a broker acknowledges in order
        raise_if_cancelled()


async def survives(client: aiomqtt.Client, topic: str, payload: bytes) -> bool:
    """Publish, and say whether the broker acknowledged it rather than closed the connection."""
    sending = asyncio.create_task(client.publish(topic, payload, qos=1))
    try:
        await asyncio.wait([sending, client._disconnected], return_when=asyncio.FIRST_COMPLETED)
        if client._disconnected.done():
            return False
        await sending
        return True
    finally:
        sending.cancel()
        sending.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
