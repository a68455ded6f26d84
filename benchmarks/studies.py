"""How long two studies take as whole commands, each over a yardstick from the same run.

python -m benchmarks.studies SITE.yaml NETWORK.csv.gz ORIGIN GOAL
"""

import argparse
import os
import subprocess
import sys
import time

from tests.support.servers import STATIONMASTER

JUST_READ = "import csv, gzip, sys; sum(1 for _ in csv.reader(gzip.open(sys.argv[1], 'rt')))"


def measured(*command):
    began = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return time.monotonic() - began, usage.ru_maxrss / 1024


def report(name, command, yardstick_name, yardstick):
    seconds, megabytes = measured(*STATIONMASTER, "study", *command)
    print(
        f"{name}: {seconds:.1f} s, {megabytes:.0f} MB; {seconds / measured(*yardstick)[0]:.1f} times {yardstick_name}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("site", "network", "origin", "goal"):
        parser.add_argument(name)
    options = parser.parse_args()
    day = options.site, "--date", "2026-12-23"
    table, plan = ("capacity", *day, "--speed", "20,25,30", "--working-time", "2,3,4"), [*STATIONMASTER, "plan", *day]
    report("Nine cells", table, "a plan of the day", plan)
    report("Nine cells, with no mixed capacity", [*table, "--seeds", "0"], "a plan of the day", plan)
    for measure in ("time", "distance"):
        routes = "routes", options.network, "--from", options.origin, "--to", options.goal, "--by", measure
        report(f"Routes by {measure}", routes, "reading the file", [sys.executable, "-c", JUST_READ, options.network])


if __name__ == "__main__":
    main()
