"""Finds ways for one working through a reservation table. Each kind of search may displace other trains' claims."""

from collections.abc import Hashable, Set
from math import inf
from typing import Any, Literal, NamedTuple, cast

from stationmaster.engine.reservations import Claim, Ignores, Reservations, runs_into
from stationmaster.engine.search import path_search
from stationmaster.engine.slices import Sliced
from stationmaster.model.infrastructure.resources import Resource
from stationmaster.model.times import MINUTE, NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.positions import TrainMove
from stationmaster.model.trains.train import predecessor
from stationmaster.planning.cost import in_units, track_price, tracks_cost, waiting_points
from stationmaster.planning.order.policies import Rank
from stationmaster.planning.paths import requirements
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.timing import EarliestTime, free_exit
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.repair.draft import Draft
from stationmaster.planning.repair.stretches import own_side
from stationmaster.planning.steadiness import ChangePrices
from stationmaster.planning.workings.working import StayPlans, Working, is_shuttle

TIE = 1e-4  # weighted minutes
_NO_MOVE_YIELDS = TrainMove(NEVER, 0)
_WORTH_ANOTHER_TRACK = 2 * MINUTE
_SHORT_WAIT = 20 * MINUTE

# Whom a search may displace. `anybody` leaves out the trains that have no choice, and shuttles keep their order.
Reach = Literal["nobody", "in turn", "anybody"]


class Way(NamedTuple):
    """Plans for a working, and what they cost from here on, in weighted minutes."""

    plans: StayPlans
    waiting: float
    tracks: float
    changes: float  # the price of changing published tracks
    displaces: tuple[RunKey, ...] = ()  # in the policy's order
    jumps: tuple[RunKey, ...] = ()  # those of them that rank before it

    @property
    def total(self) -> float:
        return self.waiting + self.tracks + self.changes


