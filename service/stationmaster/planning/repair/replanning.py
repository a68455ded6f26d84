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
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, NOT_STARTED, Train, predecessor
from stationmaster.planning.cost import cost_of
from stationmaster.planning.explain.obstacles import endless_claims, why_no_way
from stationmaster.planning.paths import timing
from stationmaster.planning.paths.requirements import train_claims
from stationmaster.planning.paths.timing import EarliestTime, place_of
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.repair.agenda import Agenda
from stationmaster.planning.repair.choice import PathChooser
from stationmaster.planning.repair.untangle import HaltedWorking, is_shut_in, ways_out, wrong_guess
from stationmaster.planning.workings.working import StayPlans, Working, chain

MEMORY = DAY  # how long the claims of a train that has gone are kept, and so how far back the past can be replanned
_MOST_TANGLES = 20  # one should do; this only makes sure that a repair ends
_SMALLEST_GAIN = 1e-6


@dataclass(slots=True)
class Changes:
    """What has happened since the last repair."""

    trains: dict[RunKey, bool] = field(default_factory=dict)  # true where the news is about the past
    closed: list[Closure] = field(default_factory=list)
    freed: list[Claim] = field(default_factory=list)
    retry: list[RunKey] = field(default_factory=list)  # these keep their plans unless there is a better one

    def touch(self, key: RunKey, hindsight: bool = False) -> None:
        self.trains[key] = hindsight or self.trains.get(key, False)

    def __bool__(self) -> bool:
        return bool(self.trains or self.closed or self.freed or self.retry)


