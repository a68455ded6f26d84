"""What goes wrong on some days: the news that the site hears, and when each train is really ready."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

from stationmaster.model.events.kinds import Event
from stationmaster.model.times import HOUR, Instant
from stationmaster.model.timetable.run import CallId, Run, RunKey
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.planning.workings.stay import Stay, StayPart

PATIENCE = 12 * HOUR  # a train that has not gone this long after the last one was due to is stranded


class RehearsedDays(NamedTuple):
    """The dates whose trains run."""

    first: date
    length: int

    def runs(self, timetable: Timetable) -> list[Run]:
        return [run for offset in range(self.length) for run in timetable.runs_on(self.first + timedelta(offset))]

    def include(self, key: RunKey) -> bool:
        return 0 <= (date.fromisoformat(key.date) - self.first).days < self.length


class News(NamedTuple):
    """An event, and when the site hears it."""

    heard: Instant
    event: Event


class CallReadiness(NamedTuple):
    """When a train can really make one call. It is in seconds against the timetable, so it suits every variant."""

    late_in: int | None = None  # None: as soon as it can get there
    late_out: int = 0
    overstay: int = 0  # beyond its least stay, whenever it comes


@dataclass(frozen=True)
class Trouble:
    """The news, in the order in which it is heard, and the truth, which the site is not told."""

    days: RehearsedDays
    news: Sequence[News]
    truth: Mapping[tuple[RunKey, CallId], CallReadiness]
    end: Instant  # when to give up on the trains that are left

    def ready_to_arrive(self, stay: Stay) -> Instant:
        """0 if only the way there decides it."""
        train, call = stay.arriving
        if call.number == 0:
            return train.run.entry + (self._of(StayPart(train, train.first_row)).late_in or 0)
        late = self._of(stay.arriving).late_in
        return 0 if late is None or call.booked.arrival is None else call.booked.arrival + late

    def ready_to_leave(self, stay: Stay, arrived: Instant) -> Instant:
        readiness, booked = self._of(stay.leaving), stay.leaving.call.booked
        # A train from the shed is put on its track early, and does not need all that time there.
        needed = 0 if stay.arriving.call.booked.role == "start" else stay.dwell + readiness.overstay
        return max(arrived + needed, 0 if booked.departure is None else booked.departure + readiness.late_out)

    def _of(self, part: StayPart) -> CallReadiness:
        return self.truth.get((part.train.key, part.call.booked.id), CallReadiness())


def end_of(runs: Sequence[Run], truth: Mapping[tuple[RunKey, CallId], CallReadiness]) -> Instant:
    exits = {run.key: run.exit for run in runs}
    late = (exits[key] + max(each.late_in or 0, each.late_out) for (key, _), each in truth.items())
    return max([*exits.values(), *late]) + PATIENCE
