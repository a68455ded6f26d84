"""Chooses one working's path through what the others have left, and decides whom it may displace."""

from collections.abc import Hashable, Set
from math import inf
from typing import Any, NamedTuple

from stationmaster.engine.reservations import Claim, Ignores, runs_into
from stationmaster.engine.search import path_search
from stationmaster.engine.slices import Sliced
from stationmaster.model.infrastructure.resources import Resource, track_parts
from stationmaster.model.times import MINUTE, NEVER
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.positions import TrainMove
from stationmaster.model.trains.train import predecessor
from stationmaster.planning.cost import cost_of, in_units, tracks_cost
from stationmaster.planning.paths import requirements
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.timing import EarliestTime
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.repair.announcements import announcements, honours, remembering, same_tracks
from stationmaster.planning.repair.shuttle_order import ShuttleOrder
from stationmaster.planning.repair.stretches import own_side
from stationmaster.planning.workings.working import StayPlans, Working, is_shuttle

_NO_MOVE_YIELDS = TrainMove(NEVER, 0)
_WORTH_ANOTHER_TRACK = 2 * MINUTE
_SHORT_WAIT = 20 * MINUTE


class Choice(NamedTuple):
    """The path chosen for a working."""

    plans: StayPlans
    out_of_turn: bool = False  # it displaces trains that come before it, which must not then displace it back


