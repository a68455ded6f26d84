"""Replan the trains that a change has touched, and those that they touch. All others keep their plans.

Trains are taken in the policy's order. Each may displace the moves not yet made of those after it, which then join the
queue, as do trains that could use freed room. A repair can be paused, even in the middle of a search, and takes in more
news while it is paused. What a search has found is then used only if it still fits.
"""

from collections.abc import Collection, Iterable, Mapping

from stationmaster.engine.reservations import Claim
from stationmaster.engine.slices import Allowance, Sliced
from stationmaster.model.times import HOUR, NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.planning.paths.timing import EarliestTime
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.repair.changes import Changes
from stationmaster.planning.repair.choice import LARGE_LOSS, Choice, WayChooser
from stationmaster.planning.repair.draft import Draft
from stationmaster.planning.repair.hurrying import Hurrier
from stationmaster.planning.repair.projection import unopposed
from stationmaster.planning.repair.shuttle_order import may_go_much_sooner
from stationmaster.planning.repair.stretches import planned_together, stretches
from stationmaster.planning.repair.together import GroupPlanner
from stationmaster.planning.repair.trial import Rerouted
from stationmaster.planning.repair.untangle import is_shut_in
from stationmaster.planning.workings.working import Working, chain, is_shuttle

PLANNING_SHARE = 2 / 3  # of a step; the rest is kept for explaining and checking what has been planned
# After so many displacements a train keeps its plan, since one that it displaces may displace it in turn.
_PATIENCE, _A_SHUTTLES_PATIENCE = 20, 5


