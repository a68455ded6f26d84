"""Chooses one working's path through what the others have left, and decides whom it may displace."""

from collections.abc import Hashable, Set
from math import inf
from typing import Any, NamedTuple

from stationmaster.engine.reservations import Claim, Ignores, runs_into
from stationmaster.engine.search import find_path
from stationmaster.model.infrastructure.resources import Resource, track_parts
from stationmaster.model.times import NEVER
from stationmaster.model.trains.positions import TrainMove
from stationmaster.planning.cost import cost_of, in_units
from stationmaster.planning.paths import requirements
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.timing import EarliestTime
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.repair.announcements import announcements, honours, remembering, same_tracks
from stationmaster.planning.workings.working import StayPlans, Working

_NO_MOVE_YIELDS = TrainMove(NEVER, 0)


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
    ) -> None:
        self._state, self._working, self._previous, self._earliest = state, working, previous, earliest
        self._protected, self._gently = protected, gently
        self.obstacles: list[Claim] = []
        self._at_most, self._may_displace = inf, True
        self._place = state.current_place(working, earliest)
        self._announced = announcements(working, previous, earliest)

    def improve(self) -> Choice | None:
        """A path that is cheaper than the one that the working has, if there is one."""
        working = self._working
        self._at_most = in_units(cost_of(working, working.plans)) - 1 if working.is_placed else inf
        # Under `optimise`, trains that rank lower may have been put ahead on purpose.
        self._may_displace = working.site.policy != "optimise" or not working.is_placed
        return self.choose(may_insist=False)

    def choose(self, may_insist: bool = True) -> Choice | None:
        """The best path. With `may_insist` it may go out of turn, to keep an announced track or to leave its place."""
        choice = self._keeping_announcements(may_insist) if self._announced else self._in_turn(self._graph())
        if choice is None and may_insist and self._working.is_under_way:
            choice = self._way_out()
        if choice and not choice.out_of_turn:
            choice = self._not_behind_an_overdue_train(choice)
        return choice and choice._replace(plans=remembering(self._announced, choice.plans))

    def _keeping_announcements(self, may_insist: bool) -> Choice | None:
        locked = self._graph(locked=True)
        kept = self._in_turn(locked)
        if not may_insist or (kept and honours(self._working, self._announced, kept.plans)):
            return kept
        free = self._in_turn(self._graph())
        if free and same_tracks(self._announced, free.plans):
            return free
        insisting = self._search(locked, lambda claim: not self._is_announced(claim))
        if insisting and honours(self._working, self._announced, insisting):
            # The track can still be kept. Only trains that want it must give way: ours can wait for the rest.
            stays, site = self._working.stays, self._state.site
            parts = (track_parts(site, stays[index].station, track) for index, (track, _) in self._announced.items())
            rivals = self._users_of({part for each in parts for part in each})
            fairer = self._search(locked, lambda claim: claim.owner in rivals and not self._is_announced(claim))
            return Choice(fairer or insisting, out_of_turn=True)
        return free

    def _not_behind_an_overdue_train(self, choice: Choice) -> Choice:
        """Avoids the track of an overdue train. That train is always about to leave, so waiting would look cheap."""
        working, site = self._working, self._state.site
        if site.tracking == "clock":
            return choice
        for stay, plan in zip(working.stays, choice.plans, strict=True):
            if plan.track and stay.is_stop and stay.arrives > working.position and plan.arrival > stay.free_arrival:
                track = Resource("track", stay.station, plan.track)
                ahead = self._state.table.between(track, plan.arrival - 2 * site.longest_margin, plan.arrival - 1)
                if any(map(self._is_long_overdue, ahead)):
                    elsewhere = self._in_turn(self._graph(avoided=track))
                    if elsewhere and elsewhere.plans[stay.number].arrival <= plan.arrival:
                        return elsewhere
        return choice

    def _is_long_overdue(self, claim: Claim) -> bool:
        if claim.barrier or self._working.owns(claim.owner) or not self._state.is_made(claim):
            return False
        since = self._state.train_of(claim).overdue_since
        return since is not None and self._earliest.now > since + self._state.site.announce_grace

    def _way_out(self) -> Choice | None:
        """A path that displaces the trains which are coming for its place, or if that fails any train."""
        followers = self._users_of({use.resource for use in requirements.of_current_place(self._working)})
        for graph in [self._graph(locked=True)] * bool(self._announced) + [self._graph()]:
            plans = self._search(graph, lambda claim: claim.owner in followers)
            plans = plans or self._search(graph, lambda _: True)
            if plans and (not graph.locks or honours(self._working, self._announced, plans)):
                return Choice(plans, out_of_turn=True)
        return None

    def _in_turn(self, graph: PathGraph) -> Choice | None:
        plans = self._search(graph)
        return Choice(plans) if plans else None

    def _search(self, graph: PathGraph, displaces_too: Ignores | None = None) -> StayPlans | None:
        """Displaces the future moves of trains that rank lower, and the claims that `displaces_too` picks."""
        state, table, own = self._state, self._state.table, self._working.owners
        now, protected, rank = self._earliest.now, self._protected, state.rank(self._working.keys[0])

        def is_own(claim: Claim) -> bool:
            return claim.owner in own

        passed_over: list[Claim] = []
        yields_after: dict[Hashable, TrainMove] = {}  # by owner: the last move made, if it comes after us

        def ignores(claim: Claim) -> bool:
            owner: Any = claim.owner
            if (made := yields_after.get(owner)) is None:
                if claim.barrier or owner in own:
                    return not claim.barrier
                is_later = self._may_displace and owner not in protected and state.rank(owner) > rank
                made = yields_after[owner] = state.trains[owner].made if is_later else _NO_MOVE_YIELDS
            if displaces_too and made is _NO_MOVE_YIELDS and owner not in protected and displaces_too(claim):
                made = state.trains[owner].made
            if claim.stage > made and claim.start >= now:
                passed_over.append(claim)
                return True
            return False

        path = find_path(graph.operations, table, ignores, self._at_most, self.obstacles)
        if path and self._gently and passed_over and runs_into(path, passed_over):
            path = find_path(graph.operations, table, is_own, at_most=path.cost) or path
        return graph.plans(path) if path else None

    def _graph(self, locked: bool = False, avoided: Resource | None = None) -> PathGraph:
        state, working, earliest = self._state, self._working, self._earliest
        locks = {index: track for index, (track, _) in self._announced.items()} if locked else {}
        if locks or avoided:
            return PathGraph(working, state.conditions, earliest, self._previous, locks, self._place, avoided)
        graph = state.graphs.pop(working.keys[0], None)
        if not (graph and graph.reuse(working, state.conditions, earliest, self._previous)):
            graph = PathGraph(working, state.conditions, earliest, self._previous, {}, self._place)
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
