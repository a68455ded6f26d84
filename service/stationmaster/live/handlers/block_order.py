"""Trains leave a block in the order in which they entered it, whatever the clock had assumed about its signals."""

from dataclasses import replace
from itertools import pairwise

from stationmaster.live.context import StepContext
from stationmaster.model.infrastructure.resources import block_sections
from stationmaster.model.times import Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import Call
from stationmaster.model.trains.positions import DEPARTURE, TrainMove
from stationmaster.model.trains.train import Train


def keep_in_order(context: StepContext, key: RunKey) -> None:
    """After a report, spreads the trains known to be in its block over the sections, each ahead of the next."""
    train = context.state.trains[key]
    if not _is_in_a_block(train) or not _left(train).plan.signals:
        return
    queue = _queue(context, train)
    if all(ahead.made.point > behind.made.point for ahead, behind in pairwise(queue)):
        return
    sections = len(_left(train).plan.signals) + 1
    entries = [_entries_so_far(each, context.now, by_running_time=each.key == key) for each in queue]
    for ahead, behind in pairwise(entries):
        del behind[max(1, len(ahead) - 1) :]
    for behind, ahead in pairwise(reversed(entries)):
        ahead.extend([context.now] * (min(len(behind) + 1, sections) - len(ahead)))
        for section in reversed(range(1, len(ahead))):
            ahead[section] = min(ahead[section : section + 2] + behind[section - 1 : section])
    for each, times in zip(queue, entries, strict=True):
        left = _left(each)
        plan = replace(left.plan, signals=(*times[1:], *left.plan.signals[len(times) - 1 :]))
        context.state.put(replace(each.with_call(left, plan=plan), made=TrainMove(left.number, len(times))))
        context.changes.touch(each.key)


def _left(train: Train) -> Call:
    """The call before the block that it is in."""
    return train.calls[train.made.call]


def _is_in_a_block(train: Train) -> bool:
    is_out = train.made.point >= DEPARTURE and train.last_report == _left(train).departs
    return is_out and not train.is_finished and not train.cancelled


def _queue(context: StepContext, train: Train) -> list[Train]:
    """The trains reported onto the same line in the same direction, the foremost first."""

    def line_of(each: Train) -> object:
        left, goal = _left(each), each.calls[each.made.call + 1].station
        return left.station, block_sections(context.site, left.station, goal, left.plan.line)

    same = (each for each in context.state.current.values() if _is_in_a_block(each) and line_of(each) == line_of(train))
    return sorted(same, key=lambda each: (_left(each).plan.departure, -each.made.point, each.key))


def _entries_so_far(train: Train, now: Instant, by_running_time: bool) -> list[Instant]:
    """When it entered each section that it is thought to have reached."""
    plan = _left(train).plan
    if not by_running_time:
        return list(plan.times[DEPARTURE : train.made.point + 1])
    each = -(-train.calls[train.made.call + 1].booked.running_time // (len(plan.signals) + 1))
    later = (plan.departure + each * section for section in range(1, len(plan.signals) + 1))
    return [plan.departure, *(time for time in later if time < now)]
