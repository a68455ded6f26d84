"""Which plans are not safe while a repair is paused.

A train that has lost its plan stays where it is, for all that anyone knows. So no plan may lead through its place.
"""

from collections.abc import Iterable, Mapping

from stationmaster.model.times import NEVER
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import successor
from stationmaster.planning.paths.requirements import train_claims
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.workings.working import chain


def suspended_with(state: PlanState, keys: Iterable[RunKey], already: Mapping[RunKey, None]) -> dict[RunKey, None]:
    """These trains and those suspended `already`, with the trains that they form and those that need their places."""
    found, unseen = dict(already), list(keys)
    while unseen:
        train = state.current.get(unseen.pop())
        if train is None or train.cancelled or train.key in found:
            continue
        if onward := successor(state.trains, train):
            unseen.append(onward.key)
        if train.is_finished:
            continue
        found[train.key] = None
        if train.has_started:
            own = {each.key for each in chain(state.trains, train.key, whole=True)}
            places = (claim for claim in train_claims(state.site, train.suspended()) if claim.end >= NEVER)
            others = (other for place in places for other in state.table.clashes(place) if not other.barrier)
            unseen += (state.train_of(c).key for c in others if not (c.owner in own or state.is_made(c)))
    return found
