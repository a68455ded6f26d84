"""The periodic review of the traffic: free or congested, and if congested, who goes through the busiest block when."""

from collections.abc import Sequence
from dataclasses import replace

from stationmaster.live.context import StepContext
from stationmaster.live.state import Traffic
from stationmaster.model.infrastructure.rules import Congestion
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import PlatoonPlace
from stationmaster.planning import traffic
from stationmaster.planning.order import policies
from stationmaster.planning.traffic import BlockPassage
from stationmaster.planning.workings.working import chain

_NEARLY = 0.8  # the busiest block stays chosen at this share of the highest load, so its platoons get through


def review(context: StepContext) -> None:
    state, rule, was = context.state, context.site.rules.congestion, context.traffic
    turns: dict[RunKey, PlatoonPlace] = {}
    context.traffic = None
    if rule:
        queues = traffic.passages(state, context.now, context.now + rule.period)
        loads = {block: traffic.load(state, block, queue, context.now, rule.period) for block, queue in queues.items()}
        block = max((each for each in loads if loads[each]), key=loads.__getitem__, default=None)
        if block and was and was.is_congested and was.block and loads.get(was.block, 0) >= _NEARLY * loads[block]:
            block = was.block
        load = loads[block] if block else 0
        is_congested = load >= (rule.below if was and was.is_congested else rule.above)
        is_the_same = was and was.is_congested == is_congested and (was.block == block or not is_congested)
        since = was.since if was and is_the_same else context.now
        context.traffic = Traffic(is_congested, since, block, round(load, 2))
        if block and is_congested and rule.platoon and context.site.policy == "priority" and not context.is_manual:
            turns = _take_turns(context, rule, queues[block])
    for key, train in list(state.current.items()):
        if train.turn != turns.get(key):
            state.put(replace(train, turn=turns.get(key)))
            if key not in turns and train.cost:
                context.changes.retry.append(key)


def _take_turns(context: StepContext, rule: Congestion, queue: Sequence[BlockPassage]) -> dict[RunKey, PlatoonPlace]:
    """Orders the trains in platoons. They swap places in the policy's order, so no other train's place changes."""
    trains = context.state.trains
    members = [each for each in queue if rule.classes is None or trains[each.key].run.train_class in rule.classes]
    members = [each for each in members if trains[each.key].promoted != "crew"]
    if len({each.origin for each in members}) < 2:
        return {}  # trains that all go one way are a platoon already
    order: dict[RunKey, tuple[int, BlockPassage]] = {}
    for number, passage in traffic.platoons(members, rule.platoon):
        order.setdefault(passage.key, (number, passage))
    places = sorted(policies.own_place(context.site, chain(trains, key)) for key in order)
    turns, last = {}, 0
    for (key, (number, _)), (priority, due) in zip(order.items(), places, strict=True):
        last = max(due, last + 1)
        turns[key] = PlatoonPlace(priority, last, number)
    planned = [passage.planned for _, passage in order.values()]
    if planned != sorted(planned):
        for key in order:
            context.changes.touch(key)
    return turns
