"""Shares one command's search time among the moments of a day on a virtual clock."""

import time
from collections.abc import Sequence
from dataclasses import replace
from math import ceil

from stationmaster.engine.nodes import JointProblem, Schedule
from stationmaster.model.times import MINUTE, Instant
from stationmaster.optimiser.search import Effort, Report, search
from stationmaster.planning.optimise.proposals import Finding, proposals
from stationmaster.planning.plan_state import PlanState

_LEAST_INTERVAL = MINUTE
_LONGEST_GAP = 15 * MINUTE  # so that a quiet night does not give the morning's first search too much time
_OVERHEAD_SHARE = 0.5  # the most of the time that may go on setting searches up and reading their answers


class Budget:
    """The search time that a command has left, which decides when the next search is due and how long it runs."""

    def __init__(self, effort: Effort) -> None:
        self._effort, self._seconds = effort, effort.seconds
        self._spent = 0.0  # the share of the whole effort
        self._overhead = 0.0  # recent seconds of setting up and reading, for one search
        self._last: Instant = 0
        self._gap = float(5 * MINUTE)  # recent virtual time between two searches
        self._searches = 0

    def is_due(self, now: Instant, end: Instant) -> bool:
        has_time = self._effort.steps is not None or self._seconds > 0
        is_time = now >= min(end, self._last + self._interval(now, end))
        return has_time and is_time and not self._effort.stop.is_set()

    def proposals(self, state: PlanState, now: Instant, end: Instant) -> Sequence[Finding]:
        began, searching, effort = time.monotonic(), 0.0, self._effort
        self._gap += (min(now - self._last, _LONGEST_GAP) - self._gap) / 8
        part = 1 / (1 + max(0, end - now) / max(self._gap, self._interval(now, end)))  # of what is left
        share, seconds = part * (1 - self._spent), part * self._seconds

        def report(news: Report) -> None:
            effort.report(Report(self._spent + share * news.share, news.cost))

        def solve(problem: JointProblem, start: Schedule) -> Schedule | None:
            nonlocal searching
            ready = time.monotonic()
            # Reading the answer takes about as long as setting up did. The search always keeps a quarter.
            left = max(seconds / 4, seconds - max(self._overhead, 2 * (ready - began)))
            steps = effort.steps and ceil(effort.steps * share)
            ours = replace(effort, seconds=left, steps=steps, seed=effort.seed + 1000 * self._searches, report=report)
            found = search(problem, ours, start)
            searching = time.monotonic() - ready - found.first_seconds
            return found.schedule

        found = proposals(state, now, solve)
        taken = time.monotonic() - began
        self._overhead += (taken - searching - self._overhead) / 4
        self._seconds, self._spent = self._seconds - taken, self._spent + share
        self._last, self._searches = now, self._searches + 1
        return found

    def _interval(self, now: Instant, end: Instant) -> float:
        if self._effort.steps is not None or self._seconds <= 0:
            return _LEAST_INTERVAL
        return max(_LEAST_INTERVAL, (end - now) * self._overhead / (_OVERHEAD_SHARE * self._seconds))
