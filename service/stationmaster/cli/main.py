"""The entry point: it lists the commands, and turns bad input into messages and exit status 2."""

import gc
import sys
import warnings
from collections.abc import Callable
from io import TextIOWrapper
from typing import Annotated

import typer

from stationmaster import __version__
from stationmaster.cli.imports import feed_convert, import_gtfs, init
from stationmaster.cli.planning import check, compare, latest_start, plan, schema, solve
from stationmaster.cli.service import access, demo, health, run, send
from stationmaster.cli.storage import backup, journal, recover, restore
from stationmaster.cli.study import capacity, congestion, occupancy, paths, rehearse, routes, what_if
from stationmaster.model.errors import BadInput

_MOST_PROBLEMS_SHOWN = 50

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _add(group: typer.Typer, *commands: Callable[..., None]) -> None:
    for command in commands:
        group.command(command.__name__.rstrip("_").replace("_", "-"))(command)


def _group(name: str, about: str) -> typer.Typer:
    app.add_typer(group := typer.Typer(no_args_is_help=True, rich_markup_mode=None, help=about), name=name)
    return group


# `--help` lists them in this order.
_add(app, demo.demo, run.run, plan.plan, compare.compare, rehearse.rehearse, solve.solve)
_add(app, latest_start.latest_start, check.check)
_add(app, send.send, schema.schema, init.init, backup.backup, restore.restore, recover.recover)
_add(app, journal.journal, health.health)
_study = _group("study", "Answer a capacity planner's questions.")
_add(_study, capacity.capacity, paths.paths, occupancy.occupancy, congestion.congestion, what_if.what_if, routes.routes)
_add(_group("import", "Make a site and its timetable from a feed."), import_gtfs.gtfs)
_add(_group("feed", "Try a real-time feed."), feed_convert.convert)
_add(_group("access", "Say who may use the service."), access.add_user, access.add_token, access.remove, access.list_)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"stationmaster {__version__}")
        raise typer.Exit


@app.callback()
def _root(version: Annotated[bool, typer.Option("--version", callback=_print_version, is_eager=True)] = False) -> None:
    """Real-time track allocation for railway stations."""


def main() -> None:
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal that cannot show a name still gets the rest
    warnings.formatwarning = lambda message, *_, **__: f"{message}\n"
    gc.set_threshold(20_000)  # a search makes thousands of objects, and frees them without the collector
    try:
        app(prog_name="stationmaster")
    except BadInput as error:
        for problem in error.problems[:_MOST_PROBLEMS_SHOWN]:
            print(problem, file=sys.stderr)
        if (more := len(error.problems) - _MOST_PROBLEMS_SHOWN) > 0:
            print(f"... and {more} more.", file=sys.stderr)
        sys.exit(2)
