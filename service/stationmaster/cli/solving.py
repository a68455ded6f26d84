"""`solve`."""

import time
from dataclasses import replace
from pathlib import Path

from stationmaster.cli.progress import Allowance, watched
from stationmaster.cli.terminal import counted, fail, refuse_if_unwritable, write_file
from stationmaster.formats import displib, displib_rules
from stationmaster.optimiser.search import search

_SPARE_SECONDS = 0.4


def solve(problem_file: Path, output: Path, allowance: Allowance) -> None:
    began = time.monotonic() - time.process_time()  # starting up counts too
    refuse_if_unwritable("--output", output, [problem_file])
    instance = displib.read_instance(problem_file)
    problem = displib.as_problem(instance)
    reading = time.monotonic() - began
    with watched(allowance, shows_cost=True) as effort:
        # Checking and writing take no longer than starting and reading did.
        left = max(effort.seconds / 2, effort.seconds - 2 * reading - _SPARE_SECONDS)
        found = search(problem, replace(effort, seconds=left))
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
        f"Objective {value}{', which is the least possible' * found.is_proven}. {counted(len(problem), 'train')}; "
        f"a first solution after {reading + found.first_seconds:.1f} s; "
        f"{found.steps} steps in {searching:.1f} s. Checked, and written to {output}."
    )
