"""Runs days of a timetable, with a file of events, on a virtual clock."""

import sys
from datetime import date
from pathlib import Path

from stationmaster.cli.planning.progress import with_progress_bar
from stationmaster.formats.event_file import note_not_applied, read_events
from stationmaster.live.replay import Replay, replay
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.optimiser.budget import Budget
from stationmaster.optimiser.search import Effort


def replayed(
    timetable: Timetable, first: date, days: int, events_file: Path | None, effort: Effort, quietly: bool = False
) -> Replay:
    """Events that are not applied are noted on standard error."""
    lines = read_events(events_file) if events_file else []
    events = [line.event for line in lines]
    if timetable.site.policy == "optimise":
        with with_progress_bar(effort) as watched:
            result = replay(timetable, first, days, events, Budget(watched))
    else:
        result = replay(timetable, first, days, events)
    for message in note_not_applied(result.plan, events_file, lines, result.receipts):
        if not quietly:
            print(message, file=sys.stderr)
    return result
