"""The search on two threads, each with an annealer. After each round, the dearer one carries on from the other."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from math import ceil, inf
from threading import Event
from typing import NamedTuple

from stationmaster.engine.nodes import JointProblem, NodeStart, Schedule
from stationmaster.engine.opening import opening
from stationmaster.optimiser import require_optimiser

with suppress(ImportError):  # `search` reports it
    from stationmaster.optimiser._native import Annealer, Problem

_ANNEALERS = 2  # on any machine, or a seed would not give the same result everywhere
_FEWEST_ROUNDS, _MOST_ROUNDS = 5, 40
_SHORTEST_ROUND_SECONDS = 0.03  # or the threads spend their time waking each other
_FEWEST_STEPS_A_ROUND = 250
_FIRST_HEAT, _LAST_HEAT = 1, 0.015
_STEPS_AT_ONCE = 25
_ROUNDS_BEFORE_OPENING = 8  # of tries at a first schedule, before `opening` finds paths for the jobs that have started
_STEPS_FOR_EACH_PAIR = 4000  # of jobs. More than this has not been seen to help, so a small problem ends early


class Report(NamedTuple):
    """The progress of a search, which is given after each round."""

    share: float  # of the effort that has been spent, from 0 to 1
    cost: float  # infinite while there is no schedule


@dataclass(frozen=True)
class Effort:
    """How long a search may run. With `steps`, time does not count, and the same seed gives the same result."""

    seconds: float
    steps: int | None = None
    seed: int = 1
    stop: Event = field(default_factory=Event)
    report: Callable[[Report], None] = lambda _: None


class SearchResult(NamedTuple):
    """The best schedule that a search found, if any, and the work that it took."""

    schedule: Schedule | None
    is_proven: bool  # that there is none cheaper, or none at all
    steps: int
    first_seconds: float  # until it had any schedule


def search(problem: JointProblem, effort: Effort, start: Schedule | None = None) -> SearchResult:
    if not problem:
        return SearchResult([], True, 0, 0)
    require_optimiser()
    with ThreadPoolExecutor(_ANNEALERS) as pool:
        return _Search(problem, effort, pool).run(start)


class _Search:
    """One search in progress, which runs its annealers round by round."""

    def __init__(self, problem: JointProblem, effort: Effort, pool: ThreadPoolExecutor) -> None:
        self._problem, self._effort, self._pool, self._began = problem, effort, pool, time.monotonic()
        checked, seeds = Problem(problem), range(_ANNEALERS * effort.seed, _ANNEALERS * (effort.seed + 1))
        self._annealers = list(pool.map(lambda seed: Annealer(checked, seed % 2**64), seeds))
        self._deadline = self._began + effort.seconds if effort.steps is None else inf
        enough = _STEPS_FOR_EACH_PAIR * len(problem) ** 2
        self._most_steps = enough if effort.steps is None else min(enough, ceil(effort.steps / _ANNEALERS))
        rounds = self._most_steps / _FEWEST_STEPS_A_ROUND if effort.steps else effort.seconds / _SHORTEST_ROUND_SECONDS
        self._rounds = round(max(_FEWEST_ROUNDS, min(_MOST_ROUNDS, rounds)))

    def run(self, start: Schedule | None) -> SearchResult:
        if self._annealers[0].least_cost == inf:
            return SearchResult(None, True, 0, 0)
        if not (start and self._annealers[0].load(start)):
            self._construct()
        if self._best.best_cost == inf:
            return SearchResult(None, False, 0, 0)
        first_seconds, steps = time.monotonic() - self._began, 0
        for number in range(self._rounds):
            if self._effort.stop.is_set() or self._best.best_cost <= self._best.least_cost:
                break
            leader = min((each for each in self._annealers if each.best_cost < inf), key=lambda each: each.cost)
            for each in self._annealers:
                if each is not leader:
                    each.follow(leader)
            heat = _FIRST_HEAT * (_LAST_HEAT / _FIRST_HEAT) ** (number / (self._rounds - 1))
            until = time.monotonic() + (self._deadline - time.monotonic()) / (self._rounds - number)
            steps += sum(self._pool.map(self._anneal, self._annealers, [heat] * _ANNEALERS, [until] * _ANNEALERS))
            self._effort.report(Report((number + 1) / self._rounds, self._best.best_cost))
        schedule = [list(map(NodeStart._make, starts)) for starts in self._best.best()]
        return SearchResult(schedule, self._best.best_cost <= self._best.least_cost, steps, first_seconds)

    @property
    def _best(self) -> Annealer:
        return min(self._annealers, key=lambda each: each.best_cost)

    def _construct(self) -> None:
        def try_some(annealer: Annealer, given: Schedule) -> bool:
            """Says whether there is no more to try: it has a schedule, or time is up."""
            return any(annealer.construct(given) or self._is_over(self._deadline) for _ in range(_STEPS_AT_ONCE))

        openings: list[Schedule] = [[()] * len(self._problem)] * _ANNEALERS
        for number in range(max(_ROUNDS_BEFORE_OPENING, self._most_steps // _STEPS_AT_ONCE) + 1):
            if number == _ROUNDS_BEFORE_OPENING:
                openings[0] = opening(self._problem)
            if any([*self._pool.map(try_some, self._annealers, openings)]):
                return

    def _anneal(self, annealer: Annealer, heat: float, until: float) -> int:
        steps, most = 0, ceil(self._most_steps / self._rounds)
        while steps < most and not self._is_over(until) and annealer.best_cost > annealer.least_cost:
            annealer.anneal(more := min(_STEPS_AT_ONCE, most - steps), heat)
            steps += more
        return steps

    def _is_over(self, until: float) -> bool:
        return self._effort.stop.is_set() or time.monotonic() >= until
