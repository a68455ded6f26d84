"""The timetable's trains at their own times, with nobody giving way. They are only given tracks, routes and lines."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import accumulate, pairwise

from stationmaster.engine.reservations import Claim, Reservations
from stationmaster.live.booked import booked_workings
from stationmaster.live.handlers.turnarounds import LONGEST_TURNAROUND
from stationmaster.model.infrastructure.resources import open_lines
from stationmaster.model.infrastructure.running import running_times
from stationmaster.model.times import Instant
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.positions import DEPARTURE, WorkingMove, train_moves
from stationmaster.model.trains.train import Train
from stationmaster.planning.cost import track_price
from stationmaster.planning.paths import timing
from stationmaster.planning.paths.requirements import line_claims, of_line, station_claims
from stationmaster.planning.workings.stay import Stay
from stationmaster.planning.workings.track_options import LineAccess, accesses, options
from stationmaster.planning.workings.working import Working

_ANYHOW = LineAccess((), None)


def timetabled_trains(timetable: Timetable, start: Instant, end: Instant, flat_out: bool = False) -> list[Train]:
    """The trains on the site in this span. `flat_out`: at full speed, keeping only their first time and their stays."""
    runs = timetable.runs_during(start - LONGEST_TURNAROUND, end + LONGEST_TURNAROUND)
    dates = sorted({date.fromisoformat(run.key.date) for run in runs})
    workings = booked_workings(timetable, dates[0], (dates[-1] - dates[0]).days + 1) if dates else []
    near = (each for each in workings if each.trains[0].run.entry <= end and each.trains[-1].run.exit >= start)
    return placed(near, Reservations(), flat_out)


def placed(workings: Iterable[Working], taken: Reservations, flat_out: bool = False) -> list[Train]:
    """Put each train on its booked track, or else where it meets the fewest others. Adds their claims to `taken`."""
    placements = [_Placement(working, taken, flat_out) for working in workings]
    stays = [(each, stay, each.plans[stay.number]) for each in placements for stay in each.working.stays]
    stays.sort(key=lambda each: (not each[1].booked_tracks, each[2].arrival))
    for placement, stay, _ in stays:
        placement.choose_track(stay)
    for placement, stay, _ in sorted(stays, key=lambda each: each[2].departure):
        placement.choose_line(stay)
    return [train for each in placements for train in each.working.split(tuple(each.plans))]


class _Placement:
    """A working with fixed times, whose tracks and lines are being chosen."""

    def __init__(self, working: Working, taken: Reservations, flat_out: bool) -> None:
        self.working, self._site, self._taken = working, working.site, taken
        times = _spread(working, dict(_flat_out_times(working) if flat_out else _row_times(working)))
        self.plans = [stay.plan.retimed([times[move] for move in stay.moves]) for stay in working.stays]
        self._lines: dict[WorkingMove, frozenset[int] | None] = {}  # that the route of each move joins

    def choose_track(self, stay: Stay) -> None:
        """A train that fits no track is in the timetable all the same, so it takes any."""
        site, code, timed = self._site, stay.station, self.plans[stay.number]
        suitable = sorted(options(site, stay.needs), key=lambda option: track_price(site, stay.needs, option.track))
        fitting = [option.track for option in suitable if option.may_stand or timed.arrival == timed.departure]
        choices = [
            (replace(timed, track=track, route_in=into.route, route_out=out.route), into.lines, out.lines)
            for track in stay.booked_tracks[:1] or fitting or site.stations[code].track_by_id
            for into in accesses(site, code, "from", stay.came_from, track) or [_ANYHOW]
            for out in accesses(site, code, "to", stay.going_to, track) or [_ANYHOW]
        ]
        if choices:
            claims = (station_claims(site, stay.arriving.call, plan, self, plan.departure) for plan, _, _ in choices)
            chosen = choices[self._take_the_freest(claims, stay.arrives)]
            self.plans[stay.number], self._lines[stay.arrives], self._lines[stay.departs] = chosen

    def choose_line(self, stay: Stay) -> None:
        site, plan, onward = self._site, self.plans[stay.number], self.working.stay_after(stay)
        if onward and len(lines := open_lines(site, stay.station, onward.station)) > 1:
            ends = self._lines.get(stay.departs), self._lines.get(onward.arrives)
            lines = tuple(line for line in lines if all(end is None or line in end for end in ends)) or lines
            times = (plan.departure, *plan.signals, self.plans[onward.number].arrival)
            moves = train_moves(stay.leaving.call.number, len(plan.signals))[DEPARTURE:]
            claims = (line_claims(of_line(site, *stay.leaving, line), moves, times, self) for line in lines)
            self.plans[stay.number] = replace(plan, line=lines[self._take_the_freest(claims, stay.departs)])

    def _take_the_freest(self, choices: Iterable[Sequence[Claim]], move: WorkingMove) -> int:
        tried = []
        for number, claims in enumerate(choices):
            tried.append((sum(len(self._taken.clashes(claim)) for claim in claims), number, claims))
            if not tried[-1][0]:
                break
        _, number, claims = min(tried)
        self._taken.replace((self, move), claims)
        return number


def _row_times(working: Working) -> Iterator[tuple[WorkingMove, Instant]]:
    for stay in working.stays:
        for move in (stay.arrives, stay.departs):
            if (time := stay.part_making(move).call.booked.time(move.point)) is not None:
                yield move, time


def _flat_out_times(working: Working) -> Iterator[tuple[WorkingMove, Instant]]:
    clock = working.trains[0].run.due
    for stay in working.stays[working.first_row.stay :]:
        train, (number, booked, *_) = stay.arriving
        if stay.arrives > working.first_row:
            clock += running_times(working.site, train.run.trip)[number - 1]
        yield stay.arrives, clock
        if len(stay.parts) > 1:
            clock = max(clock + stay.dwell, stay.leaving.call.booked.departure or 0)
        else:
            clock += max(stay.dwell, (booked.departure or 0) - (booked.arrival or 0))
        yield stay.departs, clock


def _spread(working: Working, given: dict[WorkingMove, Instant]) -> dict[WorkingMove, Instant]:
    """A time for every move. Slack is spread evenly between two given times. Outside them the train runs flat out."""
    moves = list(working.moves())
    least = [0, *accumulate(timing.least_time_after(working, move) for move in moves)]
    known = [place for place, move in enumerate(moves) if move in given]
    times = {}
    for place, move in enumerate(moves):
        nearest = known[0] if place < known[0] else known[-1]
        times[move] = given[moves[nearest]] + least[place] - least[nearest]
    for first, last in pairwise(known):
        began, slack = given[moves[first]], given[moves[last]] - given[moves[first]]
        for place in range(first, last):
            times[moves[place]] = began + slack * (least[place] - least[first]) // max(1, least[last] - least[first])
    return times
