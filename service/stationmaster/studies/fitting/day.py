"""One day of the timetable, and the extra trains that have been fitted around it."""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import cached_property
from typing import Self

from stationmaster.checking.checker import Checker, Fault
from stationmaster.engine.operations import FOREVER
from stationmaster.engine.search import find_path
from stationmaster.model.infrastructure.resources import maintenance_closures
from stationmaster.model.infrastructure.running import has_inertia
from stationmaster.model.times import DAY, Instant, instant_of, local
from stationmaster.model.timetable.run import Run, RunKey
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.positions import ARRIVAL, NOT_STARTED
from stationmaster.model.trains.train import Train
from stationmaster.planning.cost import cost_of
from stationmaster.planning.explain.reasons import explained
from stationmaster.planning.paths import graph_parts
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.timing import ANY_TIME
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.workings.working import Working
from stationmaster.studies.fitting.timetabled import timetabled_trains

_NEAR_ENOUGH = 10  # seconds, of the last start


class Unsound(Exception):
    """The checker has refused a path that the search found. That is a fault of the program, not of the input."""


class StudyDay:
    """A day's timetabled trains, and the extra trains fitted so far. These may arrive `beyond` seconds after it."""

    def __init__(self, timetable: Timetable, day: date, beyond: int = 0, flat_out: bool = False) -> None:
        self.timetable, self.site, self.date = timetable, timetable.site, day
        self.start, self.end = self.at(0), self.at(DAY)
        self.horizon = self.start + DAY + beyond
        margin = 2 * self.site.longest_margin
        span = self.start - margin, max(self.end, self.horizon) + margin
        self.timetabled = timetabled_trains(timetable, *span, flat_out)
        self.state = PlanState(self.site, self.timetabled, maintenance_closures(self.site, span[0] - DAY, span[1]))
        self.fitted: dict[RunKey, Train] = {}
        self._checker = Checker(self.site, dict(self.state.trains), facts_end=lambda _: NOT_STARTED)

    @cached_property
    def clashes(self) -> list[Fault]:
        """The day's clashes among the timetable's trains, and between them and maintenance."""
        today = [train.key for train in self.timetabled if self.is_today(train)]
        faults = self._checker.faults(today, self.state.closures.values())
        return [fault for fault in faults if fault.uses and self.start <= fault.at < self.end]

    def with_only(self, trains: Iterable[Train] = ()) -> Self:
        """A copy of the day, with these trains fitted and no others."""
        twin = copy(self)
        twin.state, twin.fitted = self.state.copy(), dict(self.fitted)
        for train in self.fitted.values():
            twin.remove(train)
        twin.add(*trains)
        return twin

    def at(self, time_of_day: int) -> Instant:
        return instant_of(datetime.combine(self.date, time()) + timedelta(seconds=time_of_day), self.site.zone)

    def clock(self, instant: Instant) -> datetime:
        return local(instant, self.site.zone)

    def find(self, run: Run, by: Instant | None = None, just_in_time: bool = False) -> Train | None:
        """The path that arrives first. It goes as far as it can before it waits, unless it is `just_in_time`."""
        working = Working(self.site, [Train.of(run)])
        graph = PathGraph(working, self.state.conditions, ANY_TIME)
        may_linger = self._may_linger(run)
        latest, last = min(by or self.horizon, self.horizon), working.stays[-1].arrives
        # A train with timetabled times on the way may have slack, and so make up for a late start.
        stays, has_slack = working.stays, any(call.departure for call in run.calls[1:])
        for operation in graph.operations[1:]:
            kind, move, *_ = operation.label
            # Only the time of arrival counts. A track with a price is still the last choice.
            operation.preference += graph_parts.PROMPTNESS // 2 * bool(operation.price)
            operation.rate = operation.price = 0
            is_lazy = may_linger and (just_in_time or kind == "section" or move == stays[0].arrives)
            operation.lazy_until = FOREVER * is_lazy
            if move <= last:
                left = stays[-1].free_arrival - stays[move.stay + (move.point > ARRIVAL)].free_arrival
                operation.latest = min(operation.latest, latest if has_slack else latest - left)
        path = find_path(graph.operations, self.state.table, lambda _: False)
        if path is None:
            return None
        plans = graph.plans(path)
        return working.split(plans, cost=cost_of(working, plans))[0]

    def leaving_last(self, train: Train) -> Train:
        """The path that arrives no later, and sets out last. `train` must not be fitted just now."""
        run, by = train.run, train.calls[-1].plan.arrival
        too_late, try_just_after = by - (run.exit - run.entry) + 1, True
        while (leaves := train.calls[0].plan.departure) + _NEAR_ENOUGH < too_late:
            # A just-in-time path is usually the last one already, so try just after it before bisecting.
            start = leaves + _NEAR_ENOUGH if try_just_after else (leaves + too_late) // 2
            later = self.find(ready_at(run, start), by, just_in_time=True)
            train, too_late = (later, too_late) if later else (train, start)
            gained_little = try_just_after and train.calls[0].plan.departure == start
            try_just_after = bool(later) and self._may_linger(run) and not gained_little
        return self.find(ready_at(run, train.calls[0].plan.departure), by) or train

    def _may_linger(self, run: Run) -> bool:
        """Whether a wait may move earlier. Not if that could add a restart, or let two trains swap places."""
        is_heavy = has_inertia(self.site.train_class(run.train_class))
        return not is_heavy and all(block.working_time for block in self.site.blocks)  # with none, they could swap

    def add(self, *trains: Train) -> None:
        for train in trains:
            self.fitted[train.key] = train
            self.state.reserve(train)

    def remove(self, train: Train) -> None:
        del self.fitted[train.key]
        self.state.forget(train.key)

    def faults(self, *trains: Train) -> list[Fault]:
        """The plan checker's faults in these trains, against the timetable, the fitted trains and each other."""
        extra = self.fitted | {train.key: train for train in trains}
        checker = self._checker.copy_for({train.key: train for train in self.timetabled} | extra)
        checker.refresh(extra)
        return checker.faults([train.key for train in trains], self.state.closures.values())

    def check(self, *trains: Train) -> None:
        """Raise `Unsound` if the plan checker finds a fault in these trains."""
        if faults := self.faults(*trains):
            raise Unsound(f"The checker refuses a path: {faults[0].text}.")

    def checked(self) -> list[Train]:
        """All the fitted trains, once the plan checker has passed them."""
        self.check(*self.fitted.values())
        return list(self.fitted.values())

    def explained(self, train: Train) -> Train:
        """The train with the reasons for its waits, as the day now stands."""
        is_fitted = train.key in self.fitted
        self.state.reserve(train)
        working = self.state.working(train.key)
        found = explained(self.state, working.trains, working.keys, 0)
        if not is_fitted:
            self.state.forget(train.key)
        return train.with_reasons(call.reason for call in found[0].calls) if found else train

    def is_today(self, train: Train) -> bool:
        return train.calls[0].plan.arrival < self.end and train.calls[-1].plan.departure >= self.start


def ready_at(run: Run, start: Instant) -> Run:
    """The same run, ready to leave at `start`. The run must have no times but those at its origin."""
    calls = (replace(run.calls[0], arrival=start, departure=start), *run.calls[1:])
    return replace(run, calls=calls, due=start, entry=start, exit=start + run.exit - run.entry)