class Repair:
    """`gently`: at equal cost, a working takes a way that displaces nobody."""

    def __init__(self, board: PlanState, now: Instant, gently: bool) -> None:
        self._board, self._now, self._gently = board, now, gently
        self.replanned: dict[RunKey, None] = {}
        self._agenda = Agenda(board, now)
        self._hindsight: set[RunKey] = set()  # their past is planned again too
        self._protected: set[RunKey] = set()  # they went out of turn, and cannot be displaced
        self._original: dict[RunKey, Train] = {}
        self._vacated: dict[RunKey, list[Claim]] = {}  # what each held before its turn
        self._tangles = 0
        self._jams: Counter[RunKey] = Counter()

    def run(self, changes: Changes) -> None:
        board, freed = self._board, list(changes.freed)
        self._hindsight.update(key for key, hindsight in changes.trains.items() if hindsight)
        for key in changes.trains:
            if board.trains[key].cancelled:
                freed += board.table.of(key)
                board.table.replace(key, ())
                self.replanned[key] = None
        touched = [key for key in changes.trains if not board.trains[key].cancelled]
        if freed or any(board.trains[key].made != NOT_STARTED for key in touched):
            # Stuck trains may need each other out of the way, so they are all tried again together.
            touched += [key for key, train in board.current.items() if _is_stuck(train)]
        for key in touched:
            self._unsettle(board.working(key))
        for closure in changes.closed:
            self._clear(closure)
        self._agenda.offer(freed)
        for key in changes.retry:
            if key in board.current and not board.trains[key].cancelled:
                self._agenda.add(board.working(key).keys, required=False)
        self._drain()

    @cached_property
    def moved(self) -> list[RunKey]:
        """Once it has run: those of the replanned whose claims are not what they were."""
        trains = self._board.trains
        return [
            key
            for key in self.replanned
            if key not in self._original or self._original[key].visits != trains[key].visits
        ]

    def withhold(self, keys: Iterable[RunKey], why: str) -> None:
        """Leave these where they are, with no plan, and plan the others round them."""
        for key in keys:
            self._withhold(self._board.working(key), why)
        self._drain()

    def _withhold(self, working: Working, why: str = "") -> None:
        self._agenda.bar(working.keys)
        self._park(working, why)

    def _drain(self) -> None:
        while turn := self._agenda.take():
            self._plan(*turn)

    def _plan(self, working: Working, required: bool) -> None:
        if working.is_finished:
            self._place(working, working.visits)
            return
        chooser = PathChooser(
            self._board,
            working,
            self._previous(working),
            self._floor(working) if required else EarliestTime(self._now),
            self._protected,
            self._gently,
        )
        choice = chooser.choose() if required else chooser.improve()
        met = frozenset((claim.resource, claim.owner) for claim in chooser.obstacles)
        self._board.obstacles.update(dict.fromkeys(working.keys, met))
        if choice is None and required and working.is_under_way:
            self._tangles += 1
            if self._tangles <= _MOST_TANGLES:
                self._untangle()
            else:
                self._withhold(working)
        elif choice is None:
            if required or not working.is_placed:
                self._park(working)
        elif required or not working.is_placed or _is_cheaper(working, choice.visits):
            if choice.out_of_turn:
                self._protected.update(working.keys)
            self._place(working, choice.visits)

    def _unsettle(self, working: Working, displaced: bool = False) -> None:
        """Queue a working. Until its turn it holds its place for as long as it must, or if `displaced`, had planned."""
        self._agenda.add(working.keys, required=True)
        if working.position == NOT_STARTED:
            for key in working.keys:
                self._reserve(key, [])
            return
        until = next((time for _, time in timing.unhindered(working, self._floor(working))), NEVER)
        if displaced and working.is_placed and not working.is_finished:
            until = max(until, working.time_of(working.move_after(working.position)))
        self._make_room(self._hold(working, until))

    def _hold(self, working: Working, until: Instant) -> list[Claim]:
        new = []
        for train in working.split(working.halted(until)):
            new += self._reserve(train.key, [c for c in train_claims(working.site, train) if c.stage <= train.made])
        return new

    def _place(
        self, working: Working, visits: StayPlans, no_way: str = "", blocked_by: tuple[RunKey, ...] = ()
    ) -> None:
        cost = cost_of(working, visits) if visits[-1].departure < NEVER else 0
        trains = working.split(visits, cost=cost, no_way=no_way, blocked_by=blocked_by)
        new, freed, kept = [], [], []
        for train in trains:
            claims = train_claims(working.site, train)
            new += self._reserve(train.key, claims)
            freed += self._vacated.pop(train.key)
            kept += claims
        self._agenda.strike(working.keys)
        self._board.put(*trains)
        self.replanned.update(dict.fromkeys(working.keys))
        self._make_room(new)
        self._clear_jams(working)
        self._agenda.offer(freed, kept, working.keys)

    def _park(self, working: Working, why: str = "") -> None:
        board, blocked_by = self._board, tuple[RunKey, ...]()
        if working.is_under_way and not why and not is_shut_in(board, working, EarliestTime(self._now)):
            owners = (claim.owner for claim in endless_claims(board, working, self._now) if not claim.barrier)
            blocked_by = cast(tuple[RunKey, ...], tuple(dict.fromkeys(owners)))
        self._place(working, working.halted(NEVER), why or why_no_way(board, working, self._now), blocked_by)

    def _reserve(self, key: RunKey, claims: list[Claim]) -> list[Claim]:
        """Returns the claims that are new."""
        table = self._board.table
        old = table.of(key)
        self._original.setdefault(key, self._board.trains[key])
        vacated = self._vacated.setdefault(key, list(old))
        vacated += [claim for claim in old if claim.end >= NEVER and claim not in vacated]
        return table.replace(key, claims)

    def _make_room(self, claims: Iterable[Claim]) -> None:
        """Displace the planned moves that these clash with, and withdraw the guesses."""
        board = self._board
        for claim in filter(board.table.clashes, claims):
            for other in self._trains_clashing_with(claim):
                key = board.train_of(other).key
                if any(train.key == claim.owner for train in chain(board.trains, key, whole=True)):
                    continue
                had_left = other.start < claim.start and other.end <= claim.start  # only its clearance is cut short
                if not board.is_made(other):
                    self._unsettle(board.working(key), displaced=True)
                elif not had_left and self._is_where_it_stands(claim):
                    self._withdraw(other)

    def _clear_jams(self, working: Working) -> None:
        """A train that it displaces may have no clash with it, and yet be planned to pass through it."""
        board = self._board
        for key in working.keys:
            for claims in jams_of(board.table, key, lambda claim: working.owns(claim.owner)):
                for other in [board.train_of(claim).key for claim in claims if not board.is_made(claim)]:
                    self._jams[other] += 1
                    if self._jams[other] > _MOST_TANGLES:
                        self._withhold(board.working(other))
                    else:
                        self._unsettle(board.working(other), displaced=True)

    def _trains_clashing_with(self, claim: Claim) -> Iterator[Claim]:
        """Dealing with one can take others out of the table, so each is looked up again when its turn comes."""
        table = self._board.table
        for other in table.clashes(claim):
            if not other.barrier and other in table.of(other.owner) and claim in table.of(claim.owner):
                yield other

    def _is_where_it_stands(self, claim: Claim) -> bool:
        key = self._board.train_of(claim).key
        working = self._board.working(key)
        is_last_made = (working.stay_of(key, claim.stage[0]), claim.stage[1]) == working.position
        return is_last_made and any(use.resource == claim.resource for use in place_of(working))

    def _withdraw(self, claim: Claim) -> None:
        """A guess gives way to a fact. A report does not."""
        board = self._board
        key = board.train_of(claim).key
        working = board.working(key, whole=True)
        if (working.stay_of(key, claim.stage[0]), claim.stage[1]) > working.last_report:
            board.withdraw(key, claim.stage)
            self._hindsight.add(key)
            self._unsettle(board.working(key))

    def _clear(self, closure: Closure) -> None:
        board = self._board
        for barrier in board.table.of(closure):
            for claim in self._trains_clashing_with(barrier):
                train, (call, step) = board.train_of(claim), claim.stage
                entered = claim.start
                if cast(Resource, claim.resource).kind == "block":
                    entered = train.visits[call].departure
                elif claim.stage == (0, ARRIVAL) and (came := predecessor(board.trains, train)):
                    entered = came.visits[-1].arrival
                if entered < closure.announced:
                    continue  # it was there already
                entering = claim._replace(stage=(call, min(step, DEPARTURE)))
                if board.is_made(entering):
                    self._withdraw(entering)
                else:
                    self._unsettle(board.working(train.key), displaced=True)

    def _untangle(self) -> None:
        """Plan all the trains under way together, ahead of everything else."""
        board, floor = self._board, EarliestTime(self._now)
        # With no more hindsight, each holds its place up to now, which may show that a guess about another was wrong.
        while late := [w for w in self._under_way() if self._hindsight.intersection(w.keys)]:
            self._hindsight.difference_update(late[0].keys)
            self._unsettle(late[0])
        standing = [HaltedWorking(working, self._previous(working)) for working in self._under_way()]
        self._protected.clear()
        for working, _ in standing:
            self._hold(working, NEVER)
        stuck = {working.keys: working for working, _ in standing}
        for working, visits in ways_out(board, standing, floor, self._is_movable):
            del stuck[working.keys]
            self._protected.update(working.keys)
            self._place(working, visits)
        if guess := wrong_guess(board, list(stuck.values()), floor):
            self._withdraw(guess)
            self._untangle()
            return
        for working in stuck.values():
            self._protected.update(working.keys)
            self._park(working)
        for working, _ in standing:
            self._make_room([claim for key in working.keys for claim in board.table.of(key)])
            if working.keys not in stuck:
                self._agenda.add(working.keys, required=False)

    def _under_way(self) -> list[Working]:
        board = self._board
        started = (key for key, t in board.current.items() if NOT_STARTED < t.made < t.last_move and not t.cancelled)
        return [w for w in map(board.working, sorted(started, key=self._board.rank)) if w.is_under_way]

    def _is_movable(self, claim: Claim) -> bool:
        return not (
            claim.barrier or claim.start < self._now or claim.owner in self._protected or self._board.is_made(claim)
        )

    def _floor(self, working: Working) -> EarliestTime:
        return EarliestTime(self._now, MEMORY if self._hindsight.intersection(working.keys) else 0)

    def _previous(self, working: Working) -> StayPlans:
        """Its plan from before this repair."""
        originals = [self._original.get(train.key, train) for train in working.trains]
        if all(old.visits is new.visits for old, new in zip(originals, working.trains, strict=True)):
            return working.visits
        return working.visits_of(originals)


def _is_cheaper(working: Working, visits: StayPlans) -> bool:
    return visits != working.visits and cost_of(working, visits) < cost_of(working, working.visits) - _SMALLEST_GAIN


def _is_stuck(train: Train) -> bool:
    return bool(train.no_way) and NOT_STARTED < train.made < train.last_move and not train.cancelled
