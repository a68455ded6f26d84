"""The three policies on several sites: the day as timetabled, and with the `late-day.jsonl` beside each site file.

    python -m benchmarks.policies SITE.yaml... [--budget SECONDS]

Where the reference data is present, the referee judges the optimiser's plan.
"""

import argparse
from datetime import date
from pathlib import Path

from stationmaster.formats.event_file import read_events
from stationmaster.formats.site.loading import load
from stationmaster.live.replay import replay
from stationmaster.optimiser.budget import Budget
from stationmaster.optimiser.search import Effort
from tests.support.shared import SITES, refereed

DATE = date(2026, 12, 23)


def compared(site_file, events_file, budget):
    events, said = [line.event for line in read_events(events_file)] if events_file else [], []
    for policy in ("fcfs", "priority", "optimise"):
        result = replay(load(site_file, policy=policy), DATE, 1, events, Budget(Effort(budget)))
        said.append(f"{policy} {result.plan['figures']['cost']} ({result.track_changes[True]} announced changed)")
    if SITES.is_dir():
        figures = refereed(site_file, result.plan, *(["--events", events_file] if events_file else []))
        said.append(f"referee {figures['cost']}")
    return ", ".join(said)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sites", type=Path, nargs="+")
    parser.add_argument("--budget", type=float, default=30)
    options = parser.parse_args()
    for site_file in options.sites:
        print(f"{site_file.parent.name}, day: {compared(site_file, None, options.budget)}", flush=True)
        if (late := site_file.with_name("late-day.jsonl")).exists():
            print(f"{site_file.parent.name}, late: {compared(site_file, late, options.budget)}", flush=True)


if __name__ == "__main__":
    main()
