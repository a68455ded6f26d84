"""What it costs to give a stop another track than the one that was published, in weighted minutes.

These prices steer decisions. They are no part of a plan's cost, and they never add to its times.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from stationmaster.engine.reservations import Reservations
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import HOUR, MINUTE, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import Call, CallPlan
from stationmaster.planning.margins import Margins, weight_of
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.workings.stay import Stay
from stationmaster.planning.workings.track_options import options
from stationmaster.planning.workings.working import StayPlans, Working

_HALVES_EVERY = 22 * MINUTE  # before a track is announced
_FREE_BEYOND = 3 * HOUR
_GOING_BACK = 3  # times the price, for a track that the train was moved from
_WITH_OTHER_NEWS = 0.5  # times the price, for a train that must be announced again anyway
_ERRORS_THAT_MAY_MELT = 2  # a far-off wait of so many times the usual error is only watched
_ERRORS_OFF_A_BOOKED_TRACK = 0.5  # the same where a move would be no loss, even if it proved needless
_LONG_WALK = 8  # places. Up to here the price rises with the square, since a long walk makes people miss the train


class _Stake(NamedTuple):
    """The parts of a stop's prices that are the same for every track."""

    telling: float
    watching: float
    staying: float  # on the published track, if it is a long walk, closed, or behind a train that does not leave
    is_doubtful: bool


class ChangePrices:
    """The prices for one working. With `is_a_correction`, going back to a track costs less than another change."""

    def __init__(
        self,
        state: PlanState,
        table: Reservations,
        working: Working,
        published: StayPlans,
        now: Instant,
        is_a_correction: bool = False,
    ) -> None:
        self._state, self._site, self._stays, self._published = state, state.site, working.stays, published
        self._margins, self._now = Margins(state, table, working, now), now
        self._going_back = _WITH_OTHER_NEWS if is_a_correction else _GOING_BACK
        ahead = (stay for stay in working.stays if working.begins_after < stay.arrives < working.ends_with)
        stops = (stay for stay in ahead if stay.is_stop and not stay.pin and self._site.stations[stay.station].tracks)
        self._stops = {stay.number: stay for stay in stops}
        self._known: dict[tuple[int, str], float] = {}

    @cached_property
    def _stakes(self) -> dict[int, _Stake]:
        stakes = ((number, self._stake(stay, self._published[number])) for number, stay in self._stops.items())
        return {number: stake for number, stake in stakes if any(stake)}

    @property
    def apply(self) -> bool:
        return bool(self._stakes)

    def change_any(self, plans: StayPlans) -> bool:
        """Whether these plans pay for a change."""
        return any(plans[number].track != self._published[number].track for number in self._stakes)

    def of_plans(self, plans: StayPlans) -> float:
        return sum(self.of(number, plans[number].track or "") for number in self._stakes)

    def of_telling(self, plans: StayPlans) -> float:
        """The part of that which is for the changes alone."""
        changed = (stake for n, stake in self._stakes.items() if plans[n].track != self._published[n].track)
        return self._site.steadiness * sum(stake.telling for stake in changed)

    def at_least(self, number: int, track: str) -> float:
        """A quick lower bound on `of`, which is exact for the published track."""
        if (stake := self._stakes.get(number)) is None:
            return 0
        is_kept, telling = track == self._published[number].track, stake.telling * min(1, self._going_back)
        return stake.staying if is_kept else self._site.steadiness * (telling + stake.watching)

    def of(self, number: int, track: str) -> float:
        """Of a track, for the stay with this number."""
        stake, was, stay = self._stakes.get(number), self._published[number], self._stays[number]
        if stake is None or track == was.track or not track:
            return self.at_least(number, track)
        if (number, track) not in self._known:
            telling = stake.telling * (self._going_back if track in was.moved_from else 1)
            price = self._site.steadiness * (telling + stake.watching) + self._walk(number, track)
            is_risky = stake.is_doubtful and was.track
            self._known[number, track] = price + (self._margins.risk(stay, track) if is_risky else 0)
        return self._known[number, track]

    def is_watched(self, number: int) -> bool:
        stay = self._stops.get(number)
        return bool(stay and self._site.steadiness and self._stake(stay, self._published[number]).watching)

    def doubt(self) -> float:
        """A smaller gain may well never come: the train is still far off, or its next stop is in doubt."""
        if (lead := self._stays[0].free_arrival - self._now) > self._site.watch_until:
            return _ERRORS_THAT_MAY_MELT * self._error_at(self._stays[0], lead)
        doubtful = (self._stays[number] for number, stake in self._stakes.items() if stake.is_doubtful)
        return next((self._error_at(stay, stay.free_arrival - self._now) for stay in doubtful), 0)

    def _walk(self, number: int, track: str) -> float:
        """People go to the booked track. With none, they go to the published one, and only as the train nears."""
        stay, told = self._stays[number], self._published[number].track or track
        walk, there = self._site.stations[stay.station].walk, _share_told(self._site, stay.free_arrival - self._now)
        prices = (_walking(walk(u.booked or told, track)) * (1 if u.booked else there) for u in stay.needs.stopping)
        return self._site.steadiness * sum(prices)

    def _stake(self, stay: Stay, was: CallPlan) -> _Stake:
        if was.track is None:  # nothing has been published, so only the walk can count
            return _Stake(0, 0, 0, self._margins.of_staying(stay, "").is_doubtful)
        site, leads = self._site, [boarding(stay, call) - self._now for _, call in stay.parts]
        telling = sum(_telling(site, lead, weight_of(site, stay)) for lead in leads)
        outlook = self._margins.of_staying(stay, was.track)
        if outlook.is_closed or stay.free_arrival > (was.announced_for or was.arrival) + site.announce_before:
            telling *= _WITH_OTHER_NEWS
        # Nor is it moved yet for the sake of a train behind it that is still far off.
        involved = (leads[0], weight_of(site, stay)), *outlook.kept_out
        error = max(weight * self._state.doubt.error(lead) * (lead > site.watch_until) for lead, weight in involved)
        errors = _ERRORS_THAT_MAY_MELT if was.track in stay.booked_tracks else _ERRORS_OFF_A_BOOKED_TRACK
        watching = errors * error / MINUTE if outlook.is_doubtful and not outlook.is_closed else 0
        # The walk only chooses among the other tracks: nobody waits for a closed one to save it.
        others = (track for track, _ in options(site, stay.needs) if track != was.track and outlook.is_closed)
        least_walk = min((self._walk(stay.number, track) for track in others), default=0)
        # A plan that no news has touched is not changed to shorten a walk.
        own_walk = self._walk(stay.number, was.track) if outlook.is_doubtful else 0
        return _Stake(telling, watching, outlook.risk + max(least_walk, own_walk), outlook.is_doubtful)

    def _error_at(self, stay: Stay, lead: int) -> float:
        return weight_of(self._site, stay) * self._state.doubt.error(lead) / MINUTE


