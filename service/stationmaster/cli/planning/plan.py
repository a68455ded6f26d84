"""The `plan` command, and the table in which it prints a plan."""

import sys
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stationmaster.cli import flags
from stationmaster.cli.files import refuse_if_unwritable, write_file
from stationmaster.cli.terminal import counted, print_json, print_table, printable
from stationmaster.optimiser import DEFAULT_BUDGET_SECONDS

if TYPE_CHECKING:
    from stationmaster.model.published import ListedBottleneck, Plan, PlannedCall, PlannedTrain

_BOTTLENECKS_SHOWN = 5


def plan(
    site: flags.SiteArgument,
    date: flags.DateOption = None,
    days: flags.DaysOption = 1,
    events: flags.EventsOption = None,
    policy: flags.PolicyOption = None,
    budget: flags.BudgetOption = DEFAULT_BUDGET_SECONDS,
    steps: flags.StepsOption = None,
    seed: flags.SeedOption = 1,
    timetable: flags.TimetableOption = None,
    as_json: flags.JsonOption = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the record of every call.")] = None,
    gtfs_rt: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the plan as GTFS-Realtime.")] = None,
) -> None:
    """Run a day's trains on a virtual clock, and print them as they ran."""
    from stationmaster.cli.planning.replay import replayed
    from stationmaster.formats.day_record import as_record
    from stationmaster.formats.site.loading import load, site_file_in, timetable_file_of
    from stationmaster.optimiser.search import Effort

    loaded = load(site, timetable, policy)
    first = flags.first_date(date, loaded.site.zone)
    inputs = site_file_in(site), timetable_file_of(site, loaded.site), timetable, events
    for flag, path in (("--csv", csv), ("--gtfs-rt", gtfs_rt)):
        if path:
            refuse_if_unwritable(flag, path, inputs)
    if first > loaded.last_date:
        print(f"The timetable ends on {loaded.last_date}.", file=sys.stderr)
    result = replayed(loaded, first, days, events, Effort(budget, steps, seed))
    for cause, times in result.dropped.most_common():
        print(f"{counted(times, 'proposal')} of the optimiser came to nothing: {cause.value}.", file=sys.stderr)
    trains, end = result.state.trains.values(), int(datetime.fromisoformat(result.plan["at"]).timestamp())
    if csv:
        write_file(csv, as_record(loaded.site, trains, end))
    if gtfs_rt:
        from stationmaster.formats.gtfs.trip_updates import as_trip_updates

        write_file(gtfs_rt, as_trip_updates(loaded, trains, end))
    if as_json:
        print_json(result.plan)
        return
    title = f"{loaded.site.name or loaded.site.id}, {counted(days, 'day')} from {first:%a %Y-%m-%d}"
    print(printable(f"{title}, policy {loaded.site.policy}"), end="\n\n")
    _print_plan(result.plan, loaded.site.home)


def _print_plan(plan: "Plan", home: str) -> None:
    calls = sorted(_calls_worth_showing(plan, home), key=lambda pair: datetime.fromisoformat(pair[1]["arrival"]))
    rows = [_row(train, call) for train, call in calls]
    header = ["Train", "Class", "Role", "Station", "Track", "Arrival", "Departure", "Why"]
    if all(call["station"] == home for _, call in calls):
        header, *rows = ([*row[:3], *row[4:]] for row in (header, *rows))
    print_table(header, rows)
    if plan["unplaced"] or plan["cancelled"] or plan["alerts"] or not plan["bottlenecks"]:
        print()
    for status, trains in (("Unplaced", plan["unplaced"]), ("Cancelled", plan["cancelled"])):
        for train in trains:
            print(printable(f"{status}: {train['train']} of {train['date']}. {train['reason']}"))
    for alert in reversed(plan["alerts"]):
        if alert["kind"] != "unplaced":
            print(printable(f"Alert at {alert['at'][11:16]}: {alert['text']}"))
    if ranking := plan["bottlenecks"][:_BOTTLENECKS_SHOWN]:
        print()
        print_table(["Where waiting began", "Minutes", "Trains", "Where they stood"], map(_bottleneck_row, ranking))
        print()
    figures = plan["figures"]
    print(
        f"{counted(len(plan['trains']), 'train')}. {figures['waiting_outside']:g} min of waiting outside; "
        f"the longest wait anywhere is {figures['longest_wait']:g} min. "
        f"{counted(figures['changes'], 'stop')} off the booked track. Cost {figures['cost']:g}."
    )


def _bottleneck_row(bottleneck: "ListedBottleneck") -> list[str]:
    places = [f"{code} {minutes:g}" for code, minutes in bottleneck["stood_at"].items()]
    stood_at = ", ".join(places[:_BOTTLENECKS_SHOWN]) + ", ..." * (len(places) > _BOTTLENECKS_SHOWN)
    return [bottleneck["place"].removeprefix("the "), f"{bottleneck['minutes']:g}", str(bottleneck["trains"]), stood_at]


def _calls_worth_showing(plan: "Plan", home: str) -> Iterator[tuple["PlannedTrain", "PlannedCall"]]:
    """Stops and waits, and at least one line for every train."""
    for train in plan["trains"]:
        calls = [call for call in train["calls"] if call["reason"] or call["station"] == home]
        yield from ((train, call) for call in calls or train["calls"][:1])


def _row(train: "PlannedTrain", call: "PlannedCall") -> list[str]:
    arrival, departure = (datetime.fromisoformat(time) for time in (call["arrival"], call["departure"]))
    times = [f"{arrival:%a %H:%M}", f"{departure:%H:%M}"]
    is_handover = "formed_from" in train and call["role"] == "start", "forms" in train and call["role"] == "end"
    booked = call["timetable_arrival"], call["timetable_departure"]
    for index, (time, due) in enumerate(zip((arrival, departure), booked, strict=True)):
        late = round((time - datetime.fromisoformat(due)).total_seconds() / 60) if due else 0
        times[index] += f" +{late}" if late > 0 and not is_handover[index] else ""
    return [train["train"], train["class"], call["role"], call["station"], call["track"] or "-", *times, call["reason"]]
