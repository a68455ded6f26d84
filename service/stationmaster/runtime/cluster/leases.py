"""Which replicas are alive, and which one owns each site. A lease lasts as long as its owner's heartbeat."""

import json
import secrets
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from hashlib import blake2b
from importlib.resources import files
from typing import Any, NamedTuple

from redis.asyncio import Redis

from stationmaster.formats.storage.migrations import current_format
from stationmaster.runtime.redis.client import Script
from stationmaster.runtime.redis.store import Keys

LEASE_SECONDS = 4
_HUNG_UP_SECONDS = 1.2  # a replica whose connection has closed is given up this soon
_HEARTBEAT = Script(files(__package__).joinpath("heartbeat.lua").read_text())
_LAST_SEEN, _STATUSES = "stationmaster:replicas:heard", "stationmaster:replicas:words"

Offers = tuple[tuple[str, tuple[str, ...]], ...]  # each replica, with the sites that it could run


class SiteLease(NamedTuple):
    """A site's owner, position (epoch and commit number), format and mode, as stored in Redis."""

    owner: str
    position: tuple[int, int]
    format: str
    mode: str


class ClusterView(NamedTuple):
    """The live replicas and the sites' leases, as seen at one heartbeat."""

    offers: Offers
    running: Mapping[str, Mapping[str, Sequence[str]]]  # by each live replica: its sites, and the servers they lack
    leases: Mapping[str, SiteLease]
    listening: Collection[str] = ()  # replicas that take requests; the others may just have died
    is_new_here: bool = False  # Redis had no earlier heartbeat of this replica
    overrunning: Mapping[str, bool] = {}  # sites that have overrun lately on their owner, and whether each is set aside

    def owner_of(self, site: str) -> str | None:
        """The replica that owns the site, if that replica is alive."""
        owner = self.leases[site].owner if site in self.leases else None
        return owner if owner in self.running else None

    def is_free(self, site: str, asker: str) -> bool:
        """Whether `asker` may take the site. Not if Redis lost it while another runs it: that one stores it again."""
        lease = self.leases[site]
        was_given_up = lease.format and not lease.owner
        is_claimed = any(site in sites for replica, sites in self.running.items() if replica != asker)
        return self.owner_of(site) is None and bool(was_given_up or not is_claimed)


def channel_of(replica: str) -> str:
    """The Redis channel on which a replica listens for as long as it lives."""
    return f"stationmaster:replica:{replica}"


class Leases:
    """Sends this replica's heartbeat, which renews its leases and reads those of all replicas."""

    def __init__(self, redis: Redis, sites: Sequence[str]) -> None:
        self.name = _new_name()
        self._redis, self._sites = redis, sites
        self._keys = [_LAST_SEEN, _STATUSES, *(Keys.of(site).meta for site in sites)]

    async def beat(
        self,
        offered: Collection[str],
        running: Mapping[str, Sequence[str]],
        has_broker: bool | None,
        overrunning: Mapping[str, bool],
    ) -> ClusterView:
        status = json.dumps(
            {"offers": sorted(offered), "runs": running, "broker": has_broker, "format": current_format()}
            | {"overrunning": overrunning}  # an older release neither writes nor reads this
        )
        replicas, sites, is_new = await _HEARTBEAT.run(self._redis, self._keys, [self.name, status, channel_of("")])
        statuses = {
            name.decode(): json.loads(status)
            for name, silence, listeners, status in replicas
            if _is_alive(silence / 1000, listeners)
        }
        leases = dict(zip(self._sites, map(_parse_lease, sites.decode(errors="replace").split("\n")), strict=False))
        return ClusterView(
            _usable_offers(statuses, leases),
            {name: each.get("runs", {}) for name, each in statuses.items()},
            leases,
            {name.decode() for name, _, listeners, _ in replicas if listeners},
            bool(is_new),
            {site: is_aside for each in statuses.values() for site, is_aside in each.get("overrunning", {}).items()},
        )

    async def leave(self) -> None:
        async with self._redis.pipeline(transaction=False) as pipeline:
            pipeline.hdel(_LAST_SEEN, self.name)
            pipeline.hdel(_STATUSES, self.name)
            await pipeline.execute()


async def sites_in_service(redis: Redis) -> set[str]:
    """The sites that some live replica runs, or offers to run."""
    async with redis.pipeline(transaction=True) as pipeline:
        pipeline.time()
        pipeline.hgetall(_LAST_SEEN)
        pipeline.hgetall(_STATUSES)
        (now, _), last_seen, statuses = await pipeline.execute()
    listeners = [count for _, count in await redis.pubsub_numsub(*(channel_of(name.decode()) for name in last_seen))]
    alive = [
        name
        for (name, last), count in zip(last_seen.items(), listeners, strict=True)
        if _is_alive(abs(now - int(last) // 1000), count)
    ]
    parsed = (json.loads(statuses.get(name, "{}")) for name in alive)
    return {site for each in parsed for site in (*each.get("offers", ()), *each.get("runs", ()))}


def _new_name() -> str:
    return secrets.token_hex(6)


def _usable_offers(statuses: Mapping[str, Any], leases: Mapping[str, SiteLease]) -> Offers:
    """The sites that each replica offers and can read. With no broker, it gets only those that no other can take."""
    formats = {site: int(lease.format) for site, lease in leases.items() if lease.format.isdecimal()}
    offers = {
        name: [site for site in each.get("offers", ()) if formats.get(site, 1) <= each.get("format", 1)]
        for name, each in sorted(statuses.items())
    }
    better = {site for name, sites in offers.items() if statuses[name].get("broker") for site in sites}
    return tuple(
        (name, tuple(site for site in sites if statuses[name].get("broker") is not False or site not in better))
        for name, sites in offers.items()
    )


def _is_alive(silence: float, listeners: int) -> bool:
    return silence <= (LEASE_SECONDS if listeners else _HUNG_UP_SECONDS)


@lru_cache(maxsize=4096)
def _parse_lease(line: str) -> SiteLease:
    owner, epoch, number, found_format, mode = (line.split(" ") + [""] * 4)[:5]
    position = int(epoch) if epoch.isdecimal() else 0, int(number) if number.isdecimal() else 0
    return SiteLease(owner, position, found_format, mode)


@lru_cache(maxsize=1)
def shares(offers: Offers) -> dict[str, str]:
    """Which replica should own each site. All replicas get the same answer, and few sites move when one comes or goes.

    A site goes to the replica with the lowest hash for it, among those that have less than their fair share so far.
    """
    candidates: dict[str, list[str]] = {}
    for replica, sites in offers:
        for site in sites:
            candidates.setdefault(site, []).append(replica)
    fair = {replica: sum(1 / len(candidates[site]) for site in sites) for replica, sites in offers}
    owners, loads = {}, Counter[str]()
    for site in sorted(candidates):
        ranks = {each: blake2b(f"{each} {site}".encode()).digest() for each in candidates[site]}
        owners[site] = min(ranks, key=lambda each: (loads[each] >= fair[each], ranks[each]))
        loads[owners[site]] += 1
    return owners
