"""Freights planned together: more of them than fit one at a time, and with less time on the line.

A step takes out a few that meet, and fits in as many as will go, in another order. At first early arrivals are
rewarded, which gathers the spare minutes into room for one more. Then only the time on the line is.
"""

from collections.abc import Callable, Sequence
from functools import partial
from random import Random
from statistics import fmean

from stationmaster.model.times import DAY, HOUR, MINUTE, Instant
from stationmaster.model.trains.train import Train
from stationmaster.studies.findings import Workers
from stationmaster.studies.fitting.day import StudyDay
from stationmaster.studies.fitting.service import TrainService, arrival, departure, time_on_line

_SEARCHES = 2  # on any machine, or a seed would not give the same result everywhere
_ROUNDS_OF_PACKING, _ROUNDS_OF_TRIMMING = 7, 3
_MOST_TAKEN_OUT = 7
_WORTH_OF_A_TRAIN = DAY + 10 * HOUR  # more than the latest arrival and the longest run take off it
_WEIGHT_OF_TIME_ON_LINE = 0.3
_TOLERANCE = 10 * MINUTE  # the mean of what a step may lose while packing


def packed(day: StudyDay, services: Sequence[TrainService], steps: int, seed: int, workers: Workers) -> StudyDay:
    """Improve a day that is already filled. Neither direction ends with fewer trains."""
    if not day.fitted:
        return day
    first, rounds = list(day.fitted.values()), _ROUNDS_OF_PACKING + _ROUNDS_OF_TRIMMING
    best, least = first, [sum(map(service.runs, first)) for service in services]

    def search(trains: Sequence[Train], name: str, steps: int, is_packing: bool) -> list[Train]:
        working_copy = day.with_only(trains)
        packer = _Packer(working_copy, services, least, Random(f"{seed} {name}"))
        (packer.pack if is_packing else packer.trim)(steps)
        return _renumbered(services, list(working_copy.fitted.values()))

    for number in range(rounds):
        is_packing = number < _ROUNDS_OF_PACKING
        jobs = [(best, f"{number} {each}", -(-steps // (rounds * _SEARCHES)), is_packing) for each in range(_SEARCHES)]
        found = workers(f"Optimising, round {number + 1} of {rounds}", lambda job: search(*job), jobs)
        value = partial(_packing_value, day) if is_packing else _time_saved
        best = max(found, key=lambda trains: (len(trains), value(trains)))
    if fmean(map(time_on_line, best)) > fmean(map(time_on_line, first)):
        best = search(first, "", 0, is_packing=False)
    return day.with_only(_renumbered(services, best))


def _packing_value(day: StudyDay, trains: Sequence[Train]) -> float:
    return sum(_WORTH_OF_A_TRAIN - (arrival(t) - day.start) - _WEIGHT_OF_TIME_ON_LINE * time_on_line(t) for t in trains)


def _time_saved(trains: Sequence[Train]) -> int:
    return -sum(map(time_on_line, trains))


def _renumbered(services: Sequence[TrainService], trains: Sequence[Train]) -> list[Train]:
    return [
        train.with_run(service.fired(train.run.entry, number))
        for service in services
        for number, train in enumerate(sorted(filter(service.runs, trains), key=departure))
    ]


class _Packer:
    """One local search, which changes the fitted trains of the day that it is given."""

    def __init__(self, day: StudyDay, services: Sequence[TrainService], least: Sequence[int], rng: Random) -> None:
        self._day, self._services, self._least, self._rng = day, services, least, rng
        self._deadline, self._numbers = day.start + DAY, len(day.fitted)

    def pack(self, steps: int) -> None:
        def is_better(old: Sequence[Train], new: Sequence[Train]) -> bool:
            loss = _packing_value(self._day, old) - _packing_value(self._day, new)
            return len(new) >= len(old) and loss <= self._rng.expovariate(1 / _TOLERANCE)

        for _ in range(steps):
            self._step(is_better, tightens=False)

    def trim(self, steps: int) -> None:
        self._tighten(list(self._day.fitted.values()))
        for _ in range(steps):
            self._step(lambda old, new: (len(new), _time_saved(new)) >= (len(old), _time_saved(old)), tightens=True)
        self._tighten(list(self._day.fitted.values()))

    def _step(self, is_better: Callable[[Sequence[Train], Sequence[Train]], bool], tightens: bool) -> None:
        day, old = self._day, self._neighbours()
        for train in old:
            day.remove(train)
        new = self._refill(min(map(departure, old)) - HOUR, max(map(arrival, old)) + 3 * HOUR)
        counts = (sum(map(service.runs, day.fitted.values())) for service in self._services)
        is_enough = len(new) >= len(old) and all(n >= least for n, least in zip(counts, self._least, strict=True))
        new = self._tighten(new) if is_enough and tightens else new
        if not (is_enough and is_better(old, new)):
            for train in new:
                day.remove(train)
            day.add(*old)

    def _neighbours(self) -> list[Train]:
        """A few trains that pass a random station at about the same time."""
        trains, stations = list(self._day.fitted.values()), self._services[0].stations
        place = self._rng.randrange(len(stations))

        def is_there(train: Train) -> Instant:
            return train.calls[place if self._services[0].runs(train) else -1 - place].plan.arrival

        time = is_there(self._rng.choice(trains))
        return sorted(trains, key=lambda train: abs(is_there(train) - time))[: self._rng.randint(2, _MOST_TAKEN_OUT)]

    def _refill(self, start: Instant, by: Instant) -> list[Train]:
        day, just_in_time, new = self._day, self._rng.random() < 0.5, []
        origins = dict.fromkeys(self._services, max(start, day.start))
        while origins:
            service = self._rng.choice(list(origins))
            self._numbers += 1
            if train := day.find(service.fired(origins[service], self._numbers), min(by, self._deadline), just_in_time):
                day.add(train)
                new.append(train)
            else:
                del origins[service]
        return new

    def _tighten(self, trains: Sequence[Train]) -> list[Train]:
        """Start each train as late as it can. The last goes first, which makes room for the one before it."""
        found = []
        for train in sorted(trains, key=departure, reverse=True):
            self._day.remove(train)
            found.append(self._day.leaving_last(train))
            self._day.add(found[-1])
        return found
