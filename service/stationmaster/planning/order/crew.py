"""Whether a train's crew can take it as far as they must before their hours run out."""

from typing import NamedTuple

from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import Instant
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, NOT_STARTED, Train


class Duty(NamedTuple):
    until: Instant
    goal: int  # the call at which they hand over: a fixed halt at a relief station, or the last


def duty(site: Site, train: Train) -> Duty | None:
    """Of the crew that it has now. None where their hours are not known, or they have nowhere left to go."""
    hours = site.train_class(train.run.train_class).crew_hours
    if (hours is None and train.crew is None) or train.cancelled or train.made >= (train.last_move[0], ARRIVAL):
        return None
    if train.crew is None and train.made == NOT_STARTED and train.status != "placed":
        return None
    done = changes_made(site, train)
    if train.crew and train.crew.at >= max(done, default=0):
        until = train.crew.value
    elif hours is not None:
        until = max(done, default=train.expected_entry) + hours
    else:
        return None
    return Duty(until, [*_changes(site, train), train.last_move[0]][len(done)])


def changes_made(site: Site, train: Train) -> list[Instant]:
    return [train.visits[index].arrival for index in _changes(site, train) if train.made >= (index, ARRIVAL)]


def time_to_spare(train: Train, of: Duty) -> int:
    return of.until - train.visits[of.goal].arrival


def relief_point(site: Site, train: Train, of: Duty) -> int | None:
    """The last relief station that they can still reach; failing that, the last station; None if there is none."""
    ahead = (index for index in range(of.goal + 1) if train.made < (index, DEPARTURE))
    in_time = [index for index in ahead if train.made >= (index, ARRIVAL) or train.visits[index].arrival <= of.until]
    with_relief = [index for index in in_time if site.stations[train.run.calls[index].station].relief]
    return max(with_relief or in_time, default=None)


def _changes(site: Site, train: Train) -> list[int]:
    stops = (
        (index, site.stations[call.station]) for index, call in enumerate(train.run.calls) if call.role == "through"
    )
    return [index for index, station in stops if index and station.relief and train.run.train_class in station.halts]
