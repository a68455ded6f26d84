"""`added`: a train that the timetable does not have."""

from dataclasses import replace

from stationmaster.live import turnarounds
from stationmaster.live.desk import Desk
from stationmaster.model.errors import Rejected
from stationmaster.model.events import Added
from stationmaster.model.run import Row, Run, RunKey, default_role, make_calls, path_through, row_fault, span_of
from stationmaster.model.site import SHED, Site
from stationmaster.model.times import DAY, Instant, instant_of, local
from stationmaster.model.train import Fact, Train

_LONGEST_STAY = 7 * DAY


def add(desk: Desk, event: Added, at: Instant) -> str:
    run = extra_run(desk.site, event, desk.now)
    day = event.date or local(run.timetabled, desk.site.zone).date()
    known = (train.run for key, train in desk.board.trains.items() if key[:2] == (event.train, day.isoformat()))
    namesakes = {other.key.run: other for other in (*desk.timetable.runs_of(event.train, day), *known)}
    for label, other in namesakes.items():
        if label == event.run or (event.run is None and other.timetabled == run.timetabled):
            raise Rejected(f"Train {event.train} of {day} exists already, as run {label}. Give another 'run'.")
    label = event.run or next(str(n) for n in range(1, len(namesakes) + 2) if str(n) not in namesakes)
    key = RunKey(event.train, day.isoformat(), label)
    crew = Fact(desk.instant(event.crew_until), at) if event.crew_until else None
    desk.board.put(replace(Train.of(replace(run, key=key)), crew=crew))
    turnarounds.offer(desk, key)
    return f"{event.train} is added as run {label} of {day}."


def extra_run(site: Site, event: Added, now: Instant) -> Run:
    code = event.station or site.home
    came_from, going_to = (None if end == SHED else end for end in (event.from_, event.to))
    if fault := row_fault(site, event.train_class, [code, came_from, going_to], event.platform):
        raise Rejected(fault[0].upper() + fault[1:])
    arrival, departure = (instant_of(time, site.zone) if time else None for time in (event.arrival, event.departure))
    if arrival is not None and departure is not None and not 0 <= departure - arrival <= _LONGEST_STAY:
        raise Rejected("'departure' must be no earlier than 'arrival', and within a week of it.")
    if (departure or arrival or 0) < now - DAY:
        raise Rejected("Its times are more than a day ago. Check the date in 'arrival' and 'departure'.")
    role = event.role or default_role(arrival is not None, departure is not None, arrival == departure)
    if event.forms and (role != "end" or going_to):
        raise Rejected("Only a train that ends here can form another. Leave out 'forms', or 'departure' and 'to'.")
    named = [place for place in (came_from, Row(code, role, arrival, departure, event.platform), going_to) if place]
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
