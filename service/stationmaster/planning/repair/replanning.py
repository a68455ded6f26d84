"""Replan the trains that a change has touched, and those that they touch. All others keep their plans.

Workings are taken in the policy's order. One that is waiting for its turn holds only the place it is in. Each may
displace the moves not yet made of those after it, which then join the queue, as do trains that could use freed room.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

from stationmaster.engine.reservations import Claim
from stationmaster.engine.simultaneous_moves import jams_of
from stationmaster.model.infrastructure.resources import Closure, Resource
from stationmaster.model.times import DAY, NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train, predecessor
from stationmaster.planning.cost import SMALLEST_GAIN, cost_of
from stationmaster.planning.explain.obstacles import endless_claims, why_no_way
from stationmaster.planning.paths import requirements
from stationmaster.planning.paths.requirements import train_claims
from stationmaster.planning.paths.timing import EarliestTime, unhindered
from stationmaster.planning.plan_state import PlanState, first_move
from stationmaster.planning.repair.agenda import Agenda
from stationmaster.planning.repair.choice import PathChooser
from stationmaster.planning.repair.untangle import HaltedWorking, is_shut_in, ways_out, wrongly_assumed
from stationmaster.planning.workings.working import StayPlans, Working, chain

MEMORY = DAY  # how long the claims of a train that has gone are kept, and so how far back the past can be replanned
_MOST_TANGLES = 20  # one round is normally enough; the limit makes sure that a repair ends


@dataclass(slots=True)
class Changes:
    """What has happened since the last repair."""

    trains: dict[RunKey, bool] = field(default_factory=dict)  # true for hindsight: the news is about the past
    closed: list[Closure] = field(default_factory=list)
    freed: list[Claim] = field(default_factory=list)
    retry: list[RunKey] = field(default_factory=list)  # these keep their plans unless there is a better one

    def touch(self, key: RunKey, hindsight: bool = False) -> None:
        """Has a train planned again. With `hindsight`, so are the moves that the clock has assumed."""
        self.trains[key] = hindsight or self.trains.get(key, False)

    def __bool__(self) -> bool:
        return bool(self.trains or self.closed or self.freed or self.retry)


class Repair:
    """One round of replanning. With `gently`, a working takes a path that displaces nobody if that costs no more."""

    def __init__(self, state: PlanState, now: Instant, gently: bool) -> None:
        self._state, self._now, self._gently = state, now, gently
        self.replanned: dict[RunKey, None] = {}
        self._agenda = Agenda(state, now)
        self._hindsight: set[RunKey] = set()  # their past is planned again too
        self._protected: set[RunKey] = set()  # they went out of turn, and cannot be displaced
        self._original: dict[RunKey, Train] = {}
        self._vacated: dict[RunKey, list[Claim]] = {}  # what each held before its turn
        self._tangles = 0
        self._jams: Counter[RunKey] = Counter()

    def run(self, changes: Changes) -> None:
        state, freed = self._state, list(changes.freed)
        self._hindsight.update(key for key, hindsight in changes.trains.items() if hindsight)
        for key in changes.trains:
            if state.trains[key].cancelled:
                freed += state.table.of(key)
                state.table.replace(key, ())
                self.replanned[key] = None
        touched = [key for key in changes.trains if not state.trains[key].cancelled]
        if freed or any(state.trains[key].has_started for key in touched):
            # Stuck trains may need each other out of the way, so they are all tried again together.
            touched += [key for key, train in state.current.items() if _is_stuck(train)]
        for key in touched:
            self._queue(state.working(key))
        for closure in changes.closed:
            self._clear(closure)
        self._agenda.offer(freed)
        for key in changes.retry:
            if key in state.current and not state.trains[key].cancelled:
                self._agenda.add(state.working(key).keys, required=False)
        self._drain()

    @cached_property
    def moved(self) -> list[RunKey]:
        """The replanned trains whose plans have changed. Read it only after `run`."""
        trains, old = self._state.trains, self._original
        return [key for key in self.replanned if key not in old or old[key].plans != trains[key].plans]

    def withhold(self, keys: Iterable[RunKey], why: str) -> None:
        """Leave these where they are, with no plan, and plan the others round them."""
        for key in keys:
            self._withhold(self._state.working(key), why)
        self._drain()

    def _withhold(self, working: Working, why: str = "") -> None:
        self._agenda.bar(working.keys)
        self._leave_unplaced(working, why)

    def _drain(self) -> None:
        while turn := self._agenda.take():
            self._plan(*turn)

    def _plan(self, working: Working, required: bool) -> None:
        if working.is_finished:
            self._place(working, working.plans)
            return
        chooser = PathChooser(
            self._state,
            working,
            self._previous(working),
            self._earliest(working) if required else EarliestTime(self._now),
            self._protected,
            self._gently,
        )
        choice = chooser.choose() if required else chooser.improve()
        met = frozenset((claim.resource, claim.owner) for claim in chooser.obstacles)
        self._state.obstacles.update(dict.fromkeys(working.keys, met))
        if choice is None and required and working.is_under_way:
            self._tangles += 1
            if self._tangles <= _MOST_TANGLES:
                self._untangle()
            else:
                self._withhold(working)
        elif choice is None:
            if required or not working.is_placed:
                self._leave_unplaced(working)
        elif required or not working.is_placed or _is_cheaper(working, choice.plans):
            if choice.out_of_turn:
                self._protected.update(working.keys)
            self._place(working, choice.plans)

    def _queue(self, working: Working, displaced: bool = False) -> None:
        """Queues a working. Until its turn it holds its place for as long as it must, or if `displaced`, as planned."""
        self._agenda.add(working.keys, required=True)
        if not working.has_started:
            for key in working.keys:
                self._reserve(key, [])
            return
        until = next((time for _, time in unhindered(working, self._earliest(working))), NEVER)
        if displaced and working.is_placed and not working.is_finished:
            until = max(until, working.time_of(working.move_after(working.position)))
        self._make_room(self._hold(working, until))

    def _hold(self, working: Working, until: Instant) -> list[Claim]:
        new = []
        for train in working.split(working.halted(until)):
            new += self._reserve(
                train.key, [c for c in train_claims(working.site, train) if first_move(c) <= train.made]
            )
        return new

    def _place(self, working: Working, plans: StayPlans, no_way: str = "", blocked_by: tuple[RunKey, ...] = ()) -> None:
        cost = cost_of(working, plans) if plans[-1].departure < NEVER else 0
        trains = working.split(plans, cost=cost, no_way=no_way, blocked_by=blocked_by)
        new, freed, kept = [], [], []
        for train in trains:
            claims = train_claims(working.site, train)
            new += self._reserve(train.key, claims)
            freed += self._vacated.pop(train.key)
            kept += claims
        self._agenda.strike(working.keys)
        self._state.put(*trains)
        self.replanned.update(dict.fromkeys(working.keys))
        self._make_room(new)
        self._clear_jams(working)
        self._agenda.offer(freed, kept, working.keys)

    def _leave_unplaced(self, working: Working, why: str = "") -> None:
        state, blocked_by = self._state, tuple[RunKey, ...]()
        if working.is_under_way and not why and not is_shut_in(state, working, EarliestTime(self._now)):
            owners = (claim.owner for claim in endless_claims(state, working, self._now) if not claim.barrier)
            blocked_by = cast(tuple[RunKey, ...], tuple(dict.fromkeys(owners)))
        self._place(working, working.halted(NEVER), why or why_no_way(state, working, self._now), blocked_by)

    def _reserve(self, key: RunKey, claims: list[Claim]) -> list[Claim]:
        """Returns the claims that are new."""
        table = self._state.table
        old = table.of(key)
        self._original.setdefault(key, self._state.trains[key])
        vacated = self._vacated.setdefault(key, list(old))
        vacated += [claim for claim in old if claim.end >= NEVER and claim not in vacated]
        return table.replace(key, claims)

    def _make_room(self, claims: Iterable[Claim]) -> None:
        """Displaces the planned moves that these claims clash with, and undoes the assumed ones."""
        state = self._state
        for claim in filter(state.table.clashes, claims):
            for other in self._trains_clashing_with(claim):
                key = state.train_of(other).key
                if any(train.key == claim.owner for train in chain(state.trains, key, whole=True)):
                    continue
                had_left = other.start < claim.start and other.end <= claim.start  # only its clearance is cut short
                if not state.is_made(other):
                    self._queue(state.working(key), displaced=True)
                elif not had_left and self._is_where_it_stands(claim):
                    self._undo_assumed(other)

    def _clear_jams(self, working: Working) -> None:
        """Displaces trains that clash with none of its claims, but would pass through it in one instant."""
        state = self._state
        for key in working.keys:
            for claims in jams_of(state.table, key, lambda claim: working.owns(claim.owner)):
                for other in [state.train_of(claim).key for claim in claims if not state.is_made(claim)]:
                    self._jams[other] += 1
                    if self._jams[other] > _MOST_TANGLES:
                        self._withhold(state.working(other))
                    else:
                        self._queue(state.working(other), displaced=True)

    def _trains_clashing_with(self, claim: Claim) -> Iterator[Claim]:
        """Looks each claim up again when its turn comes, since dealing with one can take others out of the table."""
        table = self._state.table
        for other in table.clashes(claim):
            if not other.barrier and other in table.of(other.owner) and claim in table.of(claim.owner):
                yield other

    def _is_where_it_stands(self, claim: Claim) -> bool:
        key = self._state.train_of(claim).key
        working = self._state.working(key)
        is_last_made = working.move_of(key, first_move(claim)) == working.position
        return is_last_made and any(use.resource == claim.resource for use in requirements.of_current_place(working))

    def _undo_assumed(self, claim: Claim) -> None:
        """Undoes a move that the clock only assumed, because its place is needed. A reported move stays."""
        state = self._state
        key = state.train_of(claim).key
        working = state.working(key, whole=True)
        if working.move_of(key, first_move(claim)) > working.last_report:
            state.undo_assumed(key, first_move(claim))
            self._hindsight.add(key)
            self._queue(state.working(key))

    def _clear(self, closure: Closure) -> None:
        state = self._state
        for barrier in state.table.of(closure):
            for claim in self._trains_clashing_with(barrier):
                train, call, entered = state.train_of(claim), state.call_of(claim), claim.start
                if cast(Resource, claim.resource).kind == "block":
                    entered = call.plan.departure
                elif first_move(claim) == train.calls[0].arrives and (came := predecessor(state.trains, train)):
                    entered = came.calls[-1].plan.arrival
                if entered < closure.announced:
                    continue  # it was there already
                entering = claim._replace(stage=min(first_move(claim), call.departs))
                if state.is_made(entering):
                    self._undo_assumed(entering)
                else:
                    self._queue(state.working(train.key), displaced=True)

    def _untangle(self) -> None:
        """Plan all the trains under way together, ahead of everything else."""
        state, earliest = self._state, EarliestTime(self._now)
        # With no more hindsight, each holds its place up to now, which may show that another's assumed move was wrong.
        while late := [w for w in self._under_way() if self._hindsight.intersection(w.keys)]:
            self._hindsight.difference_update(late[0].keys)
            self._queue(late[0])
        halted = [HaltedWorking(working, self._previous(working)) for working in self._under_way()]
        self._protected.clear()
        for working, _ in halted:
            self._hold(working, NEVER)
        stuck = {working.keys: working for working, _ in halted}
        for working, plans in ways_out(state, halted, earliest, self._is_movable):
            del stuck[working.keys]
            self._protected.update(working.keys)
            self._place(working, plans)
        if assumed := wrongly_assumed(state, list(stuck.values()), earliest):
            self._undo_assumed(assumed)
            self._untangle()
            return
        for working in stuck.values():
            self._protected.update(working.keys)
            self._leave_unplaced(working)
        for working, _ in halted:
            self._make_room([claim for key in working.keys for claim in state.table.of(key)])
            if working.keys not in stuck:
                self._agenda.add(working.keys, required=False)

    def _under_way(self) -> list[Working]:
        state = self._state
        started = (key for key, t in state.current.items() if t.has_started and not t.is_finished and not t.cancelled)
        return [w for w in map(state.working, sorted(started, key=self._state.rank)) if w.is_under_way]

    def _is_movable(self, claim: Claim) -> bool:
        return not (
            claim.barrier or claim.start < self._now or claim.owner in self._protected or self._state.is_made(claim)
        )

    def _earliest(self, working: Working) -> EarliestTime:
        return EarliestTime(self._now, MEMORY if self._hindsight.intersection(working.keys) else 0)

    def _previous(self, working: Working) -> StayPlans:
        """Its plan from before this repair."""
        originals = [self._original.get(train.key, train) for train in working.trains]
        if all(old.calls is new.calls for old, new in zip(originals, working.trains, strict=True)):
            return working.plans
        return working.plans_of(originals)


def _is_cheaper(working: Working, plans: StayPlans) -> bool:
    return plans != working.plans and cost_of(working, plans) < cost_of(working, working.plans) - SMALLEST_GAIN


def _is_stuck(train: Train) -> bool:
    return bool(train.no_way) and train.has_started and not train.is_finished and not train.cancelled
