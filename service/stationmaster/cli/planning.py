"""`plan` and `latest-start`."""

import sys
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple

from stationmaster.cli.progress import Allowance, watched
from stationmaster.cli.terminal import (
    counted,
    first_date,
    print_json,
    print_table,
    printable,
    refuse_if_unwritable,
    write_file,
)
from stationmaster.formats.day_record import as_record
from stationmaster.formats.event_file import read_events
from stationmaster.formats.site.loading import load, site_file_in, timetable_file_of
from stationmaster.live.replay import Replay, replay
from stationmaster.live.views import enquiries
from stationmaster.model.errors import BadInput, InputProblem, Rejected
from stationmaster.model.events.path_request import PathRequest
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.published import ListedBottleneck, Plan, PlannedCall, PlannedTrain
from stationmaster.model.times import DAY, instant_of
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.optimiser.budget import Budget

_BOTTLENECKS_SHOWN = 5


class Output(NamedTuple):
    as_json: bool
    csv: Path | None
    gtfs_rt: Path | None


def plan(
    site_file: Path,
    day: str | None,
    days: int,
    events_file: Path | None,
    policy: str | None,
    timetable_file: Path | None,
    allowance: Allowance,
    output: Output,
) -> None:
    timetable = load(site_file, timetable_file, policy)
    first = first_date(day, timetable.site)
    inputs = site_file_in(site_file), timetable_file_of(site_file, timetable.site), timetable_file, events_file
    for flag, path in (("--csv", output.csv), ("--gtfs-rt", output.gtfs_rt)):
        if path:
            refuse_if_unwritable(flag, path, filter(None, inputs))
    if first > timetable.last_date:
        print(f"The timetable ends on {timetable.last_date}.", file=sys.stderr)
    result = replayed(timetable, first, days, events_file, allowance)
    trains, end = result.board.trains.values(), int(datetime.fromisoformat(result.plan["at"]).timestamp())
    if output.csv:
        write_file(output.csv, as_record(timetable.site, trains, end))
    if output.gtfs_rt:
        from stationmaster.formats.gtfs.trip_updates import as_trip_updates

        write_file(output.gtfs_rt, as_trip_updates(timetable, trains, end))
    if output.as_json:
        print_json(result.plan)
        return
    site = timetable.site
    print(printable(f"{site.name or site.id}, {counted(days, 'day')} from {first:%a %Y-%m-%d}, policy {site.policy}"))
    print()
    _print_plan(site, result.plan)


def latest_start(
    site_file: Path, fields: Mapping[str, object], events_file: Path | None, policy: str | None, as_json: bool
) -> bool:
    """Says whether there is such a start."""
    timetable = load(site_file, None, policy)
    try:
        request = PathRequest.of(fields)
        by = instant_of(request.by, timetable.site.zone)
        dates = [date.fromisoformat(run.key.date) for run in timetable.runs_during(by - DAY, by)] or [request.by.date()]
        board = replayed(timetable, min(dates), (max(dates) - min(dates)).days + 1, events_file, Allowance()).board
        answer = enquiries.latest_start(board, request, by - DAY)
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
    return answer["start"] is not None


def replayed(
    timetable: Timetable, first: date, days: int, events_file: Path | None, allowance: Allowance, quietly: bool = False
) -> Replay:
    """Events that are not applied are noted on standard error."""
    lines = read_events(events_file) if events_file else []
    events = [line.event for line in lines]
    if timetable.site.policy == "optimise":
        with watched(allowance) as effort:
            result = replay(timetable, first, days, events, Budget(effort))
    else:
        result = replay(timetable, first, days, events)
    for line, receipt in zip(lines, result.receipts, strict=True):
        if receipt["status"] != "applied" and not quietly:
            print(
                InputProblem(f"{receipt['status']}: {receipt['detail']}", str(events_file), line.line), file=sys.stderr
            )
    return result


def _print_plan(site: Site, plan: Plan) -> None:
    calls = sorted(_calls_worth_showing(site, plan), key=lambda pair: datetime.fromisoformat(pair[1]["arrival"]))
    rows = [_row(train, call) for train, call in calls]
    header = ["Train", "Class", "Role", "Station", "Track", "Arrival", "Departure", "Why"]
    if all(call["station"] == site.home for _, call in calls):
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
        print_table(
            ["Where waiting began", "Minutes", "Trains", "Where they stood"], list(map(_bottleneck_row, ranking))
        )
        print()
    figures = plan["figures"]
    print(
        f"{counted(len(plan['trains']), 'train')}. {figures['waiting_outside']:g} min of waiting outside; "
        f"the longest wait anywhere is {figures['longest_wait']:g} min. "
        f"{counted(figures['changes'], 'stop')} off the booked track. Cost {figures['cost']:g}."
    )


def _bottleneck_row(bottleneck: ListedBottleneck) -> list[str]:
    places = [f"{code} {minutes:g}" for code, minutes in bottleneck["stood_at"].items()]
    stood_at = ", ".join(places[:_BOTTLENECKS_SHOWN]) + ", ..." * (len(places) > _BOTTLENECKS_SHOWN)
    return [bottleneck["place"].removeprefix("the "), f"{bottleneck['minutes']:g}", str(bottleneck["trains"]), stood_at]


def _calls_worth_showing(site: Site, plan: Plan) -> Iterator[tuple[PlannedTrain, PlannedCall]]:
    """Stops and waits, and at least one line for every train."""
    for train in plan["trains"]:
        calls = [call for call in train["calls"] if call["reason"] or call["station"] == site.home]
        yield from ((train, call) for call in calls or train["calls"][:1])


def _row(train: PlannedTrain, call: PlannedCall) -> list[str]:
    arrival, departure = (datetime.fromisoformat(time) for time in (call["arrival"], call["departure"]))
    times = [f"{arrival:%a %H:%M}", f"{departure:%H:%M}"]
    is_handover = "formed_from" in train and call["role"] == "start", "forms" in train and call["role"] == "end"
    for index, (time, due) in enumerate(
        ((arrival, call["timetable_arrival"]), (departure, call["timetable_departure"]))
    ):
        late = round((time - datetime.fromisoformat(due)).total_seconds() / 60) if due else 0
        times[index] += f" +{late}" if late > 0 and not is_handover[index] else ""
    return [train["train"], train["class"], call["role"], call["station"], call["track"] or "-", *times, call["reason"]]
