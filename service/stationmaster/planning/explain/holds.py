"""Which planned times are only placeholders.

A hold has no end, so the plan lets the train go at a time beyond the window. That time says nothing about the held
train, or about those that wait for it, and no figure counts it.
"""

from collections.abc import Iterable, Mapping
from typing import cast

from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.positions import WorkingMove
from stationmaster.model.trains.train import Train, successor
from stationmaster.planning.explain.lost_time import Timeline
from stationmaster.planning.plan_state import PlanState, first_move
from stationmaster.planning.workings.working import Working

Placeholders = Mapping[RunKey, Instant]  # for each train that waits for a hold: its times from this one on


def first_release(trains: Mapping[RunKey, Train], among: Iterable[Train]) -> Instant:
    """The first time at which the plan lets a held train go."""
    return min((t.held_until for t in among if t.held_until and _is_still_held(trains, t)), default=NEVER)


def placeholders(state: PlanState) -> Placeholders:
    release = first_release(state.trains, state.trains.values())
    if release == NEVER:
        return {}
    found: dict[RunKey, Instant] = {}
    late = (key for key, train in state.trains.items() if release <= train.planned_exit < NEVER and not train.cancelled)
    workings = {each.keys: each for each in (state.working(key, whole=True) for key in late)}.values()
    unseen = [(each, next(move for move in each.moves() if each.time_of(move) >= release)) for each in workings]
    while unseen:
        working, move = unseen.pop()
        since = _start_of_waiting(state, working, move)
        if since >= found.get(working.keys[0], NEVER):
            continue
        found.update(dict.fromkeys(working.keys, since))
        # A queue closes up just before the release, so some of its times are earlier than that.
        for claim in (c for key in working.keys for c in state.table.of(key) if since <= c.end and c.free_at < release):
            for other in state.table.between(claim.resource, claim.free_at, claim.free_at):
                if other.start == claim.free_at and not (other.barrier or working.owns(other.owner)):
                    behind = state.working(key := cast(RunKey, other.owner), whole=True)
                    unseen.append((behind, behind.move_of(key, first_move(other))))
    return found


def _start_of_waiting(state: PlanState, working: Working, move: WorkingMove) -> Instant:
    """The time of the last move up to this one that it waits for, or else of the next that it waits for."""
    timeline = Timeline(working, state.conditions)
    before = (each for each, _ in timeline.still_felt_at(move) if timeline.lost[each].waited)
    after = (each for each, lost in timeline.lost.items() if each > move and lost.waited)
    waits = next((each for each in before if each > working.position), None) or next(after, None)
    is_held = (stay.departs for stay in working.stays if stay.is_held and stay.departs > working.position)
    return min((working.time_of(each) for each in (waits, next(is_held, None)) if each), default=NEVER)


def _is_still_held(trains: Mapping[RunKey, Train], train: Train) -> bool:
    if train.status != "placed":
        return False
    onward = successor(trains, train) if train.calls[-1].facts.is_held else None  # the hold keeps their coaches
    return train.is_held or bool(onward and onward.made < onward.calls[0].departs)
