"""Finds the run that a feed's calls belong to."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stationmaster.feeds.journeys import FeedCall, Journey
from stationmaster.model.times import DAY, HOUR, MINUTE, Instant
from stationmaster.model.timetable.run import Run
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.train import Train

_FURTHEST_LISTED = 6 * HOUR  # wide, as a feed's times may differ from the timetable's; too short to reach another day
_FURTHEST_ADDED = 20 * MINUTE  # an added run has the feed's own times; further off, it is the train's next visit


class RunMatch(NamedTuple):
    """A run, and where a feed's calls are in it."""

    run: Run
    indexes: Sequence[int | None]  # for each of the feed's calls, its index in the run's calls


class RunMatcher:
    """Matches journeys to the runs of a timetable, and to runs that were added later."""

    def __init__(self, timetable: Timetable) -> None:
        self._timetable, self._numbers = timetable, defaultdict[str, dict[str, None]](dict)
        for train in timetable.trains:
            for name in filter(None, (train.trip, train.train)):
                self._numbers[name][train.train] = None
        self.known = frozenset(self._numbers)

    def stretches(self, calls: Iterable[FeedCall]) -> list[list[FeedCall]]:
        """Split calls into one list for each run. A train that leaves the site and comes back makes another run."""
        found: list[list[FeedCall]] = []
        for call in calls:
            codes = [each.station for each in found[-1]] if found and found[-1][-1].departure and call.arrival else []
            if codes and call.station not in codes and self._timetable.site.shortest_path(codes[-1], call.station):
                found[-1].append(call)
            else:
                found.append([call])
        return found

    def number(self, journey: Journey, added: Sequence[Run]) -> str | None:
        return next(iter(self._train_numbers(journey)), None) or next((run.key.train for run in added), None)

    def _train_numbers(self, journey: Journey) -> dict[str, None]:
        return dict.fromkeys(number for name in journey.names for number in self._numbers.get(name, ()))

    def match(self, journey: Journey, calls: Sequence[FeedCall], added: Sequence[Run]) -> RunMatch | None:
        near = calls[0].timings[0].aimed or journey.stamp
        fits = []
        for run in (*self._listed(journey, near), *added):
            gaps = [_nearest(run, call, journey.is_whole) for call in calls]
            gap = min((each[0] for each in gaps if each), default=DAY)
            if gap <= (_FURTHEST_ADDED if run.added and journey.is_whole else _FURTHEST_LISTED):
                fits.append((gap, RunMatch(run, [each[1] if each else None for each in gaps])))
        return min(fits, key=lambda fit: fit[0])[1] if fits else None

    def next_on_site(self, journey: Journey, since: Instant, added: Sequence[Run]) -> Run | None:
        runs = (run for run in (*self._listed(journey, since), *added) if -2 * MINUTE <= run.exit - since < DAY // 2)
        return min(runs, key=lambda run: run.exit, default=None)

    def _listed(self, journey: Journey, near: Instant) -> list[Run]:
        """Return the timetable's runs near a time. The journey's own trip is first, since trips may share a number."""
        runs = [run for number in self._train_numbers(journey) for run in self._timetable.runs_near(number, near, 1)]
        return sorted(runs, key=lambda run: not ((rows := self._timetable.listing(run)) and rows.trip in journey.names))


def _nearest(run: Run, call: FeedCall, is_whole: bool) -> tuple[int, int] | None:
    """Find the run's call that best fits a feed's call. Return the seconds between them, and the call's index."""
    found = []
    for index, own in enumerate(run.calls):
        # A train may start and later end at the same station. Those two calls must not be confused.
        is_opposite = (own.role == "start" and not call.departure) or (own.role == "end" and not call.arrival)
        if own.station == call.station and not (is_whole and is_opposite):
            pairs = [(own.departure, call.departure), (own.arrival, call.arrival)]
            gaps = [abs((time or run.due) - (each.aimed or each.best or 0)) for time, each in pairs if each]
            found.append((min(gaps), index))
    return min(found, default=None)


def added_runs(trains: Iterable[Train]) -> dict[str, list[Run]]:
    found = defaultdict(list)
    for train in trains:
        if train.run.added:
            found[train.key.train].append(train.run)
    return found
