"""The timetable as it would really be worked, by the live planner: whole, thinned out, or with random delays."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from math import log
from random import Random
from typing import NamedTuple

from stationmaster.live.replay import replay
from stationmaster.model.events.kinds import Event, Expected
from stationmaster.model.published import Figures
from stationmaster.model.times import HOUR, MINUTE, iso
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.studies.capacity.waiting import WaitingCauses

_SPREAD_OF_DELAYS = 1.1  # of their logarithm: one in ten is over four times the median
_LONGEST_DELAY = 12 * HOUR
_WARNING = 30 * MINUTE  # a delay is known this long before the train is due


class SimulatedDay(NamedTuple):
    """The results of one day as the live planner would run it."""

    trains: int
    unplaced: int
    figures: Figures
    causes: WaitingCauses
    booked: Counter[str]  # stops at the station, by booked track
    kept: Counter[str]  # those of them that are made there


def simulate_day(timetable: Timetable, day: date, station: str, median_delay: int = 0, seed: int = 0) -> SimulatedDay:
    """Run one day through the live planner. The optimiser is too slow for a study, so `priority` replaces it."""
    site = timetable.site
    site = site.changed(policy="priority" if site.policy == "optimise" else site.policy, mode="automatic")
    events = list(_delays(timetable, day, median_delay, seed)) if median_delay else []
    plan, _, state, *_ = replay(Timetable(site, timetable.trains), day, 1, events)
    calls = [call for train in plan["trains"] for call in train["calls"] if call["station"] == station]
    stops = [(call["booked_track"], call["track"]) for call in calls if call["role"] != "pass"]
    booked, kept = Counter(track for track, _ in stops if track), Counter(a for a, b in stops if a and a == b)
    causes = WaitingCauses.of(state)
    return SimulatedDay(len(plan["trains"]), len(plan["unplaced"]), plan["figures"], causes, booked, kept)


def thinned(timetable: Timetable, share: float, seed: int) -> Timetable:
    """The timetable with a random share of its trains. A larger share keeps the trains of a smaller one."""
    numbers = sorted(timetable.numbers)
    Random(seed).shuffle(numbers)
    kept = set(numbers[: round(share * len(numbers))])
    return Timetable(timetable.site, [train for train in timetable.trains if train.train in kept])


def _delays(timetable: Timetable, day: date, median: int, seed: int) -> Iterator[Event]:
    """A random delay for each train from elsewhere. It depends on the train's number, and not on the site."""
    for run in timetable.runs_on(day):
        if (first := run.calls[run.first_row]).role != "start":
            delay = Random(f"{seed} {run.key.train} {run.key.run}").lognormvariate(log(median), _SPREAD_OF_DELAYS)
            known = iso(min(run.entry, run.due - _WARNING), timetable.site.zone)
            about = {**run.key._asdict(), "station": first.station, "delay": round(min(delay, _LONGEST_DELAY) / MINUTE)}
            yield Expected.model_validate({"type": "expected", "at": known, **about})
