"""The optimiser's search and the engine's must time restarts, tolls, slowdowns and lazy starts alike."""

from itertools import pairwise
from random import Random

import pytest

from stationmaster.engine.flatten import FixedClaims, FlatJob
from stationmaster.engine.nodes import NodeStart
from stationmaster.engine.operations import FOREVER, Operation, Pace, Path, Slowdown, Use
from stationmaster.engine.reservations import Claim, Reservations
from stationmaster.engine.search import find_path
from stationmaster.optimiser._native import Annealer, Problem


def nothing(_):
    return False


def random_pace(luck, has_slowdowns):
    starts = [luck.randint(0, 80) for _ in range(luck.choice([0, 0, 1, 2]) * has_slowdowns)]
    return Pace(
        repays=luck.random() < 0.6,
        slowdowns=tuple(Slowdown(start, start + luck.randint(1, 25), luck.randint(1, 15)) for start in starts),
        toll=luck.choice([0, 0, 3]),
        restart=luck.choice([0, 4, 9]),
        standstill=luck.choice([0, 5, 12]),
        on_time=luck.choice([0, luck.randint(0, 60)]),
    )


def random_job(luck, widest=1, has_slowdowns=True):
    """Stages of up to `widest` operations, which use the resources a to d."""
    stages = [[Operation("entry")]]
    for number in range(luck.randint(2, 6)):
        is_instant = luck.random() < 0.25
        stages.append([])
        for name in luck.sample("abcd", luck.randint(1, widest)):
            earliest = luck.choice([0, luck.randint(0, 20 * number + 10)])
            operation = Operation(name, (Use(name, 1),), earliest, instant=is_instant)
            if is_instant:
                operation.pace = luck.choice([None, Pace(toll=luck.randint(1, 5), restart=7)])
            else:
                operation.min_duration = luck.randint(1, 8)
                operation.pace = random_pace(luck, has_slowdowns) if luck.random() < 0.8 else None
            stages[-1].append(operation)
    stages.append([Operation("exit", rate=luck.randint(1, 3))])
    for stage, following in pairwise(stages):
        for operation in stage:
            operation.successors = following
    return [operation for stage in stages for operation in stage]


def make_lazy(luck, operations):
    for operation in operations[1:-1]:
        operation.lazy_until = luck.choice([0, luck.randint(0, 80), FOREVER])


def annealed(jobs, claims=(), steps=0):
    table = Reservations()
    table.replace("works", claims)
    fixed = FixedClaims(table, {claim.resource for claim in claims}, 0)
    flat = [FlatJob(operations, fixed, nothing) for operations in jobs]
    annealer = Annealer(Problem([job.nodes for job in flat]), 1)
    assert annealer.construct([[]] * len(jobs))
    annealer.anneal(steps, 1)
    paths = [job.path(list(map(NodeStart._make, starts))) for job, starts in zip(flat, annealer.best(), strict=True)]
    return paths, annealer


def times(path):
    return [start for _, start in path.steps]


def spare_times(path):
    """How much longer than it must the job stays in each operation, by the engine's own rules."""
    debt, spare = 0, []
    for (operation, start), (_, end) in pairwise(path.steps):
        ready = start + operation.duration(start, debt)
        spare.append(end - ready)
        debt = operation.debt_after(debt, ready, end)
    return spare


def test_a_job_with_one_way_has_the_same_times_in_both_searches():
    lengthened = 0
    for seed in range(500):
        job = random_job(Random(seed), has_slowdowns=False)
        (path,), _ = annealed([job])
        assert times(path) == times(find_path(job, Reservations(), nothing)), seed
        for operation in job:
            operation.pace = None
        lengthened += times(path) != times(find_path(job, Reservations(), nothing))
    assert lengthened > 100


def test_among_slowdowns_and_closures_it_finds_the_engines_cost():
    """It may find less: the engine never waits in one operation to spare a restart in a later one."""
    for seed in range(500):
        luck = Random(seed)
        job, has_restarts = random_job(luck, widest=2), seed % 2
        for operation in job if not has_restarts else ():
            operation.pace = operation.pace and operation.pace._replace(restart=0)
        starts = [luck.randint(0, 60) for _ in range(3)]
        claims = [Claim(start, start + 9, start + 9, luck.choice("abcd"), "works", barrier=True) for start in starts]
        table = Reservations()
        table.replace("works", claims)
        (path,), _ = annealed([job], claims)
        least = find_path(job, table, nothing).cost
        assert min(spare_times(path)) >= 0, seed
        assert path.cost <= least if has_restarts else path.cost == least, seed


def test_a_lazy_start_is_as_late_as_the_engines_wherever_that_keeps_the_pace():
    compared = 0
    for seed in range(500):
        luck = Random(seed)
        job = random_job(luck, has_slowdowns=False)
        eager = find_path(job, Reservations(), nothing)
        make_lazy(luck, job)
        (path,), _ = annealed([job])
        assert min(spare_times(path)) >= 0, seed
        assert path.cost == eager.cost, seed
        assert all(start <= max(was, each.lazy_until) or each.instant for (each, start), was in both(path, eager)), seed
        lazy = find_path(job, Reservations(), nothing)
        # The optimiser moves one start at a time, and each move must keep the pace by itself.
        steps = [
            Path(eager.steps[:number] + lazy.steps[number:])
            for number in range(len(job))
            if number == 0 or not job[number - 1].instant
        ]
        if all(debts(each) == debts(eager) for each in steps):
            assert times(path) == times(lazy), seed
            compared += times(lazy) != times(eager)
    assert compared > 50


def both(path, other):
    return zip(path.steps, times(other), strict=True)


def debts(path):
    found = [0]
    for (operation, start), (_, end) in pairwise(path.steps):
        found.append(operation.debt_after(found[-1], start + operation.duration(start, found[-1]), end))
    return found


@pytest.mark.parametrize("is_lazy", [False, True])
def test_jobs_that_push_each_other_keep_their_pace_and_wait_only_for_a_reason(is_lazy):
    for seed in range(100):
        luck = Random(seed)
        jobs = [random_job(luck, widest=2) for _ in range(5)]
        for job in jobs if is_lazy else ():
            make_lazy(luck, job)
        paths, annealer = annealed(jobs, steps=200)
        # The first is kept up to date step by step, and the paths are timed afresh.
        assert annealer.best_cost == sum(path.cost for path in paths), seed
        holds = [
            Claim(start, end, end + 1, operation.label, number)
            for number, path in enumerate(paths)
            for (operation, start), (_, end) in pairwise(path.steps[1:])
        ]
        table = Reservations()
        for number in range(len(paths)):
            table.replace(number, [claim for claim in holds if claim.owner == number])
        assert not any(map(table.clashes, holds)), seed
        for path in paths:
            assert min(spare_times(path)) >= 0, seed
            for spare, (_, end) in zip(spare_times(path), path.steps[1:], strict=True):
                begun = [operation for operation, start in path.steps if start == end]
                assert is_lazy or not spare or any(end in waits_until(each, holds) for each in begun), seed


def waits_until(operation, holds):
    slowdowns = operation.pace.slowdowns if operation.pace else ()
    edges = [edge for start, end, _ in slowdowns for edge in (start, end)]
    return [operation.earliest, *edges, *(claim.free_at for claim in holds if claim.resource == operation.label)]
