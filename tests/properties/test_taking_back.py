"""Doing a thing and undoing it at once leaves no train waiting for what has gone."""

import os

import pytest

from stationmaster.engine.search import find_path
from stationmaster.model.times import HOUR, MINUTE
from stationmaster.planning.cost import cost_of
from stationmaster.planning.paths.graph import PathGraph
from stationmaster.planning.paths.timing import EarliestTime
from stationmaster.planning.workings.working import is_shuttle
from tests.support.simulation import MIDNIGHT, Simulation

SEEDS = int(os.environ.get("STATIONMASTER_SEEDS", "12"))


def done_and_undone(day):
    luck = day.luck
    train = luck.choice([train for train in day.trains if not train.has_started])
    index = train.run.first_row
    about, layout = day.about(train, index), day.site.stations[train.calls[index].station]
    places = [{"station": about["station"], "track": track} for track in layout.track_by_id]
    pairs = [({"type": "pinned", **about, **place}, {"type": "unpinned", **about}) for place in places[:1]]
    places += [{"station": about["station"], "bottleneck": name} for name in layout.bottlenecks]
    places += [{"block": list(block.between)} for block in day.site.blocks]
    place, until = luck.choice(places), day.time(day.now + luck.choice([1, 3]) * HOUR)
    pairs += [
        ({"type": "expected", **about, "delay": luck.randint(5, 60)}, {"type": "expected", **about, "delay": 0}),
        ({"type": "cancelled", **about}, {"type": "reinstated", **about}),
        ({"type": "closed", **place, "until": until}, {"type": "reopened", **place}),
    ]
    return luck.choice(pairs)


def waiting_for_nothing(day):
    """The trains that could finish sooner or more cheaply on the tracks that they have, with nobody giving way."""
    state, earliest = day.live.plan_state_copy(), EarliestTime(day.now)
    for key, train in state.current.items():
        working = state.working(key)
        if train.status == "placed" and not (working.is_finished or is_shuttle(state.trains, key)):
            tracks = {stay.number: stay.plan.track for stay in working.stays if stay.plan.track}
            graph = PathGraph(working, state.conditions, earliest, None, tracks, state.current_place(working, earliest))
            if path := find_path(graph.operations, state.table, lambda claim: working.owns(claim.owner)):  # noqa: B023
                plans, old = graph.plans(path), working.plans
                gain = cost_of(working, old) - cost_of(working, plans)
                if gain > 1e-3 or (gain > -1e-3 and plans[-1].departure < old[-1].departure):
                    yield key


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_train_is_left_waiting_for_what_has_gone(seed, tmp_path):
    day = Simulation(seed, tmp_path)
    day.now = MIDNIGHT + 8 * HOUR + 30 * MINUTE if day.now < MIDNIGHT + 8 * HOUR else day.now
    day.step()
    for _ in range(6):
        if all(train.has_started for train in day.trains):
            break
        for event in (pair := done_and_undone(day)):
            day.step(event)
        assert not list(waiting_for_nothing(day)), pair
