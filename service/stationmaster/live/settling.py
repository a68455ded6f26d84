"""Replanning in slices. Each step carries the repair on, then puts in force the plans that are safe, nearest first."""

from collections.abc import Collection, Hashable, Iterable
from copy import copy

from stationmaster.checking.checker import Fault
from stationmaster.live.clock import movement
from stationmaster.live.clock.window import Window
from stationmaster.live.context import StepContext
from stationmaster.live.handlers import pins, promotions
from stationmaster.live.plan_in_force import PlanInForce, Standing
from stationmaster.model.infrastructure.resources import track_parts
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train
from stationmaster.planning.explain.past_reasons import names_several
from stationmaster.planning.explain.reasons import explained
from stationmaster.planning.repair.changes import Changes
from stationmaster.planning.repair.replanning import Repair
from stationmaster.planning.repair.suspension import suspended_with
from stationmaster.planning.workings.working import chain

_MOST_ROUNDS_OF_CHECKING = 5


class UnsafePlan(Exception):
    """The checker refuses the plan even with the faulty trains withheld. The `LiveSite` must not be used again."""


class Settler:
    """Turns a context's changes into a checked and explained plan, over as many steps as that takes."""

    def __init__(self, context: StepContext, window: Window, in_force: PlanInForce) -> None:
        self._context, self._window, self._in_force = context, window, in_force
        self._repair: Repair | None = None
        self._unchecked: dict[RunKey, None] = {}  # planned, but not yet in force
        self._unreviewed: dict[RunKey, None] = {}  # planned by a repair that is not finished
        self._unexplained: dict[RunKey, None] = {}  # their reasons may be out of date

    @property
    def is_busy(self) -> bool:
        return bool(self._repair or self._unchecked or self._unexplained or self._context.state.suspended)

    def copy_for(self, context: StepContext, window: Window, in_force: PlanInForce) -> "Settler":
        """A paused search cannot be copied, so the copy starts a repair of its own for what is left."""
        twin = copy(self)
        vars(twin).update({name: dict(keys) for name, keys in vars(self).items() if isinstance(keys, dict)})
        twin._context, twin._window, twin._in_force, twin._repair = context, window, in_force, None
        if self._repair:
            context.changes = self._repair.left_over()
        return twin

    def explain_again(self, keys: Collection[RunKey], moved: Collection[RunKey], everything: bool = False) -> None:
        """Explains these again, and those whose reasons name a train that has `moved`, its track, or anything."""
        self._unexplained.update(dict.fromkeys(keys))
        state, changed = self._context.state, set[Hashable](moved)
        for call in (call for key in moved if key in state.trains for call in state.trains[key].calls):
            changed.update(track_parts(state.site, call.station, call.plan.track) if call.plan.track else ())
        for key, named in state.explained_by.items() if moved or everything else ():
            if named and (everything or not named.isdisjoint(changed) or names_several(state.trains[key])):
                self._unexplained[key] = None

    def look_again(self, keys: Collection[RunKey]) -> None:
        """For trains that a repair may have planned before a restart, but not yet explained or reviewed."""
        self._unexplained.update(dict.fromkeys(keys))
        self._unreviewed.update(dict.fromkeys(keys))

    def settle(self, gently: bool) -> None:
        """It goes round again after a fault, a promotion or a pin set aside, or if a plan meets more maintenance."""
        context, rounds = self._context, 0
        while context.changes or (self.is_busy and not rounds):
            pins.review(context, context.changes.trains)
            changes, context.changes = context.changes, Changes()
            self._carry_on(changes, gently)
            rounds += 1 if changes.faulty or not rounds else 0
            if faults := self._put_in_force(check_closures=bool(changes.closed)):
                self._withhold(faults, rounds)
                continue
            if not self._repair:
                planned, self._unreviewed = self._unreviewed, {}
                pins.review(context, planned)  # other trains may have delayed one into a closure
                promotions.review(context, () if context.is_manual else filter(context.state.trains.get, planned))
            self._window.cover_maintenance()
            if not context.changes and movement.advance(context, context.now) and context.state.suspended:
                self._suspend(suspended_with(context.state, context.state.suspended, {}))  # coaches may have come
        context.is_replanning = bool(self._repair or context.state.suspended)

    def _carry_on(self, changes: Changes, gently: bool) -> None:
        context = self._context
        if changes or (self._repair and self._repair.is_manual != context.is_manual):
            self._repair = self._repair or Repair(context.state, context.now)
            self._repair.take_in(changes, context.now, gently, context.is_manual)
        if self._repair:
            is_finished = self._repair.carry_on(context.now, context.allowance)
            planned = self._repair.take_planned()
            self._unchecked.update(dict.fromkeys(planned))
            self._unreviewed.update(dict.fromkeys(planned))
            # A report changes a train's times before the repair sees them.
            old, new = context.state.changed, context.state.current
            reported = [k for k in changes.trains if (was := old.get(k)) and k in new and was.plans != new[k].plans]
            moved = [*reported, *(key for key, has_moved in planned.items() if has_moved)]
            touched = [key for key in changes.trains if key in new]
            self.explain_again([*planned, *touched], moved, everything=bool(changes.closed or changes.freed))
            self._repair = None if is_finished else self._repair

    def _put_in_force(self, check_closures: bool) -> list[Fault]:
        context, state = self._context, self._context.state
        lost = [key for key, required in self._repair.pending.items() if required] if self._repair else []
        suspended = suspended_with(state, lost, {})
        waiting = [key for key in self._unchecked | dict.fromkeys(state.suspended) if key not in suspended]
        # The clock must not make the past moves of some trains before all are known.
        if self._repair and self._repair.is_in_the_past():
            released, later = list[RunKey](), waiting
        else:
            released, later = self._nearest(waiting, with_all_under_way=True)
        suspended = suspended_with(state, later, suspended)
        released = [key for key in released if key not in suspended]
        self._unchecked = dict.fromkeys(key for key in self._unchecked if key in suspended)
        to_explain = dict.fromkeys(released)
        if not self._repair:  # until then, reasons are read from a table that is not complete
            others = (key for key in self._unexplained if key not in to_explain and key not in suspended)
            soonest, rest = self._nearest(others)
            to_explain |= dict.fromkeys(soonest)
            self._unexplained = dict.fromkeys(rest)
        self._explain(to_explain)
        halted = [key for key in self._suspend(suspended) if key in suspended and state.trains[key].has_started]
        if context.is_manual:
            return []
        faults = self._in_force.faults([*released, *halted])
        checker, closures = self._in_force.checker, state.closures.values()
        return faults + (checker.closure_faults(state.current, closures) if check_closures else [])

    def _nearest(self, keys: Iterable[RunKey], with_all_under_way: bool = False) -> tuple[list[RunKey], list[RunKey]]:
        """As many as the allowance pays for, and the rest. Trains under way may each need another's place."""
        state, allowance, taken = self._context.state, self._context.allowance, list[RunKey]()
        rest = {key: state.trains[key] for key in keys if key in state.trains}
        for train in sorted(rest.values(), key=lambda train: (not train.has_started, train.expected_entry)):
            if allowance.has_spent() and not (with_all_under_way and train.has_started):
                break
            # The train that brings its coaches goes with it, even if that one is so late that it is expected after it.
            key: RunKey | None = train.key
            while key and (found := rest.pop(key, None)):
                taken.append(key)
                allowance.spent += _work_to_publish(found, len(state.table.of(key)))
                key = found.formed_from
        return taken, list(rest)

    def _explain(self, keys: dict[RunKey, None]) -> None:
        state = self._context.state
        while keys:
            key = next(iter(keys))
            trains = chain(state.trains, key)
            wanted = {train.key for train in trains if train.key in keys}
            if not state.trains[key].cancelled:
                state.put(*explained(state, trains, wanted, self._context.now), same_rank=True)
            for each in wanted:
                del keys[each]

    def _suspend(self, suspended: dict[RunKey, None]) -> list[RunKey]:
        """Returns the trains that this changes."""
        state, standings = self._context.state, dict[RunKey, Standing]()
        state.suspended = suspended.keys()
        for key in self._repair.pending if self._repair else ():
            if key in state.current and not (state.trains[key].is_finished or state.trains[key].cancelled):
                standings[key] = "provisional"
        for key in suspended:
            standings[key] = "suspended"
        return self._in_force.update(standings)

    def _withhold(self, faults: list[Fault], rounds: int) -> None:
        """A train with a faulty plan is published as unplaced."""
        if rounds >= _MOST_ROUNDS_OF_CHECKING:
            raise UnsafePlan(faults[0].text)
        for fault in faults:
            self._context.alert("checker", f"A plan was withheld: {fault.text}.")
        self._context.changes.faulty += dict.fromkeys(fault.key for fault in faults)


def _work_to_publish(train: Train, claims: int) -> int:
    """Of explaining, checking and publishing it, as measured on stations and on lines."""
    return 16 + sum(8 if call.booked.is_stop else 2 for call in train.calls) + claims // 3
