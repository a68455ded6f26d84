"""A train and the trains that its coaches go on to form, seen as one journey. A turnaround is a single stay."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from stationmaster.model.infrastructure.site import SHED, Site
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import BookedCall, RunKey
from stationmaster.model.trains.train import (
    ARRIVAL,
    DEPARTURE,
    NOT_STARTED,
    CallFacts,
    CallPlan,
    Move,
    Train,
    Way,
    predecessor,
    successor,
)
from stationmaster.planning.workings.track_options import TrackNeeds, TrackUser, options, penalty

StayPlans = tuple[CallPlan, ...]  # one for each stay


class StayPart(NamedTuple):
    """One train's share of a stay."""

    train: Train
    number: int  # of the call
    call: BookedCall
    facts: CallFacts

    @property
    def guest(self) -> TrackUser:
        return TrackUser(self.train.run.train_class, self.call.role, self.call.booked, self.train.run.length)


@dataclass(slots=True)
class Stay:
    station: str
    parts: tuple[StayPart, ...]  # two at a turnaround
    came_from: str | None
    going_to: str | None
    running_time: int  # from the stay before
    dwell: int
    earliest_arrival: Instant  # 0 where no rule sets one
    earliest_departure: Instant
    free_arrival: Instant  # with the site to itself
    free_departure: Instant
    booked_to_leave: Instant = 0  # by the timetable or a forecast, so that being there until then is no wait

    @property
    def arriving(self) -> StayPart:
        return self.parts[0]

    @property
    def leaving(self) -> StayPart:
        return self.parts[-1]

    def part_making(self, step: int) -> StayPart:
        return self.arriving if step == ARRIVAL else self.leaving

    @property
    def is_stop(self) -> bool:
        return self.parts[0].call.role != "pass"

    @property
    def is_held(self) -> bool:
        return any(part.facts.is_held for part in self.parts)

    @property
    def pin(self) -> str | None:
        pins = [part.facts.pinned for part in self.parts if part.facts.pinned]
        return max(pins, key=lambda pin: pin.at).value if pins else None

    @property
    def needs(self) -> TrackNeeds:
        first = self.parts[0]
        if len(self.parts) == 1 and not first.facts.pinned:
            return TrackNeeds(self.station, self.came_from, self.going_to, (first.guest,), None)
        return TrackNeeds(
            self.station, self.came_from, self.going_to, tuple(part.guest for part in self.parts), self.pin
        )


def chain(trains: Mapping[RunKey, Train], key: RunKey, whole: bool = False) -> list[Train]:
    """The trains that share these coaches: from the one that has them now, or with `whole` from the first known."""
    head = trains[key]
    while (whole or head.made < (0, DEPARTURE)) and (before := predecessor(trains, head)):
        head = before
    found = [head]
    while after := successor(trains, found[-1]):
        found.append(after)
    return found


