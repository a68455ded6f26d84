"""The optimiser against an exhaustive search, and its proposals on random railways in trouble."""

from functools import cache
from math import inf
from random import Random

import pytest

from stationmaster.formats import displib, displib_rules
from stationmaster.live.site import LiveSite
from stationmaster.live.views.statistics import tally
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.optimiser.search import Effort, search
from stationmaster.planning.optimise.proposals import proposals
from tests.properties.test_simulation import SEEDS
from tests.support.simulation import DATE, Simulation


def random_instance(luck):
    """Few resources and many zeros, so that trains block each other and move in the same instant."""
    trains, objective = [], []
    for train in range(luck.choice([2, 3, 3, 4])):
        size = luck.randint(3, 5)
        operations = []
        for number in range(size):
            names = luck.sample("abcd", luck.choice([0, 1, 1, 1, 2])) if number + 1 < size else []
            operation = {
                "successors": [number + 1, number + 2][: min(size - 1 - number, luck.choice([1, 1, 2]))],
                "min_duration": luck.choice([0, 0, 2, 5, 9]),
                "start_lb": luck.choice([0, 0, 0, 3, 10]) if number else luck.choice([0, 0, 4]),
                "resources": [{"resource": name, "release_time": luck.choice([0, 0, 0, 3])} for name in names],
            }
            if number == 0 and luck.random() < 0.4:
                operation["start_ub"] = operation["start_lb"]
            if number + 1 == size or luck.random() < 0.2:
                prices = {
                    "threshold": luck.randint(0, 15),
                    "coeff": luck.randint(0, 3),
                    "increment": luck.choice([0, 0, 7]),
                }
                objective.append({"type": "op_delay", "train": train, "operation": number, **prices})
            operations.append(operation)
        trains.append(operations)
    return {"trains": trains, "objective": objective}


def least_objective(instance):
    """Over every order of events. No cost falls with time, so in each order every event comes as early as it can."""
    trains = instance["trains"]

    def price(train, number, time):
        ours = (c for c in instance["objective"] if (c["train"], c["operation"]) == (train, number))
        return sum(c["coeff"] * (time - c["threshold"]) + c["increment"] for c in ours if time >= c["threshold"])

    @cache
    def rest(now, places, releases):
        """A place is an operation and when it may end. A release is a resource, whose it is, and until when."""
        if all(number == len(operations) - 1 for (number, _), operations in zip(places, trains, strict=True)):
            return 0
        best = inf
        for train, (number, ready) in enumerate(places):
            others = (
                trains[other][at]["resources"] for other, (at, _) in enumerate(places) if other != train and at >= 0
            )
            held = {usage["resource"] for usages in others for usage in usages}
            left = trains[train][number] if number >= 0 else {"successors": [0], "resources": []}
            for onward in left["successors"]:
                operation = trains[train][onward]
                needs = {usage["resource"] for usage in operation["resources"]}
                waits = (until for name, whose, until in releases if name in needs and whose != train)
                time = max(now, ready, operation["start_lb"], *waits)
                if needs.isdisjoint(held) and time <= operation.get("start_ub", inf):
                    freed = {(usage["resource"], train, time + usage["release_time"]) for usage in left["resources"]}
                    moved = [(at, max(time, until)) for at, until in places]
                    moved[train] = onward, time + operation["min_duration"]
                    lasting = frozenset(release for release in releases | freed if release[2] > time)
                    best = min(best, price(train, onward, time) + rest(time, tuple(moved), lasting))
        return best

    return rest(0, ((-1, 0),) * len(trains), frozenset())


@pytest.mark.parametrize("seeds", [range(first, first + 20) for first in range(0, 5 * SEEDS, 20)], ids=str)
def test_on_small_problems_it_matches_an_exhaustive_search(seeds):
    for seed in seeds:
        instance = random_instance(Random(seed))
        schedule, value = search(displib.as_problem(instance), Effort(0, steps=10_000)).schedule, inf
        if schedule is not None:
            events = displib.as_events(schedule)
            assert displib_rules.first_fault(instance, events) is None, seed
            value = displib_rules.objective(instance, events)
        assert value == least_objective(instance), seed


def test_a_short_search_keeps_every_rule():
    """Many problems and few steps, so that it is quick enough for `make sanitise` too."""
    for seed in range(150):
        instance = random_instance(Random(seed))
        if schedule := search(displib.as_problem(instance), Effort(0, steps=100)).schedule:
            assert displib_rules.first_fault(instance, displib.as_events(schedule)) is None, seed


class OptimisedDay(Simulation):
    """Each proposal comes back only after the next news, as from a process of its own."""

    def __init__(self, *arguments, **options):
        self.waiting, self.gained = [], 0
        super().__init__(*arguments, **options)
        self.site = self.site.changed(policy="optimise")
        self.timetable = Timetable(self.site, self.timetable.trains).limited_to(DATE, 1)
        self.live = LiveSite(self.timetable, self.live.state())

    def step(self, *events):
        super().step(*events)
        if self.waiting:
            before, outcome = self.live.trains(), self.live.step(self.now, proposals=self.waiting)
            self.note(outcome)
            after = self.live.trains()
            saved = tally(self.site, before, before).cost - tally(self.site, after, after).cost
            assert saved == pytest.approx(outcome.gained, abs=1e-3)
            self.gained += outcome.gained
        self.waiting = []
        if events and self.site.policy == "optimise" and self.luck.random() < 0.4:
            horizon = self.now // 15 * 15 + self.luck.choice([15, 120])
            self.waiting = proposals(self.live.plan_state_copy(), horizon, self.solve)

    def restart(self):
        self.waiting = []
        super().restart()

    def solve(self, problem, start):
        return search(problem, Effort(0, steps=200), start).schedule


@pytest.mark.parametrize("seeds", [range(first, first + 5) for first in range(0, SEEDS // 2, 5)], ids=str)
def test_with_proposals_a_day_of_trouble_still_keeps_every_rule(seeds, tmp_path):
    days = [OptimisedDay(seed, tmp_path, elaborate=seed % 2 == 1) for seed in seeds]
    for day in days:
        day.run()
    assert sum(day.gained for day in days) > 0
