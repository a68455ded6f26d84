"""The trains, closures and restrictions of one site, with the reservation table that follows from them."""

from collections.abc import Hashable, Iterable, Set
from copy import copy
from dataclasses import replace
from operator import is_
from typing import cast

from stationmaster.engine.reservations import Claim, Reservations
from stationmaster.model.doubt import Doubt
from stationmaster.model.infrastructure.resources import Closure, Restriction
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import Call, Cause
from stationmaster.model.trains.positions import ARRIVAL, WORKING_NOT_STARTED, TrainMove, working_moves
from stationmaster.model.trains.train import Train
from stationmaster.planning.order import policies
from stationmaster.planning.paths import requirements, timing
from stationmaster.planning.paths.graph import CurrentPlace, PathGraph
from stationmaster.planning.paths.restrictions import LineConditions
from stationmaster.planning.workings.working import Working, chain, is_shuttle

Obstacle = tuple[Hashable, Hashable]  # the resource and the owner of a claim


def first_move(claim: Claim) -> TrainMove:
    """The move with which a train's claim begins."""
    return cast(TrainMove, claim.stage)


def _named_by(cause: Cause) -> Hashable:
    return cause.train or cause.closure or cause.resource


class PlanState:
    """The plan as it stands, with the indexes that keep replanning quick."""

    def __init__(
        self,
        site: Site,
        trains: Iterable[Train] = (),
        closures: Iterable[Closure] = (),
        restrictions: Iterable[Restriction] = (),
    ) -> None:
        self.site = site
        self.table = Reservations()
        self.trains: dict[RunKey, Train] = {}
        self.current: dict[RunKey, Train] = {}  # those in the look-ahead window
        self.ahead: dict[RunKey, Train] = {}  # those beyond it, of which there is news already
        self.hindered: dict[RunKey, Train] = {}  # the current ones that wait, are off their track or are unplaced
        self.early: dict[RunKey, None] = {}  # the current ones that are planned to arrive before their time
        self.next_moves: dict[RunKey, Instant] = {}  # of the current trains
        self.explained_by: dict[RunKey, set[Hashable]] = {}  # the train, closure or place that each reason names
        self.closures: dict[str, Closure] = {}
        self.restrictions = {restriction.name: restriction for restriction in restrictions}
        self.conditions = LineConditions.of((), self.restrictions.values())
        self.obstacles: dict[RunKey, frozenset[Obstacle]] = {}  # what each train's last search ran into, if it is known
        self.changed: dict[RunKey, Train | None] = {}  # each with what it was; the caller clears it
        self.graphs: dict[RunKey, PathGraph] = {}  # kept for trains that may be displaced again
        self.last_placed: dict[RunKey, Train] = {}  # of those that were left unplaced, whose old order may work again
        self.suspended: Set[RunKey] = frozenset()  # those whose plans are not in force, so the clock does not move them
        self.doubt = Doubt()
        self._ranks: dict[RunKey, policies.Rank] = {}
        self._workings: dict[RunKey, Working] = {}
        for train in trains:
            self.reserve(train)
        for closure in closures:
            self.set_closure(closure)
        self.changed.clear()

    def copy(self) -> "PlanState":
        """Trains and closures never change, so only the lists of them are copied."""
        twin = copy(self)
        vars(twin).update({name: dict(index) for name, index in vars(self).items() if isinstance(index, dict)})
        twin.table, twin.graphs = self.table.copy(), {}
        return twin

    def reserve(self, train: Train) -> None:
        """Stores a train and its claims, whatever they clash with."""
        self.put(train)
        self.table.replace(train.key, requirements.train_claims(self.site, train))

    def put(self, *trains: Train, same_rank: bool = False) -> None:
        """Stores trains but not their claims, which a repair brings up to date."""
        for train in trains:
            key, old = train.key, self.trains.get(train.key)
            self.changed.setdefault(key, old)
            self.trains[key] = train
            if not same_rank:
                self._ranks.pop(key, None)
                if train.forms or train.formed_from:
                    self._ranks.clear()  # trains that share coaches share a promotion
            if old and old.phase != train.phase:
                self._unlist(key)
            if train.phase == "ahead":
                self.ahead[key] = train
            elif train.phase == "current":
                self.current[key] = train
                self.hindered.pop(key, None)
                if train.cost or train.no_way:
                    self.hindered[key] = train
                self.next_moves[key] = NEVER if train.cancelled else next((t for _, t in train.moves_ahead()), NEVER)
                if key not in self.explained_by or (old and old.calls is not train.calls):
                    self.explained_by[key] = {
                        _named_by(r.cause) for call in train.calls for r in call.reason if r.cause
                    }
                    self.early.pop(key, None)
                    if any(map(train.is_early_at, train.calls)):
                        self.early[key] = None

    def forget(self, key: RunKey) -> None:
        self.changed.setdefault(key, self.trains.pop(key))
        self._unlist(key)
        self.table.replace(key, ())

    def _unlist(self, key: RunKey) -> None:
        lists = self.current, self.ahead, self.hindered, self.early, self.next_moves, self.explained_by
        for index in (*lists, self.obstacles, self.graphs, self.last_placed, self._ranks, self._workings):
            index.pop(key, None)

    def set_closure(self, closure: Closure) -> None:
        self.drop_closure(closure.name)
        self.closures[closure.name] = closure
        self.table.replace(closure, requirements.closure_claims(self.site, closure))
        self._review_conditions()

    def drop_closure(self, name: str) -> None:
        if closure := self.closures.pop(name, None):
            self.table.replace(closure, ())
            self._review_conditions()

    def set_restriction(self, restriction: Restriction) -> None:
        self.restrictions[restriction.name] = restriction
        self._review_conditions()

    def drop_restriction(self, name: str) -> None:
        del self.restrictions[name]
        self._review_conditions()

    def _review_conditions(self) -> None:
        conditions = LineConditions.of(self.closures.values(), self.restrictions.values())
        self.conditions = self.conditions if conditions == self.conditions else conditions

    def working(self, key: RunKey, whole: bool = False) -> Working:
        trains, known = chain(self.trains, key, whole), self._workings.get(key)
        if not (known and len(known.trains) == len(trains) and all(map(is_, known.trains, trains))):
            known = Working(self.site, trains)
            if key in self.current:
                self._workings[key] = known
        return known

    def rank(self, key: RunKey) -> policies.Rank:
        if (known := self._ranks.get(key)) is None:
            trains = [self.trains[key]] if is_shuttle(self.trains, key) else chain(self.trains, key)
            known = self._ranks[key] = policies.rank(self.site, self.trains[key], trains)
        return known

    def train_of(self, claim: Claim) -> Train:
        return self.trains[cast(RunKey, claim.owner)]

    def call_of(self, claim: Claim) -> Call:
        return self.train_of(claim).calls[first_move(claim).call]

    def is_made(self, claim: Claim) -> bool:
        """Whether a train's claim began with a move that has been made."""
        return bool(claim.stage <= self.train_of(claim).made)

    def undo_assumed(self, key: RunKey, move: TrainMove) -> bool:
        """Takes back a move that the clock only assumed, and later ones. Says whether the train is now outside."""
        working = self.working(key, whole=True)
        target, position = working.move_of(key, move), working.last_report
        if target > working.first_row or position != WORKING_NOT_STARTED:
            position = max([position, *(each for each in working.moves() if each < target)])
        if position < working.position:
            for old, new in zip(working.trains, working.split(working.plans, position), strict=True):
                if new.made != old.made:
                    self.put(replace(new, phase="current"))
        return position == WORKING_NOT_STARTED

    def current_place(self, working: Working, earliest: timing.EarliestTime, overstay: bool = False) -> CurrentPlace:
        """What may share a working's place. It may always be where it is, but it may be stopped from moving on.

        A closure that it can still get clear of binds it, unless it may `overstay`.
        """
        claims: set[Claim] = set()
        blocked_until = 0
        for use in requirements.of_current_place(working) if working.begins_here else ():
            stay = working.stay_at(working.position)
            is_on_track = working.position.point == ARRIVAL
            entered = stay.plan.arrival if is_on_track else stay.plan.departure
            way_out = stay.departs if is_on_track else working_moves(stay.number + 1)[ARRIVAL]
            out_by = next(time for move, time in timing.unhindered(working, earliest) if move == way_out)
            for claim in self.table.between(use.resource, entered, NEVER):
                if isinstance(closure := claim.owner, Closure):
                    if overstay or closure.announced > entered or claim.start < out_by:
                        claims.update(self.table.of(closure))
                    if closure.wreck and (closure.wreck[0] != stay.station or closure.wreck[1] < entered):
                        blocked_until = max(blocked_until, closure.end)
                elif self.is_made(claim) and claim.free_at > working.time_of(working.position):
                    claims.add(claim)
                    blocked_until = NEVER if not is_on_track and self._faces(working, claim) else blocked_until
        return CurrentPlace(frozenset(claims), blocked_until)

    def _faces(self, working: Working, claim: Claim) -> bool:
        """Whether both are reported into one section from its two ends, and only a report can show that one is out."""
        stay, other, theirs = working.stay_at(working.position), self.train_of(claim), self.call_of(claim)
        return (
            working.last_report == stay.departs
            and other.made == first_move(claim)
            and other.last_report == theirs.departs
            and theirs.station != stay.station
            and self.site.tracking == "events"
            and all(w.needs_report(w.stays[w.position.stay + 1].arrives) for w in (working, self.working(other.key)))
        )