class Repair:
    """The replanning that follows from some changes, until nothing is left to do."""

    def __init__(self, state: PlanState, now: Instant) -> None:
        self._state, self._draft = state, Draft(state, now)
        self._agenda = self._draft.agenda
        self._together, self._conditions = GroupPlanner(state, self._draft), state.conditions
        self._gently = self.is_manual = self._is_in_a_turn = self._shuttles_need_a_new_order = False
        self._on_trial: set[RunKey] = set()  # unplaced shuttles that may fail again, and so must displace nobody
        self._hurrier = Hurrier(state, self._draft)
        self._work = self._turns()

    @property
    def pending(self) -> Mapping[RunKey, bool]:
        """The trains that it has yet to look at: true for those that have lost their plans."""
        return self._agenda.pending

    def is_in_the_past(self) -> bool:
        """Whether it has yet to plan, with hindsight, a train that should have come by now."""
        state, draft = self._state, self._draft
        keys = (key for key in draft.hindsight if self._agenda.is_required(key) and key in state.current)
        return any(not state.trains[key].has_started and state.trains[key].expected_entry < draft.now for key in keys)

    def left_over(self) -> Changes:
        """What another repair would have to be told, to finish this one's work."""
        lost = {key: key in self._draft.hindsight for key, required in self.pending.items() if required}
        return Changes(lost, retry=[key for key in self.pending if key not in lost])

    def take_planned(self) -> dict[RunKey, bool]:
        """The trains that it has planned since it was last asked: true for those whose plans have changed."""
        planned, self._draft.planned = self._draft.planned, {}
        return planned

    def take_in(self, changes: Changes, now: Instant, gently: bool, is_manual: bool) -> None:
        """With `gently`, a working takes a path that displaces nobody if that costs no more."""
        state, draft = self._state, self._draft
        known = [key for key in changes.trains if key in state.trains]
        freed = [*changes.freed, *(c for key in known if state.trains[key].cancelled for c in draft.withdraw(key))]
        if changes.closed or freed or state.conditions is not self._conditions or is_manual != self.is_manual:
            self._work = self._turns()  # a search that was paused has not seen this
        draft.is_a_correction |= changes.is_a_correction
        draft.now, self._gently, self.is_manual, self._conditions = now, gently, is_manual, state.conditions
        self._together.forget_tries()
        self._on_trial.difference_update(changes.trains)
        draft.hear_of(changes.trains)
        draft.hindsight.update(key for key, hindsight in changes.trains.items() if hindsight)
        touched = [key for key in known if not state.trains[key].cancelled]
        if is_manual:
            self._agenda.add(touched, required=True)
            return
        if freed or any(state.trains[key].has_started for key in touched):
            # Stuck trains may need each other out of the way, so they are all tried again together.
            touched += [key for key, train in state.hindered.items() if train.is_stuck]
        for key in touched:
            draft.queue(key)
            if (old := state.changed.get(key)) and is_shuttle(state.trains, key):
                self._shuttles_need_a_new_order |= may_go_much_sooner(state.site, old, state.trains[key])
        for closure in changes.closed:
            draft.clear(closure)
        self._agenda.offer(now, freed)
        for key in (*changes.retry, *(self._hindered_by(touched) if changes.is_a_correction else ())):
            if key in state.current and not state.trains[key].cancelled:
                self._agenda.reconsider(planned_together(state, key))
                is_outside = not chain(state.trains, key)[0].has_started
                if is_outside and state.trains[key].no_way and is_shuttle(state.trains, key):
                    self._on_trial.add(key)
        for key in changes.faulty:
            draft.withhold(key, "Its plan failed the safety check.")

    def _hindered_by(self, keys: Collection[RunKey]) -> list[RunKey]:
        """Such a train may have kept its place only because of an order."""
        state, known = self._state, set(keys)
        return [key for key in state.hindered if any(owner in known for _, owner in state.obstacles.get(key, ()))]

    def carry_on(self, now: Instant, allowance: Allowance) -> bool:
        """Works until its share of the allowance is spent. Says whether the repair is finished."""
        self._draft.now = now
        allowance.spent += self._draft.work_done()
        if allowance.spend_on(self._work, PLANNING_SHARE) or (not self._is_in_a_turn and self._agenda.first() is None):
            return True
        self._draft.pause()
        self._agenda.put_nearest_first(now)
        return False

    def _turns(self) -> Sliced[None]:
        while key := self._agenda.first():
            self._is_in_a_turn, self._draft.was_paused = True, False
            if self.is_manual:
                yield from self._project(key)
            elif self._shuttles_need_a_new_order:
                self._shuttles_need_a_new_order = False
                yield from self._together.reorder_shuttles()
            else:
                yield from self._plan(key)
                self._hurrier.relax()
            self._is_in_a_turn = False
            yield self._draft.work_done()

    def _project(self, key: RunKey) -> Sliced[None]:
        working = self._state.working(key)
        if not any(map(self._agenda.is_required, working.keys)):
            self._agenda.strike(working.keys)
            return
        plans = yield from unopposed(self._state, working, self._draft.earliest(working))
        if self._draft.is_up_to_date(working):
            self._draft.place_unopposed(working, plans)

    def _plan(self, key: RunKey) -> Sliced[None]:
        """One train's turn. If what it finds has lapsed, the train stays on the agenda, and has its turn again."""
        state, agenda, draft = self._state, self._agenda, self._draft
        for tries, working in enumerate(stretches(state, key, agenda.is_required)):
            if working.is_finished:
                draft.place(working, working.plans)
                return
            if not tries:
                required = any(map(agenda.is_required, working.planned_keys))
            # One train of a shuttle may have a way when a later one has none.
            is_doubtful = working.is_stretch and (tries == 1 or (not tries and working.planned_trains[-1].no_way))
            if is_doubtful and (yield from self._give_up_if_blocked(working)):
                return
            choice = yield from self._choose(working, required or bool(tries))
            has_lost_its_plan = not required and any(map(agenda.is_required, working.planned_keys))
            if has_lost_its_plan or not draft.is_up_to_date(working):
                return
            if choice:
                yield from self._take(working, choice)
                return
            if not required and working.is_placed:
                agenda.strike(working.planned_keys)
                return
            if working.is_stretch and required and self._together.may_reorder and not self._is_on_trial(working):
                self._shuttles_need_a_new_order = not (yield from self._give_up_if_blocked(working))
                return
        if not (required and working.is_under_way):
            yield from draft.leave_unplaced(state.working(working.keys[0]))
        elif not (yield from self._give_up_if_blocked(working)):
            yield from self._together.untangle(working)

    def _choose(self, working: Working, required: bool) -> Sliced[Choice | None]:
        state, draft = self._state, self._draft
        earliest = draft.earliest(working) if required else EarliestTime(draft.now)
        may_displace, grounds = not self._is_on_trial(working), self._agenda.grounds(working.planned_keys)
        while True:
            chooser = WayChooser(state, draft, working, earliest, self._gently)
            yield chooser.finder.work_to_set_up
            choice = yield from chooser.choose(may_displace) if required else chooser.improve(may_displace, grounds)
            waits = choice.way.waiting if choice else working.planned_trains[-1].cost
            plans, may_ask = choice.way.plans if choice else working.plans, required or "reconsidered" in grounds
            if not (waits and may_ask and (yield from self._hurrier.hurry(working, plans, chooser.finder.obstacles))):
                break
        self._note(working, chooser.finder.obstacles)
        return choice

    def _note(self, working: Working, obstacles: Iterable[Claim]) -> None:
        met = frozenset((claim.resource, claim.owner) for claim in obstacles)
        self._state.obstacles.update((key, met) for key in working.planned_keys if key in self._state.current)

    def _is_on_trial(self, working: Working) -> bool:
        return working.planned_keys[-1] in self._on_trial

    def _take(self, working: Working, choice: Choice) -> Sliced[None]:
        draft, shuttles = self._draft, is_shuttle(self._state.trains, working.keys[0])
        if not (draft.was_paused and draft.has_lapsed(working, choice.way.plans)):
            displaced = sum(draft.times_displaced[key] for key in working.planned_keys[-1 if shuttles else 0 :])
            is_harried = displaced >= (_A_SHUTTLES_PATIENCE if shuttles else _PATIENCE)
            if choice.insists or is_harried:
                draft.protected.update(working.planned_keys)
            self._shuttles_need_a_new_order |= is_harried and shuttles and self._together.may_reorder
            ahead = {*working.keys, *draft.gave_way_to.get(working.keys[0], ())}
            for key in () if shuttles else choice.way.displaces:
                draft.gave_way_to.setdefault(chain(self._state.trains, key)[0].key, set()).update(ahead)
            draft.place(working, choice.way.plans)
            yield from self._reroute(choice.verdict.rerouted)

    def _reroute(self, displaced: Iterable[Rerouted]) -> Sliced[None]:
        """They take the ways on which the choice was judged. Then each that has lost may look for a better one."""
        state, draft = self._state, self._draft
        for working, way, obstacles, loss in displaced:
            if not draft.is_up_to_date(working) or (draft.was_paused and draft.has_lapsed(working, way.plans)):
                return
            if any(map(self._agenda.is_required, working.planned_keys)):
                self._note(working, obstacles)
                draft.place(working, way.plans)
                movable = {
                    state.train_of(c).key for c in obstacles if c.owner in state.current and not state.is_made(c)
                }
                rank = state.rank(working.planned_keys[-1])
                if loss > 0 and any(loss >= LARGE_LOSS or state.rank(key) > rank for key in movable):
                    self._agenda.add(working.planned_keys, required=False)
                yield draft.work_done()

    def _give_up_if_blocked(self, stretch: Working) -> Sliced[bool]:
        """Leaves a working unplaced if closures and stuck trains alone bar its way. Says whether its turn is over."""
        state, draft = self._state, self._draft
        if not draft.is_up_to_date(stretch):
            return True

        def is_stuck(claim: Claim) -> bool:
            is_held_up = stretch.is_stretch and claim.end - claim.start >= HOUR  # by a hold, or behind one
            return (claim.end >= NEVER or is_held_up) and not (whole.owns(claim.owner) or claim.owner in self.pending)

        whole = state.working(stretch.keys[0])
        yield 2 * len(whole.stays)
        if (yield from is_shut_in(state, whole, EarliestTime(draft.now), is_stuck)):
            yield from draft.leave_unplaced(whole)
            return True
        return not draft.is_up_to_date(stretch)
