"""How soon each move can be made, by the timetable, the forecasts and the clock, with no other train in the way."""

from collections.abc import Iterator
from dataclasses import dataclass

from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import HOUR, MINUTE, Instant
from stationmaster.model.trains.positions import ARRIVAL, DEPARTURE, WorkingMove
from stationmaster.planning.workings.working import Working

SLIDE = 15  # an overdue move is put off in steps of this many seconds, not once a second


@dataclass(frozen=True, slots=True)
class EarliestTime:
    """Says how early a move that has not been made may be planned."""

    now: Instant
    hindsight: int = 0  # after news about the past, moves that the clock would assume may go back this far

    def by_clock(self, working: Working, move: WorkingMove) -> Instant:
        if working.needs_report(move):
            step = MINUTE if working.trains[0].lost else SLIDE
            return -(-self.now // step) * step
        return self.now - self.hindsight

    def of(self, working: Working, move: WorkingMove) -> Instant:
        """By the clock and the rules, whatever the times of the moves before it."""
        stay = working.stays[move.stay]
        by_rule = stay.earliest_departure if move.point == DEPARTURE else 0
        if move.point == ARRIVAL and move.stay:
            before, by_rule = working.stays[move.stay - 1], stay.earliest_arrival
            if before.departs < working.position < move:
                # A follower's report can show that it passed a signal early. It still needs its whole running time.
                by_rule = max(by_rule, before.plan.departure + stay.running_time)
        elif move.point == ARRIVAL:
            # A small delay announced late does not take a train back out of the approach that it had entered.
            has_entered = self.hindsight and stay.free_arrival < self.now
            entry = min(stay.free_arrival, stay.plan.arrival) if has_entered else stay.free_arrival
            by_rule = max(stay.earliest_arrival, entry)
        return max(by_rule, self.by_clock(working, move))


ANY_TIME = EarliestTime(0)  # as if the clock had not started


def longest_wait(site: Site) -> int:
    """A train that would wait longer is unplaced. It is always longer than the time for which a hold is planned."""
    return max(12 * HOUR, site.look_ahead + 2 * HOUR)


def free_exit(working: Working, now: Instant) -> Instant:
    """By when a working would have finished, if nothing but its holds kept it waiting from now on."""
    ahead = working.stays[max(0, working.begins_after.stay) : working.ends_with.stay + 1]
    now = now if working.begins_here else max(now, ahead[0].plan.arrival)
    late = max(now - ahead[0].free_arrival, *(stay.earliest_departure - stay.free_departure for stay in ahead), 0)
    return max(now, ahead[-1].free_departure + late)


def least_time_after(working: Working, move: WorkingMove) -> int:
    """The least time from this move to the next."""
    stay = working.stays[move.stay]
    if move.point == ARRIVAL:
        return stay.dwell
    onward = working.stay_after(stay)
    return section_time(onward.running_time, len(stay.moves) - 1, move.point) if onward else 0


def section_time(running_time: int, sections: int, point: int) -> int:
    """The part of a block's running time that is spent in the section after a timing point."""
    return running_time // sections + (point - DEPARTURE < running_time % sections)


def unhindered(working: Working, earliest: EarliestTime) -> Iterator[tuple[WorkingMove, Instant]]:
    """The moves not yet made, at the times they would have with nothing in the way."""
    move = working.position
    time = working.time_of(move) + least_time_after(working, move) if working.has_started else 0
    while move < working.last_move:
        move = working.move_after(move)
        time = max(time, earliest.of(working, move))
        yield move, time
        time += least_time_after(working, move)
