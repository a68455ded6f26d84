"""Where one working loses time, by its plan."""

from collections.abc import Iterator
from typing import NamedTuple

from stationmaster.model.times import NEVER, Instant
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, Move
from stationmaster.planning.cost import moments
from stationmaster.planning.paths import timing
from stationmaster.planning.paths.pace import Pacing
from stationmaster.planning.paths.restrictions import LineConditions
from stationmaster.planning.paths.timing import EarliestTime
from stationmaster.planning.workings.working import Working


class LostTime(NamedTuple):
    """The seconds lost before one move."""

    waited: int = 0
    slowed: int = 0  # by a restriction
    toll: int = 0  # for a loop that is slower than another track
    restart: int = 0  # paid later, but owed for the wait


class Timeline:
    def __init__(self, working: Working, works: LineConditions) -> None:
        self.working = working
        self.setbacks: dict[Move, LostTime] = {}  # in running order
        self._note((0, ARRIVAL), 0)
        pacing, toll = Pacing(working, works), 0
        for (index, step), _, ready, debt, slowed in pacing.stints():
            avoidable = 0
            if step == ARRIVAL and pacing.matters:
                toll = pacing.on_track(index, working.visits[index].track).toll
                avoidable = max(0, toll - working.unavoidable_penalty(working.stays[index]))
            elif step != ARRIVAL and debt > toll and self.setbacks:
                move, last = self.setbacks.popitem()
                self.setbacks[move] = last._replace(restart=(debt - toll) * bool(last.waited))
            toll *= step == ARRIVAL
            self._note(working.move_after((index, step)), ready, slowed, avoidable)

    def shares_that_count(self) -> Iterator[tuple[Move, float]]:
        """Of each setback. What slack in the timetable gives back is taken off all those before it alike."""
        working, due = self.working, {moment.move: moment.due for moment in moments(self.working)}
        lost: dict[Move, int] = {}
        was_late = 0
        for move in working.moves():
            time = working.time_of(move)
            if move in self.setbacks:
                lost[move] = sum(self.setbacks[move])
            if move in due:
                late = max(0, time - due[move])
                if lost and late > was_late:
                    yield from dict.fromkeys(lost, min(1, (late - was_late) / sum(lost.values()))).items()
                lost, was_late = {}, late
            elif move[1] == DEPARTURE and time <= working.stays[move[0]].free_departure:
                lost, was_late = {move: lost[move]} if move in lost and self.setbacks[move].toll else {}, 0

    def still_felt_at(self, move: Move) -> Iterator[tuple[Move, int]]:
        """The setbacks up to a move, the latest first, each with how much of it has not been made up since."""
        working, felt = self.working, NEVER
        for index in range(move[0], -1, -1):
            for step in reversed(range(len(working.visits[index].times))):
                if (index, step) <= move:
                    if step == DEPARTURE:
                        late = working.visits[index].departure - working.stays[index].free_departure
                        felt = min(felt, late + self.setbacks.get((index, step), LostTime()).toll)
                    if felt <= 0:
                        return
                    if seconds := min(felt, sum(self.setbacks.get((index, step), ()))):
                        felt -= seconds
                        yield (index, step), seconds

    def _note(self, move: Move, ready: Instant, slowed: int = 0, toll: int = 0) -> None:
        time = self.working.time_of(move)
        setback = LostTime(
            max(0, time - max(ready, timing.earliest(self.working, move, EarliestTime(0)))), slowed, toll
        )
        if any(setback) and time < NEVER:
            self.setbacks[move] = setback
