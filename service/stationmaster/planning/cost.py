"""What a plan costs: waiting, and the price of each track. Every search and every figure takes its costs from here.

Costs are in weighted minutes. `in_units` turns them into the whole numbers in which the engine counts.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import MINUTE, NEVER, Instant
from stationmaster.model.trains.calls import Call
from stationmaster.model.trains.positions import ARRIVAL, WorkingMove
from stationmaster.planning.workings.stay import Stay
from stationmaster.planning.workings.track_options import TrackNeeds, is_off_type, shuns_bypass
from stationmaster.planning.workings.working import StayPlans, Working

SMALLEST_GAIN = 1e-6
# With this unit, weights in hundredths shared among up to 16 waiting points stay exact, so equal costs do tie.
_UNITS_PER_WEIGHTED_MINUTE = MINUTE * 100 * 720_720
_FIRM_FOR = 30 * MINUTE  # the optimiser takes forecasts this near at face value


def in_units(weighted_minutes: float) -> int:
    return round(weighted_minutes * _UNITS_PER_WEIGHTED_MINUTE)


class WaitingPoint(NamedTuple):
    """A move at which waiting is measured. A train's waiting is the mean over its waiting points."""

    move: WorkingMove
    due: Instant  # waiting counts from here
    share: float
    weight: float

    @property
    def units_a_second(self) -> int:
        return in_units(self.weight * self.share / MINUTE)


def arrival_due(stay: Stay, call: Call) -> Instant:
    """Waiting for an arrival counts from here. Neither the delay that a train brings nor earliness counts."""
    return max(stay.free_arrival, call.booked.arrival or 0)


@lru_cache(maxsize=16)  # a search and the costs before and after it all ask about one working
def waiting_points(working: Working) -> list[WaitingPoint]:
    points = []
    for train in working.trains:
        found = []
        for call, stay in zip(
            train.calls, working.stays[working.stay_of(train.key, train.calls[0]).number :], strict=False
        ):
            role = call.booked.role
            if role in ("through", "end") or (role == "pass" and call is train.calls[-1]):
                found.append((stay.arrives, arrival_due(stay, call)))
            if role in ("through", "start"):
                found.append((stay.departs, stay.free_departure))
        weight = working.site.train_class(train.run.train_class).weight
        points += [WaitingPoint(move, due, 1 / len(found), weight) for move, due in found]
    return [point for point in points if not working.is_outside(point.move)] if working.is_stretch else points


class TrackCharges(NamedTuple):
    """What a stay pays for its track."""

    price: float
    changes: int  # its stops that are off their booked track
    off_type: int  # and those on a track meant for other trains


@lru_cache(maxsize=16384)
def track_charges(site: Site, needs: TrackNeeds, track: str) -> TrackCharges:
    costs, layout = site.costs, site.stations[needs.station].track_by_id[track]
    changes = sum(user.booked not in (None, track) for user in needs.stopping)
    off_type = sum(is_off_type(user, layout) for user in needs.stopping)
    detour = costs.off_bypass * shuns_bypass(site, needs, track)
    return TrackCharges(changes * costs.change + off_type * (costs.off_type or 0) + detour, changes, off_type)


def track_price(site: Site, needs: TrackNeeds, track: str) -> float:
    """What choosing the track costs in a search. A pinned train has no choice, so it pays nothing."""
    return 0 if needs.pin else track_charges(site, needs, track).price


@dataclass(slots=True)
class CostTotals:
    """The cost of some workings, and its parts. Waiting is in minutes."""

    cost: float = 0
    waiting: float = 0
    waiting_outside: float = 0
    longest_wait: float = 0
    changes: int = 0
    off_type: int = 0

    def add(self, working: Working, plans: StayPlans) -> "CostTotals":
        self._add_waiting(working, plans, waiting_points(working))
        self._add_tracks(working, plans, working.stays)
        return self

    def _add_waiting(self, working: Working, plans: StayPlans, points: Iterable[WaitingPoint]) -> None:
        site = working.site
        for move, due, share, weight in points:
            wait = max(0, plans[move.stay].times[move.point] - due) / MINUTE
            self.cost += wait * share * weight
            self.waiting += wait * share
            self.longest_wait = max(self.longest_wait, wait)
            if move.point == ARRIVAL and working.stay_at(move).station == site.home:
                self.waiting_outside += wait

    def _add_tracks(self, working: Working, plans: StayPlans, stays: Iterable[Stay]) -> None:
        site = working.site
        for stay in stays:
            plan = plans[stay.number]
            is_priced = stay.is_stop or site.stations[stay.station].bypass
            if plan.track is not None and is_priced and not (working.is_stretch and working.is_outside(stay.arrives)):
                price, changes, off_type = track_charges(site, stay.needs, plan.track)
                self.cost += price
                self.changes += changes
                self.off_type += off_type

    def include(self, other: "CostTotals") -> None:
        self.cost += other.cost
        self.waiting += other.waiting
        self.waiting_outside += other.waiting_outside
        self.longest_wait = max(self.longest_wait, other.longest_wait)
        self.changes += other.changes
        self.off_type += other.off_type

    @classmethod
    def of_each_train(cls, working: Working, plans: StayPlans, unknown_from: Instant = NEVER) -> list["CostTotals"]:
        """Times from `unknown_from` on count for nothing. The first train of a turnaround pays for its track."""
        found = {key: cls() for key in working.keys}
        for point in waiting_points(working):
            if plans[point.move.stay].times[point.move.point] < unknown_from:
                key = working.stay_at(point.move).part_making(point.move).train.key
                found[key]._add_waiting(working, plans, [point])
        for stay, plan in zip(working.stays, plans, strict=True):
            if plan.arrival < NEVER:
                found[stay.arriving.train.key]._add_tracks(working, plans, [stay])
        return list(found.values())


def cost_of(working: Working, plans: StayPlans) -> float:
    return CostTotals().add(working, plans).cost


def tracks_cost(working: Working, plans: StayPlans) -> float:
    """The part of the cost that is paid for tracks."""
    stays = (stay for stay in working.stays if stay.is_stop and not working.is_outside(stay.arrives))
    return sum(track_price(working.site, stay.needs, track) for stay in stays if (track := plans[stay.number].track))


def discount(site: Site, due: Instant, horizon: Instant) -> float:
    """The share of a cost that the optimiser counts. One that is far ahead counts less, since it may never come."""
    half_life = site.optimiser.half_life
    return 0.5 ** (max(0, due - horizon - _FIRM_FOR) / half_life) if half_life else 1
