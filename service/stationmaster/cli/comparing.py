"""`compare`."""

from pathlib import Path
from typing import get_args

from stationmaster.cli.planning import replayed
from stationmaster.cli.progress import Allowance
from stationmaster.cli.terminal import counted, first_date, print_json, print_table, printable
from stationmaster.formats.site.loading import load
from stationmaster.live.replay import Replay
from stationmaster.model.infrastructure.site import Policy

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
    site_file: Path,
    day: str | None,
    days: int,
    events_file: Path | None,
    timetable_file: Path | None,
    allowance: Allowance,
    as_json: bool,
) -> None:
    timetables = {policy: load(site_file, timetable_file, policy) for policy in get_args(Policy)}
    site = timetables["fcfs"].site
    first = first_date(day, site)
    figures = {
        policy: _figures(replayed(timetable, first, days, events_file, allowance, quietly=policy != "fcfs"))
        for policy, timetable in timetables.items()
    }
    if as_json:
        print_json({"site": site.id, "date": first.isoformat(), "days": days, "policies": figures})
        return
    print(printable(f"{site.name or site.id}, {counted(days, 'day')} from {first:%a %Y-%m-%d}"))
    print()
    rows = [
        [title, *(f"{each[name]:,.1f}".removesuffix(".0") for each in figures.values())]
        for name, title in _ROWS.items()
    ]
    if usual := figures["fcfs"]["cost"]:
        rows.insert(1, ["Cost, of fcfs's", *(f"{each['cost'] / usual:.0%}" for each in figures.values())])
    width = max(len(cell) for row in [["", *figures], *rows] for cell in row[1:])
    header, *rows = ([title, *(cell.rjust(width) for cell in cells)] for title, *cells in [["", *figures], *rows])
    print_table(header, rows)


def _figures(result: Replay) -> dict[str, float]:
    changes = result.track_changes
    counts = {"track_changes": changes.total(), "announced_changes": changes[True]}
    return {**result.plan["figures"], **counts, "unplaced": len(result.plan["unplaced"])}  # type: ignore[dict-item]
