"""Freights that come at random times, and the load at which their running time doubles (Vidyadhar and others)."""

from collections.abc import Iterator, Sequence
from random import Random

from stationmaster.model.trains.train import Train
from stationmaster.studies.fitting.day import StudyDay
from stationmaster.studies.fitting.service import TrainService, arrival

_ANY_LOAD = 10**9
_PRECISION = 0.02  # of the load; one seed differs from the next by more


def fire_at_random(day: StudyDay, services: Sequence[TrainService], count: int, seed: int) -> Iterator[Train | None]:
    """Fit `count` trains each way at random times, in order of time. A larger count keeps the times of a smaller one.

    Yields None for a train that cannot arrive before the day's horizon.
    """
    firings = []
    for place in range(len(services)):
        rng = Random(f"{seed} {place}")
        times = sorted(rng.randrange(day.start, day.end) for _ in range(count))
        firings += [(time, place, number) for number, time in enumerate(times)]
    for time, place, number in sorted(firings):
        if train := day.find(services[place].fired(time, number)):
            day.add(train)
        yield train


def total_time(train: Train) -> int:
    """The time from when the train was ready to leave until it arrives."""
    return arrival(train) - train.run.entry


def mixed_capacity(day: StudyDay, services: Sequence[TrainService], seed: int, guess: int) -> int:
    """The most trains each way whose mean total time is under twice the free one.

    Steps from the guess grow until there is a load on each side, as there must be: only so many fit before the horizon.
    That bracket is then halved, so the search ends even where no load comes near to exactly twice.
    """
    fits, too_many, count, stride = 0, _ANY_LOAD, max(1, guess), 1 + guess // 8
    while too_many - fits > max(1, _PRECISION * fits):
        middle = (count + too_many) // 2, (fits + count) // 2
        if _is_under_double(day.with_only(), services, count, seed):
            fits, count = count, min(count + stride, middle[0])
        else:
            too_many, count = count, max(count - stride, middle[1])
        stride *= 2
    return fits


def _is_under_double(day: StudyDay, services: Sequence[TrainService], count: int, seed: int) -> bool:
    free_times = {service.origin: service.free_time for service in services}
    to_spare = count * sum(free_times.values())
    for train in fire_at_random(day, services, count, seed):
        to_spare -= total_time(train) - free_times[train.run.calls[0].station] if train else to_spare
        if to_spare <= 0:
            break
    day.checked()
    return to_spare > 0
