"""The `compare` command."""

import sys
from typing import Any, get_args

from stationmaster.cli import flags
from stationmaster.cli.terminal import counted, print_json, print_table, printable
from stationmaster.optimiser import DEFAULT_BUDGET_SECONDS, why_unavailable

_ROWS = {
    "cost": "Cost",
    "waiting": "Waiting, min",
    "waiting_outside": "Waiting outside, min",
    "longest_wait": "Longest wait, min",
    "changes": "Stops off the booked track",
    "off_type": "Stops on a track of another type",
    "track_changes": "Changes of a planned track",
    "announced_changes": "Changes of an announced track",
    "unplaced": "Trains with no way",
}


def compare(
    site: flags.SiteArgument,
    date: flags.DateOption = None,
    days: flags.DaysOption = 1,
    events: flags.EventsOption = None,
    budget: flags.BudgetOption = DEFAULT_BUDGET_SECONDS,
    steps: flags.StepsOption = None,
    seed: flags.SeedOption = 1,
    timetable: flags.TimetableOption = None,
    as_json: flags.JsonOption = False,
) -> None:
    """Run the same days and events under each policy, and print their figures side by side."""
    from stationmaster.cli.planning.replay import replayed
    from stationmaster.formats.site.loading import load
    from stationmaster.model.infrastructure.site import Policy
    from stationmaster.optimiser.search import Effort

    timetables = {policy: load(site, timetable, policy) for policy in get_args(Policy)}
    if why := why_unavailable():
        print(f"'optimise' is left out. {why}", file=sys.stderr)
        del timetables["optimise"]
    compared = timetables["fcfs"].site
    first, figures = flags.first_date(date, compared.zone), dict[str, dict[str, Any]]()
    for policy, loaded in timetables.items():
        result = replayed(loaded, first, days, events, Effort(budget, steps, seed), quietly=policy != "fcfs")
        changes = {"track_changes": result.track_changes.total(), "announced_changes": result.track_changes[True]}
        figures[policy] = {**result.plan["figures"], **changes, "unplaced": len(result.plan["unplaced"])}
    if as_json:
        print_json({"site": compared.id, "date": first.isoformat(), "days": days, "policies": figures})
        return
    print(printable(f"{compared.name or compared.id}, {counted(days, 'day')} from {first:%a %Y-%m-%d}"), end="\n\n")
    rows = [
        [title, *(f"{each[name]:,.1f}".removesuffix(".0") for each in figures.values())]
        for name, title in _ROWS.items()
    ]
    if usual := figures["fcfs"]["cost"]:
        rows.insert(1, ["Cost, of fcfs's", *(f"{each['cost'] / usual:.0%}" for each in figures.values())])
    width = max(len(cell) for row in [["", *figures], *rows] for cell in row[1:])
    header, *rows = ([title, *(cell.rjust(width) for cell in cells)] for title, *cells in [["", *figures], *rows])
    print_table(header, rows)
