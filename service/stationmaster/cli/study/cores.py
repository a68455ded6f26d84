"""Runs a study's jobs on all the cores that this process may use, with a progress bar at a terminal."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from threading import Thread
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_CHUNKS_FOR_EACH_CORE = 16
_inherited: list[Callable[[int], Any]] = []  # a forked worker inherits the job, so it need not be pickled


def on_all_cores(what: str, job: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    console, results = Console(stderr=True), []
    columns = what, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    # The bar has no thread to refresh it, since forking is unsafe while another thread holds a lock.
    with Progress(
        *columns, console=console, auto_refresh=False, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=len(items))
        for result in _results(lambda index: job(items[index]), len(items)):
            results.append(result)
            bar.update(task, advance=1, refresh=True)
    return results


def _results(job: Callable[[int], _Result], count: int) -> Iterator[_Result]:
    cores = min(count, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
    if cores < 2:
        yield from map(job, range(count))
        return
    _inherited[:] = [job]
    pool = ProcessPoolExecutor(cores, multiprocessing.get_context("fork"), _start_worker)
    try:
        yield from pool.map(_run_job, range(count), chunksize=max(1, count // (cores * _CHUNKS_FOR_EACH_CORE)))
    finally:
        pool.shutdown(cancel_futures=True)


def _run_job(index: int) -> Any:
    return _inherited[0](index)


def _start_worker() -> None:
    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker with no traceback
    Thread(target=exit_with_parent, daemon=True).start()
