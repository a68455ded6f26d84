"""Starts the embedded broker and store, in a child process that ends when this one does, however it ends."""

import asyncio
import fcntl
import json
import os
import signal
import sys
from asyncio.subprocess import PIPE
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from stationmaster.model.errors import BadInput

BROKER_URL_FILE = "broker.url"  # in the data folder while the broker runs, for `send` to find
STORE_URL_FILE = "store.url"
_STOP_SECONDS = 10


class Embedded(NamedTuple):
    """The running embedded servers: their URLs and their process."""

    urls: dict[str, str]  # under "mqtt" and "redis"
    process: asyncio.subprocess.Process


def running_store(data: Path) -> str | None:
    """The URL of the store that is using this folder."""
    with suppress(FileNotFoundError, NotADirectoryError), (data / "lock").open() as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return (data / STORE_URL_FILE).read_text()
    return None


@asynccontextmanager
async def embedded_servers(data: Path, mqtt_port: int | None, store: bool, sites: list[str]) -> AsyncIterator[Embedded]:
    request = json.dumps({"data": str(data), "mqtt_port": mqtt_port, "store": store, "sites": sites})
    # In a session of its own, Ctrl-C does not reach it before the service has finished with it.
    command = sys.executable, "-P", "-m", "stationmaster.runtime.embedded.host", request
    process = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, start_new_session=True)
    assert process.stdin and process.stdout
    try:
        answer = json.loads(await process.stdout.readline() or '{"error": "The embedded servers did not start."}')
        if "error" in answer:
            raise BadInput(answer["error"])
        yield Embedded(answer, process)
    finally:
        process.stdin.close()
        with suppress(TimeoutError):
            await asyncio.wait_for(process.wait(), _STOP_SECONDS)
        if process.returncode != 0:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # it could not stop its store, which has synced every write
