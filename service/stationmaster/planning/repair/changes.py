"""What a repair is told."""

from dataclasses import dataclass, field

from stationmaster.engine.reservations import Claim
from stationmaster.model.infrastructure.resources import Closure
from stationmaster.model.timetable.run import RunKey


@dataclass(slots=True)
class Changes:
    """What has happened since a repair was last told."""

    trains: dict[RunKey, bool] = field(default_factory=dict)  # true for hindsight: the news is about the past
    closed: list[Closure] = field(default_factory=list)
    freed: list[Claim] = field(default_factory=list)
    retry: list[RunKey] = field(default_factory=list)  # these keep their plans unless there is a better one
    faulty: list[RunKey] = field(default_factory=list)  # the checker has refused their plans
    is_a_correction: bool = False  # something was taken back, so a train may go back to a track that it has left

    def touch(self, key: RunKey, hindsight: bool = False) -> None:
        """Has a train planned again. With `hindsight`, so are the moves that the clock has assumed."""
        self.trains[key] = hindsight or self.trains.get(key, False)

    def copy(self) -> "Changes":
        lists = self.closed[:], self.freed[:], self.retry[:], self.faulty[:]
        return Changes(dict(self.trains), *lists, self.is_a_correction)

    def __bool__(self) -> bool:
        return bool(self.trains or self.closed or self.freed or self.retry or self.faulty)
