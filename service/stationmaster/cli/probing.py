"""`health`: one question to the service on this machine, for where there is no curl."""

import os
import ssl
from http.client import HTTPConnection, HTTPException, HTTPSConnection

from stationmaster.cli.terminal import fail
from stationmaster.runtime.addresses import LOOPBACK, http_address

_TIMEOUT_SECONDS = 3


def health(http: str, must_be_ready: bool) -> None:
    address = http_address(http)
    host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(address.host, address.host)
    if http.startswith("https:") or os.environ.get("STATIONMASTER_HTTP_CERT"):
        # Its certificate is for the name that others use, and nothing secret is sent.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        connection: HTTPConnection = HTTPSConnection(host, address.port, timeout=_TIMEOUT_SECONDS, context=context)
    else:
        connection = HTTPConnection(host, address.port, timeout=_TIMEOUT_SECONDS)
    try:
        connection.request("GET", "/readyz" if must_be_ready else "/healthz")
        status = connection.getresponse().status
    except (OSError, HTTPException) as error:
        fail(f"No answer from {address}: {error}")
    finally:
        connection.close()
    if status != 200:
        fail(f"It is not ready (status {status}). Its log says whether Redis, the broker or a site is at fault.")
    print("Ready." if must_be_ready else "Alive.")