class Working:
    """Its moves are numbered by stay, where a train's are numbered by call."""

    def __init__(self, site: Site, trains: Sequence[Train]) -> None:
        self.site, self.trains = site, tuple(trains)
        self.keys = tuple(train.key for train in trains)
        # What the coaches claimed as the train before is no obstacle to them.
        self.owners = (*self.keys, trains[0].formed_from) if trains[0].takes_over else self.keys
        self.stays: list[Stay] = []
        self._first_stays: list[int] = []
        for train in trains:
            self._first_stays.append(max(0, len(self.stays) - 1))
            self._add_stays(train)
        self.first_row: Move = (trains[0].run.first_row, ARRIVAL)
        self.last_move: Move = (len(self.stays) - 1, DEPARTURE)
        self.position = self._furthest([train.made for train in trains])
        self.visits = self.visits_of(trains)

    @property
    def last_report(self) -> Move:
        return self._furthest([train.last_report for train in self.trains])

    @property
    def is_finished(self) -> bool:
        return self.position >= self.last_move

    @property
    def is_placed(self) -> bool:
        return self.visits[-1].departure < NEVER

    @property
    def is_under_way(self) -> bool:
        """Whether it is on a track or in a block, where it is in others' way until it moves on."""
        index, step = self.position
        if self.position == NOT_STARTED or self.is_finished:
            return False
        return step != ARRIVAL or bool(self.site.stations[self.stays[index].station].tracks)

    def owns(self, owner: object) -> bool:
        return owner in self.owners

    def stay_of(self, key: RunKey, call: int) -> int:
        return self._first_stays[self.keys.index(key)] + call

    def moves(self) -> Iterator[Move]:
        for index, visit in enumerate(self.visits):
            for step in range(2 + len(visit.signals)):
                yield index, step

    def move_after(self, move: Move) -> Move:
        index, step = move
        return (index, step + 1) if index >= 0 and step <= len(self.visits[index].signals) else (index + 1, ARRIVAL)

    def time_of(self, move: Move) -> Instant:
        return self.visits[move[0]].times[move[1]]

    def halted(self, until: Instant) -> StayPlans:
        """Its visits with every move not yet made put at `until`."""
        return tuple(
            retimed(visit, [time if (index, step) <= self.position else until for step, time in enumerate(visit.times)])
            for index, visit in enumerate(self.visits)
        )

    def needs_report(self, move: Move) -> bool:
        """Whether only a report, and not the clock, can show that this move was made."""
        stay, step = self.stays[move[0]], move[1]
        if self.site.tracking == "clock" or step > DEPARTURE:
            return False
        station = self.site.stations[stay.station]
        if move == self.last_move and not station.tracks:
            return False
        if self.trains[0].lost and move <= self.first_row:
            return True
        if station.reports is not None:
            return station.reports
        return stay.arriving.call.arrival is not None or stay.arriving.facts.arrived is not None

    def visits_of(self, trains: Sequence[Train]) -> StayPlans:
        """Joins the visits of these trains, or of earlier states of them."""
        visits = list(trains[0].visits)
        for train in trains[1:]:
            came, goes = visits.pop(), train.visits[0]
            if goes.track != came.track:  # they have only just been joined
                goes = CallPlan()
            visits.append(
                replace(came, departure=goes.departure, way_out=goes.way_out, line=goes.line, signals=goes.signals)
            )
            visits += train.visits[1:]
        for index, stay in enumerate(self.stays[1:]):
            signals = self.site.links[self.stays[index].station][stay.station].sections - 1
            if len(visits[index].signals) != signals:
                visits[index] = replace(visits[index], signals=(visits[index + 1].arrival,) * signals)
        return tuple(visits)

    def split(self, visits: StayPlans, position: Move | None = None, **changes: Any) -> list[Train]:
        """Its trains with these visits, and this far along."""
        index, step = position or self.position
        trains = []
        for place, (train, first) in enumerate(zip(self.trains, self._first_stays, strict=True)):
            own = list(visits[first : first + len(train.visits)])
            last, hands_over = len(own) - 1, place + 1 < len(self.trains)
            if place:
                goes = own[0]
                arrival = self._handover(self.stays[first], goes)
                own[0] = CallPlan(
                    goes.track, arrival, goes.departure, Way(), goes.way_out, goes.line, goes.signals, gain=goes.gain
                )
            if hands_over:
                came = own[-1]
                departure = self._handover(self.stays[first + last], came)
                own[-1] = CallPlan(
                    came.track, came.arrival, departure, came.way_in, announced_for=came.announced_for, gain=came.gain
                )
            # A handover is no movement: it counts as made once the coaches are there.
            made = NOT_STARTED if index < first else (index - first, step)
            if made >= (last, ARRIVAL if hands_over else DEPARTURE):
                made = (last, DEPARTURE)
            trains.append(replace(train, visits=tuple(own), made=made, **changes))
        return trains

    def _handover(self, stay: Stay, visit: CallPlan) -> Instant:
        came, goes = stay.arriving.train.visits[-1], stay.leaving.train.visits[0]
        if report := stay.leaving.facts.arrived or stay.arriving.facts.departed:
            wanted = report.at
        elif came.arrival == visit.arrival and came.departure == goes.arrival < visit.departure:
            wanted = came.departure
        else:
            half = (visit.departure - visit.arrival) // 2
            wanted = visit.arrival + min(half, self.site.stations[stay.station].stay_after)
            wanted = max(wanted, stay.arriving.call.arrival or 0)  # an early train does not end before it is due
        return max(visit.arrival, min(wanted, visit.departure - 1))

    def _furthest(self, moves: Sequence[Move]) -> Move:
        for place in reversed(range(len(moves))):
            if moves[place] != NOT_STARTED:
                call, step = moves[place]
                handing_over = place + 1 < len(moves) and moves[place] == self.trains[place].last_move
                return self._first_stays[place] + call, ARRIVAL if handing_over else step
        return NOT_STARTED

    def _add_stays(self, train: Train) -> None:
        run, calls = train.run, train.run.calls
        clock = train.expected_entry
        for number, (call, facts) in enumerate(zip(calls, train.facts, strict=True)):
            part = StayPart(train, number, call, facts)
            going_to = calls[number + 1].station if number + 1 < len(calls) else SHED if call.role == "end" else None
            not_before = facts.expected_departure.value if facts.expected_departure else 0
            if number == 0 and self.stays:
                stay = self._join(self.stays[-1], part, going_to)
            else:
                came_from = calls[number - 1].station if number else SHED if call.role == "start" else None
                earliest = facts.expected_arrival.value if facts.expected_arrival else 0
                if number == run.first_row:
                    earliest = train.expected_due
                elif earliest and number and not self.stays[-1].is_stop:
                    # Time that a forecast says it will lose is spent where it can be overtaken, not in the block.
                    before = self.stays[-1]
                    before.booked_to_leave = max(before.booked_to_leave, earliest - call.running_time)
                    before.earliest_departure = max(before.earliest_departure, before.booked_to_leave)
                if number and self.site.has_penalties:
                    clock += self.unavoidable_penalty(self.stays[-1])
                free = max(clock + call.running_time, earliest)
                stay = Stay(
                    call.station, (part,), came_from, going_to, call.running_time, call.dwell, earliest, 0, free, 0
                )
                self.stays.append(stay)
            if not (number + 1 == len(calls) and train.hands_over and train is not self.trains[-1]):
                not_before = max(not_before, call.departure or 0)
            clock = stay.free_departure = max(stay.free_arrival + stay.dwell, not_before, stay.booked_to_leave)
            hold = (
                0 if facts.held is None else train.held_until if facts.is_held else min(train.held_until, facts.held.at)
            )
            stay.booked_to_leave = max(stay.booked_to_leave, not_before)
            stay.earliest_departure = max(stay.earliest_departure, not_before, hold)

    def _join(self, stay: Stay, part: StayPart, going_to: str | None) -> Stay:
        stay.parts, stay.going_to = (*stay.parts, part), going_to
        stay.dwell = self.site.stations[stay.station].turnaround
        return stay

    def unavoidable_penalty(self, stay: Stay) -> int:
        needs = stay.needs
        return min((penalty(self.site, needs, option.track) for option in options(self.site, needs)), default=0)


def retimed(visit: CallPlan, times: Sequence[Instant]) -> CallPlan:
    return replace(visit, arrival=times[ARRIVAL], departure=times[DEPARTURE], signals=tuple(times[2:]))
