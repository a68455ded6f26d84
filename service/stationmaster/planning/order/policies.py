"""Who goes first."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import NO_FACTS
from stationmaster.model.trains.positions import DEPARTURE
from stationmaster.model.trains.train import Train

_AHEAD_OF_EVERY_CLASS = -NEVER

_FAR_MORE = 2  # no train loses more than so many times what another gains by its priority


class Rank(NamedTuple):
    """A train's place in the policy's order. Lower goes first."""

    ordinary: bool  # false for a train that has no choice
    priority: int
    due: Instant
    order: int
    key: RunKey


def rank(site: Site, train: Train, together: Sequence[Train]) -> Rank:
    """Each train has its own. But trains that are planned `together` share a promotion, a platoon, or a hold."""
    turn = next((each.turn for each in together if each.turn), None)
    leads = [train, *(each for each in together if each.promoted)]
    priority, due = (turn.priority, turn.due) if turn else own_place(site, leads)
    return Rank(not any(map(_has_no_choice, together)), priority, due, train.run.order, train.key)


def share_that_counts(site: Site, first: Sequence[Train]) -> float:
    """How much of another train's loss counts against a gain for these trains, which rank before it."""
    if site.policy == "fcfs" or any(train.turn or train.promoted or _has_no_choice(train) for train in first):
        return 0
    if site.rules.strict_priority:
        return 0
    return 1 if site.policy == "optimise" and not site.optimiser.advisory else 1 / _FAR_MORE


def own_place(site: Site, trains: Sequence[Train]) -> tuple[int, Instant]:
    """Their priority and due time, before any platooning."""
    head = trains[0]
    if site.policy == "fcfs":
        return 0, _due(head)
    priority = min(_priority(site, train) for train in trains)
    if site.rules.within_class == "arrival":
        return priority, _due(head)
    # An extra has no timetable to get back to, so extras stay in the order in which they come.
    return priority, head.expected_exit if head.run.added else head.run.exit


def _due(train: Train) -> Instant:
    """A formed train's coaches are there already, so it is due at its departure."""
    if not train.takes_over:
        return train.expected_due
    return max(train.run.timetabled, train.calls[0].facts.expected(DEPARTURE))


def _priority(site: Site, train: Train) -> int:
    train_class = site.train_class(train.run.train_class)
    if train.promoted == "crew":
        return _AHEAD_OF_EVERY_CLASS - 1
    if train.promoted:
        promoted = _AHEAD_OF_EVERY_CLASS if site.rules.promote_to is None else site.rules.promote_to
        return min(promoted, _priority(site, replace(train, promoted=None)))
    if not train_class.peaks:
        return train_class.priority
    during = (
        peak for peak in train_class.peaks if any(peak.spans(site.zone, train.expected_entry, train.expected_exit))
    )
    return min((peak.priority for peak in during), default=train_class.priority)


def _has_no_choice(train: Train) -> bool:
    """A train that is held or overdue cannot be told to do otherwise, so the others are planned round it."""
    return train.overdue_since is not None or any(
        call.facts.is_held and train.made < call.departs for call in train.calls if call.facts is not NO_FACTS
    )
