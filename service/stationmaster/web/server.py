"""The HTTP server and its listening socket. It runs on the service's own event loop."""

import asyncio
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from ipaddress import ip_address
from pathlib import Path
from typing import NamedTuple

import uvicorn

from stationmaster.formats.access_file import read_access
from stationmaster.model.errors import BadInput
from stationmaster.runtime.addresses import Address, http_address
from stationmaster.runtime.cluster.service import ServiceReplica
from stationmaster.runtime.secrets import Tls
from stationmaster.web.access.callers import Authenticator
from stationmaster.web.access.guard import Guard
from stationmaster.web.app import create_app
from stationmaster.web.relay import Relay

_MOST_UNSENT_BYTES = 65_536
_MOST_CONNECTIONS = 4000
_TLS_PREFIX = "STATIONMASTER_HTTP"  # of the environment variables that name the certificate and key


class _ServerWithoutSignals(uvicorn.Server):
    """A uvicorn server that leaves signals to the service, which decides when to stop and in what order."""

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield


class HttpSettings(NamedTuple):
    """Where HTTP is served and who may use it. It opens the socket, and runs the server on it."""

    address: str
    access: Path | None
    allow_anyone: bool
    hosts: Sequence[str]
    rate: float

    def listen(self) -> socket.socket:
        address, tls = http_address(self.address), Tls.of(_TLS_PREFIX)
        if self.address.startswith("https:") and not tls.certificate:
            raise BadInput("HTTPS needs a certificate. Set STATIONMASTER_HTTP_CERT and STATIONMASTER_HTTP_KEY.")
        if self.access and self.allow_anyone:
            raise BadInput("Give either --access or --allow-anyone, not both.")
        if self.access:
            read_access(self.access)
        listener = socket.socket(socket.AF_INET6 if ":" in address.host else socket.AF_INET)
        try:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind((address.host, address.port))
            # Check the bound address, since a host name could mean any address. No connection is taken yet.
            if not (ip_address(listener.getsockname()[0]).is_loopback or self.access or self.allow_anyone):
                listener.close()
                raise BadInput(
                    f"Other machines could reach {address}. Give --access FILE, made with `stationmaster access`; "
                    "or --allow-anyone, to let whoever reaches it move trains."
                )
            listener.listen()
        except OSError as error:
            listener.close()
            raise BadInput(f"Cannot listen on {address}: {error.strerror}. Give another --http.") from None
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
        if hasattr(socket, "TCP_NOTSENT_LOWAT"):  # or megabytes of old updates would queue for a slow display
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _MOST_UNSENT_BYTES)
        return listener

    def url(self, listener: socket.socket) -> str:
        return f"{'https' if Tls.of(_TLS_PREFIX).certificate else 'http'}://{Address(*listener.getsockname()[:2])}/"

    async def serve(self, service: ServiceReplica, listener: socket.socket, stop: asyncio.Event) -> None:
        relay, tls = Relay(create_app(service, stop), service), Tls.of(_TLS_PREFIX)
        own_name = http_address(self.address).host
        hosts = [own_name, *(host.strip() for listed in self.hosts for host in listed.split(","))]
        authenticator = Authenticator(self.access, service.redis, service.files) if self.access else None
        config = uvicorn.Config(
            Guard(relay, authenticator, hosts, self.rate, service.metrics),
            log_config=None,
            access_log=False,
            server_header=False,
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=2,
            limit_concurrency=_MOST_CONNECTIONS,
            ssl_certfile=tls.certificate,
            ssl_keyfile=tls.key,
        )
        server = _ServerWithoutSignals(config)
        async with asyncio.TaskGroup() as group:
            listening, serving = group.create_task(relay.listen()), group.create_task(server.serve([listener]))
            await stop.wait()
            server.should_exit = True
            await serving
            while listening.cancel():  # repeated, as a failing connection can swallow a cancellation
                await asyncio.wait([listening], timeout=0.2)
