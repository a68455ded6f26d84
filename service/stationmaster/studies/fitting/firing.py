"""Filling a day with freights, one at a time, by the firing rules of Raghuram and Rao (1989)."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, pairwise
from typing import Literal, NamedTuple

from stationmaster.model.times import DAY, MINUTE, Instant
from stationmaster.model.trains.train import Train
from stationmaster.studies.fitting.day import StudyDay
from stationmaster.studies.fitting.service import TrainService, arrival, departure, time_on_line

Rule = Literal["at-once", "around-passengers"]


class Firing(NamedTuple):
    """The rule for when freights set out, and in what order the two directions take turns."""

    rule: Rule = "at-once"
    sets: int = 1  # so many from one origin, then from the other
    most: int | None = None  # each way
    allowed: Callable[[TrainService], float] | None = None  # time on the line; one that would take longer starts later


class _Slot(NamedTuple):
    """A time at which to try the next freight."""

    time: Instant
    lead: int = 0  # how much earlier each further freight is fired. With none, they follow each other


def filled(day: StudyDay, services: Sequence[TrainService], firing: Firing) -> list[Train]:
    """Fit freights into a copy of the day until no more can arrive within 24 h. Returns them, checked."""
    day = day.with_only()
    origins = deque(islice(_freights(day, service, firing), firing.most) for service in services)
    while origins:
        origin = origins.popleft()
        if len(list(islice(origin, firing.sets))) == firing.sets:
            origins.append(origin)
    return day.checked()


def _freights(day: StudyDay, service: TrainService, firing: Firing) -> Iterator[Train]:
    """Yield one direction's freights. Each is fitted into the day only when it is asked for."""
    around = sorted(_around_passengers(day, service)) if firing.rule == "around-passengers" else []
    slots = deque([slot for slot in around if day.start <= slot.time < day.end] or [_Slot(day.start)])
    allowed, number = firing.allowed(service) if firing.allowed else DAY, 0
    while slots:
        time, lead = slots.popleft()
        if time >= day.start and (train := _first_within(day, service, number, time, allowed)):
            day.add(train)
            number += 1
            slots.append(_Slot(time - lead, lead) if lead else _Slot(departure(train)))
            yield train


def _first_within(day: StudyDay, service: TrainService, number: int, time: Instant, allowed: float) -> Train | None:
    while (train := day.find(service.fired(time, number), day.start + DAY)) and time_on_line(train) > allowed:
        # No later start arrives sooner, so none before this can be quick enough.
        time = max(time + MINUTE // 4, arrival(train) - int(allowed))
    return train


def _around_passengers(day: StudyDay, service: TrainService) -> Iterator[_Slot]:
    """Slots just behind each train that is faster over the shared stretch, and just ahead of each slower one."""
    places = {block: place for place, block in enumerate(pairwise(service.stations))}
    for train in day.timetabled:
        blocks = enumerate(pairwise(call.station for call in train.run.calls))
        if shared := [(index, places[block]) for index, block in blocks if block in places]:
            (first, ours), (last, our_last) = shared[0], shared[-1]
            sets_off, own_start = train.calls[first].plan.departure, service.free_times[ours][1]
            if train.calls[last + 1].plan.arrival - sets_off <= service.free_times[our_last + 1][0] - own_start:
                yield _Slot(sets_off - own_start)
            else:
                block = day.site.links[service.stations[ours]][service.stations[ours + 1]]
                lead = max(1, service.free_times[ours + 1][0] - own_start + block.working_time)
                yield _Slot(sets_off - own_start - lead, lead)
