"""Figures as the studies report them: minutes and per cent, to one decimal place."""

from collections.abc import Iterable
from statistics import fmean

from stationmaster.model.times import MINUTE


def minutes(seconds: float) -> float:
    return round(seconds / MINUTE, 1)


def mean_minutes(seconds: Iterable[float]) -> float | None:
    values = list(seconds)
    return minutes(fmean(values)) if values else None


def per_cent(part: float, whole: float) -> float | None:
    return round(100 * part / whole, 1) if whole else None
