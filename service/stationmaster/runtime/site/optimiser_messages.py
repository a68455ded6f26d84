"""What passes between the service and its own optimiser process. Heads and trains are in their stored form."""

import pickle
from asyncio import StreamReader
from typing import IO, Any, NamedTuple

from stationmaster.model.times import Instant
from stationmaster.planning.optimise.dropped import DropCause

_SIZE_BYTES = 8


class SearchRequest(NamedTuple):
    """A site and its current plan, for the optimiser to improve."""

    site: bytes  # pickled
    horizon: Instant
    head: bytes
    trains: list[bytes]


class StoredProposal(NamedTuple):
    """One of the optimiser's proposals, with its trains in their stored form."""

    before: list[bytes]
    after: list[bytes]
    gain: float
    until: Instant


StoredFinding = StoredProposal | DropCause


def framed(message: SearchRequest | list[StoredFinding]) -> bytes:
    data = pickle.dumps(message)
    return len(data).to_bytes(_SIZE_BYTES) + data


def read_framed(stream: IO[bytes]) -> Any:
    """The next message, or None at the end of the stream."""
    size = int.from_bytes(stream.read(_SIZE_BYTES))
    data = stream.read(size)
    return pickle.loads(data) if size and len(data) == size else None


async def await_framed(stream: StreamReader) -> Any:
    return pickle.loads(await stream.readexactly(int.from_bytes(await stream.readexactly(_SIZE_BYTES))))
