"""One working's way through what the others have left, and when it may take what they have not."""

from collections.abc import Hashable, Set
from math import inf
from typing import Any, NamedTuple

from stationmaster.engine.reservations import Claim, Ignores, runs_into
from stationmaster.engine.search import find_path
from stationmaster.model.infrastructure.resources import Resource, track_parts
from stationmaster.model.times import NEVER
from stationmaster.model.trains.train import ARRIVAL, Move
from stationmaster.planning.cost import cost_of
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.graph_parts import in_units
from stationmaster.planning.paths.timing import EarliestTime, place_of
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.repair.announcements import announcements, honours, remembering, same_tracks
from stationmaster.planning.workings.working import StayPlans, Working

_NO_MOVE_YIELDS: Move = (NEVER, 0)


class Choice(NamedTuple):
    visits: StayPlans
    out_of_turn: bool = False  # it displaces trains that come before it, which must not then displace it back


class PathChooser:
    """`protected` trains cannot be displaced. `gently`: at equal cost, displace nobody."""

    def __init__(
        self,
        board: PlanState,
        working: Working,
        previous: StayPlans,
        floor: EarliestTime,
        protected: Set[Hashable],
        gently: bool,
    ) -> None:
        self._board, self._working, self._previous, self._floor = board, working, previous, floor
        self._protected, self._gently = protected, gently
        self.obstacles: list[Claim] = []
        self._at_most, self._may_displace = inf, True
        self._footing = board.footing(working, floor)
        self._announced = announcements(working, previous, floor)

    def improve(self) -> Choice | None:
        """For one that has a plan and may keep it: the search ends once it can find nothing cheaper."""
        working = self._working
        self._at_most = in_units(cost_of(working, working.visits)) - 1 if working.is_placed else inf
        # Under `optimise`, those after it may be ahead on purpose.
        self._may_displace = working.site.policy != "optimise" or not working.is_placed
        return self.choose(may_insist=False)

    def choose(self, may_insist: bool = True) -> Choice | None:
        """`may_insist` lets it go out of turn to keep an announced track, or to get out of the place it is in."""
        choice = self._keeping_announcements(may_insist) if self._announced else self._in_turn(self._journey())
        if choice is None and may_insist and self._working.is_under_way:
            choice = self._way_out()
        if choice and not choice.out_of_turn:
            choice = self._not_behind_an_overdue_train(choice)
        return choice and choice._replace(visits=remembering(self._announced, choice.visits))

    def _keeping_announcements(self, may_insist: bool) -> Choice | None:
        locked = self._journey(locked=True)
        kept = self._in_turn(locked)
        if not may_insist or (kept and honours(self._working, self._announced, kept.visits)):
            return kept
        free = self._in_turn(self._journey())
        if free and same_tracks(self._announced, free.visits):
            return free
        insisting = self._search(locked, lambda claim: not self._is_announced(claim))
        if insisting and honours(self._working, self._announced, insisting):
            # It is still possible. Only trains that want the same track must give way; for the rest, ours can wait.
            stays = self._working.stays
            site = self._board.site
            parts = (track_parts(site, stays[index].station, track) for index, (track, _) in self._announced.items())
            rivals = self._users_of({part for each in parts for part in each})
            fairer = self._search(
                locked,
                lambda claim: claim.owner in rivals and not self._is_announced(claim),
            )
            return Choice(fairer or insisting, out_of_turn=True)
        return free

    def _not_behind_an_overdue_train(self, choice: Choice) -> Choice:
        """One that is overdue is always about to leave, so waiting for its track would always look the cheaper."""
        working, site = self._working, self._board.site
        if site.tracking == "clock":
            return choice
        for index, (stay, visit) in enumerate(zip(working.stays, choice.visits, strict=True)):
            if (
                visit.track
                and stay.is_stop
                and (index, ARRIVAL) > working.position
                and visit.arrival > stay.free_arrival
            ):
                track = Resource("track", stay.station, visit.track)
                ahead = self._board.table.between(track, visit.arrival - 2 * site.longest_margin, visit.arrival - 1)
                if any(map(self._is_long_overdue, ahead)):
                    elsewhere = self._in_turn(self._journey(avoided=track))
                    if elsewhere and elsewhere.visits[index].arrival <= visit.arrival:
                        return elsewhere
        return choice

    def _is_long_overdue(self, claim: Claim) -> bool:
        if claim.barrier or self._working.owns(claim.owner) or not self._board.is_made(claim):
            return False
        since = self._board.train_of(claim).overdue_since
        return since is not None and self._floor.now > since + self._board.site.announce_grace

    def _way_out(self) -> Choice | None:
        """First at the expense of the trains that are coming for its place, then of anybody."""
        followers = self._users_of({use.resource for use in place_of(self._working)})
        for journey in [self._journey(locked=True)] * bool(self._announced) + [self._journey()]:
            visits = self._search(journey, lambda claim: claim.owner in followers)
            visits = visits or self._search(journey, lambda _: True)
            if visits and (not journey.locks or honours(self._working, self._announced, visits)):
                return Choice(visits, out_of_turn=True)
        return None

    def _in_turn(self, journey: PathGraph) -> Choice | None:
        visits = self._search(journey)
        return Choice(visits) if visits else None

    def _search(self, journey: PathGraph, displaces_too: Ignores | None = None) -> StayPlans | None:
        """It displaces the moves not yet begun of the trains that come after it, and those `displaces_too` picks."""
        board, table, own = self._board, self._board.table, self._working.owners
        now, protected, rank = self._floor.now, self._protected, board.rank(self._working.keys[0])

        def is_own(claim: Claim) -> bool:
            return claim.owner in own

        passed_over: list[Claim] = []
        yields_after: dict[Hashable, Move] = {}  # by owner: the last move made, if it comes after us

        def ignores(claim: Claim) -> bool:
            owner: Any = claim.owner
            if (made := yields_after.get(owner)) is None:
                if claim.barrier or owner in own:
                    return not claim.barrier
                is_later = self._may_displace and owner not in protected and board.rank(owner) > rank
                made = yields_after[owner] = board.trains[owner].made if is_later else _NO_MOVE_YIELDS
            if displaces_too and made is _NO_MOVE_YIELDS and owner not in protected and displaces_too(claim):
                made = board.trains[owner].made
            if claim.stage > made and claim.start >= now:
                passed_over.append(claim)
                return True
            return False

        path = find_path(journey.operations, table, ignores, self._at_most, self.obstacles)
        if path and self._gently and passed_over and runs_into(path, passed_over):
            path = find_path(journey.operations, table, is_own, at_most=path.cost) or path
        return journey.visits(path) if path else None

    def _journey(self, locked: bool = False, avoided: Resource | None = None) -> PathGraph:
        board, working, floor = self._board, self._working, self._floor
        locks = {index: track for index, (track, _) in self._announced.items()} if locked else {}
        if locks or avoided:
            return PathGraph(working, board.works, floor, self._previous, locks, self._footing, avoided)
        journey = board.journeys.pop(working.keys[0], None)
        if not (journey and journey.serves_again(working, board.works, floor, self._previous)):
            journey = PathGraph(working, board.works, floor, self._previous, {}, self._footing)
        if journey.is_timeless(floor):
            board.journeys[working.keys[0]] = journey
        return journey

    def _users_of(self, resources: set[Hashable]) -> set[Hashable]:
        table = self._board.table
        return {claim.owner for resource in resources for claim in table.between(resource, self._floor.now, NEVER)}

    def _is_announced(self, claim: Claim) -> bool:
        """Whether it is another train's stop on the track, and at the time, announced for it before this step."""
        site, train = self._board.site, self._board.train_of(claim)
        call = train.run.calls[claim.stage[0]]
        was = (self._board.changed.get(train.key) or train).visits[claim.stage[0]]
        promised = was.announced_for or was.arrival
        return (
            claim.resource in track_parts(site, call.station, was.track or "")
            and call.role != "pass"
            and promised <= self._floor.now + site.announce_before
            and claim.start <= promised + site.announce_grace
        )
