"""Starts the embedded broker and store, in a child process that ends when this one does, however it ends."""

import asyncio
import fcntl
import json
import os
import signal
import sys
from asyncio.subprocess import PIPE
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from stationmaster.model.errors import BadInput
from stationmaster.runtime.embedded.append_log import Expendable
from stationmaster.runtime.embedded.troubles import EmbeddedFailure
from stationmaster.runtime.observability import logs

BROKER_URL_FILE = "broker.url"  # in the data folder while the broker runs, for `send` to find
STORE_URL_FILE = "store.url"
_STOP_SECONDS = 10
_LONGEST_LINE = 1 << 24  # a report may name every site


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


def _log(trouble: str) -> None:
    logs.error("the embedded store has had trouble", None, why=trouble)


@asynccontextmanager
async def embedded_servers(
    data: Path,
    mqtt_port: int | None,
    store: bool,
    sites: list[str],
    expendable: Expendable = "the end",
    report: Callable[[str], None] = _log,
) -> AsyncIterator[Embedded]:
    """Run the servers. `report` is told of each trouble that the store has, and of anything that it loses."""
    request = json.dumps(
        {"data": str(data), "mqtt_port": mqtt_port, "store": store, "sites": sites, "expendable": expendable}
    )
    # In a session of its own, Ctrl-C does not reach it before the service has finished with it.
    command = sys.executable, "-P", "-m", "stationmaster.runtime.embedded.host", request
    process = await asyncio.create_subprocess_exec(
        *command, stdin=PIPE, stdout=PIPE, limit=_LONGEST_LINE, start_new_session=True
    )
    assert process.stdin and process.stdout
    later_troubles = None
    try:
        answer = await _next_answer(process.stdout, report)
        if "bad input" in answer:
            raise BadInput(answer["bad input"])
        if "failure" in answer:
            raise EmbeddedFailure(answer["failure"])
        later_troubles = asyncio.create_task(_next_answer(process.stdout, report))
        yield Embedded(answer, process)
    finally:
        process.stdin.close()
        with suppress(TimeoutError):
            await asyncio.wait_for(process.wait(), _STOP_SECONDS)
        if process.returncode != 0:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # it could not stop its store, which has synced every write
        if later_troubles:
            later_troubles.cancel()


async def _next_answer(output: asyncio.StreamReader, report: Callable[[str], None]) -> dict[str, str]:
    """Read the child's lines, and report its troubles, until it says something else or ends."""
    while line := await output.readline():
        message: dict[str, str] = json.loads(line)
        if "trouble" not in message:
            return message
        report(message["trouble"])
    return {"failure": "The embedded servers did not start."}
