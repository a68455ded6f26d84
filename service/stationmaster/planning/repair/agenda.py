"""The queue of a repair."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from heapq import heappop, heappush
from typing import Literal

from stationmaster.engine.reservations import Claim
from stationmaster.model.times import HOUR, NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train
from stationmaster.planning.order.policies import Rank
from stationmaster.planning.plan_state import Obstacle, PlanState
from stationmaster.planning.repair.stretches import planned_together
from stationmaster.planning.workings.working import is_shuttle

_MOST_TRIES_TO_MOVE_UP = 8  # for one train in one repair

# Why a train that has a plan is looked at, besides freed room. One that is `kept waiting` waits for what has gone.
Ground = Literal["kept waiting", "reconsidered"]


class Agenda:
    """The trains that must be planned, and those that might now do better, in the policy's order."""

    def __init__(self, state: PlanState) -> None:
        self._state = state
        self.pending: dict[RunKey, bool] = {}  # true where it must be planned, false where it might move up
        self._queue: list[tuple[int, Rank, Instant, RunKey]] = []
        self._hours_from: Instant = NEVER
        self._had_a_turn: set[RunKey] = set()
        self._tries: Counter[RunKey] = Counter()
        self._grounds: defaultdict[RunKey, set[Ground]] = defaultdict(set)

    def add(self, keys: Sequence[RunKey], required: bool) -> None:
        for key in keys:
            self.pending[key] = required or self.pending.get(key, False)
        self._line_up(keys)

    def is_required(self, key: RunKey) -> bool:
        return self.pending.get(key, False)

    def reconsider(self, keys: Sequence[RunKey]) -> None:
        """They keep their plans unless there is a better one, which may be out of turn."""
        self._grounds[keys[0]].add("reconsidered")
        self.add(keys, required=False)

    def grounds(self, keys: Iterable[RunKey]) -> set[Ground]:
        return {ground for key in keys for ground in self._grounds.get(key, ())}

    def strike(self, keys: Iterable[RunKey]) -> None:
        for key in keys:
            self._grounds.pop(key, None)
            self.pending.pop(key, None)
            self._had_a_turn.add(key)

    def bar(self, keys: Sequence[RunKey]) -> None:
        """Makes sure that these trains are offered no freed room."""
        self._tries.update(dict.fromkeys(keys, _MOST_TRIES_TO_MOVE_UP))

    def hear_of(self, keys: Iterable[RunKey]) -> None:
        self._tries.clear()
        self._had_a_turn.difference_update(keys)

    def put_nearest_first(self, now: Instant) -> None:
        """From now on, the trains of each hour go before those of the next. The policy orders those of one hour.

        A train that has had a turn waits for its next until all the others have had theirs.
        """
        if self._hours_from == NEVER:
            self._hours_from, self._queue = now, []
            self._line_up([key for key in self.pending if key in self._state.current])

    def first(self) -> RunKey | None:
        """The train whose turn it is. It stays on the agenda until it is struck off."""
        while self._queue:
            key = self._queue[0][-1]
            if key in self.pending and key in self._state.current and not self._state.trains[key].cancelled:
                return key
            self.pending.pop(key, None)
            heappop(self._queue)
        self.pending.clear()
        return None

    def _line_up(self, keys: Sequence[RunKey]) -> None:
        for key in keys:
            train = self._state.trains[key]
            if train.is_finished and train.hands_over and train.forms in self.pending:
                continue  # its coaches take their turn as the next train
            enters = train.expected_entry
            hour = max(0, enters - self._hours_from) // HOUR
            # Or in a long queue, each later train of higher priority would have all the others planned again.
            goes_last = self._hours_from < NEVER and key in self._had_a_turn and not train.has_started
            if goes_last and not is_shuttle(self._state.trains, key):
                hour = NEVER
            heappush(self._queue, (hour, self._state.rank(key), enters, key))

    def offer(
        self, now: Instant, freed: Sequence[Claim], kept: Sequence[Claim] = (), leaver: Collection[RunKey] = ()
    ) -> None:
        """Queues the hindered trains that could use the room which is `freed` and not `kept`, except the `leaver`."""
        state = self._state
        self._wake_those_next_to([claim for claim in freed if now < claim.free_at < NEVER], kept, leaver)
        # A search can only come out better once something that it ran into has gone.
        touched, obstacles = frozenset((claim.resource, claim.owner) for claim in freed), state.obstacles
        hindered = (key for key in state.hindered if key not in leaver) if freed else ()
        met = {key: both for key in hindered if (both := obstacles.get(key, touched) & touched)}
        wanted = frozenset().union(*met.values())
        gone = [c for c in freed if c.free_at > now and (c.free_at >= NEVER or (c.resource, c.owner) in wanted)]
        gone = _not_covered(gone, kept)
        endless = any(claim.free_at >= NEVER for claim in gone)
        for key in state.hindered if endless else met if gone else ():
            train = state.hindered[key]
            could_gain = (endless and train.no_way) or (key in met and self._can_reach(train, gone, met[key]))
            if could_gain and key not in leaver and self._may_try(train):
                self._tries[key] += 1
                self.add(planned_together(state, key), required=False)

    def _wake_those_next_to(self, freed: Sequence[Claim], kept: Sequence[Claim], leaver: Collection[RunKey]) -> None:
        """Some waits cost nothing, such as that for the shed, and nor does being early. They end with their cause."""
        state = self._state
        waited_for = [claim for claim in freed if state.table.starting_at(claim.resource, claim.free_at)]
        behind = (
            c for gone in _not_covered(waited_for, kept) for c in state.table.starting_at(gone.resource, gone.free_at)
        )
        touching = [claim for claim in behind if not (claim.barrier or state.is_made(claim))]
        still_begun = {(claim.resource, claim.start) for claim in kept} if state.early else ()
        for start, _, _, resource, *_ in freed if state.early else ():
            if (resource, start) not in still_begun:
                ahead = state.table.between(resource, start, start)
                touching += (claim for claim in ahead if claim.free_at == start and claim.owner in state.early)
        for train in map(state.train_of, touching):
            if train.key not in leaver:
                self.wake(train.key)

    def wake(self, key: RunKey, at_any_rate: bool = False) -> None:
        """Has a train look for a way that keeps better time, even if that costs no less."""
        if train := self._state.current.get(key):
            self._grounds[key].add("kept waiting")
            if self._may_try(train) or at_any_rate:
                self._tries[key] += not at_any_rate
                self.add(planned_together(self._state, key), required=False)

    def _may_try(self, train: Train) -> bool:
        is_done = train.cancelled or train.is_finished
        return not (is_done or train.key in self.pending or self._tries[train.key] >= _MOST_TRIES_TO_MOVE_UP)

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
