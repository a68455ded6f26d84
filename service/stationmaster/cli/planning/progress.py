"""A long search at the terminal: it shows how far it has got, and Ctrl-C ends it with the best so far."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import inf, isfinite

from rich.console import Console
from rich.progress import BarColumn, Progress, TimeElapsedColumn

from stationmaster.model.errors import BadInput
from stationmaster.optimiser.search import Effort, Report


@contextmanager
def with_progress_bar(effort: Effort, shows_cost: bool = False) -> Iterator[Effort]:
    if not isfinite(effort.seconds):
        raise BadInput("--budget must be a number of seconds.")
    console = Console(stderr=True)

    def interrupt(*_: object) -> None:
        effort.stop.set()
        signal.signal(signal.SIGINT, before)  # a second Ctrl-C ends the command

    columns = "Searching; Ctrl-C keeps the best so far", BarColumn(), TimeElapsedColumn(), "{task.description}"
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("", total=1)

        def report(latest: Report) -> None:
            cost = f"best {latest.cost:,.0f}" if shows_cost and latest.cost < inf else ""
            progress.update(task, completed=latest.share, description=cost)

        before = signal.signal(signal.SIGINT, interrupt)
        try:
            yield replace(effort, report=report)
        finally:
            signal.signal(signal.SIGINT, before)
    if effort.stop.is_set():
        print("The search was interrupted.", file=sys.stderr)
