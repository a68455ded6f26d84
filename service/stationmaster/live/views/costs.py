"""What the trains of a plan cost, also those that have no times: the unplaced, and those that wait for a hold."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from stationmaster.engine.search import find_path
from stationmaster.model.infrastructure.resources import Closure
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import MINUTE, NEVER
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import BEING_REPLANNED, NEVER_REPORTED, Train
from stationmaster.planning.cost import CostTotals
from stationmaster.planning.explain.holds import Placeholders, first_release, placeholders
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.timing import ANY_TIME
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.workings.working import Working, chain


class TrainCost(NamedTuple):
    """What one train adds to the figures."""

    totals: CostTotals
    is_open: bool  # it has no times to go by, so it may well cost more


def placeholders_of(site: Site, trains: Mapping[RunKey, Train]) -> Placeholders:
    """Quick while no train is held."""
    return {} if first_release(trains, trains.values()) == NEVER else placeholders(PlanState(site, trains.values()))


def train_costs(
    site: Site, trains: Mapping[RunKey, Train], keys: Iterable[RunKey], closures: Iterable[Closure] = ()
) -> dict[RunKey, TrainCost]:
    """Of these trains, and of those that share their coaches."""
    unknown_from, found = placeholders_of(site, trains), {}
    closed: PlanState | None = None
    for first in dict.fromkeys(chain(trains, key, whole=True)[0].key for key in keys if key in trains):
        running = [train for train in chain(trains, first) if train.status == "placed" or _is_stranded(train)]
        if not running:
            continue
        working, since = Working(site, running), unknown_from.get(first, NEVER)
        for train, totals in zip(running, CostTotals.of_each_train(working, working.plans, since), strict=True):
            found[train.key] = TrainCost(totals, since <= train.planned_exit)
        if any(train.status == "unplaced" for train in running):
            closed = closed or PlanState(site, (), closures)
            found.update(_of_unplaced(closed, working, found))
    return found


def change_in_cost(before: Mapping[RunKey, TrainCost], after: Mapping[RunKey, TrainCost]) -> float:
    """A train with no times costs at least what it does in the other plan. So losing its times is never a gain."""

    def total(ours: Mapping[RunKey, TrainCost], theirs: Mapping[RunKey, TrainCost]) -> float:
        floors = {key: theirs[key].totals.cost for key, cost in ours.items() if cost.is_open and key in theirs}
        return sum(max(cost.totals.cost, floors.get(key, 0)) for key, cost in ours.items())

    return total(after, before) - total(before, after)


def _is_stranded(train: Train) -> bool:
    return train.status == "unplaced" and train.no_way not in ("", BEING_REPLANNED, NEVER_REPORTED)


def _of_unplaced(
    closed: PlanState, working: Working, so_far: Mapping[RunKey, TrainCost]
) -> Iterator[tuple[RunKey, TrainCost]]:
    """Each waits for a whole window, or for as long as the closures alone would keep it, if that is more."""
    site, place = closed.site, closed.current_place(working, ANY_TIME, overstay=True)
    graph = PathGraph(working, closed.conditions, ANY_TIME, place=place)
    is_held = any(stay.is_held and stay.departs > working.position for stay in working.stays)
    path = None if is_held else find_path(graph.operations, closed.table, lambda _: False)
    plans, least = graph.plans(path) if path else working.plans, site.look_ahead / MINUTE
    for train, waited in zip(working.trains, CostTotals.of_each_train(working, plans), strict=True):
        if train.status == "unplaced":
            made, waiting = so_far[train.key].totals, max(least, waited.waiting)
            ahead = (call.booked for call in train.calls if call.arrives > train.made)
            is_outside = any(booked.station == site.home and booked.role in ("through", "end") for booked in ahead)
            totals = replace(
                made,
                cost=made.cost + (waiting - made.waiting) * site.train_class(train.run.train_class).weight,
                waiting=waiting,
                waiting_outside=max(least * is_outside, waited.waiting_outside),
                longest_wait=max(least, waited.longest_wait),
            )
            yield train.key, TrainCost(totals, is_open=True)
