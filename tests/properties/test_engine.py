"""The search against one that tries every path at every second."""

from itertools import pairwise
from random import Random

import pytest

from stationmaster.engine.dispatching import Dispatcher
from stationmaster.engine.escape import escape
from stationmaster.engine.operations import FOREVER, Operation, Path, Use
from stationmaster.engine.reservations import Claim, Reservations
from stationmaster.engine.retiming import NoRetiming, retime
from stationmaster.engine.search import find_path
from stationmaster.engine.slices import to_the_end

HORIZON = 60


def retimed(*arguments):
    return to_the_end(retime(*arguments))


def escaped(*arguments):
    return to_the_end(escape(*arguments))


def nothing(_):
    return False


def random_problem(luck):
    stages = [[Operation("entry")]]
    for _ in range(luck.randint(1, 4)):
        is_instant = luck.random() < 0.3
        stages.append([random_operation(luck, is_instant) for _ in range(luck.randint(1, 3))])
    stages.append([Operation("exit", rate=1)])
    for stage, following in pairwise(stages):
        for operation in stage:
            operation.successors = luck.sample(following, luck.randint(1, len(following)))
    claims = []
    for owner in range(luck.randint(0, 9)):
        start, is_barrier = luck.randint(0, 20), luck.random() < 0.2
        end = FOREVER if luck.random() < 0.05 else start + luck.randint(1, 6)
        release = 0 if is_barrier else luck.randint(0, 2)
        claims.append(Claim(start, end, end + release, luck.choice("abcd"), owner, barrier=is_barrier))
    return [operation for stage in stages for operation in stage], claims


def random_operation(luck, is_instant):
    resources, earliest = luck.sample("abcd", luck.randint(0, 2)), luck.choice([0, luck.randint(0, 12)])
    if is_instant:
        uses = tuple(Use(name, 0, luck.randint(0, 2), luck.randint(0, 2)) for name in resources)
        return Operation("instant", uses, earliest, instant=True)
    uses = tuple(Use(name, luck.randint(0, 2)) for name in resources)
    cost = {"price": luck.choice([0, 0, 3, 9]), "rate": luck.randint(0, 2), "due": luck.randint(0, 15)}
    return Operation(
        "place", uses, earliest, min_duration=luck.randint(0, 4), **luck.choice([cost, {"lazy_until": FOREVER}])
    )


def fits(operation, start, end, claims):
    if start < operation.earliest or end - start < operation.min_duration or (operation.instant and end != start):
        return False
    return not any(
        Claim(start - before, end + after, end + after + release, resource, "us").clashes_with(claim)
        for resource, release, before, after in operation.uses
        for claim in claims
        if claim.resource == resource
    )


def least_cost(operations, claims):
    best = {operation: {} for operation in operations}
    best[operations[0]][0] = 0
    for operation in operations:
        for start, cost in best[operation].items():
            for end in range(start, HORIZON):
                for successor in operation.successors if fits(operation, start, end, claims) else ():
                    best[successor][end] = min(best[successor].get(end, FOREVER), cost + successor.cost_at(end))
    return min(best[operations[-1]].values(), default=None)


def table_of(claims):
    table = Reservations()
    for claim in claims:
        table.replace(claim.owner, [claim])
    return table


@pytest.mark.parametrize("seeds", [range(start, start + 100) for start in range(0, 400, 100)])
def test_the_search_finds_a_valid_path_of_least_cost_and_knows_what_was_in_its_way(seeds):
    for seed in seeds:
        operations, claims = random_problem(Random(seed))
        obstacles = []
        path = find_path(operations, table_of(claims), nothing, obstacles=obstacles)
        assert (path and path.cost) == least_cost(operations, claims), seed
        for (operation, start), (successor, end) in pairwise(path.steps if path else ()):
            assert successor in operation.successors and fits(operation, start, end, claims), seed
        with_only_obstacles = find_path(operations, table_of(set(obstacles)), nothing)
        assert (with_only_obstacles and with_only_obstacles.cost) == (path and path.cost), seed


def job(*steps):
    """Each step is a resource, the earliest start, and the start that it had; each lasts 10 and is released after 1."""
    operations = [(Operation(name, (Use(name, 1),), earliest, min_duration=10), was) for name, earliest, was in steps]
    return Path((*operations, (Operation("exit"), steps[-1][2] + 10)))


def starts(paths):
    return [[start for _, start in path.steps] for path in paths]


