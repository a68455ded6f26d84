"""Waiting and cost: what a plan is judged by, and what the search minimises."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from stationmaster.model.times import MINUTE, Instant
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, Move
from stationmaster.planning.workings.track_options import is_off_type, shuns_bypass
from stationmaster.planning.workings.working import StayPlans, Working


class WaitingPoint(NamedTuple):
    """A move at which waiting is measured."""

    move: Move
    due: Instant  # waiting counts from here
    share: float  # a train's waiting is the mean over its moments
    weight: float


@dataclass(slots=True)
class CostTotals:
    """Waiting is in minutes."""

    cost: float = 0
    waiting: float = 0
    waiting_outside: float = 0
    longest_wait: float = 0
    changes: int = 0
    off_type: int = 0

    def add(self, working: Working, visits: StayPlans) -> "CostTotals":
        site = working.site
        for (index, step), due, share, weight in moments(working):
            wait = max(0, visits[index].times[step] - due) / MINUTE
            self.cost += wait * share * weight
            self.waiting += wait * share
            self.longest_wait = max(self.longest_wait, wait)
            if step == ARRIVAL and working.stays[index].station == site.home:
                self.waiting_outside += wait
        for stay, visit in zip(working.stays, visits, strict=True):
            if visit.track is not None and site.stations[stay.station].bypass:
                self.cost += site.costs.off_bypass * shuns_bypass(site, stay.needs, visit.track)
            if stay.is_stop and visit.track is not None:
                for part in stay.parts:
                    changed = part.call.booked not in (None, visit.track)
                    off_type = is_off_type(part.guest, site.stations[stay.station].track_by_id[visit.track])
                    self.changes += changed
                    self.off_type += off_type
                    self.cost += changed * site.costs.change + off_type * (site.costs.off_type or 0)
        return self


def cost_of(working: Working, visits: StayPlans) -> float:
    return CostTotals().add(working, visits).cost


def moments(working: Working) -> Iterator[WaitingPoint]:
    for train in working.trains:
        first, calls = working.stay_of(train.key, 0), train.run.calls
        found = []
        for index, call in enumerate(calls, first):
            stay = working.stays[index]
            if call.role in ("through", "end") or (call.role == "pass" and call is calls[-1]):
                found.append(((index, ARRIVAL), max(stay.free_arrival, call.arrival or 0)))
            if call.role in ("through", "start"):
                found.append(((index, DEPARTURE), stay.free_departure))
        weight = working.site.train_class(train.run.train_class).weight
        yield from (WaitingPoint(move, due, 1 / len(found), weight) for move, due in found)
