"""A long search at the terminal: it shows how far it has got, and Ctrl-C ends it with the best so far."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf, isfinite
from threading import Event
from typing import NamedTuple

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from stationmaster.model.errors import BadInput
from stationmaster.optimiser import DEFAULT_BUDGET_SECONDS
from stationmaster.optimiser.search import Effort, Report


class Allowance(NamedTuple):
    budget: float = DEFAULT_BUDGET_SECONDS
    steps: int | None = None
    seed: int = 1


@contextmanager
def watched(allowance: Allowance, shows_cost: bool = False) -> Iterator[Effort]:
    if not isfinite(allowance.budget):
        raise BadInput("--budget must be a number of seconds.")
    stop, console = Event(), Console(stderr=True)

    def interrupt(*_: object) -> None:
        stop.set()
        signal.signal(signal.SIGINT, before)  # a second one gives up

    columns = (
        TextColumn("Searching; Ctrl-C keeps the best so far"),
        BarColumn(),
        TimeElapsedColumn(),
        "{task.description}",
    )
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("", total=1)

        def report(news: Report) -> None:
            cost = f"best {news.cost:,.0f}" if shows_cost and news.cost < inf else ""
            progress.update(task, completed=news.share, description=cost)

        before = signal.signal(signal.SIGINT, interrupt)
        try:
            yield Effort(*allowance, stop, report)
        finally:
            signal.signal(signal.SIGINT, before)
    if stop.is_set():
        print("The search was interrupted.", file=sys.stderr)
