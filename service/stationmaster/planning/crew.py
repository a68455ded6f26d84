"""Whether a train's crew can take it as far as they must before their hours run out."""

from typing import NamedTuple

from stationmaster.model.site import Site
from stationmaster.model.times import Instant
from stationmaster.model.train import ARRIVAL, DEPARTURE, Train


class Duty(NamedTuple):
    until: Instant
    goal: int  # the call at which they hand over: a fixed halt at a relief station, or the last


def hours_end(site: Site, train: Train) -> Instant | None:
    if train.crew:
        return train.crew.value
    hours = site.train_class(train.run.train_class).crew_hours
    return None if hours is None else train.expected_entry + hours


def duty(site: Site, train: Train) -> Duty | None:
    """None where their hours are not known, or they have handed over."""
    until = hours_end(site, train)
    if until is None or train.status != "placed":
        return None
    changes = (
        index
        for index, call in enumerate(train.run.calls)
        if call.role == "through"
        and site.stations[call.station].relief
        and train.run.train_class in site.stations[call.station].halts
        and index > 0
        and not (train.crew and train.made >= (index, ARRIVAL) and train.visits[index].arrival <= train.crew.at)
    )
    goal = next(changes, train.last_move[0])
    return Duty(until, goal) if train.made < (goal, ARRIVAL) else None


def time_to_spare(train: Train, of: Duty) -> int:
    return of.until - train.visits[of.goal].arrival


def relief_point(site: Site, train: Train, of: Duty) -> int:
    """The last relief station that they can still reach; failing that, the last station; failing that, the next."""
    ahead = [index for index in range(of.goal + 1) if train.made < (index, DEPARTURE)]
    in_time = [index for index in ahead if train.visits[index].arrival <= of.until]
    with_relief = [index for index in in_time if site.stations[train.run.calls[index].station].relief]
    return (with_relief or in_time or ahead[:1])[-1]
