"""The day's record: a row for each call of each train, as CSV."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from stationmaster.formats.tables.csv_output import as_csv
from stationmaster.live.views import publishing
from stationmaster.live.views.costs import placeholders_of
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import MINUTE, NEVER, Instant, local
from stationmaster.model.trains.train import Train

_HEADER = (
    "date", "train", "run", "name", "class", "status", "station", "role", "booked_track", "track", "timetable_arrival",
    "arrival", "arrival_delay", "timetable_departure", "departure", "departure_delay", "reported", "state", "reason",
)  # fmt: skip


def as_record(site: Site, trains: Iterable[Train], now: Instant) -> bytes:
    in_order = sorted(trains, key=lambda train: (train.run.timetabled, train.key))
    held = placeholders_of(site, {train.key: train for train in in_order})
    return as_csv(
        [_HEADER, *(row for train in in_order for row in _rows(site, train, now, held.get(train.key, NEVER)))]
    )


def _rows(site: Site, train: Train, now: Instant, unknown_from: Instant) -> Iterator[list[object]]:
    run, is_placed = train.run, train.status == "placed"

    def timed(timetabled: Instant | None, time: Instant, counts: bool) -> list[datetime | float | None]:
        is_known = time < unknown_from and not train.cancelled
        delay = round((time - timetabled) / MINUTE, 1) if timetabled and is_known and counts else None
        booked = local(timetabled, site.zone) if timetabled and counts else None
        return [booked, local(time, site.zone) if is_known else None, delay]

    for call in train.calls:
        _, booked, facts, plan, reason = call
        yield [
            run.key.date, run.key.train, run.key.run, run.name, run.train_class, train.status, booked.station,
            booked.role, booked.track, None if train.cancelled else plan.track,
            *timed(booked.arrival, plan.arrival, booked.role != "start"),
            *timed(booked.departure, plan.departure, booked.role != "end"),
            " ".join(publishing.reported(facts)), publishing.call_state(train, call, now),
            str(reason) if is_placed else publishing.listed_train(site, train)["reason"],
        ]  # fmt: skip
