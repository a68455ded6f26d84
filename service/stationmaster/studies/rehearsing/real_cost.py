"""The waiting and the cost of what really happened, measured from when the trains were really ready."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import MINUTE
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import NO_FACTS
from stationmaster.model.trains.train import Train
from stationmaster.planning.cost import CostTotals, waiting_points
from stationmaster.planning.workings.working import Working, chain
from stationmaster.studies.rehearsing.trouble import Trouble


class RealCost(NamedTuple):
    """The totals of some days, and each class's share of the waiting, in minutes."""

    totals: CostTotals
    waiting_by_class: dict[str, float]


def at_prices_of(yardstick: Site, site: Site) -> Site:
    """A variant's site with the site file's prices and weights. Otherwise a lower price would look like a saving."""
    costs = yardstick.costs
    if costs.off_type is None:  # forbidden there, so only the variant has a price for it
        costs = costs.changed(off_type=site.costs.off_type)
    classes = {name: each.changed(weight=yardstick.train_class(name).weight) for name, each in site.classes.items()}
    return site.changed(costs=costs, classes=classes)


def real_cost(site: Site, trains: Mapping[RunKey, Train], trouble: Trouble) -> RealCost:
    """A stranded train waits until the trouble's end, so that stranding one never looks like a gain."""
    totals, by_class = CostTotals(), defaultdict[str, float](float)
    for first in (key for key, train in trains.items() if not train.cancelled and not train.takes_over):
        working = _as_it_could_have_run(site, chain(trains, first), trouble)
        totals.add(working, plans := working.halted(trouble.end))
        for point in waiting_points(working):
            wait = max(0, plans[point.move.stay].times[point.move.point] - point.due) / MINUTE
            by_class[working.stay_at(point.move).part_making(point.move).train.run.train_class] += wait * point.share
    return RealCost(totals, dict(by_class))


def _as_it_could_have_run(site: Site, trains: list[Train], trouble: Trouble) -> Working:
    """A working whose free times follow from the truth, and not from what was forecast."""
    bare = [replace(t, calls=tuple(call._replace(facts=NO_FACTS) for call in t.calls), brought=0) for t in trains]
    working, left, delay = Working(site, bare), 0, 0
    for stay in working.stays:
        by_running = stay.free_arrival + delay if left else 0
        stay.free_arrival = max(by_running, trouble.ready_to_arrive(stay))
        left = max(trouble.ready_to_leave(stay, stay.free_arrival), stay.booked_to_leave)
        delay, stay.free_departure = left - stay.free_departure, left
    return working
