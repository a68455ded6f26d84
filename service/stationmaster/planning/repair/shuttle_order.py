"""Which of two shuttles of one priority goes first, place by place.

Shuttles follow each other round a circle, so no one order of their trains can be right everywhere: the train that
leaves a terminus must go before some that are due earlier. So they keep the order that they had at each place.
"""

from collections import defaultdict
from collections.abc import Callable, Container, Hashable

from stationmaster.engine.reservations import Claim
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import MINUTE, NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import Call
from stationmaster.model.trains.positions import ARRIVAL, DEPARTURE
from stationmaster.model.trains.train import Train, predecessor
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.plan_state import PlanState, first_move
from stationmaster.planning.workings.working import Working

_MUCH_SOONER = 10 * MINUTE


class ShuttleOrder:
    """Gives each move of a shuttle a time by which it is ordered.

    `before` gives a train as it was last placed. The trains in `hindsight` are being planned from a time in the past.
    """

    def __init__(
        self, state: PlanState, now: Instant, hindsight: Container[RunKey], before: Callable[[RunKey], Train]
    ) -> None:
        self._state, self._now, self._hindsight, self._before = state, now, hindsight, before
        self._times: dict[RunKey, list[tuple[Instant, Instant]]] = {}

    def comes_later(self, graph: PathGraph) -> Callable[[Claim], bool]:
        """Makes a test of whether another shuttle's claim comes after this one's turn at the same place."""
        working, ours = graph.working, defaultdict[Hashable, list[Instant]](list)
        for operation in graph.operations:
            move = operation.label.move
            for use in operation.uses:
                train, call = working.stay_at(move).part_making(move)
                ours[use.resource].append(0 if move <= working.position else self._turn(train, call, move.point))

        def test(claim: Claim) -> bool:
            train, move, turns = self._state.train_of(claim), first_move(claim), ours[claim.resource]
            theirs = self._turn(train, train.calls[move.call], move.point)
            mine = turns[0] if len(turns) == 1 else min(turns, key=lambda turn: abs(turn - theirs), default=NEVER)
            return theirs > mine or (theirs == mine and train.key > working.planned_keys[-1])

        return test

    def _turn(self, train: Train, call: Call, point: int) -> Instant:
        if (call.number, point) == (0, ARRIVAL) and (came := predecessor(self._state.trains, train)):
            train, call = came, came.calls[-1]
        if (times := self._times.get(train.key)) is None:
            old = self._before(train.key)
            placed = [(plan.arrival, plan.departure) for plan in old.plans] if old.status == "placed" else None
            times = self._times[train.key] = placed or self._as_it_comes(train)
        return times[call.number][min(point, DEPARTURE)]

    def _as_it_comes(self, train: Train) -> list[tuple[Instant, Instant]]:
        """The timetable's times, all moved by so much that it starts from where it is, or when it is ready."""
        state, stays = self._state, Working(self._state.site, [train]).stays
        times = [(max(s.free_arrival, s.arriving.call.booked.arrival or 0), s.free_departure) for s in stays]
        now = 0 if train.key in self._hindsight else self._now
        if train.made >= train.calls[0].departs:
            call, point = train.made.call, train.made.point
            shift = max(now, train.time_of(train.made)) - times[call][min(point, DEPARTURE)] - point
        else:
            came = predecessor(state.trains, train)
            arrives = came.calls[-1].plan.arrival if came and (came.status == "placed" or came.is_finished) else 0
            ready = max(arrives + state.site.stations[stays[0].station].turnaround, stays[0].earliest_departure)
            shift = max(0, max(ready, now) - times[0][DEPARTURE])
        return [(arrival + shift, departure + shift) for arrival, departure in times]


def may_go_much_sooner(site: Site, old: Train, new: Train) -> bool:
    """Whether a long hold or delay has been taken back, so that its place in the old order is too far back."""
    if old.facts == new.facts or len(old.calls) != len(new.calls):
        return False
    pairs = zip(Working(site, [old]).stays, Working(site, [new]).stays, strict=True)
    gains = (
        max(a.earliest_arrival, a.earliest_departure) - max(b.earliest_arrival, b.earliest_departure) for a, b in pairs
    )
    return max(gains) > _MUCH_SOONER
