"""Where one working loses time, by its plan."""

from collections.abc import Iterator
from typing import NamedTuple

from stationmaster.model.times import NEVER, Instant
from stationmaster.model.trains.positions import ARRIVAL, DEPARTURE, WorkingMove
from stationmaster.planning.cost import waiting_points
from stationmaster.planning.paths.pace import Pacing
from stationmaster.planning.paths.restrictions import LineConditions
from stationmaster.planning.paths.timing import ANY_TIME
from stationmaster.planning.workings.track_options import unavoidable_penalty
from stationmaster.planning.workings.working import Working


class LostTime(NamedTuple):
    """The seconds lost before one move."""

    waited: int = 0
    slowed: int = 0  # by a restriction
    toll: int = 0  # for a loop that is slower than another track
    restart: int = 0  # lost after the move, but because of the wait


class Timeline:
    """The time that a working loses before each of its moves."""

    def __init__(self, working: Working, conditions: LineConditions) -> None:
        self.working = working
        self.lost: dict[WorkingMove, LostTime] = {}  # in running order
        self._note(working.stays[0].arrives, 0)
        pacing, toll = Pacing(working, conditions), 0
        for move, ready, debt, slowed in pacing.times_in_places():
            stay, avoidable = working.stay_at(move), 0
            if move.point == ARRIVAL and pacing.matters:
                toll = pacing.on_track(stay, stay.plan.track).toll
                avoidable = max(0, toll - unavoidable_penalty(working.site, stay.needs))
            elif move.point != ARRIVAL and debt > toll and self.lost:
                earlier, last = self.lost.popitem()
                self.lost[earlier] = last._replace(restart=(debt - toll) * bool(last.waited))
            toll *= move.point == ARRIVAL
            self._note(working.move_after(move), ready, slowed, avoidable)

    def shares_that_count(self) -> Iterator[tuple[WorkingMove, float]]:
        """The share of each loss that shows as waiting. Spare time in the timetable reduces earlier losses alike."""
        working, due = self.working, {point.move: point.due for point in waiting_points(self.working)}
        since_last: dict[WorkingMove, int] = {}
        was_late = 0
        for move in working.moves():
            time = working.time_of(move)
            if move in self.lost:
                since_last[move] = sum(self.lost[move])
            if move in due:
                late = max(0, time - due[move])
                if since_last and late > was_late:
                    yield from dict.fromkeys(since_last, min(1, (late - was_late) / sum(since_last.values()))).items()
                since_last, was_late = {}, late
            elif move.point == DEPARTURE and time <= working.stay_at(move).free_departure:
                since_last, was_late = {move: since_last[move]} if move in self.lost and self.lost[move].toll else {}, 0

    def still_felt_at(self, last: WorkingMove) -> Iterator[tuple[WorkingMove, int]]:
        """The losses up to a move, the latest first, each with how much of it has not been made up since."""
        felt = NEVER
        for stay in reversed(self.working.stays[: last.stay + 1]):
            for move in (move for move in reversed(stay.moves) if move <= last):
                lost = self.lost.get(move, LostTime())
                if move.point == DEPARTURE:
                    felt = min(felt, stay.plan.departure - stay.free_departure + lost.toll)
                if felt <= 0:
                    return
                if seconds := min(felt, sum(lost)):
                    felt -= seconds
                    yield move, seconds

    def _note(self, move: WorkingMove, ready: Instant, slowed: int = 0, toll: int = 0) -> None:
        time = self.working.time_of(move)
        lost = LostTime(max(0, time - max(ready, ANY_TIME.of(self.working, move))), slowed, toll)
        if any(lost) and time < NEVER:
            self.lost[move] = lost
