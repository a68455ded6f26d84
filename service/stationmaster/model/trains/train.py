"""All that is known and decided about one run. These classes are also the stored format: see `formats.stored`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Generic, Literal, NamedTuple, TypeVar

from stationmaster.model.infrastructure.resources import Resource
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import Run, RunKey

# A move is (call, step). Step 0 is the arrival, 1 the departure, and each further step passes a signal in the
# block that follows. Moves sort in running order.
Move = tuple[int, int]
ARRIVAL, DEPARTURE = 0, 1
NOT_STARTED: Move = (-1, 0)

Status = Literal["placed", "unplaced", "cancelled"]
Promotion = Literal["lateness", "crew"]
Value = TypeVar("Value")


@dataclass(frozen=True, slots=True)
class Fact(Generic[Value]):
    value: Value
    at: Instant  # only a later stamp overrides it


@dataclass(frozen=True, slots=True)
class CallFacts:
    expected_arrival: Fact[Instant] | None = None
    expected_departure: Fact[Instant] | None = None
    arrived: Fact[str | None] | None = None  # a report's value is the track, if it named one
    departed: Fact[str | None] | None = None
    held: Fact[bool] | None = None
    pinned: Fact[str | None] | None = None

    @property
    def is_held(self) -> bool:
        return bool(self.held and self.held.value and not self.departed)

    @property
    def actual_track(self) -> str | None:
        return next((report.value for report in (self.arrived, self.departed) if report and report.value), None)

    @property
    def pin(self) -> str | None:
        return self.pinned.value if self.pinned else None


class Way(NamedTuple):
    """The bottlenecks of the route taken, and how long they are held."""

    via: tuple[str, ...] = ()
    time: int = 0


class Gain(NamedTuple):
    """What the optimiser took off the cost of the plan, by changing this many trains together."""

    saved: float
    trains: int


@dataclass(frozen=True, slots=True)
class CallPlan:
    """The decision for one call. A move that has no time yet is at `NEVER`."""

    track: str | None = None
    arrival: Instant = NEVER
    departure: Instant = NEVER
    way_in: Way = field(default_factory=Way)
    way_out: Way = field(default_factory=Way)
    line: int = 1  # of the block that follows; see `resources`
    signals: tuple[Instant, ...] = ()  # when it passes each signal inside that block
    announced_for: Instant | None = None  # the arrival as it stood when the track was announced
    gain: Gain | None = None  # if it is the optimiser's decision

    @property
    def times(self) -> tuple[Instant, ...]:
        """Indexed by step."""
        return (self.arrival, self.departure, *self.signals)


@dataclass(frozen=True, slots=True)
class Cause:
    """What was in the way."""

    resource: Resource
    train: RunKey | None = None
    closure: str | None = None


@dataclass(frozen=True, slots=True)
class Remark:
    text: str = ""
    cause: Cause | None = None


@dataclass(frozen=True, slots=True)
class Reason:
    track: Remark = Remark()
    arrival: Remark = Remark()
    departure: Remark = Remark()

    @property
    def remarks(self) -> tuple[Remark, Remark, Remark]:
        return self.track, self.arrival, self.departure

    def __str__(self) -> str:
        return " ".join(remark.text for remark in self.remarks if remark.text)


class PlatoonPlace(NamedTuple):
    """A place in the order through a congested block, which stands in for a train's priority and due time."""

    priority: int
    due: Instant
    platoon: int  # from 1


NO_FACTS, NO_PLAN, NO_REASON = CallFacts(), CallPlan(), Reason()


@dataclass(frozen=True, slots=True)
class Train:
    run: Run
    facts: tuple[CallFacts, ...]  # these three have one entry for each call
    visits: tuple[CallPlan, ...]
    reasons: tuple[Reason, ...]
    phase: Literal["ahead", "current", "past"] = "ahead"  # against the look-ahead window
    made: Move = NOT_STARTED  # the last move made, by report or by the clock
    cancellation: Fact[bool] | None = None
    brought: int = 0  # the delay with which it comes, as inferred from a forecast for a later station
    held_until: Instant = 0  # how far a hold with no end has been planned
    overdue_since: Instant | None = None  # when a report was due that has not come
    lost: bool = False  # so long overdue, and never reported, that it is no longer taken to be on the approach
    no_way: str = ""  # why it is unplaced
    cost: float = 0  # of its waiting and its tracks, with the trains that share its coaches
    forms: RunKey | None = None  # the timetable's turnarounds,
    formed_from: RunKey | None = None
    hands_over: bool = False  # and whether each is in force
    takes_over: bool = False
    crew: Fact[Instant] | None = None  # until when its crew may work
    promoted: Promotion | None = None
    turn: PlatoonPlace | None = None
    blocked_by: tuple[RunKey, ...] = ()  # where nothing but trains that stand for ever leaves it no way

    @classmethod
    def of(cls, run: Run) -> "Train":
        count = len(run.calls)
        return cls(run, (NO_FACTS,) * count, (NO_PLAN,) * count, (NO_REASON,) * count)

    @property
    def key(self) -> RunKey:
        return self.run.key

    @property
    def cancelled(self) -> bool:
        return bool(self.cancellation and self.cancellation.value)

    @property
    def status(self) -> Status:
        if self.cancelled:
            return "cancelled"
        return "placed" if self.visits[-1].departure < NEVER else "unplaced"

    @property
    def is_held(self) -> bool:
        return any(facts.is_held and self.made < (index, DEPARTURE) for index, facts in enumerate(self.facts))

    @property
    def last_move(self) -> Move:
        return len(self.visits) - 1, DEPARTURE

    @property
    def last_report(self) -> Move:
        for index in reversed(range(len(self.facts))):
            facts = self.facts[index]
            if facts.departed or facts.arrived:
                return index, DEPARTURE if facts.departed else ARRIVAL
        return NOT_STARTED

    @property
    def expected_due(self) -> Instant:
        """`run.due` by the latest forecast."""
        row, facts = self.run.calls[self.run.first_row], self.facts[self.run.first_row]
        if facts.expected_arrival:
            return facts.expected_arrival.value
        if row.role == "start" and facts.expected_departure:
            return self.run.due + max(0, facts.expected_departure.value - self.run.timetabled)
        return self.run.due + self.brought

    @property
    def expected_entry(self) -> Instant:
        return self.run.entry + self.expected_due - self.run.due

    @property
    def expected_exit(self) -> Instant:
        return self.run.exit + max(0, self.expected_due - self.run.due)

    def track_kept_until(self, index: int) -> Instant:
        """A second past a handover, or a train that does not stop could slip through between the two."""
        visit = self.visits[index]
        is_handover = self.hands_over and index == self.last_move[0] and visit.arrival < visit.departure < NEVER
        return visit.departure + is_handover

    def moves_ahead(self) -> Iterator[tuple[Move, Instant]]:
        for index in range(max(0, self.made[0]), len(self.visits)):
            for step, time in enumerate(self.visits[index].times):
                if (index, step) > self.made:
                    yield (index, step), time

    def with_facts(self, index: int, facts: CallFacts) -> "Train":
        return replace(self, facts=(*self.facts[:index], facts, *self.facts[index + 1 :]))


def predecessor(trains: Mapping[RunKey, Train], train: Train) -> Train | None:
    """The train whose coaches it takes over."""
    return trains.get(train.formed_from) if train.takes_over and train.formed_from else None


def successor(trains: Mapping[RunKey, Train], train: Train) -> Train | None:
    """The train to which it hands its coaches over."""
    return trains.get(train.forms) if train.hands_over and train.forms else None
