"""Draws trouble from a seed: late trains, forecasts that wander, and overstays of which nobody is warned."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import log, sqrt
from operator import attrgetter
from random import Random

from stationmaster.model.events.kinds import Expected
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import HOUR, MINUTE, Instant, iso
from stationmaster.model.timetable.run import BookedCall, Run
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.studies.rehearsing.trouble import CallReadiness, News, RehearsedDays, Trouble, end_of

_SPREAD_OF_DELAYS = 1.0  # of their logarithm: one in ten is over 3.6 times the median
_LONGEST_DELAY = 6 * HOUR
_FIRST_FORECAST = 2 * HOUR  # before the train is due on the site
_ERROR_FADES_IN = 20 * MINUTE  # forecasts this far apart share half their error


@dataclass(frozen=True)
class Noise:
    """How much trouble to draw. Shares are from 0 to 1, and times are in seconds."""

    late_share: float
    median_delay: int
    wander: float  # the standard deviation of a forecast's error, as a share of the time still to go
    forecast_every: int
    overstay_share: float
    mean_overstay: int


def drawn_trouble(timetable: Timetable, days: RehearsedDays, noise: Noise, seed: int) -> Trouble:
    """Each run has its own random numbers, so adding a train to the timetable changes no other's trouble."""
    site, runs = timetable.site, days.runs(timetable)
    formed = {(run.forms, run.calls[-1].station) for run in runs}
    news, truth = list[News](), {}
    for run in runs:
        first, name = run.calls[run.first_row], f"{seed} {' '.join(run.key)}"
        delay = 0
        if first.role != "start" or (run.key.train, first.station) not in formed:  # or its coaches decide
            delay = _delay(noise, Random(f"delay {name}"))
            news += _forecasts(site, run, delay, noise, Random(f"forecasts {name}"))
        for call in run.calls:
            overstay = _overstay(site, call, noise, Random(f"overstay {name} {call.station} {call.visit}"))
            late_out = overstay + (delay if call.role == "start" else 0)
            truth[run.key, call.id] = CallReadiness(delay if call is first else None, late_out, overstay)
    return Trouble(days, sorted(news, key=attrgetter("heard")), truth, end_of(runs, truth))


def _delay(noise: Noise, rng: Random) -> int:
    if rng.random() >= noise.late_share:
        return 0
    seconds = min(rng.lognormvariate(log(noise.median_delay), _SPREAD_OF_DELAYS), _LONGEST_DELAY)
    return round(seconds / MINUTE) * MINUTE


def _overstay(site: Site, call: BookedCall, noise: Noise, rng: Random) -> int:
    """Only at a stop that is reported: elsewhere the site would never learn of it."""
    station = site.stations[call.station]
    is_seen = call.arrival is not None if station.reports is None else station.reports
    if not (call.is_stop and station.tracks and is_seen) or rng.random() >= noise.overstay_share:
        return 0
    return round(rng.expovariate(1 / noise.mean_overstay))


def _forecasts(site: Site, run: Run, delay: int, noise: Noise, rng: Random) -> Iterator[News]:
    """Only those that differ from the one before."""
    told, about = 0, {"type": "expected", **run.key._asdict(), "station": run.calls[run.first_row].station, "visit": 1}
    for at, forecast in _wandering(run, delay, noise, rng):
        if (minutes := max(0, round(forecast / MINUTE))) != told:
            told = minutes
            yield News(at, Expected.model_validate({**about, "at": iso(at, site.zone), "delay": minutes}))


def _wandering(run: Run, delay: int, noise: Noise, rng: Random) -> Iterator[tuple[Instant, float]]:
    """The delay as it is forecast at each time. The last forecast, as the train comes to the site, is exact."""
    comes, kept = run.entry + delay, 0.5 ** (noise.forecast_every / _ERROR_FADES_IN)
    error = rng.gauss()
    for at in range(run.entry - _FIRST_FORECAST + rng.randrange(noise.forecast_every), comes, noise.forecast_every):
        yield at, min(max(at - run.entry, delay + error * noise.wander * (comes - at)), 2 * _LONGEST_DELAY)
        error = kept * error + sqrt(1 - kept**2) * rng.gauss()
    yield comes, delay
