"""The queue of a repair."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from heapq import heappop, heappush

from stationmaster.engine.reservations import Claim
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train
from stationmaster.planning.order.policies import Rank
from stationmaster.planning.plan_state import Obstacle, PlanState
from stationmaster.planning.workings.working import Working, chain

_MOST_TRIES_TO_MOVE_UP = 8  # for one train in one repair


class Agenda:
    """The workings that must be planned, and those that might now do better, in the policy's order."""

    def __init__(self, state: PlanState, now: Instant) -> None:
        self._state, self._now = state, now
        self._queue: list[tuple[Rank, RunKey]] = []
        self._pending: dict[RunKey, bool] = {}  # true where it must be planned, false where it might move up
        self._tries: Counter[RunKey] = Counter()

    def add(self, keys: Sequence[RunKey], required: bool) -> None:
        for key in keys:
            self._pending[key] = required or self._pending.get(key, False)
        heappush(self._queue, (self._state.rank(keys[0]), keys[-1]))

    def strike(self, keys: Sequence[RunKey]) -> bool:
        """Takes these trains off the queue. Says whether any of them had to be planned."""
        were_required = [self._pending.pop(key, False) for key in keys]
        return any(were_required)

    def bar(self, keys: Sequence[RunKey]) -> None:
        """Makes sure that these trains are offered no freed room."""
        self._tries.update(dict.fromkeys(keys, _MOST_TRIES_TO_MOVE_UP))

    def take(self) -> tuple[Working, bool] | None:
        """The first in the policy's order, and whether it must be planned."""
        while self._queue:
            _, key = heappop(self._queue)
            if key in self._pending:
                working = self._state.working(key)
                return working, self.strike(working.keys)
        return None

    def offer(self, freed: Sequence[Claim], kept: Sequence[Claim] = (), leaver: Collection[RunKey] = ()) -> None:
        """Queues the hindered trains that could use the room which is `freed` and not `kept`, except the `leaver`."""
        state = self._state
        # A search can only come out better once something that it ran into has gone.
        touched, obstacles = frozenset((claim.resource, claim.owner) for claim in freed), state.obstacles
        hindered = (key for key in state.hindered if key not in leaver) if freed else ()
        met = {key: both for key in hindered if (both := obstacles.get(key, touched) & touched)}
        wanted = frozenset().union(*met.values())
        gone = [c for c in freed if c.free_at > self._now and (c.free_at >= NEVER or (c.resource, c.owner) in wanted)]
        gone = _not_covered(gone, kept)
        endless = any(claim.free_at >= NEVER for claim in gone)
        for key in state.hindered if endless else met if gone else ():
            train = state.hindered[key]
            could_gain = (endless and train.no_way) or (key in met and self._can_reach(train, gone, met[key]))
            if could_gain and key not in leaver and self._may_try(train):
                self._tries[key] += 1
                self.add([each.key for each in chain(state.trains, key)], required=False)

    def _may_try(self, train: Train) -> bool:
        is_done = train.cancelled or train.is_finished
        return not (is_done or train.key in self._pending or self._tries[train.key] >= _MOST_TRIES_TO_MOVE_UP)

    def _can_reach(self, train: Train, freed: Sequence[Claim], met: frozenset[Obstacle]) -> bool:
        margin = self._state.site.longest_margin
        first, last = train.expected_entry - margin, train.planned_exit + margin
        return any(c.start <= last and c.free_at >= first and (c.resource, c.owner) in met for c in freed)


def _not_covered(old: Sequence[Claim], new: Sequence[Claim]) -> list[Claim]:
    by_resource: dict[object, list[Claim]] = defaultdict(list)
    for claim in new if old else ():
        by_resource[claim.resource].append(claim)
    return [
        o
        for o in old
        if not any(c.start <= o.start and c.free_at >= o.free_at for c in by_resource[o.resource] if c.owner == o.owner)
    ]
