"""Who goes first."""

from collections.abc import Sequence
from typing import NamedTuple

from stationmaster.model.run import RunKey
from stationmaster.model.site import Site
from stationmaster.model.times import Instant
from stationmaster.model.train import ARRIVAL, DEPARTURE, Train


class Rank(NamedTuple):
    """Lower goes first."""

    ordinary: bool
    priority: int
    due: Instant
    order: int
    key: RunKey


def rank(site: Site, trains: Sequence[Train]) -> Rank:
    """Of the trains that share one set of coaches: they are due with the first, and as urgent as the most urgent."""
    head = trains[0]
    priority = 0
    if site.policy == "priority":
        priority = min(site.train_class(train.run.train_class).priority for train in trains)
    return Rank(not any(map(_has_no_choice, trains)), priority, head.expected_due, head.run.order, head.key)


def _has_no_choice(train: Train) -> bool:
    """A train that is pinned, held or overdue cannot be told to do otherwise, so the others are planned round it."""
    return train.overdue_since is not None or any(
        (facts.pinned and facts.pin and train.made < (index, ARRIVAL))
        or (facts.held and facts.is_held and train.made < (index, DEPARTURE))
        for index, facts in enumerate(train.facts)
    )
