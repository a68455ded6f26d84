"""Where trains stand and why, summed over some runs of a day. Each figure is a mean for one day."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, Self, TypeVar

from stationmaster.model.trains.train import Train
from stationmaster.planning.explain import bottlenecks
from stationmaster.planning.plan_state import PlanState
from stationmaster.studies.findings import Bars, Cell, Headline, Table
from stationmaster.studies.fitting.day import StudyDay
from stationmaster.studies.fitting.loading import fire_at_random, total_time
from stationmaster.studies.fitting.service import TrainService, time_on_line
from stationmaster.studies.rounding import minutes, per_cent

_MOST_BARS = 10
_Key = TypeVar("_Key")


class WaitingCauses(NamedTuple):
    """Seconds of waiting and numbers of trains, by the place where the waiting began."""

    seconds: Counter[str]
    trains: Counter[str]

    @classmethod
    def of(cls, state: PlanState) -> Self:
        found = cls(Counter(), Counter())
        for each in bottlenecks.ranking(state):
            name = each.resource.spoken().removeprefix("the ")
            found.seconds[name] += round(each.seconds)
            found.trains[name] += len(each.trains)
        return found


@dataclass
class Trial:
    """One day of freights that come at random."""

    delays: list[int] = field(default_factory=list)
    times_on_line: list[int] = field(default_factory=list)
    stranded: int = 0
    standing: Counter[tuple[str, str]] = field(default_factory=Counter)  # seconds, by station and track; "" outside it
    stands: Counter[tuple[str, str]] = field(default_factory=Counter)
    causes: WaitingCauses = field(default_factory=lambda: WaitingCauses(Counter(), Counter()))


def trial(day: StudyDay, services: Sequence[TrainService], count: int, seed: int, asks_why: bool = True) -> Trial:
    day, free_times = day.with_only(), {service.origin: service.free_time for service in services}
    found = Trial(stranded=list(fire_at_random(day, services, count, seed)).count(None))
    for train in day.checked():
        found.delays.append(total_time(train) - free_times[train.run.calls[0].station])
        found.times_on_line.append(time_on_line(train))
        waits = {place: seconds for place, seconds in _waits(train) if seconds > 0}
        found.standing.update(waits)
        found.stands.update(waits.keys())
    if asks_why:
        found.causes = WaitingCauses.of(day.state)
    return found


def summed(counts: Iterable[Counter[_Key]]) -> Counter[_Key]:
    return sum(counts, Counter())


def ranking(name: str, title: str, causes: Sequence[WaitingCauses]) -> list[Table | Bars]:
    seconds, trains = summed(each.seconds for each in causes), summed(each.trains for each in causes)
    rows: list[list[Cell]] = [
        [place, minutes(lost / len(causes)), per_cent(lost, seconds.total()), round(trains[place] / len(causes), 1)]
        for place, lost in seconds.most_common()
    ]
    columns = {"place": "Where waiting began", "minutes": "Minutes a day", "per_cent": "% of all", "trains": "Trains"}
    worst = dict(seconds.most_common(_MOST_BARS))
    daily = [minutes(lost / len(causes)) for lost in worst.values()]
    bars = Bars(title, "Minutes of waiting a day", list(worst), {"": daily})
    return [Table(name, title, columns, rows), *[bars] * bool(worst)]


def worst_place(causes: Iterable[WaitingCauses], of_what: str) -> Iterator[Headline]:
    """A headline for the place where most waiting begins, if any train waits."""
    seconds = summed(each.seconds for each in causes)
    for place, lost in seconds.most_common(1):
        yield Headline(f"{lost / seconds.total():.0%}", f"of {of_what} begins at {place}")


def _waits(train: Train) -> Iterable[tuple[tuple[str, str], int]]:
    calls, plans = train.run.calls, train.plans
    yield (calls[0].station, plans[0].track or ""), plans[0].departure - train.run.entry
    for (left, plan), call in zip(pairwise(plans), calls[1:], strict=True):
        held, stood = plan.arrival - left.departure - call.running_time, plan.departure - plan.arrival - call.dwell
        yield (call.station, ""), held + stood * (plan.track is None)
        if plan.track is not None:
            yield (call.station, plan.track), stood
