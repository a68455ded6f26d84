"""How far a site's forecasts can be trusted, as learnt from what its trains then did."""

from bisect import bisect_left
from dataclasses import dataclass, replace

from stationmaster.model.times import MINUTE

LEADS = tuple(minutes * MINUTE for minutes in (5, 15, 30, 60, 120))  # how long ahead a forecast is judged

_REMEMBERED = 100  # about so many trains: the defaults count for as much, and are forgotten as slowly
_WORST_SAMPLE = 60 * MINUTE  # or one broken-down train would make every forecast look useless


@dataclass(frozen=True, slots=True)
class Doubt:
    """Running means, in seconds."""

    errors: tuple[float, ...] = tuple(30 + 0.08 * lead for lead in LEADS)  # early or late, at each of the `LEADS`
    overstay: float = MINUTE  # by which a train leaves later than was planned when it arrived

    def error(self, lead: int) -> float:
        """Of a forecast for so many seconds ahead."""
        index = bisect_left(LEADS, lead)
        if index in (0, len(LEADS)):
            return self.errors[-1] if index else self.errors[0] * max(0, lead) / LEADS[0]
        share = (lead - LEADS[index - 1]) / (LEADS[index] - LEADS[index - 1])
        return self.errors[index - 1] + share * (self.errors[index] - self.errors[index - 1])

    def after_error(self, lead: int, error: int) -> "Doubt":
        pairs = zip(LEADS, self.errors, strict=True)
        return replace(self, errors=tuple(_nudged(mean, abs(error)) if each == lead else mean for each, mean in pairs))

    def after_overstay(self, seconds: int) -> "Doubt":
        return replace(self, overstay=_nudged(self.overstay, max(0, seconds)))


def _nudged(mean: float, sample: int) -> float:
    return round(mean + (min(sample, _WORST_SAMPLE) - mean) / _REMEMBERED, 2)
