"""The `latest-start` command."""

from datetime import date
from typing import Annotated

import typer

from stationmaster.cli import flags
from stationmaster.cli.terminal import print_json, print_table, printable
from stationmaster.model.errors import BadInput, Rejected
from stationmaster.model.times import DAY, instant_of
from stationmaster.optimiser import DEFAULT_BUDGET_SECONDS


def latest_start(
    site: flags.SiteArgument,
    train_class: Annotated[str, typer.Option("--class", metavar="NAME", help="The train's class.")],
    origin: Annotated[str, typer.Option("--from", metavar="STATION", help="Where it sets out.")],
    goal: Annotated[str, typer.Option("--to", metavar="STATION", help="Where it is wanted.")],
    by: Annotated[str, typer.Option(metavar="ISO", help="When, like 2026-12-23T14:00.")],
    length: Annotated[float, typer.Option(min=0, metavar="METRES", help="Of the train.")] = 0,
    events: flags.EventsOption = None,
    policy: flags.PolicyOption = None,
    as_json: flags.JsonOption = False,
) -> None:
    """Find the latest start of an extra train that arrives in time, say for a locomotive, and delays no other."""
    from stationmaster.cli.planning.replay import replayed
    from stationmaster.formats.site.loading import load
    from stationmaster.live.views import enquiries
    from stationmaster.model.events.path_request import PathRequest
    from stationmaster.optimiser.search import Effort

    timetable = load(site, None, policy)
    try:
        request = PathRequest.of({"class": train_class, "from": origin, "to": goal, "by": by, "length": length})
        due = instant_of(request.by, timetable.site.zone)
        dates = [date.fromisoformat(run.key.date) for run in timetable.runs_during(due - DAY, due)]
        first, last = min(dates, default=request.by.date()), max(dates, default=request.by.date())
        result = replayed(timetable, first, (last - first).days + 1, events, Effort(DEFAULT_BUDGET_SECONDS))
        answer = enquiries.latest_start(result.state, request, due - DAY)
    except Rejected as why:
        raise BadInput(str(why)) from None
    if as_json:
        print_json(answer)
    else:
        print(printable(answer["reason"]))
        if calls := answer["calls"]:
            print()
            rows = [
                [c["station"], c["track"] or "-", c["arrival"][11:19], c["departure"][11:19], c["reason"]]
                for c in calls
            ]
            print_table(["Station", "Track", "Arrival", "Departure", "Why"], rows)
    if answer["start"] is None:
        raise typer.Exit(1)
