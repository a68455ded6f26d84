"""All that is known and decided about one run."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import Run, RunKey
from stationmaster.model.trains.calls import Call, CallFacts, CallPlan, Fact, Reason
from stationmaster.model.trains.positions import DEPARTURE, NOT_STARTED, TrainMove

Status = Literal["placed", "unplaced", "cancelled"]
Phase = Literal["ahead", "current", "past"]  # of the look-ahead window
Promotion = Literal["lateness", "crew"]

BEING_REPLANNED = "Being replanned."
NEVER_REPORTED = "It was never reported."


class PlatoonPlace(NamedTuple):
    """A place in the order through a congested block. It replaces the train's own priority and due time."""

    priority: int
    due: Instant
    platoon: int  # from 1


@dataclass(frozen=True, slots=True)
class Train:
    """A run as it stands now: its calls, how far it has got, and its links to other trains."""

    run: Run  # change it only through `with_run`
    calls: tuple[Call, ...]
    phase: Phase = "ahead"
    made: TrainMove = NOT_STARTED  # the last move that was reported, or that the clock assumed
    cancellation: Fact[bool] | None = None
    brought: int = 0  # the delay with which it comes, as inferred from a forecast for a later station
    held_until: Instant = 0  # how far a hold with no end has been planned
    overdue_since: Instant | None = None  # when a report was due that has not come
    lost: bool = False  # so long overdue, and never reported, that it is no longer taken to be on the approach
    no_way: str = ""  # why it is unplaced
    cost: float = 0  # of all the trains of its working that were planned with it
    forms: RunKey | None = None  # the train that the timetable has its coaches leave as
    formed_from: RunKey | None = None  # the train that is booked to bring its coaches
    hands_over: bool = False  # whether `forms` is in force
    takes_over: bool = False  # whether `formed_from` is
    crew: Fact[Instant] | None = None  # until when its crew may work
    promoted: Promotion | None = None
    turn: PlatoonPlace | None = None
    blocked_by: tuple[RunKey, ...] = ()  # the stuck trains that leave it no way
    replanning: bool = False  # a repair that takes several steps has yet to finish with it

    @classmethod
    def of(cls, run: Run) -> "Train":
        return cls(run, tuple(Call(number, booked) for number, booked in enumerate(run.calls)))

    @property
    def key(self) -> RunKey:
        return self.run.key

    @property
    def plans(self) -> list[CallPlan]:
        return [call.plan for call in self.calls]

    @property
    def facts(self) -> list[CallFacts]:
        return [call.facts for call in self.calls]

    @property
    def cancelled(self) -> bool:
        return bool(self.cancellation and self.cancellation.value)

    @property
    def status(self) -> Status:
        if self.cancelled:
            return "cancelled"
        return "placed" if self.planned_exit < NEVER else "unplaced"

    @property
    def planned_exit(self) -> Instant:
        return self.calls[-1].plan.departure

    @property
    def has_started(self) -> bool:
        return self.made != NOT_STARTED

    @property
    def is_finished(self) -> bool:
        return self.made.point == DEPARTURE and self.made.call == len(self.calls) - 1

    @property
    def is_stuck(self) -> bool:
        """Whether it has started, and has no way to go on."""
        return bool(self.no_way) and self.has_started and not self.is_finished and not self.cancelled

    @property
    def is_held(self) -> bool:
        return any(call.facts.is_held and self.made < call.departs for call in self.calls)

    @property
    def first_row(self) -> Call:
        """The first call that has a row in the timetable."""
        return self.calls[self.run.first_row]

    @property
    def last_report(self) -> TrainMove:
        for call in reversed(self.calls):
            if call.facts.departed or call.facts.arrived:
                return call.departs if call.facts.departed else call.arrives
        return NOT_STARTED

    @property
    def expected_due(self) -> Instant:
        """`run.due` by the latest forecast."""
        _, booked, facts, _, _ = self.calls[self.run.first_row]
        if facts.expected_arrival:
            return facts.expected_arrival.value
        if booked.role == "start" and facts.expected_departure:
            return self.run.due + max(0, facts.expected_departure.value - self.run.timetabled)
        return self.run.due + self.brought

    @property
    def expected_entry(self) -> Instant:
        return self.run.entry + self.expected_due - self.run.due

    @property
    def expected_exit(self) -> Instant:
        return self.run.exit + max(0, self.expected_due - self.run.due)

    def before(self, call: Call) -> Call | None:
        return self.calls[call.number - 1] if call.number else None

    def after(self, call: Call) -> Call | None:
        return self.calls[call.number + 1] if call.number + 1 < len(self.calls) else None

    def is_early_at(self, call: Call) -> bool:
        """Whether it is planned to reach a stop before its time, though no forecast says so."""
        _, booked, facts, plan, _ = call
        return (
            plan.arrival < (booked.arrival or 0) and bool(call.number) and booked.is_stop and not facts.expected_arrival
        )

    def is_at_risk(self, call: Call) -> bool:
        return call.reason.arrival.is_a_risk and self.made < call.arrives

    def time_of(self, move: TrainMove) -> Instant:
        return self.calls[move.call].plan.times[move.point]

    def track_kept_until(self, call: Call) -> Instant:
        """Its departure; or one second more at a handover, so that no passing train slips between the two trains."""
        plan = call.plan
        return plan.departure + (self.hands_over and call is self.calls[-1] and plan.arrival < plan.departure < NEVER)

    def moves_ahead(self) -> Iterator[tuple[TrainMove, Instant]]:
        for call in self.calls[max(0, self.made.call) :]:
            for move, time in zip(call.moves, call.plan.times, strict=True):
                if move > self.made:
                    yield move, time

    def suspended(self) -> "Train":
        """As it is published while it waits for a safe plan: it stays where it is, and keeps its tracks."""
        plans = self.plans
        for number, _, _, plan, _ in self.calls[max(0, self.made.call) :]:
            made = self.made.point + 1 if number == self.made.call else 0
            arrival, departure, *signals = *plan.times[:made], *[NEVER] * (2 + len(plan.signals) - made)
            announced = plan.announced_for or (plan.arrival if plan.arrival < arrival else None)
            timed = arrival, departure, plan.route_in, plan.route_out, plan.line, tuple(signals)
            plans[number] = CallPlan(plan.track, *timed, announced, moved_from=plan.moved_from)
        return self.with_plans(plans, no_way=BEING_REPLANNED, replanning=True)

    def with_call(self, call: Call, **parts: Any) -> "Train":
        """With another `facts`, `plan` or `reason` at one call."""
        return replace(self, calls=(*self.calls[: call.number], call._replace(**parts), *self.calls[call.number + 1 :]))

    def with_plans(self, plans: Iterable[CallPlan], **changes: Any) -> "Train":
        pairs = zip(self.calls, plans, strict=True)
        calls = [c if plan is c.plan else Call(c.number, c.booked, c.facts, plan, c.reason) for c, plan in pairs]
        return replace(self, calls=tuple(calls), **changes)

    def with_reasons(self, reasons: Iterable[Reason], **changes: Any) -> "Train":
        pairs = zip(self.calls, reasons, strict=True)
        calls = [c if why is c.reason else Call(c.number, c.booked, c.facts, c.plan, why) for c, why in pairs]
        return replace(self, calls=tuple(calls), **changes)

    def with_run(self, run: Run) -> "Train":
        """For a run that has changed. Each call that is still in it keeps its facts, plan, reason and progress."""
        known, calls, made = {call.booked.id: call for call in self.calls}, [], NOT_STARTED
        for number, booked in enumerate(run.calls):
            old = known.get(booked.id)
            calls.append(old._replace(number=number, booked=booked) if old else Call(number, booked))
            if old and old.arrives <= self.made:
                is_last_made = old.number == self.made.call and (number + 1 < len(run.calls) or self.made < old.departs)
                made = TrainMove(number, self.made.point if is_last_made else DEPARTURE)
        return replace(self, run=run, calls=tuple(calls), made=made)


def predecessor(trains: Mapping[RunKey, Train], train: Train) -> Train | None:
    """The train whose coaches it takes over."""
    return trains.get(train.formed_from) if train.takes_over and train.formed_from else None


def successor(trains: Mapping[RunKey, Train], train: Train) -> Train | None:
    """The train to which it hands its coaches over."""
    return trains.get(train.forms) if train.hands_over and train.forms else None
