"""The `solve` command."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from stationmaster.cli import flags
from stationmaster.cli.files import refuse_if_unwritable, write_file
from stationmaster.cli.terminal import counted, fail
from stationmaster.optimiser import DEFAULT_BUDGET_SECONDS

_SPARE_SECONDS = 0.4


def solve(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM", help="A DISPLIB file, .json or .json.gz.")],
    output: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the solution.")],
    budget: flags.BudgetOption = DEFAULT_BUDGET_SECONDS,
    steps: flags.StepsOption = None,
    seed: flags.SeedOption = 1,
) -> None:
    """Solve a problem of DISPLIB, the public library of train dispatching problems."""
    from stationmaster.cli.planning.progress import with_progress_bar
    from stationmaster.formats import displib, displib_rules
    from stationmaster.optimiser.search import Effort, search

    began = time.monotonic() - time.process_time()  # the program's start-up counts against the budget
    refuse_if_unwritable("--output", output, [problem])
    instance = displib.read_instance(problem)
    jobs = displib.as_problem(instance)
    reading = time.monotonic() - began
    with with_progress_bar(Effort(budget, steps, seed), shows_cost=True) as effort:
        # Checking and writing take no longer than starting and reading did.
        left = max(effort.seconds / 2, effort.seconds - 2 * reading - _SPARE_SECONDS)
        found = search(jobs, replace(effort, seconds=left))
    searching = time.monotonic() - began - reading
    if found.schedule is None and found.is_proven:
        fail("There is no solution: a train cannot keep to its bounds even with the railway to itself.")
    if found.schedule is None:
        fail(f"No solution was found in {searching:.1f} s, so nothing was written. There may be none.")
    events = displib.as_events(found.schedule)
    if fault := displib_rules.first_fault(instance, events):
        fail(f"Through a fault in Stationmaster, its solution breaks a rule, and was not written: {fault}.")
    value = displib_rules.objective(instance, events)
    write_file(output, displib.solution_bytes(events, value, output))
    print(
        f"Objective {value}{', which is the least possible' * found.is_proven}. {counted(len(jobs), 'train')}; "
        f"a first solution after {reading + found.first_seconds:.1f} s; "
        f"{found.steps} steps in {searching:.1f} s. Checked, and written to {output}."
    )
