"""The processor time of each step on the worst days, beside that of a release.

    python -m benchmarks.slices --release PYTHON [--patience SECONDS] [--only CASE...]

PYTHON is the interpreter in which the release is installed. The yardstick is its median step for a delay at New Delhi.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import worst_days

TIMER = Path(__file__).with_name("step_timer.py")


def play(python, site, acts, patience):
    """For each name: its acts, as far as they were played in time."""
    script = json.dumps({"site": str(site), "acts": acts, "patience": patience})
    environment = os.environ | {"PYTHONPATH": ""}
    done = subprocess.run([python, TIMER], input=script, capture_output=True, text=True, check=False, env=environment)
    if done.returncode > 0:
        print(f"  {python} failed: {done.stderr.splitlines()[-1]}")
    found = defaultdict(list)
    for line in map(json.loads, done.stdout.splitlines()):
        found[line["name"]].append(line)
    return found


def side_by_side(options, site, acts):
    with ThreadPoolExecutor() as pool:
        return list(
            pool.map(lambda python: play(python, site, acts, options.patience), (sys.executable, options.release))
        )


def steps_of(acts):
    return [seconds for act in acts for seconds in act["seconds"]]


def lateness(plan):
    """The trains placed and unplaced, and the minutes by which the placed ones leave their last stop late."""
    stops = ([call for call in train["calls"] if call["timetable_departure"]][-1] for train in plan["trains"])
    times = ([datetime.fromisoformat(call[key]) for key in ("departure", "timetable_departure")] for call in stops)
    late = [max(0, (leaves - booked).total_seconds() / 60) for leaves, booked in times]
    return f"{len(late)} placed, {len(plan['unplaced'])} unplaced, {sum(late):.0f} min late in all"


def report(name, acts, yardstick, expected):
    if len(acts) < expected:
        return f"{name}: not finished"
    steps = steps_of(acts)
    shown = f"; {lateness(acts[-1]['plan'])}" if acts[-1]["plan"] else ""
    slowest = f"slowest {max(steps) * 1e3:.0f} ms ({max(steps) / yardstick:.0f}x)"
    return f"{name}: {sum(steps):.2f} s in {len(steps)} steps, {slowest}{shown}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--release", required=True)
    parser.add_argument("--patience", type=int, default=150, help="for each case, after which it is given up")
    parser.add_argument("--only", nargs="*", choices=[case.__name__ for case in worst_days.CASES])
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        ours, release = side_by_side(options, *worst_days.ordinary_delays(Path(folder)))
        yardstick, in_one = (
            statistics.median(steps_of(release["delay"])),
            sum(len(a["seconds"]) == 1 for a in ours["delay"]),
        )
        median = statistics.median(steps_of(ours["delay"]))
        print(f"A delay: median {median * 1e3:.2f} ms, release {yardstick * 1e3:.2f} ms")
        print(f"  {in_one} of {len(ours['delay'])} finish in one step")
        for case in (case for case in worst_days.CASES if not options.only or case.__name__ in options.only):
            site, acts = case(Path(folder))
            print(case.__name__, flush=True)
            ours, release = side_by_side(options, site, acts)
            for name in dict.fromkeys(act["name"] for act in acts):
                count = sum(act["name"] == name for act in acts)
                beside = report("release", release[name], yardstick, count)
                print(f"  {report(name, ours[name], yardstick, count):<95} | {beside}")
            if acts[-1].get("restart"):
                fresh = play(sys.executable, site, acts[-1:], options.patience)["restart"]
                print(f"  {report('a fresh start', fresh, yardstick, 1)}")


if __name__ == "__main__":
    main()
