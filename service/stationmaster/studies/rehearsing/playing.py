"""Plays some days of trouble against a live site, on a virtual clock."""

from collections import deque
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from stationmaster.live.replay import first_step
from stationmaster.live.site import LiveSite
from stationmaster.live.state import StepOutcome
from stationmaster.model.events.kinds import Event
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.train import Train
from stationmaster.optimiser.search import Effort, search
from stationmaster.planning.optimise.proposals import proposals, search_horizon
from stationmaster.studies.rehearsing.railway import Railway
from stationmaster.studies.rehearsing.real_cost import RealCost, at_prices_of, real_cost
from stationmaster.studies.rehearsing.steadiness import StopSteadiness, TrackBoard
from stationmaster.studies.rehearsing.trouble import Trouble


class SearchPace(NamedTuple):
    """How much the optimiser does. It counts steps and not seconds, so that the result can be repeated."""

    steps: int
    every: int  # the least time between two searches


class PlayedDays(NamedTuple):
    """What came of one variant's days."""

    trains: int  # without those that were cancelled
    stops: list[StopSteadiness]
    cost: RealCost
    stranded: list[tuple[RunKey, str]]  # each with the reason
    rejected: list[tuple[Instant, str]]


def play(timetable: Timetable, trouble: Trouble, pace: SearchPace, prices: Site) -> PlayedDays:
    """No controller is there, so the site plans by itself. What happens is costed as the site `prices` would."""
    site = timetable.site
    site = site.changed(tracking="events", mode="automatic", optimiser=site.optimiser.changed(advisory=False))
    return _Player(Timetable(site, timetable.trains).limited_to(*trouble.days), trouble, pace).played(prices)


class _Player:
    """Passes news and reports to the live site, and its plans back to the trains."""

    def __init__(self, timetable: Timetable, trouble: Trouble, pace: SearchPace) -> None:
        self._site, self._trouble, self._pace = timetable.site, trouble, pace
        self._live, self._now = LiveSite(timetable, work_limit=inf), first_step(timetable, trouble.days.first)
        self._railway, self._board = Railway(self._site, trouble), TrackBoard(self._site)
        self._timetabled = {run.key: Train.of(run) for run in trouble.days.runs(timetable)}
        self._unfinished, self._news = set(self._timetabled), deque(trouble.news)
        self._rejected: list[tuple[Instant, str]] = []
        self._wants_search, self._next_search = False, 0

    def played(self, prices: Site) -> PlayedDays:
        self._step(())
        while (self._unfinished or self._news) and self._now <= self._trouble.end:
            self._act()
            self._now = max(self._now + 1, self._next_instant())
        trains = self._timetabled | self._railway.trains
        running = [train for train in trains.values() if not train.cancelled]
        stranded = [(train.key, _why_stranded(train)) for train in running if not train.is_finished]
        cost = real_cost(at_prices_of(prices, self._site), trains, self._trouble)
        return PlayedDays(len(running), self._board.stops_made(running), cost, stranded, self._rejected)

    def _act(self) -> None:
        heard = []
        while self._news and self._news[0].heard <= self._now:
            heard.append(self._news.popleft().event)
        if heard or self._live.next_due() <= self._now:
            self._step(heard)
        while reports := self._railway.reports(self._now):
            self._step(reports)
        if self._wants_search and self._now >= self._next_search:
            self._optimise()

    def _next_instant(self) -> Instant:
        return min(
            self._live.next_due(),
            self._railway.next_planned(self._now),
            self._news[0].heard if self._news else NEVER,
            self._next_search if self._wants_search else NEVER,
        )

    def _step(self, events: Sequence[Event]) -> None:
        self._follow(outcome := self._live.step_until_done(self._now, events))
        self._rejected += [(self._now, each["detail"]) for each in outcome.receipts if each["status"] == "rejected"]

    def _optimise(self) -> None:
        effort = Effort(self._site.optimiser.search_for, self._pace.steps, self._live.head.version)
        state, horizon = self._live.plan_state_copy(), search_horizon(self._site, self._now)
        found = proposals(state, horizon, lambda problem, start: search(problem, effort, start).schedule)
        self._wants_search, self._next_search = False, self._now + self._pace.every
        self._follow(self._live.step(self._now, proposals=found))

    def _follow(self, outcome: StepOutcome) -> None:
        self._railway.follow(outcome)
        self._board.follow(outcome)
        self._wants_search |= self._site.policy == "optimise" and outcome.has_decisions
        for key, (_, train) in outcome.changes.items():
            if train:
                (self._unfinished.discard if train.is_finished or train.cancelled else self._unfinished.add)(key)


def _why_stranded(train: Train) -> str:
    return train.no_way or ("It was held, and never released." if train.is_held else "It was still waiting at the end.")
