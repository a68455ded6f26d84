"""Chooses one working's way, and so whom it displaces.

A way that displaces trains is taken only if its gain is worth their loss. The policy says how much the train that ranks
later counts, whichever of the two is choosing. The price of changing a published track always counts in full.
"""

from math import inf
from typing import NamedTuple, cast

from stationmaster.engine.slices import Sliced
from stationmaster.model.timetable.run import RunKey
from stationmaster.planning.order.policies import share_that_counts
from stationmaster.planning.paths.timing import EarliestTime
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.repair.agenda import Ground
from stationmaster.planning.repair.draft import Draft
from stationmaster.planning.repair.trial import Terms, Verdict, finder_for, try_out
from stationmaster.planning.repair.ways import TIE, Reach, Way, WayFinder
from stationmaster.planning.workings.working import Working

LARGE_LOSS = 15  # weighted minutes. With less, a train that has a plan needs grounds to try to go out of turn
_WORTH_JUMPING = 0.5  # weighted minutes; a train goes out of turn for no less
_MOST_WAYS = 3  # of each reach. Each spares the train that the one before would have hurt most
_WORTH_ANOTHER_WAY = 10  # weighted minutes at stake
_MOST_JUMPS = 3  # after so many displacements in one repair, a train no longer goes out of turn
_SHARE_OF_A_PIN = 0.5  # even in a strict order, a pin can clear its track of trains that lose no time by moving


class Choice(NamedTuple):
    """A way, with what it does to the others."""

    way: Way
    verdict: Verdict = Verdict()
    insists: bool = False  # the trains that it displaces must not displace it back


class WayChooser:
    """Chooses for one working. With `gently`, it displaces no train for no gain."""

    def __init__(self, state: PlanState, draft: Draft, working: Working, earliest: EarliestTime, gently: bool) -> None:
        self._state, self._draft, self._working, self._gently = state, draft, working, gently
        self.finder = WayFinder(state, draft, working, earliest, state.table)
        self._share = share_that_counts(state.site, working.planned_trains)
        self._is_pinned = any(stay.pin for stay in working.stays if stay.arrives > working.begins_after)

    def choose(self, may_displace: bool) -> Sliced[Choice | None]:
        """For a working that has lost its plan. If it cannot leave its place in turn, it insists."""
        choice = yield from self._in_turn(None, inf, may_displace)
        if choice is None and self._working.is_under_way and self._working.begins_here:
            way = yield from self.finder.way_out()
            return way and Choice(way, insists=True)
        return (yield from self._out_of_turn(choice)) if choice and may_displace else choice

    def improve(self, may_displace: bool, grounds: set[Ground]) -> Sliced[Choice | None]:
        """A way that is better than the one that it has. If it is kept waiting, it is enough to keep better time."""
        if not self._working.is_placed:
            return (yield from self._in_turn(None, inf, may_displace))
        old = self.finder.costing(self._working.plans)
        if (at_most := old.total + (TIE if "kept waiting" in grounds else -TIE)) < 0:
            return None
        may_displace &= not self.finder.order  # shuttles keep their order
        may_displace &= old.total >= self.finder.prices.doubt()
        choice = (yield from self._in_turn(old, at_most, may_displace)) or Choice(old)
        if may_displace and ("reconsidered" in grounds or self._draft.is_a_correction or old.total >= LARGE_LOSS):
            choice = yield from self._out_of_turn(choice)
        return choice if choice.way.total < old.total - TIE or self._keeps_better_time(choice.way, old) else None

    def _in_turn(self, old: Way | None, at_most: float, may_displace: bool) -> Sliced[Choice | None]:
        finder = self.finder
        first = yield from finder.find("in turn" if may_displace else "nobody", at_most)
        if not (first and first.displaces) or finder.order:
            return first and Choice(first)
        others = (finder_for(self._state, self._draft, key, self._state.table) for key in first.displaces)
        is_weighed = self._share > 0 or any(other.prices.apply for other in others)
        if not (is_weighed or self._gently or old):
            return Choice(first)
        polite = (yield from finder.find("nobody", at_most if is_weighed else first.total + TIE)) or old
        if polite is None or (not is_weighed and polite.total > first.total + TIE):
            return Choice(first)
        return (yield from self._best_of(Choice(polite), first, "in turn"))

    def _out_of_turn(self, choice: Choice) -> Sliced[Choice]:
        """The same choice, unless the working loses far more by it than the trains ahead of it gain."""
        way = choice.way
        at_stake = (
            way.total
            if self._is_pinned or share_that_counts(self._state.site, ())
            else self.finder.prices.of_telling(way.plans)
        )
        is_harried = self._draft.times_displaced[self._working.planned_keys[-1]] >= _MOST_JUMPS
        least = max(_WORTH_JUMPING, self.finder.prices.doubt())
        if at_stake < least or is_harried or not self.finder.has_met_a_train_to_jump():
            return choice
        first = yield from self.finder.find("anybody", way.total - least)
        best = (yield from self._best_of(choice, first, "anybody")) if first else choice
        return best._replace(insists=bool(best.way.jumps) and self._is_pinned)

    def _best_of(self, known: Choice, first: Way, reach: Reach) -> Sliced[Choice]:
        """Tries ways that displace trains, from the `first`, which is the cheapest for the working itself."""
        best, lead, spared, way = known, 0.0, set[RunKey](), cast(Way | None, first)  # `lead`: by how much it is best
        while way:
            share, gain = self._worth_of(way, known)
            # A train that ranks first has its way if the others lose just as much as they may.
            wins_a_tie = not way.jumps and best is known and (gain > TIE or not self._gently)
            most = gain - lead + (TIE if wins_a_tie else -2 * TIE)
            if most < 0 or not way.displaces:
                return best if most < 0 else Choice(way)
            terms = Terms(min(share, self._share), self._is_pinned, may_delay=bool(share) or not self._is_pinned)
            verdict = yield from try_out(self._state, self._draft, self._working, way, terms, most)
            if verdict.burden <= most:
                best, lead = Choice(way, verdict), gain - verdict.burden
            spared.add(verdict.worst_hit or way.displaces[0])
            if len(spared) == _MOST_WAYS or min(gain, verdict.burden) < _WORTH_ANOTHER_WAY:
                break
            at_most = known.way.total + known.verdict.burden - lead - _WORTH_JUMPING * (reach == "anybody")
            way = yield from self.finder.find(reach, at_most, spared)
        return best

    def _worth_of(self, way: Way, known: Choice) -> tuple[float, float]:
        """How much the working's own gain counts against the trains that it jumps, and that gain."""
        jumped = [self._state.trains[key] for key in way.jumps]
        share = share_that_counts(self._state.site, jumped) if jumped else 1
        telling = self.finder.prices.of_telling(known.way.plans) - self.finder.prices.of_telling(way.plans)
        own = (known.way.total - way.total - telling) * max(share, _SHARE_OF_A_PIN * self._is_pinned)
        return share, own + telling + share * known.verdict.burden

    def _keeps_better_time(self, new: Way, old: Way) -> bool:
        """Whether it leaves sooner, or else arrives less early."""

        def off_time(way: Way) -> tuple[int, int]:
            timed = zip(self._working.stays, way.plans, strict=True)
            early = (max(0, (stay.arriving.call.booked.arrival or 0) - plan.arrival) for stay, plan in timed)
            return sum(plan.departure for plan in way.plans), sum(early)

        return not new.displaces and off_time(new) < off_time(old)
