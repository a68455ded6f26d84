"""The section scheduler: what a train needs of the throat and the line, and how soon it can move along them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import zip_longest

from stationmaster.engine.operations import Use
from stationmaster.model.infrastructure.resources import Resource, block_sections, track_parts
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import MINUTE, Instant
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, NOT_STARTED, Move, Way
from stationmaster.planning.workings.working import Working

SLIDE = 15  # an overdue move is put off in steps of this many seconds, not once a second
_CACHED = 8192


@dataclass(frozen=True, slots=True)
class EarliestTime:
    """How early a move not yet made may be planned."""

    now: Instant
    hindsight: int = 0  # after news about the past, moves that the clock would have made go back this far

    def under(self, working: Working, move: Move) -> Instant:
        if working.needs_report(move):
            step = MINUTE if working.trains[0].lost else SLIDE
            return -(-self.now // step) * step
        return self.now - self.hindsight


@lru_cache(maxsize=_CACHED)
def throat_in(station: str, way: Way) -> tuple[Use, ...]:
    return tuple(Use(Resource("bottleneck", station, name), before=way.time) for name in way.via)


@lru_cache(maxsize=_CACHED)
def throat_out(station: str, way: Way) -> tuple[Use, ...]:
    return tuple(Use(Resource("bottleneck", station, name), after=way.time) for name in way.via)


@lru_cache(maxsize=_CACHED)
def track_uses(site: Site, station: str, track: str) -> tuple[Use, ...]:
    return tuple(Use(part, site.stations[station].clearance) for part in track_parts(site, station, track))


@lru_cache(maxsize=_CACHED)
def line_uses(site: Site, origin: str, goal: str, line: int, sighting: tuple[int, ...] = ()) -> tuple[Use, ...]:
    """One for each signal section, in running order."""
    working_time, sections = site.links[origin][goal].working_time, block_sections(site, origin, goal, line)
    return tuple(Use(section, working_time, before) for section, before in zip_longest(sections, sighting, fillvalue=0))


def uses_after(working: Working, index: int, line: int) -> tuple[Use, ...]:
    """Of the block that follows a stay."""
    train, number, call, _ = working.stays[index].leaving
    goal = working.stays[index + 1].station
    return line_uses(working.site, call.station, goal, line, train.run.sighting(working.site, number))


def place_of(working: Working) -> tuple[Use, ...]:
    """The track or signal section that it is in now, if any."""
    if not working.is_under_way:
        return ()
    (index, step), site = working.position, working.site
    stay, visit = working.stays[index], working.visits[index]
    if step != ARRIVAL:
        return (line_uses(site, stay.station, working.stays[index + 1].station, visit.line)[step - DEPARTURE],)
    return track_uses(site, stay.station, visit.track) if visit.track else ()


def least_time_after(working: Working, move: Move) -> int:
    """The least time from this move to the next."""
    index, step = move
    if step == ARRIVAL:
        return working.stays[index].dwell
    if index + 1 == len(working.stays):
        return 0
    return share_of(working.stays[index + 1].running_time, len(working.visits[index].signals) + 1, step)


def share_of(running_time: int, sections: int, step: int) -> int:
    """Of the section that a move enters."""
    return running_time // sections + (step - DEPARTURE < running_time % sections)


def earliest(working: Working, move: Move, floor: EarliestTime) -> Instant:
    """By the timetable, the forecasts and the clock, whatever the moves before it."""
    stay, step = working.stays[move[0]], move[1]
    by_rule = stay.earliest_arrival if step == ARRIVAL else stay.earliest_departure if step == DEPARTURE else 0
    if step == ARRIVAL and (move[0] - 1, DEPARTURE) < working.position < move:
        # A follower's report can show that it passed a signal sooner than it could have. It still needs its whole time.
        by_rule = max(by_rule, working.visits[move[0] - 1].departure + stay.running_time)
    if move == (0, ARRIVAL):
        entry = stay.free_arrival
        # A small delay announced late does not take a train back out of the approach that it had entered.
        if floor.hindsight and entry < floor.now:
            entry = min(entry, working.visits[0].arrival)
        by_rule = max(by_rule, entry)
    return max(by_rule, floor.under(working, move))


def unhindered(working: Working, floor: EarliestTime) -> Iterator[tuple[Move, Instant]]:
    """The moves not yet made, at the times they would have with nothing in the way."""
    move = working.position
    time = 0 if move == NOT_STARTED else working.time_of(move) + least_time_after(working, move)
    while move < working.last_move:
        move = working.move_after(move)
        time = max(time, earliest(working, move, floor))
        yield move, time
        time += least_time_after(working, move)
