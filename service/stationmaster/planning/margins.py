"""How much more waiting than planned a stop may expect on a track, because forecasts err and trains overstay."""

from math import exp, hypot
from operator import attrgetter
from typing import NamedTuple

from stationmaster.engine.reservations import Claim, Reservations
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import MINUTE, Instant
from stationmaster.model.trains.calls import Call
from stationmaster.planning.paths.requirements import claims, of_track
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.workings.stay import Stay
from stationmaster.planning.workings.working import Working

_NEIGHBOURS_WITHIN = 30 * MINUTE
_LONG_OVERSTAY = 3  # times the mean: most trains leave on time, so those that do not stay longer
_start = attrgetter("start")


class TrackOutlook(NamedTuple):
    """How things stand for a stop on the track that it has."""

    is_doubtful: bool
    is_closed: bool
    risk: float  # that the train ahead will be longer than it says
    kept_out: list[tuple[int, float]]  # the train right behind it: in how many seconds it comes, and its weight


class Margins:
    """Judges the gaps between one working and its neighbours. Answers are in weighted minutes."""

    def __init__(self, state: PlanState, table: Reservations, working: Working, now: Instant) -> None:
        self._state, self._site, self._table, self._working, self._now = state, state.site, table, working, now

    def risk(self, stay: Stay, track: str) -> float:
        """Of moving to a track. Errors are taken to fall off exponentially, so the risk does too as a gap grows."""
        doubt, now, (comes, goes) = self._state.doubt, self._now, self._span(stay)
        before, after = self._neighbours(stay, track)
        gaps = [(comes - claim.free_at, claim, weight_of(self._site, stay)) for claim in before]
        gaps += [(claim.start - goes, claim, self._weight_of(claim)) for claim in after]
        risk = weight_of(self._site, stay) * self._overdue(before, comes)
        for gap, claim, weight in gaps:
            spread = 1 + hypot(doubt.error(comes - now), doubt.error(claim.start - now))
            by_overstay = doubt.overstay * exp(-max(0, gap) / (1 + _LONG_OVERSTAY * doubt.overstay))
            risk += weight * (spread / 2 * exp(-abs(gap) / spread) + by_overstay)
        return risk / MINUTE

    def of_staying(self, stay: Stay, track: str) -> TrackOutlook:
        site, (comes, goes), (before, after) = self._site, self._span(stay), self._neighbours(stay, track)
        calls = (*(call for _, call in stay.parts), *map(self._state.call_of, before + after))
        # A track that has always seemed about to be free may well take as long again.
        is_kept_out = any(claim.free_at > comes for claim in before) and stay.arriving.train.overdue_since is None
        seconds = max(self._overdue(before, comes), (comes - stay.free_arrival) * is_kept_out)
        wanted = claims(of_track(site, stay.station, track), comes, goes - site.stations[stay.station].clearance)
        return TrackOutlook(
            any(_is_doubtful(site, call) for call in calls),
            any(other.barrier for claim in wanted for other in self._table.clashes(claim)),
            weight_of(site, stay) * seconds / MINUTE,
            [(claim.start - self._now, self._weight_of(claim)) for claim in after if claim.start <= goes],
        )

    def _weight_of(self, claim: Claim) -> float:
        return self._site.train_class(self._state.train_of(claim).run.train_class).weight

    def _overdue(self, ahead: list[Claim], comes: Instant) -> float:
        """An overdue train is always planned to move at once, but may well take as long again."""
        since = [(claim, self._state.train_of(claim).overdue_since) for claim in ahead]
        return sum(max(0, self._now - time - max(0, comes - claim.free_at)) for claim, time in since if time)

    def _span(self, stay: Stay) -> tuple[Instant, Instant]:
        """From when it would take a track, until the next train could."""
        comes = max(stay.free_arrival, self._now)
        return comes, max(comes + stay.dwell, stay.free_departure) + self._site.stations[stay.station].clearance

    def _neighbours(self, stay: Stay, track: str) -> tuple[list[Claim], list[Claim]]:
        """The train just before it on a track, and the one just after it, if they are near."""
        (comes, goes), trains, own = self._span(stay), self._state.trains, self._working.owners
        before, after = list[Claim](), list[Claim]()
        for use in of_track(self._site, stay.station, track):
            near = self._table.between(use.resource, comes - _NEIGHBOURS_WITHIN, goes + _NEIGHBOURS_WITHIN)
            for claim in near:
                if claim.owner in trains and claim.owner not in own:
                    (before if claim.start <= comes else after).append(claim)
        return sorted(before, key=_start)[-1:], sorted(after, key=_start)[:1]


def weight_of(site: Site, stay: Stay) -> float:
    return site.train_class(stay.arriving.train.run.train_class).weight


def _is_doubtful(site: Site, call: Call) -> bool:
    """With no forecast and no reports to wait for, a train is taken to run as planned."""
    return site.tracking == "events" or bool(call.facts.expected_arrival or call.facts.expected_departure)
