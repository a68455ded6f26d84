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
from stationmaster.model.trains.positions import ARRIVAL, DEPARTURE, WorkingMove
from stationmaster.planning.paths import timing
from stationmaster.planning.paths.restrictions import LineConditions
from stationmaster.planning.workings.stay import Stay
from stationmaster.planning.workings.track_options import penalty
from stationmaster.planning.workings.working import Working


class TimeInPlace(NamedTuple):
    """A train's time on one track or in one signal section, as planned."""

    move: WorkingMove  # with which it begins
    ready: Instant  # when it could move on
    debt: int  # seconds still to be lost on entering, for a restart or a loop
    slowed: int  # seconds lost to restrictions


class Pacing:
    """Gives the engine's `Pace` for each place on one working's path. Unless it `matters`, all are the default."""

    def __init__(self, working: Working, conditions: LineConditions) -> None:
        site = working.site
        self._working, self._conditions, self._site = working, conditions, site
        heavy = [train for train in working.trains if has_inertia(site.train_class(train.run.train_class))]
        self._losses = {train.key: losses(site, train.run.trip) for train in heavy}
        self.matters = bool(heavy) or site.has_penalties or conditions.may_slow_trains

    def on_track(self, stay: Stay, track: str | None) -> Pace:
        braking, starting = self._loss(stay, 0) if stay.arrives >= self._working.first_row else Loss()
        toll = penalty(self._site, stay.needs, track) if self._site.has_penalties else 0
        return Pace(toll=toll, restart=starting, standstill=braking, on_time=stay.booked_to_leave)

    def in_block(self, stay: Stay, line: int) -> list[Pace]:
        """One for each signal section after this stay."""
        onward = self._working.stays[stay.number + 1]
        sections = self._site.links[stay.station][onward.station].sections
        ends = [*(self._loss(stay, signal) for signal in range(1, sections)), self._loss(onward, 0)]
        if stay.arrives < self._working.first_row:  # on the approach, any waiting is moved back to the edge
            ends = [Loss()] * sections
        on_time = [*[0] * (sections - 1), max(onward.earliest_arrival, onward.booked_to_leave)]
        parts = zip(self._slowdowns(stay, onward, line), ends, on_time, strict=True)
        return [Pace(True, slowdowns, 0, starting, braking, time) for slowdowns, (braking, starting), time in parts]

    def times_in_places(self) -> Iterator[TimeInPlace]:
        """In running order, as far as the working's moves have times."""
        working, debt = self._working, 0
        for stay in working.stays:
            plan, onward = stay.plan, working.stay_after(stay)
            times = (*plan.times, onward.plan.arrival) if onward else plan.times
            paces = (
                [self.on_track(stay, plan.track), *(self.in_block(stay, plan.line) if onward else ())]
                if self.matters
                else []
            )
            for move, (start, end) in zip(stay.moves, pairwise(times), strict=False):
                if start >= NEVER:
                    return
                pace = paces[move.point] if paces else Pace()
                ready = start + timing.least_time_after(working, move) + pace.extra(start, debt)
                yield TimeInPlace(move, ready, debt, pace.extra(start, 0))
                debt = pace.debt_after(debt, ready, end)

    def where_it_is(self) -> Pace:
        """The pace of its current place, with the debt that it has brought there."""
        position = self._working.begins_after
        stay = self._working.stay_at(position)
        debt = next((each.debt for each in self.times_in_places() if each.move == position), 0)
        if position.point == ARRIVAL:
            pace = self.on_track(stay, stay.plan.track)
            return pace._replace(toll=pace.toll + debt, restart=max(0, pace.restart - debt))
        pace = self.in_block(stay, stay.plan.line)[position.point - DEPARTURE]
        return pace._replace(slowdowns=(*pace.slowdowns, Slowdown(0, NEVER, debt)))

    def _loss(self, stay: Stay, signal: int) -> Loss:
        train, call = stay.leaving
        known = self._losses.get(train.key)
        return known[call.number][signal] if known else Loss()

    def _slowdowns(self, stay: Stay, onward: Stay, line: int) -> Sequence[tuple[Slowdown, ...]]:
        site, conditions, (train, call) = self._site, self._conditions, stay.leaving
        limits = conditions.may_slow_trains and conditions.limits_on(site, stay.station, onward.station, line)
        if not limits:
            return [()] * site.links[stay.station][onward.station].sections
        return _slowdowns(site, train.run.trip, call.number, onward.running_time, tuple(limits))


@lru_cache(maxsize=4096)
def _slowdowns(
    site: Site, trip: Trip, number: int, running_time: int, restrictions: tuple[Restriction, ...]
) -> list[tuple[Slowdown, ...]]:
    """For each section. A restriction binds a train that would be in the section at any time while it lasts."""
    sections = site.links[trip.stations[number]][trip.stations[number + 1]].sections

    @cache
    def extra(point: int, binding: tuple[Restriction, ...]) -> int:
        limits = tuple(Limit(number, each.speed, each.from_km, each.to_km) for each in binding)
        # No section takes less than under any one of them alone.
        groups = (limits, *((limit,) for limit in limits))
        return max(_extras(site, trip, number, running_time, group)[point - DEPARTURE] for group in groups)

    def of_section(point: int) -> Iterator[Slowdown]:
        least = timing.section_time(running_time, sections, point)
        lengths = {least + extra(point, group) for group in ((), restrictions, *((each,) for each in restrictions))}
        edges = {edge for r in restrictions for edge in (r.announced, r.end, *(r.start - each + 1 for each in lengths))}
        for start, end in pairwise(sorted(edges)):
            binding, known = tuple[Restriction, ...](), [r for r in restrictions if r.announced <= start < r.end]
            # One can hold the train back until another has begun.
            for _ in known:
                leaves = end - 1 + least + extra(point, binding)
                binding = tuple(each for each in known if each.start < leaves or each in binding)
            if slowed := extra(point, binding):
                yield Slowdown(start, end, slowed)

    return [tuple(of_section(point)) for point in range(DEPARTURE, DEPARTURE + sections)]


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
