"""`added`: a train that the timetable does not have."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from stationmaster.live.context import StepContext
from stationmaster.live.handlers import movements, turnarounds, unknown_trains
from stationmaster.model.errors import Rejected
from stationmaster.model.events.kinds import Added, AddedCall, Reported
from stationmaster.model.infrastructure.site import SHED, Site
from stationmaster.model.times import DAY, HOUR, Instant, instant_of, local
from stationmaster.model.timetable.run import (
    Row,
    Run,
    RunKey,
    default_role,
    make_calls,
    path_through,
    row_faults,
    span_of,
)
from stationmaster.model.trains.calls import Fact
from stationmaster.model.trains.train import Train

_LONGEST_STAY = 7 * DAY
_SAME_VISIT_WITHIN = 3 * HOUR


def add(context: StepContext, event: Added, at: Instant) -> str:
    run = extra_run(context.site, event, context.now)
    day = event.date or local(run.timetabled, context.site.zone).date()
    known = (train.run for key, train in context.state.trains.items() if key[:2] == (event.train, day.isoformat()))
    namesakes = {other.key.run: other for other in (*context.timetable.runs_of(event.train, day), *known)}
    for label, other in namesakes.items():
        if label == event.run or (event.run is None and other.timetabled == run.timetabled):
            raise Rejected(f"Train {event.train} of {day} exists already, as run {label}. Give another 'run'.")
    label = event.run or next(str(n) for n in range(1, len(namesakes) + 2) if str(n) not in namesakes)
    key = RunKey(event.train, day.isoformat(), label)
    crew = Fact(context.instant(event.crew_until), at) if event.crew_until else None
    context.state.put(replace(Train.of(replace(run, key=key)), crew=crew))
    turnarounds.offer(context, key)
    _take_over_report(context, context.state.trains[key])
    return f"{event.train} is added as run {label} of {day}."


def _take_over_report(context: StepContext, train: Train) -> None:
    """If it stands on a track as an unknown train, that report is now its own."""
    stay = unknown_trains.last_stay(context, train.key.train)
    if not stay or stay.end <= context.now or stay.stamp > stay.start:
        return
    call = next((call for call in train.calls if call.station == stay.place.station), None)
    if (
        call
        and train.run.entry - _SAME_VISIT_WITHIN <= context.now
        and stay.start <= train.run.exit + _SAME_VISIT_WITHIN
    ):
        unknown_trains.forget(context, stay)
        arrival = Reported(type="arrived", train=train.key.train, track=stay.place.name)
        movements.report(context, arrival, train, call, stay.start)
        turnarounds.pair(context, train.key)


def _row(site: Site, event: Added, call: AddedCall, ends: Sequence[str | None]) -> Row:
    code = call.station or site.home
    for fault in row_faults(site, event.train_class, [code, *ends], call.platform):
        raise Rejected(fault[0].upper() + fault[1:])
    arrival, departure = (instant_of(time, site.zone) if time else None for time in (call.arrival, call.departure))
    role = call.role or default_role(arrival is not None, departure is not None, arrival == departure)
    return Row(code, role, arrival, departure, call.platform)


def extra_run(site: Site, event: Added, now: Instant) -> Run:
    came_from, going_to = (None if end == SHED else end for end in (event.from_, event.to))
    rows = [_row(site, event, call, (came_from, going_to)) for call in (event, *event.calls)]
    times = [time for row in rows for time in (row.arrival, row.departure) if time is not None]
    if times != sorted(times) or times[-1] - times[0] > _LONGEST_STAY:
        what = (
            "Each time must be no earlier than the one before"
            if event.calls
            else "'departure' must be no earlier than 'arrival'"
        )
        raise Rejected(f"{what}, and within a week of it.")
    if times[-1] < now - DAY:
        raise Rejected("Its times are more than a day ago. Check the date in 'arrival' and 'departure'.")
    if any(before.role == "end" or row.role == "start" for before, row in pairwise(rows)):
        raise Rejected("It starts or ends in the middle of its 'calls'. Give both times there.")
    if event.forms and (rows[-1].role != "end" or going_to):
        raise Rejected("Only a train that ends here can form another. Leave out 'forms', or 'departure' and 'to'.")
    named: list[Row | str] = [*filter(None, [came_from]), *rows, *filter(None, [going_to])]
    try:
        legs = path_through(site, [place if isinstance(place, str) else place.station for place in named])
    except ValueError as error:
        raise Rejected(f"There is no path: {error}") from None
    calls = make_calls(site, event.train_class, event.length, named, legs)
    unnamed = RunKey(event.train, "", "")
    order = now  # after the timetable's trains, and after those added earlier
    return Run(
        unnamed, event.name, event.train_class, event.length, calls, *span_of(calls), order, event.forms,
        event.origin_days, added=True,
    )  # fmt: skip
