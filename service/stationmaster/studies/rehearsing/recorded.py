"""Reads the trouble of real days from a site's events: the reports give the truth, and the rest is the news."""

from collections.abc import Iterator, Sequence
from datetime import date
from math import inf
from typing import NamedTuple, cast

from stationmaster.live.replay import first_step
from stationmaster.live.site import LiveSite
from stationmaster.live.state import StepOutcome, TrainChange
from stationmaster.model.errors import BadInput
from stationmaster.model.events import kinds
from stationmaster.model.times import DAY, Instant, instant_of, local
from stationmaster.model.timetable.run import CallId, RunKey
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.calls import Call
from stationmaster.model.trains.positions import ARRIVAL, DEPARTURE, NOT_STARTED
from stationmaster.model.trains.train import Train
from stationmaster.studies.rehearsing.trouble import PATIENCE, CallReadiness, News, RehearsedDays, Trouble, end_of


class Recording(NamedTuple):
    """The trouble that some events tell of, and how much of it they could tell."""

    trouble: Trouble
    reported_trains: int
    rejected: list[tuple[Instant, str]]  # the events that do not fit the site's files, and why


def as_news(timetable: Timetable, days: RehearsedDays, events: Sequence[kinds.Event]) -> list[News]:
    """For a file of events. Each is heard at its `at`, or if it has none, with the one before it."""
    heard, news = first_step(timetable.limited_to(*days), days.first), []
    for event in events:
        heard = instant_of(event.at, timetable.site.zone) if event.at else heard
        news.append(News(heard, event))
    return news


def recorded_trouble(timetable: Timetable, days: RehearsedDays, record: Sequence[News]) -> Recording:
    """The events are put through a live site first, since only that can tell which run and call each one means."""
    site, runs = timetable.site, days.runs(timetable)
    start = first_step(timetable.limited_to(*days), days.first)
    end = max([start + site.look_ahead + days.length * DAY, *(run.exit for run in runs)]) + PATIENCE
    # It has the trains of every date, or a report of last night's train would be taken for tonight's.
    reading = site.changed(tracking="clock", policy="fcfs", mode="automatic")
    live = LiveSite(Timetable(reading, timetable.trains), work_limit=inf)
    news, rejected, trains = list[News](), [], dict[RunKey, Train]()
    for heard, event in sorted((each for each in record if _may_matter(each, start, end)), key=lambda each: each.heard):
        dated = event if event.at else event.model_copy(update={"at": local(heard, site.zone)})
        live.step(heard)  # so that what changes next is the event's doing
        outcome = live.step(heard, [dated])
        if (receipt := outcome.receipts[0])["status"] == "rejected":
            rejected.append((heard, receipt["detail"]))
        elif receipt["status"] != "applied":
            continue
        elif not isinstance(dated, kinds.TrainEvent | kinds.Added):
            news.append(News(heard, dated))
        elif (change := _change_meant(dated.train, outcome)) and change.after and days.include(change.after.key):
            trains[change.after.key] = change.after
            if _is_about_a_report(dated):
                news += (News(heard, order) for order in _orders_implied(dated, change.before, change.after))
            else:
                news.append(News(heard, _made_exact(dated, change.before, change.after)))
    if not trains and not any(start <= heard for heard, _ in news) and not rejected:
        raise BadInput(_nothing_found(timetable, days, record))
    if not (runs := [*runs, *(train.run for train in trains.values())]):
        raise BadInput(f"No train runs on {days.first}. Give another --date.")
    truth = {(key, call): ready for key, train in trains.items() for call, ready in _readiness(train)}
    reported = sum(train.last_report != NOT_STARTED for train in trains.values())
    return Recording(Trouble(days, news, truth, end_of(runs, truth)), reported, rejected)


def _may_matter(news: News, start: Instant, end: Instant) -> bool:
    """Closures and orders may be given days ahead. An offer or a change of mode belongs to the day as it was run."""
    if news.heard > end or isinstance(news.event, kinds.Accepted | kinds.ModeChanged):
        return False
    return news.heard >= start - DAY or not isinstance(news.event, kinds.Expected | kinds.Reported | kinds.Retracted)


def _is_about_a_report(event: kinds.Event) -> bool:
    return isinstance(event, kinds.Reported) or (isinstance(event, kinds.Retracted) and event.what != "expected")


def _orders_implied(report: kinds.Event, before: Train | None, train: Train) -> Iterator[kinds.Event]:
    """A report ends a hold or a cancellation. It is not passed on, so an order must do that."""
    about = {**train.key._asdict(), "at": report.at and report.at.isoformat()}
    if before and before.cancelled and not train.cancelled:
        yield kinds.Cancelled.model_validate({"type": "reinstated", **about})
    for old, new in zip((before or train).calls, train.calls, strict=False):
        if old.facts.is_held and not new.facts.is_held:
            yield kinds.Held.model_validate({"type": "released", **about, **new.booked.id._asdict()})


def _change_meant(number: str, outcome: StepOutcome) -> TrainChange | None:
    """Other runs of that number may have been replanned, but only one has new facts."""

    def has_new_facts(change: TrainChange) -> bool:
        old, new = ((train.facts, train.cancellation, train.crew) if train else None for train in change)
        return old != new

    changes = (change for key, change in outcome.changes.items() if key.train == number)
    return max(changes, key=has_new_facts, default=None)


def _made_exact(event: kinds.TrainEvent | kinds.Added, before: Train | None, train: Train) -> kinds.Event:
    """Names the run and the call, which could be taken for others once the trains run differently."""
    exact: dict[str, object] = {"date": date.fromisoformat(train.key.date), "run": train.key.run}
    known = {call.booked.id: call.facts for call in (before or Train.of(train.run)).calls}
    if isinstance(event, kinds.TrainEvent):
        changed = (call.booked.id for call in train.calls if call.facts != known.get(call.booked.id))
        exact |= call._asdict() if (call := next(changed, None)) else {}
    return cast(kinds.Event, event.model_copy(update=exact))


def _readiness(train: Train) -> Iterator[tuple[CallId, CallReadiness]]:
    """A move was ready when it was reported, or with no report, when it was last forecast."""
    for call in train.calls:
        late_in, late_out = _lateness(call, ARRIVAL), _lateness(call, DEPARTURE)
        if call.number == train.run.first_row and late_in is None:
            late_in = train.expected_due - train.run.due
        if (left := call.facts.departed) and late_in is not None and call.booked.arrival is not None:
            late_in = min(late_in, left.at - call.booked.arrival)
        if late_out is None:
            late_out = max(0, late_in or 0) if call.booked.role == "start" else 0
        yield call.booked.id, CallReadiness(late_in, late_out)


def _lateness(call: Call, point: int) -> int | None:
    report, booked = call.facts.report(point), call.booked.time(point)
    time = report.at if report else call.facts.expected(point)
    return time - booked if time and booked is not None else None


def _nothing_found(timetable: Timetable, days: RehearsedDays, record: Sequence[News]) -> str:
    if not record:
        return "There are no events to rehearse."
    first, last = (local(pick(each.heard for each in record), timetable.site.zone).date() for pick in (min, max))
    return f"No event is about the trains of {days.first}. They are from {first} to {last}. Give a --date among those."