def test_retiming_keeps_the_order_on_every_resource():
    # Two cross at a loop. The first cannot reach it before 50, so the second waits there for the western line.
    eastbound = job(("west", 0, 0), ("main", 50, 10), ("east", 0, 20))
    westbound = job(("east", 0, 0), ("loop", 0, 10), ("west", 0, 20))
    assert starts(retimed([eastbound, westbound], Reservations(), [nothing] * 2)) == [[0, 50, 60, 70], [0, 10, 51, 61]]


def test_retiming_waits_out_a_barrier():
    table = table_of([Claim(15, 40, 40, "main", "works", barrier=True)])
    assert starts(retimed([job(("west", 0, 0), ("main", 0, 10))], table, [nothing])) == [[0, 40, 50]]


def test_retiming_names_the_jobs_that_face_each_other():
    paths = [job(("a", 0, 0), ("b", 0, 10)), job(("b", 0, 0), ("a", 0, 10)), job(("c", 0, 0))]
    with pytest.raises(NoRetiming) as failure:
        retimed(paths, Reservations(), [nothing] * 3)
    assert failure.value.jobs == {0, 1}


def test_a_claim_just_behind_a_barrier_can_close_the_window_first():
    table = table_of([Claim(10, 12, 12, "a", "works", barrier=True), Claim(11, 20, 20, "a", "other")])
    assert table.window(Operation("stay", (Use("a", release=3),)), 0, 1, nothing)[:2] == (0, 8)


def through(*stages):
    """A job that is in the first of these places. Each stage is its choice of places, as letters."""
    layers = [[Operation(name, (Use(name),), min_duration=10) for name in stage] for stage in stages]
    layers.append([Operation("exit")])
    for layer, following in pairwise(layers):
        for operation in layer:
            operation.successors = following
    return [operation for layer in layers for operation in layer]


def test_with_no_release_times_a_job_does_not_pass_through_another_or_close_a_ring():
    def arrives(*others):
        table = Reservations()
        for owner, (leaves, enters) in enumerate(others):
            table.replace(owner, [Claim(0, 10, 10, leaves, owner, (0, 0)), Claim(10, 20, 20, enters, owner, (1, 0))])
        operations = through("a", "b")
        operations[0].latest = 0
        path = find_path(operations, table, nothing)
        return path and path.steps[-1][1]

    assert arrives("bc") == arrives("bc", "da") == 20  # it follows one, and is followed by another
    assert arrives("ba") is arrives("bc", "ca") is None


def test_retiming_with_no_release_times_does_not_let_jobs_swap():
    paths = [find_path(through(*names), Reservations(), nothing) for names in ("ab", "ba")]
    with pytest.raises(NoRetiming):
        retimed(paths, Reservations(), [nothing] * 2)


def test_an_escape_takes_jobs_past_each_other_in_turns_and_leaves_those_that_are_truly_stuck():
    # Neither of the first two can finish while the other stands still, but they can cross at m and l.
    jobs = [through("a", "b", "ml", "c", "d"), through("d", "c", "ml", "b", "a")]
    jobs += [through("x", "y"), through("y", "x"), through("w", "x")]
    paths = escaped(jobs, nothing)
    assert list(paths) == [0, 1]
    assert {paths[job].steps[2][0].label for job in paths} == {"m", "l"}
    assert [times[-1] for times in starts(retimed(list(paths.values()), Reservations(), [nothing] * 2))] == [50, 50]
    assert escaped(jobs[:2], lambda operation: operation.label == "l") == {}


def test_an_escape_is_found_for_a_dozen_jobs_on_a_long_line():
    # Sections and two-track stations in turn. Every other section has a job in it, each facing the last.
    line = [stage for n in range(24) for stage in ([f"section {n}"], [f"main {n}", f"loop {n}"])]
    jobs = [through(*(line[4 * n :] if n % 2 == 0 else line[4 * n :: -1])) for n in range(12)]
    assert len(escaped(jobs, nothing)) == 12


def test_dispatched_jobs_enter_a_single_line_only_with_a_place_beyond_it():
    # Both want the loop "l". Had both entered their single lines, "w" and "e", neither could have gone on.
    jobs = [through(*"awley"), through(*"belwz")]
    for may_stand, is_found in ((lambda _: True, False), (lambda each: each.label not in ("w", "e", "l"), True)):
        paths = to_the_end(Dispatcher(jobs, Reservations(), nothing, may_stand).paths())
        assert (paths is not None) == is_found
    first, second = starts(retimed(paths, Reservations(), [nothing] * 2))
    assert second[1] >= first[-2]
