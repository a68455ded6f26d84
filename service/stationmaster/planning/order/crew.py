"""Whether a train's crew can take it as far as they must before their hours run out."""

from typing import NamedTuple

from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import Instant
from stationmaster.model.trains.calls import Call
from stationmaster.model.trains.train import Train


class Duty(NamedTuple):
    """How long a crew may work, and how far they must take the train."""

    until: Instant
    goal: Call  # where they hand over: a fixed halt at a relief station, or the last call


def duty(site: Site, train: Train) -> Duty | None:
    """Of the crew that it has now. None where their hours are not known, or they have nowhere left to go."""
    hours = site.train_class(train.run.train_class).crew_hours
    if (hours is None and train.crew is None) or train.cancelled or train.made >= train.calls[-1].arrives:
        return None
    if train.crew is None and not train.has_started and train.status != "placed":
        return None
    done = changes_made(site, train)
    if train.crew and train.crew.at >= max(done, default=0):
        until = train.crew.value
    elif hours is not None:
        until = max(done, default=train.expected_entry) + hours
    else:
        return None
    return Duty(until, [*_changes(site, train), train.calls[-1]][len(done)])


def changes_made(site: Site, train: Train) -> list[Instant]:
    """When its crew has been changed so far."""
    return [call.plan.arrival for call in _changes(site, train) if train.made >= call.arrives]


def relief_point(site: Site, train: Train, of: Duty) -> Call | None:
    """The last relief station that they can still reach; failing that, the last station; None if there is none."""
    ahead = (call for call in train.calls[: of.goal.number + 1] if train.made < call.departs)
    in_time = [call for call in ahead if train.made >= call.arrives or call.plan.arrival <= of.until]
    with_relief = [call for call in in_time if site.stations[call.station].relief]
    return (with_relief or in_time)[-1] if in_time else None


def _changes(site: Site, train: Train) -> list[Call]:
    stops = ((call, site.stations[call.station]) for call in train.calls[1:] if call.booked.role == "through")
    return [call for call, station in stops if station.relief and train.run.train_class in station.halts]
