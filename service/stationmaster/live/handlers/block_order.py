"""Trains leave a block in the order in which they entered it, whatever the clock had guessed about its signals."""

from dataclasses import replace
from itertools import pairwise

from stationmaster.live.context import StepContext
from stationmaster.model.infrastructure.resources import block_sections
from stationmaster.model.times import Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import DEPARTURE, Train


def keep_in_order(desk: StepContext, key: RunKey) -> None:
    """After a report, spread the trains known to be in its block over the sections, each ahead of the next."""
    train = desk.board.trains[key]
    if not _is_in_a_block(train) or not train.visits[train.made[0]].signals:
        return
    queue = _queue(desk, train)
    if all(ahead.made[1] > behind.made[1] for ahead, behind in pairwise(queue)):
        return
    sections = len(train.visits[train.made[0]].signals) + 1
    entries = [_entries_so_far(each, desk.now, by_running_time=each.key == key) for each in queue]
    for ahead, behind in pairwise(entries):
        del behind[max(1, len(ahead) - 1) :]
    for behind, ahead in pairwise(reversed(entries)):
        ahead.extend([desk.now] * (min(len(behind) + 1, sections) - len(ahead)))
        for section in reversed(range(1, len(ahead))):
            ahead[section] = min(ahead[section : section + 2] + behind[section - 1 : section])
    for each, times in zip(queue, entries, strict=True):
        index, visit = each.made[0], each.visits[each.made[0]]
        visit = replace(visit, signals=(*times[1:], *visit.signals[len(times) - 1 :]))
        visits = (*each.visits[:index], visit, *each.visits[index + 1 :])
        desk.board.put(replace(each, visits=visits, made=(index, DEPARTURE + len(times) - 1)))
        desk.changes.touch(each.key)


def _is_in_a_block(train: Train) -> bool:
    index, step = train.last_report
    return step == DEPARTURE and index == train.made[0] < train.last_move[0] and not train.cancelled


def _queue(desk: StepContext, train: Train) -> list[Train]:
    """The trains reported onto the same line in the same direction, the foremost first."""

    def line_of(each: Train) -> object:
        origin, goal = (call.station for call in each.run.calls[each.made[0] : each.made[0] + 2])
        return origin, block_sections(desk.site, origin, goal, each.visits[each.made[0]].line)

    inside = (each for each in desk.board.current.values() if each.made[1] >= DEPARTURE and _is_in_a_block(each))
    same = (each for each in inside if line_of(each) == line_of(train))
    return sorted(same, key=lambda each: (each.visits[each.made[0]].departure, -each.made[1], each.key))


def _entries_so_far(train: Train, now: Instant, by_running_time: bool) -> list[Instant]:
    """When it entered each section that it is thought to have reached."""
    index, step = train.made
    visit = train.visits[index]
    if not by_running_time:
        return list(visit.times[DEPARTURE : step + 1])
    each = -(-train.run.calls[index + 1].running_time // (len(visit.signals) + 1))
    later = (visit.departure + each * section for section in range(1, len(visit.signals) + 1))
    return [visit.departure, *(time for time in later if time < now)]
