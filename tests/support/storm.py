"""A seeded day of closures, holds and reopenings, which do not wait for the replanning to finish."""

from random import Random

from stationmaster.live.site import SLICE
from stationmaster.model.times import HOUR
from tests.support.metro import random_metro
from tests.support.random_railway import write_railway
from tests.support.simulation import MIDNIGHT, Simulation

MOST_STEPS = 20_000  # for the replanning after one piece of news


class Storm(Simulation):
    """Its slices are mostly tiny, so that news, the clock and restarts come in the middle of searches."""

    ends = MIDNIGHT + 11 * HOUR

    def __init__(self, seed, folder):
        on_a_metro = seed % 4 == 3
        self.is_stormy = True
        limit = Random(seed).choice([100, 600, SLICE] if on_a_metro else [20, 200, SLICE])
        super().__init__(seed, folder, seed % 3 == 0, random_metro if on_a_metro else write_railway, limit)
        self.elaborate &= not on_a_metro

    def step(self, *events):
        self.slice(*events)
        slices = self.luck.choice([0, 2, 10, MOST_STEPS, MOST_STEPS]) if self.is_stormy else MOST_STEPS
        for _ in range(slices):
            if self.live.next_due() > self.now:
                return
            self.slice()
        assert slices < MOST_STEPS, "the replanning does not end"

    def note(self, outcome):
        super().note(outcome)
        assert self.live.next_due() == self.now or not self.live.is_replanning
        # A step also marks each train that its news touches, and puts those under way in force together.
        places = sum(len(call.moves) for train in self.trains for call in train.calls)
        beyond = outcome.work - self.live.work_limit
        assert beyond <= 300 + 8 * places, f"{outcome.work} units of work, for {places} places"

    def check(self, outcome):
        if outcome.has_decisions:
            super().check(outcome)

    def trouble(self):
        luck, events = self.luck, (super(Storm, self).trouble() for _ in range(20))
        in_force = [each.name for each in self.live.head.closures if each.end > self.now]
        if in_force and luck.random() < 0.3:
            return {"type": "reopened", "closure": luck.choice(in_force)}
        held = [(train, n) for train in self.trains for n, facts in enumerate(train.facts) if facts.is_held]
        if held and luck.random() < 0.3:
            return {"type": "released", **self.about(*luck.choice(held))}
        if luck.random() < 0.3:
            return next(events)
        return next((event for event in events if event and event["type"] in ("closed", "held")), None)

    def put_right(self):
        self.is_stormy = False
        super().put_right()
