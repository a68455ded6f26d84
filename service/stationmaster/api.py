"""The public Python interface. The names in `__all__` keep working in every later release."""

import datetime
from os import PathLike
from pathlib import Path
from typing import Any

from stationmaster.formats.event_file import read_events
from stationmaster.formats.site.loading import load
from stationmaster.live.replay import replay
from stationmaster.model.errors import BadInput
from stationmaster.optimiser import DEFAULT_BUDGET_SECONDS
from stationmaster.optimiser.budget import Budget
from stationmaster.optimiser.search import Effort

__all__ = ["BadInput", "plan"]


def plan(
    site: str | PathLike[str],
    date: datetime.date,
    *,
    days: int = 1,
    events: str | PathLike[str] | None = None,
    policy: str | None = None,
    timetable: str | PathLike[str] | None = None,
    budget: float = DEFAULT_BUDGET_SECONDS,
    steps: int | None = None,
    seed: int = 1,
) -> dict[str, Any]:
    """What `stationmaster plan --json` prints. Raises `BadInput` for a file that cannot be used."""
    loaded = load(Path(site), Path(timetable) if timetable else None, policy)
    lines = read_events(Path(events)) if events else []
    return dict(replay(loaded, date, days, [line.event for line in lines], Budget(Effort(budget, steps, seed))).plan)
