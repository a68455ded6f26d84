"""Which of two shuttles of one priority goes first, place by place.

Shuttles follow each other round a circle, so no one order of their trains can be right everywhere: the train that
leaves a terminus must go before some that are due earlier. So they keep the order that they had at each place.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable

from stationmaster.engine.reservations import Claim
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import Call
from stationmaster.model.trains.positions import ARRIVAL, DEPARTURE
from stationmaster.model.trains.train import Train, predecessor
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.plan_state import PlanState, first_move
from stationmaster.planning.workings.working import Working, chain


class ShuttleOrder:
    """Gives each move of a shuttle a time by which it is ordered. `before` gives a train as it was last placed."""

    def __init__(self, state: PlanState, before: Callable[[RunKey], Train]) -> None:
        self._state, self._before = state, before
        self._times: dict[RunKey, list[tuple[Instant, Instant]]] = {}
        self._put_back: Counter[RunKey] = Counter()  # seconds by which each has fallen behind its old turns

    def forget(self, keys: Iterable[RunKey]) -> None:
        for key in keys:
            self._times.pop(key, None)

    def lead_over(self, graph: PathGraph) -> Callable[[Claim], int]:
        """Makes a function that says how far our turn at a place comes before that of another shuttle's claim."""
        working, ours = graph.working, defaultdict[Hashable, list[Instant]](list)
        for operation in graph.operations:
            move = operation.label.move
            for use in operation.uses:
                train, call = working.stay_at(move).part_making(move)
                ours[use.resource].append(0 if move <= working.position else self._turn(train, call, move.point))

        def lead(claim: Claim) -> int:
            train, move, turns = self._state.train_of(claim), first_move(claim), ours[claim.resource]
            theirs = self._turn(train, train.calls[move.call], move.point)
            mine = turns[0] if len(turns) == 1 else min(turns, key=lambda turn: abs(turn - theirs), default=NEVER)
            return theirs - mine or (train.key > working.planned_keys[-1])

        return lead

    def put_back(self, key: RunKey, seconds: int) -> None:
        """Another shuttle has got ahead of this one, so it follows that one for the rest of its day."""
        trains = [train.key for train in chain(self._state.trains, key)]
        self._put_back.update(dict.fromkeys(trains[trains.index(key) :], seconds))

    def _turn(self, train: Train, call: Call, point: int) -> Instant:
        if (call.number, point) == (0, ARRIVAL) and (came := predecessor(self._state.trains, train)):
            train, call = came, came.calls[-1]
        times = self._times.get(train.key) or self._times_of(train)
        return times[call.number][min(point, DEPARTURE)] + self._put_back[train.key]

    def _times_of(self, train: Train) -> list[tuple[Instant, Instant]]:
        """As last planned. With no plan, by the timetable, and as late as its coaches come."""
        old = self._before(train.key)
        times = [(plan.arrival, plan.departure) for plan in old.plans]
        if old.status != "placed":
            stays, came = Working(self._state.site, [train]).stays, predecessor(self._state.trains, train)
            arrives = came.calls[-1].plan.arrival - self._put_back[came.key] if came else 0
            ready = arrives + self._state.site.stations[stays[0].station].turnaround
            late = max(0, ready - stays[0].free_departure) if came and came.status == "placed" else 0
            booked = ((max(s.free_arrival, s.arriving.call.booked.arrival or 0), s.free_departure) for s in stays)
            times = [(arrival + late, departure + late) for arrival, departure in booked]
        self._times[train.key] = times
        return times
