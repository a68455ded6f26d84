"""`stationmaster solve` on DISPLIB, over the best known values, and beside a plain CP-SAT model on ten of the problems.

    python -m benchmarks.displib FOLDER [--budget SECONDS] [--only TEXT]

FOLDER holds `problems/NAME.json.gz`, and `best-known.csv` with the columns `instance` and `best_known`.
"""

import argparse
import csv
import json
import os
import re
import subprocess
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory

from stationmaster.formats import displib, displib_rules
from tests.support.servers import STATIONMASTER

SUMMARY = re.compile(r"first solution after (?P<first>[\d.]+) s; (?P<steps>\d+) steps in (?P<searching>[\d.]+) s")
RIVALLED = 10


def checked_value(path, events):
    instance = displib.read_instance(path)
    assert (fault := displib_rules.first_fault(instance, events)) is None, fault
    return displib_rules.objective(instance, events)


def ours(path, budget):
    with TemporaryDirectory() as folder:
        output, began = Path(folder) / "solution.json", time.monotonic()
        command = [*STATIONMASTER, "solve", path, "--output", output, "--budget", str(budget)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            said, (_, status, usage) = process.stdout.read(), os.wait4(process.pid, 0)
        seconds = time.monotonic() - began
        assert status == 0, path
        first, steps, searching = map(float, SUMMARY.search(said).groups())
        value = checked_value(path, json.loads(output.read_text())["events"])
    rate = steps / max(searching, 0.1)
    return value, f"first in {first:3.1f} s, {seconds:4.1f} s, {usage.ru_maxrss / 1024:4.0f} MB, {rate:7.0f} steps/s"


def rival(path, budget):
    from benchmarks import plain_model  # in a process of its own, or its memory would count as ours

    events = plain_model.solve(displib.read_instance(path), budget)
    return "none" if events is None else checked_value(path, events)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--budget", type=float, default=60)
    parser.add_argument("--only", default="", help="the problems with this in their names")
    options = parser.parse_args()
    rows = csv.DictReader((options.folder / "best-known.csv").read_text().splitlines())
    best = {row["instance"]: int(row["best_known"]) for row in rows if options.only in row["instance"]}
    spread = {list(best)[(2 * place + 1) * len(best) // (2 * RIVALLED)] for place in range(RIVALLED)}
    ratios = defaultdict(list)
    for name, known in best.items():
        path = options.folder / "problems" / f"{name}.json.gz"
        value, effort = ours(path, options.budget)
        for family in (name.rpartition("_")[0], "all"):
            ratios[family].append((value + 1) / (known + 1))
        if name in spread:
            with ProcessPoolExecutor(1) as pool:
                effort += f"; CP-SAT {pool.submit(rival, path, options.budget).result()}"
        print(f"{name:16} {value:7} / {known:7} = {ratios['all'][-1]:.3f}; {effort}", flush=True)
    for family, found in ratios.items():
        print(f"{family:16} {len(found):2} problems, geometric mean {geometric_mean(found):.4f}")


if __name__ == "__main__":
    main()
