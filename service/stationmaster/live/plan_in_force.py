"""The trains as they are checked, stored and published. They differ from the draft only while a repair is paused."""

from collections.abc import Container, Iterable, Mapping
from copy import copy
from dataclasses import replace
from typing import Literal

from stationmaster.checking.checker import Checker, Fault
from stationmaster.live.state import TrainChange
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train
from stationmaster.planning.plan_state import PlanState

# A `suspended` train has no safe plan yet. A `provisional` one has, but may be given a better.
Standing = Literal["suspended", "provisional"]


class PlanInForce:
    """Follows a `PlanState`, and has the checker. It starts from the `stored` trains, so that it knows what is news."""

    def __init__(self, state: PlanState, stored: Iterable[Train]) -> None:
        self._state = state
        self.trains = {train.key: train for train in stored}
        self._standings: Mapping[RunKey, Standing] = {}
        self._sources: dict[RunKey, tuple[Train, Standing]] = {}  # of the trains that differ from the draft
        self._before: dict[RunKey, Train | None] = {}
        self._follow([*self.trains])
        self.checker = Checker(state.site, self.trains)

    def copy_for(self, state: PlanState) -> "PlanInForce":
        twin = copy(self)
        twin._state, twin.trains, twin._sources, twin._before = state, dict(self.trains), dict(self._sources), {}
        twin.checker = self.checker.copy_for(twin.trains)
        return twin

    def update(self, standings: Mapping[RunKey, Standing] | None = None) -> list[RunKey]:
        """Catches up with the draft, and with new `standings`. Returns the trains that this changes."""
        old = self._standings
        self._standings = new = old if standings is None else standings
        moved = (key for key in (*old, *new) if old.get(key) != new.get(key)) if new is not old else ()
        changed = self._follow([*self._state.changed, *moved])
        self.checker.refresh(changed)
        return changed

    def faults(self, keys: Iterable[RunKey]) -> list[Fault]:
        self.update()
        return self.checker.faults(keys, self._state.closures.values(), self._state.restrictions.values())

    def take_changes(self, also: Container[RunKey]) -> dict[RunKey, TrainChange]:
        """Since it was last asked. A train replanned to the same end is no news, unless it is in `also`."""
        self.update()
        before = {key: self.trains.get(key) for key in self._state.changed} | self._before
        self._before = {}
        self._state.changed.clear()
        changes = ((key, TrainChange(old, self.trains.get(key))) for key, old in before.items())
        return {key: change for key, change in changes if key in also or change.before != change.after}

    def _follow(self, keys: Iterable[RunKey]) -> list[RunKey]:
        changed = []
        for key in keys:
            old, new = self.trains.get(key), self._state.trains.get(key)
            source = self._sources.pop(key, None)
            if new and (standing := self._standings.get(key)):
                self._sources[key] = new, standing
                if source and source[0] is new and source[1] == standing:
                    continue
                new = new.suspended() if standing == "suspended" else replace(new, replanning=True)
            if new is not old:
                self._before.setdefault(key, old)
                changed.append(key)
                if new:
                    self.trains[key] = new
                else:
                    del self.trains[key]
        return changed
