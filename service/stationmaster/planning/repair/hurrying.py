"""A train with time in hand reaches its stop no sooner than it is due. It hurries if another needs the block."""

from collections.abc import Iterable
from typing import cast

from stationmaster.engine.reservations import Claim
from stationmaster.engine.slices import Sliced
from stationmaster.model.infrastructure.resources import Resource
from stationmaster.model.timetable.run import RunKey
from stationmaster.planning.paths.requirements import train_claims
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.repair.draft import Draft
from stationmaster.planning.repair.trial import finder_for
from stationmaster.planning.workings.working import StayPlans, Working


class Hurrier:
    """Makes trains early for one other train's turn. Afterwards each is as punctual again as that train allows."""

    def __init__(self, state: PlanState, draft: Draft) -> None:
        self._state, self._draft = state, draft
        self._hurried: dict[RunKey, None] = {}

    def hurry(self, waiting: Working, plans: StayPlans, obstacles: Iterable[Claim]) -> Sliced[bool]:
        """Those for which these plans wait, and which need not take so long. Says whether it found any."""
        state, draft = self._state, self._draft
        if not (slow := list(filter(self._has_time_in_hand, obstacles))):
            return False
        taken = {(c.resource, c.start) for train in waiting.split(plans) for c in train_claims(state.site, train)}
        yield len(taken) // 2
        owners = dict.fromkeys(cast(RunKey, claim.owner) for claim in slow if (claim.resource, claim.free_at) in taken)
        found = [key for key in owners if key not in self._hurried and not draft.agenda.is_required(key)]
        for key in found:
            self._hurried[key] = None
            finder = finder_for(state, draft, key, state.table)
            way, working = (yield from finder.as_early_as_may_be()), finder.working
            is_current = draft.is_up_to_date(working) and not draft.agenda.is_required(key)
            if way and is_current and not (draft.was_paused and draft.has_lapsed(working, way.plans)):
                draft.place(working, way.plans)
            yield finder.work_to_set_up + draft.work_done()
        return bool(found)

    def relax(self) -> None:
        for key in self._hurried:
            self._draft.agenda.wake(key, at_any_rate=True)
        self._hurried.clear()

    def _has_time_in_hand(self, claim: Claim) -> bool:
        state = self._state
        if claim.owner not in state.current or cast(Resource, claim.resource).kind != "block":
            return False
        train = state.train_of(claim)
        call = state.call_of(claim)
        if not (stop := train.after(call)) or train.made >= stop.arrives:
            return False
        soonest = call.plan.departure + stop.booked.running_time
        return stop.booked.is_stop and soonest < stop.plan.arrival == claim.end <= (stop.booked.arrival or 0)
