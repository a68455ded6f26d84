"""A train and the trains that its coaches go on to form, seen as one path. A turnaround is a single stay."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from stationmaster.model.infrastructure.site import SHED, Site
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import NO_PLAN, Call, CallPlan
from stationmaster.model.trains.positions import (
    ARRIVAL,
    DEPARTURE,
    NOT_STARTED,
    WORKING_NOT_STARTED,
    TrainMove,
    WorkingMove,
    working_moves,
)
from stationmaster.model.trains.train import Train, predecessor, successor
from stationmaster.planning.workings.stay import Stay, StayPart, least_stay
from stationmaster.planning.workings.track_options import unavoidable_penalty

StayPlans = tuple[CallPlan, ...]  # one for each stay


def chain(trains: Mapping[RunKey, Train], key: RunKey, whole: bool = False) -> list[Train]:
    """The trains that share these coaches: from the one that has them now, or with `whole` from the first known."""
    head = trains[key]
    while (whole or head.made < head.calls[0].departs) and (before := predecessor(trains, head)):
        head = before
    found = [head]
    while after := successor(trains, found[-1]):
        found.append(after)
    return found


def is_shuttle(trains: Mapping[RunKey, Train], key: RunKey) -> bool:
    """Whether its coaches turn round more than once. Such trains are ranked, and planned, one at a time."""
    train = trains[key]
    came, goes = predecessor(trains, train), successor(trains, train)
    return bool((came and (came.takes_over or train.run.forms)) or (goes and goes.run.forms))


class Working:
    """What one set of coaches does: the unit that is planned. `split` turns a plan for it back into trains.

    It may be a stretch of a shuttle's day. With `keeps_first`, its first train keeps its plan, and only says where the
    coaches will stand. With `is_open_ended`, its last train is not planned, and only says how long they must stay.
    """

    def __init__(
        self, site: Site, trains: Sequence[Train], keeps_first: bool = False, is_open_ended: bool = False
    ) -> None:
        self.site, self.trains = site, tuple(trains)
        self.keys = tuple(train.key for train in trains)
        # What the coaches claimed as the train before is no obstacle to them.
        self.owners = (*self.keys, trains[0].formed_from) if trains[0].takes_over else self.keys
        self.stays: list[Stay] = []
        self._first_stays: list[int] = []  # of each train
        for train in trains:
            self._first_stays.append(max(0, len(self.stays) - 1))
            self._add_stays(train)
        self.plans = self.plans_of(trains)
        for stay, plan in zip(self.stays, self.plans, strict=True):
            stay.plan, stay.moves = plan, working_moves(stay.number, len(plan.signals))
        self.first_row, self.last_move = self.stays[trains[0].run.first_row].arrives, self.stays[-1].departs
        self.position = self._furthest([train.made for train in trains])
        self.is_stretch, self.is_open_ended = keeps_first or is_open_ended, is_open_ended
        self.planned_trains = self.trains[keeps_first : len(trains) - is_open_ended]
        self.planned_keys = tuple(train.key for train in self.planned_trains) if self.is_stretch else self.keys
        self._kept_until = self.stays[self._first_stays[1]].arrives if keeps_first else WORKING_NOT_STARTED
        # Planning begins after one move and ends with another.
        self.begins_after = max(self.position, self._kept_until)
        self.ends_with = self.stays[self._first_stays[-1]].departs if is_open_ended else self.last_move

    @property
    def last_report(self) -> WorkingMove:
        return self._furthest([train.last_report for train in self.trains])

    @property
    def has_started(self) -> bool:
        return self.position != WORKING_NOT_STARTED

    @property
    def is_finished(self) -> bool:
        return self.position >= self.last_move

    @property
    def is_placed(self) -> bool:
        return self.planned_trains[-1].planned_exit < NEVER if self.is_open_ended else self.plans[-1].departure < NEVER

    @property
    def begins_here(self) -> bool:
        """Whether it is planned from where it is, and not from a turnaround that is still to come."""
        return self.begins_after == self.position

    @property
    def is_under_way(self) -> bool:
        """Whether it is on a track or in a block, where it is in others' way until it moves on."""
        if not self.has_started or self.is_finished:
            return False
        return self.position.point != ARRIVAL or bool(self.site.stations[self.stay_at(self.position).station].tracks)

    def is_outside(self, move: WorkingMove) -> bool:
        """Whether the move lies outside the stretch."""
        return move <= self._kept_until or (self.is_open_ended and move >= self.ends_with)

    def owns(self, owner: object) -> bool:
        return owner in self.owners

    def stay_at(self, move: WorkingMove) -> Stay:
        return self.stays[move.stay]

    def stay_after(self, stay: Stay) -> Stay | None:
        return self.stays[stay.number + 1] if stay is not self.stays[-1] else None

    def stay_of(self, key: RunKey, call: Call) -> Stay:
        return self.stay_at(self.move_of(key, call.arrives))

    def move_of(self, key: RunKey, move: TrainMove) -> WorkingMove:
        """A move of one of its trains, as a move of the working."""
        return WorkingMove(self._first_stays[self.keys.index(key)] + move.call, move.point)

    def train_move(self, key: RunKey, move: WorkingMove) -> TrainMove:
        """The reverse of `move_of`. It lies beyond that train's calls if another train makes the move."""
        return TrainMove(move.stay - self._first_stays[self.keys.index(key)], move.point)

    def moves(self) -> Iterator[WorkingMove]:
        return (move for stay in self.stays for move in stay.moves)

    def move_after(self, move: WorkingMove) -> WorkingMove:
        moves = self.stays[move.stay].moves if move.stay >= 0 else ()
        return moves[move.point + 1] if move.point + 1 < len(moves) else working_moves(move.stay + 1)[ARRIVAL]

    def time_of(self, move: WorkingMove) -> Instant:
        return self.plans[move.stay].times[move.point]

    def halted(self, until: Instant) -> StayPlans:
        """Its plans, with every move not yet made put at `until`."""
        timed = ((stay.plan, zip(stay.moves, stay.plan.times, strict=True)) for stay in self.stays)
        return tuple(
            plan.retimed([t if move <= self.position else until for move, t in times]) for plan, times in timed
        )

    def needs_report(self, move: WorkingMove) -> bool:
        """Whether only a report, and not the clock, can show that this move was made."""
        if self.site.tracking == "clock" or move.point > DEPARTURE:
            return False
        stay = self.stays[move.stay]
        station, call = self.site.stations[stay.station], stay.arriving.call
        if move == self.last_move and not station.tracks:
            return False
        if self.trains[0].lost and move <= self.first_row:
            return True
        if station.reports is not None:
            return station.reports
        return call.booked.arrival is not None or call.facts.arrived is not None

    def plans_of(self, trains: Sequence[Train]) -> StayPlans:
        """Joins the plans of its trains, or of earlier states of them."""
        plans = trains[0].plans
        for train in trains[1:]:
            came, (goes, *onward) = plans.pop(), train.plans
            goes = goes if goes.track == came.track else NO_PLAN  # if not, they have only just been joined
            leaving = {name: getattr(goes, name) for name in ("departure", "route_out", "line", "signals")}
            plans += replace(came, **leaving), *onward
        for stay, following in pairwise(self.stays):
            signals = self.site.links[stay.station][following.station].sections - 1
            if len(plans[stay.number].signals) != signals:
                plans[stay.number] = replace(plans[stay.number], signals=(plans[following.number].arrival,) * signals)
        return tuple(plans)

    def split(self, plans: StayPlans, position: WorkingMove | None = None, **changes: Any) -> list[Train]:
        """Its trains with these plans, and this far along."""
        trains = []
        for train, first in zip(self.trains, self._first_stays, strict=True):
            own, hands_over = list(plans[first : first + len(train.calls)]), train is not self.trains[-1]
            if train is not self.trains[0]:
                handover = self._handover(self.stays[first], own[0])
                own[0] = replace(own[0], arrival=handover, route_in=(), announced_for=None)
            if hands_over:
                handover = self._handover(self.stays[first + len(own) - 1], own[-1])
                own[-1] = replace(own[-1], departure=handover, route_out=(), line=1, signals=())
            trains.append(train.with_plans(own, made=self._made_by(train, position or self.position), **changes))
        return trains

    def advanced_to(self, position: WorkingMove) -> list[Train]:
        """Those of its trains whose last move changes if the working is here."""
        moved = ((train, self._made_by(train, position)) for train in self.trains)
        return [replace(train, made=made) for train, made in moved if made != train.made]

    def _made_by(self, train: Train, position: WorkingMove) -> TrainMove:
        """A handover is no movement: it counts as made once the coaches are there."""
        made, last = self.train_move(train.key, position), train.calls[-1]
        if made.call < 0:
            return NOT_STARTED
        return last.departs if made >= (last.departs if train is self.trains[-1] else last.arrives) else made

    def _handover(self, stay: Stay, plan: CallPlan) -> Instant:
        came, goes = stay.arriving.call, stay.leaving.call
        if report := goes.facts.arrived or came.facts.departed:
            wanted = report.at
        elif came.plan.arrival == plan.arrival and came.plan.departure == goes.plan.arrival < plan.departure:
            wanted = came.plan.departure
        else:
            half = (plan.departure - plan.arrival) // 2
            wanted = plan.arrival + min(half, self.site.stations[stay.station].stay_after)
            wanted = max(wanted, came.booked.arrival or 0)  # an early train does not end before it is due
        return max(plan.arrival, min(wanted, plan.departure - 1))

    def _furthest(self, moves: Sequence[TrainMove]) -> WorkingMove:
        """Of one move for each of its trains."""
        for train, move in zip(reversed(self.trains), reversed(moves), strict=True):
            if move != NOT_STARTED:
                is_handover = train is not self.trains[-1] and move == train.calls[-1].departs
                return self.move_of(train.key, train.calls[-1].arrives if is_handover else move)
        return WORKING_NOT_STARTED

    def _add_stays(self, train: Train) -> None:
        clock = train.expected_entry
        for call, following in zip(train.calls, (*train.calls[1:], None), strict=True):
            booked, facts = call.booked, call.facts
            going_to = following.booked.station if following else SHED if booked.role == "end" else None
            if call.number == 0 and self.stays:
                stay = self.stays[-1]
                stay.parts, stay.going_to = (*stay.parts, StayPart(train, call)), going_to
                stay.dwell = self.site.stations[stay.station].turnaround
            else:
                self.stays.append(stay := self._new_stay(train, call, going_to, clock))
            not_before = facts.expected_departure.value if facts.expected_departure else 0
            if following or not train.hands_over or train is self.trains[-1]:
                not_before = max(not_before, booked.departure or 0)
            clock = stay.free_departure = max(stay.free_arrival + stay.dwell, not_before, stay.booked_to_leave)
            hold = 0 if not facts.held else train.held_until if facts.is_held else min(train.held_until, facts.held.at)
            stay.booked_to_leave = max(stay.booked_to_leave, not_before)
            stay.earliest_departure = max(stay.earliest_departure, not_before, hold)

    def _new_stay(self, train: Train, call: Call, going_to: str | None, clock: Instant) -> Stay:
        """`clock` is when it would leave the stay before, with the site to itself."""
        number, booked, facts, _, _ = call
        before = self.stays[-1] if number else None
        earliest = facts.expected_arrival.value if facts.expected_arrival else 0
        if number == train.run.first_row:
            earliest = train.expected_due
        elif earliest and before and not before.is_stop:
            # Time that a forecast says it will lose is spent where it can be overtaken, not in the block.
            before.booked_to_leave = max(before.booked_to_leave, earliest - booked.running_time)
            before.earliest_departure = max(before.earliest_departure, before.booked_to_leave)
        if before and self.site.has_penalties:
            clock += unavoidable_penalty(self.site, before.needs)
        came_from = before.station if before else SHED if booked.role == "start" else None
        arrives, departs = working_moves(len(self.stays))
        return Stay(
            arrives.stay, arrives, departs, booked.station, (StayPart(train, call),), came_from, going_to,
            booked.running_time, least_stay(self.site, call), earliest, max(clock + booked.running_time, earliest),
        )  # fmt: skip
