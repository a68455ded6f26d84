"""How the time that `plan` takes grows with the number of days.

    python -m benchmarks.scaling [SITE.yaml] [--days N] [--freights N] [--rounds N]

It plans N days and ten times as many in turns, and compares the middle processor time of each. Start-up is left out.
"""

import argparse
import json
import statistics
import time
from datetime import date, timedelta
from pathlib import Path

from benchmarks.receipt_latency import freight_events
from stationmaster.formats.site.loading import load
from stationmaster.live.replay import replay
from stationmaster.model.events.parsing import parse_event
from tests.support.shared import ROOT

FIRST = date(2026, 12, 23)


def seconds_to_plan(site_file, days, freights):
    timetable, events = load(site_file), []
    for day in (FIRST + timedelta(offset) for offset in range(days)):
        told = {"at": f"{day - timedelta(1)}T18:00"}
        events += (event | told for event in freight_events(timetable.site, freights, f"{day}T04:00", 24))
    parsed = [parse_event(json.dumps(event)) for event in events]
    started = time.process_time()
    plan = replay(timetable, FIRST, days, parsed).plan
    return time.process_time() - started, len(plan["trains"])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("site", type=Path, nargs="?", default=ROOT / "config" / "single-line" / "site.yaml")
    parser.add_argument("--days", type=int, default=1)
    parser.add_argument("--freights", type=int, default=0, help="how many to add each day")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    lengths = arguments.days, 10 * arguments.days
    rounds = [
        [seconds_to_plan(arguments.site, days, arguments.freights) for days in lengths] for _ in range(arguments.rounds)
    ]
    (short, few), (long, many) = (statistics.median_low(column) for column in zip(*rounds, strict=True))
    print(f"{lengths[0]} days, {few} trains: {short:.2f} s; {lengths[1]} days, {many} trains: {long:.2f} s")
    print(f"{long / short:.1f} times as long, for {many / few:.1f} times the trains")


if __name__ == "__main__":
    main()