class WayFinder:
    """Searches for one working, in the draft's table or in a copy of it. It never displaces protected trains."""

    def __init__(
        self, state: PlanState, draft: Draft, working: Working, earliest: EarliestTime, table: Reservations
    ) -> None:
        self._state, self._protected, self._earliest, self._table = state, draft.protected, earliest, table
        self.working, self._gave_way_to = working, draft.gave_way_to.get(working.keys[0], ())
        self.order = draft.shuttle_order if is_shuttle(state.trains, working.keys[0]) else None
        self._previous = draft.previous(working, when_placed=bool(self.order))
        self._place = state.current_place(working, earliest)
        self.prices = ChangePrices(state, table, working, self._previous, earliest.now, draft.is_a_correction)
        self._price_of = self.prices.at_least  # until a search wants another track
        self.obstacles: list[Claim] = []
        self._whole_graph: PathGraph | None = None
        self._ranks = [state.rank(key) for key in working.planned_keys[-1 if self.order else 0 :]]
        self._turnaround = next((stay for stay in working.stays if len(stay.parts) > 1 and self._ranks[1:]), None)

    @property
    def work_to_set_up(self) -> int:
        return 10 + sum(11 if stay.is_stop else 1 for stay in self.working.stays)

    def costing(self, plans: StayPlans) -> Way:
        working, here = self.working, self.working.begins_after
        waiting = sum(
            max(0, plans[move.stay].times[move.point] - due) * share * weight / MINUTE
            for move, due, share, weight in waiting_points(working)
            if move > here
        )
        ahead = (stay for stay in working.stays if stay.arrives > here and not working.is_outside(stay.arrives))
        priced = (stay for stay in ahead if stay.is_stop or working.site.stations[stay.station].bypass)
        tracks = sum(track_price(working.site, s.needs, track) for s in priced if (track := plans[s.number].track))
        return Way(plans, waiting, tracks, self.prices.of_plans(plans))

    def find(self, reach: Reach, at_most: float = inf, spared: Set[Hashable] = frozenset()) -> Sliced[Way | None]:
        """The cheapest way, if one costs `at_most`."""
        if self.order:
            return (yield from self._as_a_shuttle(reach, at_most, spared))
        return (yield from self._search(self._graph(), reach, at_most, spared))

    def as_early_as_may_be(self) -> Sliced[Way | None]:
        """On the tracks that it has, at no more cost."""
        working = self.working
        graph = self._new_graph({stay.number: stay.plan.track for stay in working.stays if stay.plan.track})
        return (yield from self._search(graph.eager(), "nobody", self.costing(working.plans).total + TIE))

    def has_met_a_train_to_jump(self) -> bool:
        """Whether a search that reaches `anybody` could find what those so far could not."""
        for claim in (claim for claim in self.obstacles if claim.owner in self._state.current):
            firm, goes_by_place = self._last_firm_move(
                cast(RunKey, claim.owner), self._ranks[0], "anybody", frozenset()
            )
            if claim.stage > firm and not goes_by_place:
                return True
        return False

    def way_out(self) -> Sliced[Way | None]:
        """One that displaces the trains which are coming for its place, or if that fails any train."""
        places, now = requirements.of_current_place(self.working), self._earliest.now
        followers = {claim.owner for use in places for claim in self._table.between(use.resource, now, NEVER)}
        way = yield from self._search(self._graph(), "in turn", displaces_too=lambda claim: claim.owner in followers)
        return way or (yield from self._search(self._graph(), "in turn", displaces_too=lambda _: True))

    def _as_a_shuttle(self, reach: Reach, at_most: float, spared: Set[Hashable]) -> Sliced[Way | None]:
        """It leaves its side only to finish clearly sooner. Or a queue would fill the tracks of both directions."""
        working, end, is_optional = self.working, self.working.ends_with.stay, at_most < inf and self.working.is_placed
        locked = self._new_graph(own_side(working))
        # A search that must end soon need not look at the claims of the rest of the day.
        if is_optional:
            latest = max(working.plans[end].departure, working.stays[end].free_departure) + _SHORT_WAIT * bool(spared)
            kept = yield from self._search(locked.ending_by(latest), reach, at_most, spared)
        else:
            kept = yield from self._search(locked.limit_waiting(_SHORT_WAIT), reach, at_most, spared)
            kept = kept or (yield from self._search(locked.limit_waiting(), reach, at_most, spared))
        if (known := kept.plans if kept else working.plans if is_optional else None) is None:
            return (yield from self._search(self._graph(), reach, at_most, spared))
        sooner, price = known[end].departure - _WORTH_ANOTHER_TRACK, tracks_cost(working, known)
        price += self.prices.of_plans(known)
        if sooner < working.stays[end].free_departure and not price:
            return kept
        graph = self._new_graph({}).ending_by(known[end].departure + _SHORT_WAIT if price else sooner)
        free = yield from self._search(graph, reach, at_most, spared)
        is_better = free and (free.plans[end].departure <= sooner or free.tracks + free.changes < price)
        return free if is_better else kept

    def _search(
        self,
        graph: PathGraph,
        reach: Reach,
        at_most: float = inf,
        spared: Set[Hashable] = frozenset(),
        displaces_too: Ignores | None = None,
    ) -> Sliced[Way | None]:
        state, own, protected, turnaround = self._state, self.working.owners, self._protected, self._turnaround
        # When a shuttle's past is planned, its trains must be able to displace others as they would have then.
        now = self._earliest.now - self._earliest.hindsight * bool(self.order)
        until = self._last_worth_jumping if reach == "anybody" else NEVER
        passed_over: list[Claim] = []
        firm_moves: list[dict[Hashable, tuple[TrainMove, bool]]] = [{}, {}]  # for each of its legs, by owner
        comes_later = self.order.comes_later(graph) if self.order and reach != "nobody" else None

        def is_own(claim: Claim) -> bool:
            return claim.owner in own

        def ignores(claim: Claim) -> bool:
            owner: Any = claim.owner
            leg = self._leg_that_meets(claim) if turnaround else 0
            if (known := firm_moves[leg].get(owner)) is None:
                if claim.barrier or owner in own:
                    return not claim.barrier
                known = firm_moves[leg][owner] = self._last_firm_move(owner, self._ranks[leg], reach, spared)
            firm, goes_by_place = known
            if goes_by_place and comes_later and not comes_later(claim):
                firm = _NO_MOVE_YIELDS
            if displaces_too and claim.stage <= firm and owner not in protected and displaces_too(claim):
                firm = state.trains[owner].made
            if claim.stage > firm and now <= claim.start <= until:
                if not goes_by_place:
                    passed_over.append(claim)
                return True
            return False

        if comes_later:
            yield 2 * len(graph.operations)
        bound, rule = in_units(at_most) if at_most < inf else inf, is_own if reach == "nobody" else ignores
        path = yield from path_search(graph.operations, self._table, rule, bound, self.obstacles, is_own)
        if path is None:
            return None
        plans = graph.plans(path)
        if self._price_of != self.prices.of and self.prices.change_any(plans):
            self._price_of = self.prices.of
            self._whole_graph = self._whole_graph and self._whole_graph.charging(self._price_of)
            yield len(graph.operations)
            return (yield from self._search(graph.charging(self._price_of), reach, at_most, spared, displaces_too))
        met = [c for c in runs_into(path, passed_over) if c.owner in state.current] if passed_over else []
        displaces = tuple(sorted({cast(RunKey, claim.owner) for claim in met}, key=state.rank))
        jumped = {claim.owner for claim in met if self._ranks_before(claim)} if reach == "anybody" else ()
        way = self.costing(plans)
        return way._replace(displaces=displaces, jumps=tuple(key for key in displaces if key in jumped))

    @property
    def _last_worth_jumping(self) -> Instant:
        """So that a search need not pass over the claims of the rest of the day."""
        working, end = self.working, self.working.ends_with.stay
        planned = working.plans[end].departure if working.is_placed else 0
        return max(planned, free_exit(working, self._earliest.now)) + 3 * _SHORT_WAIT

    def _leg_that_meets(self, claim: Claim) -> int:
        """The track of a turnaround is taken by the train that comes."""
        if not (stay := self._turnaround):
            return 0
        place = cast(Resource, claim.resource)
        return int(claim.free_at > stay.free_departure and (place.kind, place.station) != ("track", stay.station))

    def _ranks_before(self, claim: Claim) -> bool:
        rank = self._ranks[self._leg_that_meets(claim)]
        return bool(claim.stage <= self._last_firm_move(cast(RunKey, claim.owner), rank, "in turn", frozenset())[0])

    def _last_firm_move(self, key: RunKey, rank: Rank, reach: Reach, spared: Set[Hashable]) -> tuple[TrainMove, bool]:
        """The last move of another train that we may not displace, and whether the rest go place by place."""
        state = self._state
        if key in self._protected or key in spared or key not in state.trains:
            return _NO_MOVE_YIELDS, False
        theirs, train = state.rank(key), state.trains[key]
        goes_by_place = bool(self.order) and theirs.priority == rank.priority and is_shuttle(state.trains, key)
        may_jump = reach == "anybody" and theirs.ordinary and not (train.promoted or train.turn or goes_by_place)
        firm = (
            train.made
            if may_jump or goes_by_place or (theirs > rank and key not in self._gave_way_to)
            else _NO_MOVE_YIELDS
        )
        # Its stay at its start ranks with the train that brings its coaches.
        if not train.has_started and (came := predecessor(state.trains, train)) and firm == train.made:
            theirs = state.rank(came.key)
            comes_first = theirs.priority < rank.priority if goes_by_place else theirs < rank
            if came.key in self._protected or (comes_first and not may_jump):
                return train.calls[0].arrives, goes_by_place
        return firm, goes_by_place

    def _graph(self) -> PathGraph:
        if self._whole_graph is None:
            state, working, earliest = self._state, self.working, self._earliest
            known = None if self.order else state.graphs.pop(working.keys[0], None)
            if known and known.reuse(working, state.conditions, earliest, self._previous):
                self._whole_graph = known.charging(self._price_of)
            else:
                self._whole_graph = self._new_graph({}).limit_waiting()
            if not self.order and self._whole_graph.is_far_ahead(earliest):
                state.graphs[working.keys[0]] = self._whole_graph
        return self._whole_graph

    def _new_graph(self, locks: dict[int, str]) -> PathGraph:
        graph = PathGraph(self.working, self._state.conditions, self._earliest, self._previous, locks, self._place)
        return graph.charging(self._price_of) if self.prices.apply else graph
