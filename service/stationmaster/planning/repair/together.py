"""Plans a group of trains together, when they cannot be planned one at a time."""

from collections.abc import Callable, Iterator

from stationmaster.engine.reservations import Claim
from stationmaster.engine.slices import Sliced
from stationmaster.model.times import NEVER
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import predecessor
from stationmaster.planning.paths.timing import EarliestTime
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.repair.draft import Draft
from stationmaster.planning.repair.shuttle_dispatch import dispatched
from stationmaster.planning.repair.stretches import from_where_it_is
from stationmaster.planning.repair.untangle import HaltedWorking, next_ways_out, wrongly_assumed
from stationmaster.planning.workings.working import StayPlans, Working, is_shuttle

# One of each is normally enough. The limits make sure that a repair ends.
_MOST_TANGLES, _MOST_REORDERINGS = 20, 2


class GroupPlanner:
    """Halts a group of trains, finds plans for them all, and places those."""

    def __init__(self, state: PlanState, draft: Draft) -> None:
        self._state, self._draft = state, draft
        self._tangles = self._reorderings = 0

    @property
    def may_reorder(self) -> bool:
        return self._reorderings < _MOST_REORDERINGS

    def forget_tries(self) -> None:
        self._tangles = self._reorderings = 0

    def untangle(self, failed: Working) -> Sliced[None]:
        """Plans all the trains under way together, ahead of everything else."""
        state, draft = self._state, self._draft
        if self._tangles >= _MOST_TANGLES:
            draft.withhold(failed.keys[0])
            return
        while True:
            self._tangles += 1
            halted = yield from self._halt_all(self._under_way)
            stuck = yield from self._free_all(halted)
            stuck = list(filter(draft.is_up_to_date, stuck))
            assumed = yield from wrongly_assumed(state, stuck, EarliestTime(draft.now))
            if not assumed or self._tangles >= _MOST_TANGLES or assumed not in state.table.of(assumed.owner):
                break
            draft.undo_assumed(assumed)
        for working in filter(draft.is_up_to_date, stuck):
            draft.protected.update(working.keys)
            yield from draft.leave_unplaced(state.working(working.keys[0]))
            yield draft.work_done()
        for working, _ in halted:
            keys = [key for key in working.planned_keys if key in state.current]
            draft.make_room([claim for key in keys for claim in state.table.of(key)])
            if all(working is not each for each in stuck):
                draft.agenda.add([key for key in keys if key in state.hindered], required=False)

    def reorder_shuttles(self) -> Sliced[None]:
        """Their old order no longer works, so they are all planned together, from where they stand."""
        state, draft = self._state, self._draft
        self._reorderings += 1
        halted = yield from self._halt_all(self._shuttles)
        freed = yield from dispatched(state, halted, EarliestTime(draft.now), self._is_movable)
        placed = yield from self._place_all(freed, halted)
        draft.take_as_given(placed)
        if self.may_reorder:
            draft.protected.difference_update(placed)  # so that trains of higher priority get their paths back
        for working, _ in halted:
            if working.keys[-1] not in placed and (key := working.keys[0]) in state.current:
                self._reorderings = _MOST_REORDERINGS
                draft.queue(key)  # it need no longer hold its place for ever

    def _halt_all(self, group: Callable[[], Iterator[Working]]) -> Sliced[list[HaltedWorking]]:
        draft, halted = self._draft, []
        # With no more hindsight, each holds its place up to now, which may show that another's assumed move was wrong.
        while late := next((each for each in group() if draft.earliest(each).hindsight), None):
            draft.hindsight.difference_update(late.keys)
            draft.queue(late.keys[0])
            yield draft.work_done()
        draft.protected.clear()
        for working in group():
            halted.append(HaltedWorking(working, draft.previous(working, when_placed=True)))
            draft.agenda.add(working.planned_keys, required=True)
            draft.hold(working, NEVER)
            yield draft.work_done() + 2 * len(working.stays)
        return halted

    def _free_all(self, halted: list[HaltedWorking]) -> Sliced[list[Working]]:
        """Places those that can get out, and returns the others."""
        left = halted
        while freed := (yield from next_ways_out(self._state, left, EarliestTime(self._draft.now), self._is_movable)):
            left = [each for each in left if all(each.working is not working for working, _ in freed)]
            yield from self._place_all(freed, halted)
        return [working for working, _ in left]

    def _place_all(self, freed: list[tuple[Working, StayPlans]], halted: list[HaltedWorking]) -> Sliced[set[RunKey]]:
        """Returns the trains that it has placed, which are all but those whose plans have lapsed."""
        draft, group, placed = self._draft, {key for working, _ in halted for key in working.keys}, set[RunKey]()
        for working, plans in freed:
            if draft.is_up_to_date(working) and not (draft.was_paused and draft.has_lapsed(working, plans, group)):
                placed.update(working.planned_keys)
                draft.protected.update(working.planned_keys)
                draft.place(working, plans)
            yield draft.work_done()
        return placed

    def _under_way(self) -> Iterator[Working]:
        """Each is looked up only when it is asked for, since a pause may come between two."""
        state = self._state
        started = [key for key, t in state.current.items() if t.has_started and not t.is_finished and not t.cancelled]
        running = (key for key in sorted(started, key=state.rank) if key in state.current)
        # Each time that untangling has not been enough, it looks twice as far into a shuttle's day.
        workings = (from_where_it_is(state, key, legs=2 ** max(0, self._tangles - 1)) for key in running)
        return (each for each in workings if each.is_under_way and not each.trains[0].cancelled)

    def _shuttles(self) -> Iterator[Working]:
        """Whole, and but for those that are known to have no way."""
        state = self._state
        running = (
            t for t in state.current.values() if not (t.is_finished or t.cancelled) and is_shuttle(state.trains, t.key)
        )
        firsts = [t for t in running if not (came := predecessor(state.trains, t)) or came.is_finished]
        keys = [train.key for train in firsts if not train.no_way or self._draft.agenda.is_required(train.key)]
        return (state.working(key) for key in keys if key in state.current and not state.trains[key].cancelled)

    def _is_movable(self, claim: Claim) -> bool:
        is_past = claim.start < self._draft.now
        return not (claim.barrier or is_past or claim.owner in self._draft.protected or self._state.is_made(claim))
