"""The trains and closures of one site, with the reservation table that follows from them."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import cast

from stationmaster.engine.reservations import Claim, Reservations
from stationmaster.model.resources import Closure
from stationmaster.model.run import RunKey
from stationmaster.model.site import Site
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.train import ARRIVAL, DEPARTURE, NOT_STARTED, Move, Train
from stationmaster.planning import section
from stationmaster.planning.claims import closure_claims, train_claims
from stationmaster.planning.journey import place_of
from stationmaster.planning.section import Floor
from stationmaster.planning.working import Working, chain

Obstacle = tuple[Hashable, Hashable]  # the resource and the owner of a claim


class Board:
    def __init__(self, site: Site, trains: Iterable[Train] = (), closures: Iterable[Closure] = ()) -> None:
        self.site = site
        self.table = Reservations()
        self.trains: dict[RunKey, Train] = {}
        self.current: dict[RunKey, Train] = {}  # those in the look-ahead window
        self.ahead: dict[RunKey, Train] = {}  # those beyond it, of which there is news already
        self.closures: dict[str, Closure] = {}
        self.obstacles: dict[RunKey, set[Obstacle]] = {}  # what each train's last search ran into, if it is known
        self.changed: dict[RunKey, Train | None] = {}  # each with what it was; the caller clears it
        for train in trains:
            self.put(train)
            self.table.replace(train.key, train_claims(site, train))
        for closure in closures:
            self.set_closure(closure)
        self.changed.clear()

    def put(self, *trains: Train) -> None:
        """Leaves the table alone: claims change only in a repair."""
        for train in trains:
            key = train.key
            self.changed.setdefault(key, self.trains.get(key))
            self.trains[key] = train
            for phase, trains_in_phase in (("current", self.current), ("ahead", self.ahead)):
                if train.phase == phase:
                    trains_in_phase[key] = train
                else:
                    trains_in_phase.pop(key, None)

    def forget(self, key: RunKey) -> None:
        self.changed.setdefault(key, self.trains.pop(key))
        self.current.pop(key, None)
        self.ahead.pop(key, None)
        self.obstacles.pop(key, None)
        self.table.replace(key, ())

    def set_closure(self, closure: Closure) -> None:
        self.drop_closure(closure.name)
        self.closures[closure.name] = closure
        self.table.replace(closure, closure_claims(self.site, closure))

    def drop_closure(self, name: str) -> None:
        if closure := self.closures.pop(name, None):
            self.table.replace(closure, ())

    def working(self, key: RunKey, whole: bool = False) -> Working:
        return Working(self.site, chain(self.trains, key, whole))

    def train_of(self, claim: Claim) -> Train:
        return self.trains[cast(RunKey, claim.owner)]

    def is_made(self, claim: Claim) -> bool:
        """Whether a train's claim began with a move that has been made."""
        return claim.stage <= self.train_of(claim).made

    def is_firm(self, claim: Claim, now: Instant) -> bool:
        """Whether no train can displace it."""
        return claim.barrier or claim.start < now or self.is_made(claim)

    def withdraw(self, key: RunKey, move: Move) -> bool:
        """Take back the clock's guess that a train has made this move. Says whether it is now outside the site."""
        working = self.working(key, whole=True)
        target, reported = (working.stay_of(key, move[0]), move[1]), working.last_report
        if target <= working.first_row and reported == NOT_STARTED:
            position = NOT_STARTED
        else:
            position = max(reported, *(each for each in (NOT_STARTED, *working.moves()) if each < target))
        if position < working.position:
            for old, new in zip(working.trains, working.split(working.visits, position), strict=True):
                if new.made != old.made:
                    self.put(replace(new, phase="current"))
        return position == NOT_STARTED

    def sharers(self, working: Working, floor: Floor, overstay: bool = False) -> frozenset[Claim]:
        """The claims that cannot stop a working from being where it already is.

        A closure that it can still avoid binds it, unless it may `overstay`.
        """
        claims: set[Claim] = set()
        for use in place_of(working):
            index, step = working.position
            entered = working.time_of((index, min(step, DEPARTURE)))
            way_out = (index, DEPARTURE) if step == ARRIVAL else (index + 1, ARRIVAL)
            out_by = next(time for move, time in section.unhindered(working, floor) if move == way_out)
            for claim in self.table.between(use.resource, entered, NEVER):
                if isinstance(claim.owner, Closure):
                    if overstay or claim.owner.announced > entered or claim.start < out_by:
                        claims.update(self.table.of(claim.owner))
                elif self.is_made(claim) and claim.free_at > working.time_of(working.position):
                    claims.add(claim)
        return frozenset(claims)
