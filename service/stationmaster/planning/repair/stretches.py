"""How much of a working to plan in one turn. A short one is planned whole, and a shuttle one train at a time."""

from collections.abc import Callable, Iterator, Sequence

from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.workings.track_options import options
from stationmaster.planning.workings.working import Working, chain, is_shuttle

_LONGER_BY = 4


def planned_together(state: PlanState, key: RunKey) -> list[RunKey]:
    """The trains that lose their plans when this one does."""
    if not is_shuttle(state.trains, key):
        return [train.key for train in chain(state.trains, key)]
    return list(from_where_it_is(state, key).planned_keys) if state.trains[key].has_started else [key]


def from_where_it_is(state: PlanState, key: RunKey, legs: int = 1) -> Working:
    """A working from its present place: the whole of it, or this many trains of a shuttle."""
    if not is_shuttle(state.trains, key):
        return state.working(key)
    trains = chain(state.trains, key)
    return _stretch(state, trains, 0, _first_unfinished(trains) + legs - 1)


def stretches(state: PlanState, key: RunKey, has_lost_its_plan: Callable[[RunKey], bool]) -> Iterator[Working]:
    """What to try for a train's turn. For a shuttle each stretch begins further back, and the last where it is."""
    if not is_shuttle(state.trains, key):
        yield state.working(key)
        return
    trains = chain(state.trains, key)
    running = _first_unfinished(trains)
    # A train can be planned only once those that bring its coaches are.
    before = range(running, [train.key for train in trains].index(key) + 1)
    is_due = (n for n in before if trains[n].key == key or trains[n].no_way or has_lost_its_plan(trains[n].key))
    last, back = next(is_due, running), 0
    while last - back > running:
        stretch = _stretch(state, trains, last - back, last)
        stay = stretch.stay_at(stretch.begins_after)
        if any(option.track == stay.plan.track for option in options(state.site, stay.needs)) or not stay.plan.track:
            yield stretch
        back = max(1, back * _LONGER_BY)
    yield _stretch(state, trains, 0, last)


def own_side(working: Working) -> dict[int, str]:
    """The side of each stay that is to be planned, by its number."""
    stays = working.stays[working.begins_after.stay + 1 : working.ends_with.stay + 1]
    sides = ((stay, stay.side(track for track, _ in options(working.site, stay.needs))) for stay in stays)
    return {stay.number: side for stay, side in sides if side}


def _first_unfinished(trains: Sequence[Train]) -> int:
    return next((number for number, train in enumerate(trains) if not train.is_finished), len(trains) - 1)


def _stretch(state: PlanState, trains: Sequence[Train], first: int, last: int) -> Working:
    """It plans the trains from `first` to `last`, and holds their neighbours too."""
    return Working(state.site, trains[max(0, first - 1) : last + 2], first > 0, last + 1 < len(trains))
