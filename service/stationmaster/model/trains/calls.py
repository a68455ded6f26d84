"""One train at one station: what was booked, what is known, what is planned, and why."""

from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

from stationmaster.model.infrastructure.layout import ThroatRoute
from stationmaster.model.infrastructure.resources import Resource
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import BookedCall, RunKey
from stationmaster.model.trains.positions import ARRIVAL, DEPARTURE, TrainMove, train_moves

Value = TypeVar("Value")


@dataclass(frozen=True, slots=True)
class Fact(Generic[Value]):
    """Something that an event said. Only an event with a later `at` replaces it."""

    value: Value
    at: Instant


@dataclass(frozen=True, slots=True)
class CallFacts:
    """The forecasts, reports and orders for one call."""

    expected_arrival: Fact[Instant] | None = None
    expected_departure: Fact[Instant] | None = None
    arrived: Fact[str | None] | None = None  # a report's value is the track, if it named one
    departed: Fact[str | None] | None = None
    held: Fact[bool] | None = None
    pinned: Fact[str | None] | None = None
    forecasts_by_lead: Fact[tuple[Instant, ...]] | None = None  # what stood at each of `doubt.LEADS`; 0 for nothing

    @property
    def is_held(self) -> bool:
        return bool(self.held and self.held.value and not self.departed)

    @property
    def actual_track(self) -> str | None:
        return next((report.value for report in (self.arrived, self.departed) if report and report.value), None)

    @property
    def pin(self) -> str | None:
        return self.pinned.value if self.pinned else None

    def forecast(self, point: int) -> Fact[Instant] | None:
        return self.expected_arrival if point == ARRIVAL else self.expected_departure

    def expected(self, point: int) -> Instant:
        """The forecast time, or 0 if there is none."""
        return forecast.value if (forecast := self.forecast(point)) else 0

    def report(self, point: int) -> Fact[str | None] | None:
        return self.arrived if point == ARRIVAL else self.departed

    def with_forecast(self, point: int, fact: Fact[Instant] | None) -> "CallFacts":
        return replace(self, expected_arrival=fact) if point == ARRIVAL else replace(self, expected_departure=fact)

    def with_report(self, point: int, fact: Fact[str | None] | None) -> "CallFacts":
        return replace(self, arrived=fact) if point == ARRIVAL else replace(self, departed=fact)


class Gain(NamedTuple):
    """What the optimiser took off the cost of the plan, by changing this many trains together."""

    saved: float
    trains: int


@dataclass(frozen=True, slots=True)
class CallPlan:
    """The track, routes and times decided for one call. A move that has no time yet is at `NEVER`."""

    track: str | None = None
    arrival: Instant = NEVER
    departure: Instant = NEVER
    route_in: ThroatRoute = ()
    route_out: ThroatRoute = ()
    line: int = 1  # of the next block; see `resources`
    signals: tuple[Instant, ...] = ()  # when it passes each signal inside that block
    announced_for: Instant | None = None  # the arrival that it had, while it waits for a new plan
    gain: Gain | None = None  # if it is the optimiser's decision
    moved_from: tuple[str, ...] = ()  # the tracks that were published for this stop before

    @property
    def times(self) -> tuple[Instant, ...]:
        """One for each timing point."""
        return (self.arrival, self.departure, *self.signals)

    def retimed(self, times: list[Instant]) -> "CallPlan":
        return replace(self, arrival=times[ARRIVAL], departure=times[DEPARTURE], signals=tuple(times[2:]))


@dataclass(frozen=True, slots=True)
class Cause:
    """The resource that was in a train's way, and the train or closure that held it."""

    resource: Resource
    train: RunKey | None = None
    closure: str | None = None


@dataclass(frozen=True, slots=True)
class Remark:
    """One part of a reason."""

    text: str = ""
    cause: Cause | None = None
    is_a_risk: bool = False  # it is of a conflict that is only being watched


class Reason(NamedTuple):
    """Why a call has its track, its arrival time and its departure time."""

    track: Remark = Remark()
    arrival: Remark = Remark()
    departure: Remark = Remark()

    def __str__(self) -> str:
        return " ".join(remark.text for remark in self if remark.text)


NO_FACTS, NO_PLAN, NO_REASON = CallFacts(), CallPlan(), Reason()


class Call(NamedTuple):
    """One station on a train's path. `booked.id` names it for good; `number` is only its place in the path now."""

    number: int
    booked: BookedCall
    facts: CallFacts = NO_FACTS
    plan: CallPlan = NO_PLAN
    reason: Reason = NO_REASON

    @property
    def station(self) -> str:
        return self.booked.station

    @property
    def arrives(self) -> TrainMove:
        return train_moves(self.number)[ARRIVAL]

    @property
    def departs(self) -> TrainMove:
        return train_moves(self.number)[DEPARTURE]

    @property
    def boards(self) -> TrainMove:
        """The move that passengers wait for: the arrival, or the departure of a train that starts there."""
        return self.departs if self.booked.role == "start" else self.arrives

    @property
    def moves(self) -> tuple[TrainMove, ...]:
        """One for each timing point."""
        return train_moves(self.number, len(self.plan.signals))