class PathChooser:
    """Searches for one working. It never displaces `protected` trains, nor with `gently` any train for no gain."""

    def __init__(
        self,
        state: PlanState,
        working: Working,
        previous: StayPlans,
        earliest: EarliestTime,
        protected: Set[Hashable],
        gently: bool,
        order: ShuttleOrder | None = None,
    ) -> None:
        self._state, self._working, self._previous, self._earliest = state, working, previous, earliest
        self._protected, self._gently, self._order = protected, gently, order
        self.obstacles: list[Claim] = []
        self._at_most, self.may_displace = inf, True
        self._rank = state.rank(working.planned_keys[-1])
        self._place = state.current_place(working, earliest)
        self._announced = announcements(working, previous, earliest)

    def improve(self) -> Sliced[Choice | None]:
        """A path that is cheaper than the one that the working has, if there is one."""
        working = self._working
        self._at_most = in_units(cost_of(working, working.plans)) - 1 if working.is_placed else inf
        # Under `optimise`, trains that rank lower may have been put ahead on purpose. Shuttles keep their order.
        self.may_displace &= not (working.is_placed and (working.site.policy == "optimise" or self._order))
        return (yield from self.choose(may_insist=False)) if self._at_most >= 0 else None

    def choose(self, may_insist: bool = True) -> Sliced[Choice | None]:
        """The best path. With `may_insist` it may go out of turn, to keep an announced track or to leave its place."""
        choice = yield from self._keeping_announcements(may_insist) if self._announced else self._in_turn(self._graph())
        if choice is None and may_insist and self._working.is_under_way and self._working.begins_here:
            choice = yield from self._way_out()
        if choice and not choice.out_of_turn:
            choice = yield from self._not_behind_an_overdue_train(choice)
        return choice and choice._replace(plans=remembering(self._announced, choice.plans))

    def _keeping_announcements(self, may_insist: bool) -> Sliced[Choice | None]:
        locked = self._graph(locked=True)
        kept = yield from self._in_turn(locked)
        if not may_insist or (kept and honours(self._working, self._announced, kept.plans)):
            return kept
        free = yield from self._in_turn(self._graph())
        if self._order or (free and same_tracks(self._announced, free.plans)):
            return free
        insisting = yield from self._search(locked, lambda claim: not self._is_announced(claim))
        if insisting and honours(self._working, self._announced, insisting):
            # The track can still be kept. Only trains that want it must give way: ours can wait for the rest.
            stays, site = self._working.stays, self._state.site
            parts = (track_parts(site, stays[index].station, track) for index, (track, _) in self._announced.items())
            rivals = self._users_of({part for each in parts for part in each})
            fairer = yield from self._search(
                locked, lambda claim: claim.owner in rivals and not self._is_announced(claim)
            )
            return Choice(fairer or insisting, out_of_turn=True)
        return free

    def _not_behind_an_overdue_train(self, choice: Choice) -> Sliced[Choice]:
        """Avoids the track of an overdue train. That train is always about to leave, so waiting would look cheap."""
        working, site = self._working, self._state.site
        if site.tracking == "clock":
            return choice
        for stay, plan in zip(working.stays, choice.plans, strict=True):
            is_open = working.begins_after < stay.arrives < working.ends_with
            if plan.track and stay.is_stop and is_open and plan.arrival > stay.free_arrival:
                track = Resource("track", stay.station, plan.track)
                ahead = self._state.table.between(track, plan.arrival - 2 * site.longest_margin, plan.arrival - 1)
                if any(map(self._is_long_overdue, ahead)):
                    elsewhere = yield from self._in_turn(self._graph(avoided=track))
                    if elsewhere and elsewhere.plans[stay.number].arrival <= plan.arrival:
                        return elsewhere
        return choice

    def _is_long_overdue(self, claim: Claim) -> bool:
        if claim.barrier or self._working.owns(claim.owner) or not self._state.is_made(claim):
            return False
        since = self._state.train_of(claim).overdue_since
        return since is not None and self._earliest.now > since + self._state.site.announce_grace

    def _way_out(self) -> Sliced[Choice | None]:
        """A path that displaces the trains which are coming for its place, or if that fails any train."""
        followers = self._users_of({use.resource for use in requirements.of_current_place(self._working)})
        for graph in [self._graph(locked=True)] * bool(self._announced) + [self._graph()]:
            plans = yield from self._search(graph, lambda claim: claim.owner in followers)
            plans = plans or (yield from self._search(graph, lambda _: True))
            if plans and (not graph.locks or honours(self._working, self._announced, plans)):
                return Choice(plans, out_of_turn=True)
        return None

    def _in_turn(self, graph: PathGraph) -> Sliced[Choice | None]:
        plans = yield from self._as_a_shuttle(graph) if self._order else self._search(graph)
        return Choice(plans) if plans else None

    def _as_a_shuttle(self, graph: PathGraph) -> Sliced[StayPlans | None]:
        """It leaves its side only to finish clearly sooner. Or a queue would fill the tracks of both directions."""
        working, end, is_optional = self._working, self._working.ends_with.stay, self._at_most < inf
        sides = {**own_side(working), **graph.locks}
        locked = PathGraph(working, self._state.conditions, self._earliest, self._previous, sides, self._place)
        # A search that must end soon need not look at the claims of the rest of the day.
        if is_optional:
            kept = yield from self._search(locked.ending_by(working.plans[end].departure))
        else:
            kept = yield from self._search(locked.limit_waiting(_SHORT_WAIT))
            kept = kept or (yield from self._search(locked.limit_waiting()))
        if (known := kept or (working.plans if is_optional else None)) is None:
            return (yield from self._search(graph))
        sooner, price = known[end].departure - _WORTH_ANOTHER_TRACK, tracks_cost(working, known)
        if sooner < working.stays[end].free_departure and not price:
            return kept
        free = yield from self._search(graph.ending_by(known[end].departure + _SHORT_WAIT if price else sooner))
        return free if free and (free[end].departure <= sooner or tracks_cost(working, free) < price) else kept

    def _search(self, graph: PathGraph, displaces_too: Ignores | None = None) -> Sliced[StayPlans | None]:
        """Displaces the future moves of trains that rank lower, and the claims that `displaces_too` picks."""
        state, table, own = self._state, self._state.table, self._working.owners
        protected = self._protected
        # When a shuttle's past is planned, its trains must be able to displace others as they would have then.
        now = self._earliest.now - self._earliest.hindsight * bool(self._order)

        def is_own(claim: Claim) -> bool:
            return claim.owner in own

        passed_over: list[Claim] = []
        firm_moves: dict[Hashable, tuple[TrainMove, bool]] = {}  # by owner
        comes_later = self._order.comes_later(graph) if self._order else None

        def ignores(claim: Claim) -> bool:
            owner: Any = claim.owner
            if (known := firm_moves.get(owner)) is None:
                if claim.barrier or owner in own:
                    return not claim.barrier
                known = firm_moves[owner] = self._last_firm_move(owner)
            firm, goes_by_place = known
            if goes_by_place and comes_later and not comes_later(claim):
                firm = _NO_MOVE_YIELDS
            if displaces_too and claim.stage <= firm and owner not in protected and displaces_too(claim):
                firm = state.trains[owner].made
            if claim.stage > firm and claim.start >= now:
                passed_over.append(claim)
                return True
            return False

        if comes_later:
            yield 2 * len(graph.operations)
        path = yield from path_search(graph.operations, table, ignores, self._at_most, self.obstacles)
        if path and self._gently and not comes_later and passed_over and runs_into(path, passed_over):
            path = (yield from path_search(graph.operations, table, is_own, at_most=path.cost)) or path
        return graph.plans(path) if path else None

    def _last_firm_move(self, key: RunKey) -> tuple[TrainMove, bool]:
        """The last move of another train that we may not displace in turn, and whether the rest go place by place."""
        state, rank = self._state, self._rank
        theirs, train = state.rank(key), state.trains[key]
        goes_by_place = bool(self._order) and theirs.priority == rank.priority and is_shuttle(state.trains, key)
        if not self.may_displace or key in self._protected or (theirs <= rank and not goes_by_place):
            return _NO_MOVE_YIELDS, False
        # Its stay at its start ranks with the train that brings its coaches.
        if not train.has_started and (came := predecessor(state.trains, train)):
            theirs = state.rank(came.key)
            if came.key in self._protected or (theirs.priority < rank.priority if goes_by_place else theirs < rank):
                return train.calls[0].arrives, goes_by_place
        return train.made, goes_by_place

    def _graph(self, locked: bool = False, avoided: Resource | None = None) -> PathGraph:
        state, working, earliest = self._state, self._working, self._earliest
        locks = {index: track for index, (track, _) in self._announced.items()} if locked else {}
        if locks or avoided or self._order:
            graph = PathGraph(working, state.conditions, earliest, self._previous, locks, self._place, avoided)
            return graph.limit_waiting()
        known = state.graphs.pop(working.keys[0], None)
        if known and known.reuse(working, state.conditions, earliest, self._previous):
            graph = known
        else:
            graph = PathGraph(working, state.conditions, earliest, self._previous, {}, self._place).limit_waiting()
        if graph.is_far_ahead(earliest):
            state.graphs[working.keys[0]] = graph
        return graph

    def _users_of(self, resources: set[Hashable]) -> set[Hashable]:
        table = self._state.table
        return {claim.owner for resource in resources for claim in table.between(resource, self._earliest.now, NEVER)}

    def _is_announced(self, claim: Claim) -> bool:
        """Whether it is another train's stop on the track, and at the time, announced for it before this step."""
        site, train = self._state.site, self._state.train_of(claim)
        call = self._state.call_of(claim)
        was = (self._state.changed.get(train.key) or train).calls[call.number].plan
        promised = was.announced_for or was.arrival
        return (
            claim.resource in track_parts(site, call.station, was.track or "")
            and call.booked.is_stop
            and promised <= self._earliest.now + site.announce_before
            and claim.start <= promised + site.announce_grace
        )
