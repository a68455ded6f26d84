"""What lengthens a train's running times: a stop that was not booked, a loop's turnouts, a speed restriction."""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import pairwise
from math import ceil
from typing import NamedTuple

from stationmaster.engine.operations import Pace, Slowdown
from stationmaster.model.infrastructure.resources import Restriction
from stationmaster.model.infrastructure.running import Limit, Loss, Trip, has_inertia, losses, running_times
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import HOUR, NEVER, Instant
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, Move
from stationmaster.planning.paths import timing
from stationmaster.planning.paths.restrictions import LineConditions
from stationmaster.planning.workings import track_options
from stationmaster.planning.workings.working import Stay, Working


class TimeInPlace(NamedTuple):
    """A train's time on one track or in one signal section, as planned."""

    move: Move  # with which it begins
    start: Instant
    ready: Instant  # when it could move on
    debt: int  # owed on entering, for a restart or a loop
    slowed: int  # by restrictions


class Pacing:
    def __init__(self, working: Working, works: LineConditions) -> None:
        site = working.site
        self._working, self._works, self._site = working, works, site
        heavy = [train for train in working.trains if has_inertia(site.train_class(train.run.train_class))]
        self._losses = {train.key: losses(site, train.run.trip) for train in heavy}
        self.matters = bool(heavy) or site.has_penalties or works.may_slow_trains

    def on_track(self, index: int, track: str | None) -> Pace:
        stay = self._working.stays[index]
        braking, starting = self._loss(index, 0) if index >= self._working.first_row[0] else Loss()
        toll = track_options.penalty(self._site, stay.needs, track) if self._site.has_penalties else 0
        return Pace(toll=toll, restart=starting, standstill=braking, on_time=stay.booked_to_leave)

    def in_block(self, index: int, line: int) -> list[Pace]:
        """For each signal section after this stay."""
        stay, onward = self._working.stays[index : index + 2]
        sections = self._site.links[stay.station][onward.station].sections
        ends = [*(self._loss(index, signal) for signal in range(1, sections)), self._loss(index + 1, 0)]
        if index < self._working.first_row[0]:  # on the approach, any waiting is moved back to the edge
            ends = [Loss()] * sections
        on_time = [*[0] * (sections - 1), max(onward.earliest_arrival, onward.booked_to_leave)]
        return [
            Pace(True, slowdowns, 0, starting, braking, time)
            for slowdowns, (braking, starting), time in zip(
                self._slowdowns(stay, onward, line), ends, on_time, strict=True
            )
        ]

    def stints(self) -> Iterator[TimeInPlace]:
        """As far as its moves have times."""
        working, debt = self._working, 0
        for index, visit in enumerate(working.visits):
            times = (*visit.times, *(onward.arrival for onward in working.visits[index + 1 : index + 2]))
            paces = [self.on_track(index, visit.track)] if self.matters else []
            if self.matters and index + 1 < len(working.stays):
                paces += self.in_block(index, visit.line)
            for step, (start, end) in enumerate(pairwise(times)):
                if start >= NEVER:
                    return
                pace = paces[step] if paces else Pace()
                ready = start + timing.least_time_after(working, (index, step)) + pace.extra(start, debt)
                yield TimeInPlace((index, step), start, ready, debt, pace.extra(start, 0))
                debt = pace.debt_after(debt, ready, end)

    def where_it_is(self) -> Pace:
        """With the debt that it has brought there."""
        index, step = position = self._working.position
        visit = self._working.visits[index]
        debt = next((stint.debt for stint in self.stints() if stint.move == position), 0)
        if step == ARRIVAL:
            pace = self.on_track(index, visit.track)
            return pace._replace(toll=pace.toll + debt, restart=max(0, pace.restart - debt))
        pace = self.in_block(index, visit.line)[step - DEPARTURE]
        return pace._replace(slowdowns=(*pace.slowdowns, Slowdown(0, NEVER, debt)))

    def _loss(self, index: int, signal: int) -> Loss:
        part = self._working.stays[index].leaving
        known = self._losses.get(part.train.key)
        return known[part.number][signal] if known else Loss()

    def _slowdowns(self, stay: Stay, onward: Stay, line: int) -> Sequence[tuple[Slowdown, ...]]:
        limits = self._works.may_slow_trains and self._works.limits_on(self._site, stay.station, onward.station, line)
        if not limits:
            return [()] * self._site.links[stay.station][onward.station].sections
        train, number = stay.leaving.train, stay.leaving.number
        return _slowdowns(self._site, train.run.trip, number, onward.running_time, tuple(limits))


@lru_cache(maxsize=4096)
def _slowdowns(
    site: Site, trip: Trip, number: int, running_time: int, restrictions: tuple[Restriction, ...]
) -> list[tuple[Slowdown, ...]]:
    """For each section. A restriction binds a train that would be in the section at any time while it lasts."""
    sections = site.links[trip.stations[number]][trip.stations[number + 1]].sections

    @cache
    def extra(step: int, binding: tuple[Restriction, ...]) -> int:
        limits = tuple(Limit(number, each.speed, each.from_km, each.to_km) for each in binding)
        # No section takes less than under any one of them alone.
        groups = (limits, *((limit,) for limit in limits))
        return max(_extras(site, trip, number, running_time, group)[step - DEPARTURE] for group in groups)

    def of_section(step: int) -> Iterator[Slowdown]:
        least = timing.share_of(running_time, sections, step)
        lengths = {least + extra(step, group) for group in ((), restrictions, *((each,) for each in restrictions))}
        edges = {edge for r in restrictions for edge in (r.announced, r.end, *(r.start - each + 1 for each in lengths))}
        for start, end in pairwise(sorted(edges)):
            binding, known = tuple[Restriction, ...](), [r for r in restrictions if r.announced <= start < r.end]
            # One can hold the train back until another has begun.
            for _ in known:
                leaves = end - 1 + least + extra(step, binding)
                binding = tuple(each for each in known if each.start < leaves or each in binding)
            if slowed := extra(step, binding):
                yield Slowdown(start, end, slowed)

    return [tuple(of_section(step)) for step in range(DEPARTURE, DEPARTURE + sections)]


def _extras(site: Site, trip: Trip, number: int, running_time: int, limits: tuple[Limit, ...]) -> list[int]:
    """All that the limits cost, braking for them included, shared among the sections in which they lie."""
    block, usual = site.links[trip.stations[number]][trip.stations[number + 1]], running_times(site, trip)
    lost = sum(max(0, slow - fast) for slow, fast in zip(running_times(site, trip, limits), usual, strict=True))
    if lost:
        lost += usual[number] - running_time
    # A timetable may be faster than the class, but that is no licence to break a limit.
    for limit in limits:
        lost = max(lost, ceil(round((limit.to_km - limit.from_km) * (HOUR / limit.speed - running_time / block.km), 6)))
    if not lost:
        return [0] * block.sections
    edges = pairwise(block.km * each / block.sections for each in range(block.sections + 1))
    shares = [sum(max(0, min(high, each.to_km) - max(low, each.from_km)) for each in limits) for low, high in edges]
    extras = [ceil(round(lost * share / sum(shares), 6)) for share in shares]
    return extras if block.between[0] == trip.stations[number] else extras[::-1]
