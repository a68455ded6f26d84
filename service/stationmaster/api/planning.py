"""Whole days in one call."""

import datetime
import warnings
from math import inf
from os import PathLike
from typing import Any

from stationmaster.api import arguments
from stationmaster.formats.event_file import note_not_applied, read_events
from stationmaster.formats.site.loading import load
from stationmaster.live.replay import replay
from stationmaster.optimiser import DEFAULT_BUDGET_SECONDS
from stationmaster.optimiser.budget import Budget
from stationmaster.optimiser.search import Effort


class EventNotApplied(UserWarning):
    """An event in the file given to `plan` was a duplicate, stale or rejected."""


def plan(
    site: str | PathLike[str],
    date: datetime.date | str,
    *,
    days: int = 1,
    events: str | PathLike[str] | None = None,
    policy: str | None = None,
    timetable: str | PathLike[str] | None = None,
    budget: float = DEFAULT_BUDGET_SECONDS,
    steps: int | None = None,
    seed: int = 1,
) -> dict[str, Any]:
    """What `stationmaster plan --json` prints. Raises `BadInput` for a file or an argument that cannot be used.

    Each event that is not applied is listed under `not_applied`, and gives an `EventNotApplied` warning.
    """
    first, days = arguments.first_day(date, days)
    steps = None if steps is None else arguments.whole_number("steps", steps, 0)
    loaded = load(arguments.path("site", site), arguments.path("timetable", timetable) if timetable else None, policy)
    is_unlimited = budget == inf and (steps is not None or loaded.site.policy != "optimise")  # and so is not used
    budget = DEFAULT_BUDGET_SECONDS if budget is None or is_unlimited else arguments.seconds("budget", budget)
    effort = Effort(budget, steps, 1 if seed is None else arguments.whole_number("seed", seed))
    lines = read_events(arguments.path("events", events)) if events else []
    result = replay(loaded, first, days, [line.event for line in lines], Budget(effort))
    for message in note_not_applied(result.plan, events, lines, result.receipts):
        warnings.warn(message, EventNotApplied, stacklevel=2)
    return dict(result.plan)
