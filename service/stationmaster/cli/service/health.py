"""The `health` command, for machines and containers that have no curl."""

import os
from typing import Annotated

import typer

from stationmaster.cli import flags
from stationmaster.cli.terminal import fail

_TIMEOUT_SECONDS = 3


def health(
    http: flags.HttpOption = flags.HTTP_ADDRESS,
    ready: Annotated[bool, typer.Option("--ready", help="And serving every site.")] = False,
) -> None:
    """Ask a running service whether it is alive. The status is 1 if not."""
    import ssl
    from http.client import HTTPConnection, HTTPException, HTTPSConnection

    from stationmaster.runtime.addresses import LOOPBACK, http_address

    address = http_address(http)
    host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(address.host, address.host)
    if http.startswith("https:") or os.environ.get("STATIONMASTER_HTTP_CERT"):
        # The certificate is not checked: it is for the name that other machines use, and nothing secret is sent.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        connection: HTTPConnection = HTTPSConnection(host, address.port, timeout=_TIMEOUT_SECONDS, context=context)
    else:
        connection = HTTPConnection(host, address.port, timeout=_TIMEOUT_SECONDS)
    try:
        connection.request("GET", "/readyz" if ready else "/healthz")
        status = connection.getresponse().status
    except (OSError, HTTPException) as error:
        fail(f"No answer from {address}: {error}")
    finally:
        connection.close()
    if status != 200:
        fail(f"It is not ready (status {status}). Its log says whether Redis, the broker or a site is at fault.")
    print("Ready." if ready else "Alive.")