def boarding(stay: Stay, call: Call) -> Instant:
    """When people must be on the right platform: at the arrival, or at the departure of a train that starts there."""
    return stay.free_departure if call.booked.role == "start" else max(stay.free_arrival, call.booked.arrival or 0)


def watched_until(state: PlanState, since: Instant, now: Instant) -> Iterator[RunKey]:
    """The hindered trains that have come so near, in this time, that their conflicts are no longer only watched."""
    for key, train in state.hindered.items():
        if train.status == "placed" and train.expected_entry <= now + state.site.watch_until:
            stops = (stay for stay in state.working(key).stays if stay.is_stop and stay.arriving.train is train)
            times = train.expected_entry, *(boarding(stay, stay.arriving.call) for stay in stops)
            if any(since < time - state.site.watch_until <= now for time in times):
                yield key


def _walking(places: float) -> float:
    return places / 20 + max(0, min(places, _LONG_WALK) - 1) ** 2 / 2


def _telling(site: Site, lead: int, weight: float) -> float:
    return max(site.optimiser.announced_change, weight * site.announce_grace / MINUTE) * _share_told(site, lead)


def _share_told(site: Site, lead: int) -> float:
    """Of the people who rely on a published track by now."""
    before = lead - site.announce_before
    return 0 if before > _FREE_BEYOND else float(0.5 ** (max(0, before) / _HALVES_EVERY))
