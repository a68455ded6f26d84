"""The timetable's trains at their own times, with nobody giving way. They are only given tracks, routes and lines."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import accumulate, pairwise, product
from typing import NamedTuple

from stationmaster.engine.operations import Use
from stationmaster.engine.reservations import Claim, Reservations
from stationmaster.live.booked import booked_workings
from stationmaster.live.handlers.turnarounds import LONGEST_TURNAROUND
from stationmaster.model.infrastructure.resources import open_lines
from stationmaster.model.infrastructure.running import running_times
from stationmaster.model.times import Instant
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, CallPlan, Move, Train, Way
from stationmaster.planning.paths import timing
from stationmaster.planning.workings import track_options
from stationmaster.planning.workings.track_options import LineAccess
from stationmaster.planning.workings.working import Stay, Working, retimed

_ANYHOW = LineAccess(Way(), None)


def timetabled_trains(timetable: Timetable, start: Instant, end: Instant, flat_out: bool = False) -> list[Train]:
    """The trains on the site in this span. `flat_out`: at full speed, keeping only their first time and their stays."""
    runs = timetable.runs_during(start - LONGEST_TURNAROUND, end + LONGEST_TURNAROUND)
    dates = sorted({date.fromisoformat(run.key.date) for run in runs})
    workings = booked_workings(timetable, dates[0], (dates[-1] - dates[0]).days + 1) if dates else []
    near = (each for each in workings if each.trains[0].run.entry <= end and each.trains[-1].run.exit >= start)
    return placed(near, Reservations(), flat_out)


def placed(workings: Iterable[Working], taken: Reservations, flat_out: bool = False) -> list[Train]:
    """Put each train on its booked track, or else where it meets the fewest others. Adds their claims to `taken`."""
    drafts = [_Placement(working, taken, flat_out) for working in workings]
    stays = [(draft, index) for draft in drafts for index in range(len(draft.visits))]
    stays.sort(key=lambda each: (not _booked(each[0].working.stays[each[1]]), each[0].visits[each[1]].arrival))
    for draft, index in stays:
        draft.choose_track(index)
    for draft, index in sorted(stays, key=lambda each: each[0].visits[each[1]].departure):
        draft.choose_line(index)
    return [train for draft in drafts for train in draft.working.split(tuple(draft.visits))]


class _Berth(NamedTuple):
    """A track, with a way into it and a way out of it."""

    track: str | None
    way_in: LineAccess = _ANYHOW
    way_out: LineAccess = _ANYHOW


class _Placement:
    """A working with fixed times, whose tracks and lines are being chosen."""

    def __init__(self, working: Working, taken: Reservations, flat_out: bool) -> None:
        self.working, self._site, self._taken = working, working.site, taken
        times = _spread(working, dict(_flat_out_times(working) if flat_out else _row_times(working)))
        self.visits: list[CallPlan] = [
            retimed(visit, [times[index, step] for step in range(len(visit.times))])
            for index, visit in enumerate(working.visits)
        ]
        self._berths = [_Berth(None)] * len(self.visits)

    def choose_track(self, index: int) -> None:
        stay, visit = self.working.stays[index], self.visits[index]
        if berths := self._berths_for(stay, visit):
            claims = (self._berth_claims(stay.station, berth, visit) for berth in berths)
            track, way_in, way_out = self._berths[index] = berths[self._take_the_freest(claims, (index, ARRIVAL))]
            self.visits[index] = replace(visit, track=track, way_in=way_in.way, way_out=way_out.way)

    def choose_line(self, index: int) -> None:
        if index + 1 == len(self.visits):
            return
        lines = open_lines(self._site, *(stay.station for stay in self.working.stays[index : index + 2]))
        if len(lines) > 1:
            ends = self._berths[index].way_out.lines, self._berths[index + 1].way_in.lines
            lines = tuple(line for line in lines if all(end is None or line in end for end in ends)) or lines
            chosen = self._take_the_freest((self._line_claims(index, line) for line in lines), (index, DEPARTURE))
            self.visits[index] = replace(self.visits[index], line=lines[chosen])

    def _berths_for(self, stay: Stay, visit: CallPlan) -> list[_Berth]:
        """The berths to choose from. A train that fits no track is in the timetable all the same, so it takes any."""
        site, code = self._site, stay.station
        options = sorted(track_options.options(site, stay.needs), key=lambda option: option.price)
        fitting = [option.track for option in options if option.may_stand or visit.arrival == visit.departure]
        return [
            _Berth(track, way_in, way_out)
            for track in _booked(stay) or fitting or site.stations[code].track_by_id
            for way_in, way_out in product(
                track_options.accesses(site, code, "from", stay.came_from, track) or [_ANYHOW],
                track_options.accesses(site, code, "to", stay.going_to, track) or [_ANYHOW],
            )
        ]

    def _berth_claims(self, code: str, berth: _Berth, visit: CallPlan) -> list[Claim]:
        return [
            *self._claims(timing.throat_in(code, berth.way_in.way), visit.arrival, visit.arrival),
            *self._claims(timing.track_uses(self._site, code, berth.track), visit.arrival, visit.departure),
            *self._claims(timing.throat_out(code, berth.way_out.way), visit.departure, visit.departure),
        ]

    def _line_claims(self, index: int, line: int) -> list[Claim]:
        spans = pairwise((*self.visits[index].times[DEPARTURE:], self.visits[index + 1].arrival))
        uses = timing.uses_after(self.working, index, line)
        return [claim for use, span in zip(uses, spans, strict=True) for claim in self._claims([use], *span)]

    def _claims(self, uses: Iterable[Use], start: Instant, end: Instant) -> Iterator[Claim]:
        for resource, release, before, after in uses:
            yield Claim(start - before, end + after, end + after + release, resource, self)

    def _take_the_freest(self, choices: Iterable[Sequence[Claim]], move: Move) -> int:
        tried = []
        for number, claims in enumerate(choices):
            tried.append((sum(len(self._taken.clashes(claim)) for claim in claims), number, claims))
            if not tried[-1][0]:
                break
        _, number, claims = min(tried)
        self._taken.replace((self, move), claims)
        return number


def _booked(stay: Stay) -> list[str]:
    return [part.call.booked for part in stay.parts if part.call.booked][:1]


def _row_times(working: Working) -> Iterator[tuple[Move, Instant]]:
    for index, stay in enumerate(working.stays):
        for step, time in ((ARRIVAL, stay.arriving.call.arrival), (DEPARTURE, stay.leaving.call.departure)):
            if time is not None:
                yield (index, step), time


def _flat_out_times(working: Working) -> Iterator[tuple[Move, Instant]]:
    clock = working.trains[0].run.due
    for index in range(working.first_row[0], len(working.stays)):
        stay = working.stays[index]
        train, number, call, _ = stay.arriving
        if index > working.first_row[0]:
            clock += running_times(working.site, train.run.trip)[number - 1]
        yield (index, ARRIVAL), clock
        if len(stay.parts) > 1:
            clock = max(clock + stay.dwell, stay.leaving.call.departure or 0)
        else:
            clock += max(stay.dwell, (call.departure or 0) - (call.arrival or 0))
        yield (index, DEPARTURE), clock


def _spread(working: Working, given: dict[Move, Instant]) -> dict[Move, Instant]:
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
