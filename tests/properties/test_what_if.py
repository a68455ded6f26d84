"""On random railways in trouble: a what-if changes nothing, foretells the outcome, and can be undone."""

import json
from dataclasses import astuple

import pytest

from stationmaster.live.views import history, publishing
from stationmaster.live.what_if import consequences
from stationmaster.model.events.parsing import parse_event
from stationmaster.model.times import HOUR
from stationmaster.web.stream.frames import train_json
from tests.properties.test_simulation import SEEDS
from tests.support.simulation import MIDNIGHT, Simulation


class SecondThoughts(Simulation):
    def step(self, *events):
        super().step()
        for event in events:
            self.weigh_and_send(event)
        assert all(json.loads(train_json(self.site, train, self.now)) for train in self.trains)

    def weigh_and_send(self, event):
        state, fork = self.live.state(), self.live.fork()
        answer = consequences(fork, self.now, [parse_event(json.dumps(event))])
        assert self.live.state() == state
        if not answer["possible"]:
            return
        super().step(event)
        assert self.live.trains() == fork.trains()
        if self.luck.random() < 0.25 and event["type"] != "added" and self.now < MIDNIGHT + 13 * HOUR:
            for undoing in answer["undo"]:
                super().step(undoing)
            now = self.live.trains()
            assert all(known_of(now[train.key]) == known_of(train) for train in state.trains), (event, answer["undo"])


def known_of(train):
    def values(facts):
        forecasts, reports = astuple(facts)[:2], astuple(facts)[2:4]
        return [fact and fact[0] for fact in forecasts], reports, facts.is_held

    return train.cancelled, list(map(values, train.facts))


@pytest.mark.parametrize("seed", range(SEEDS // 2))
def test_second_thoughts_keep_every_rule(seed, tmp_path):
    SecondThoughts(seed, tmp_path, elaborate=seed % 2 == 1).run()


@pytest.mark.parametrize("seed", range(SEEDS // 4))
def test_the_clock_alone_replays_the_moves_between_two_decisions(seed, tmp_path):
    day = Simulation(seed, tmp_path)
    live, decided = day.live, {train.key: train for train in day.trains}
    while (now := live.next_due()) < MIDNIGHT + 12 * HOUR:
        for key, (before, after) in live.step(now).changes.items():
            decided |= {key: after} if after and (not before or before.plans != after.plans) else {}
        replayed = history.as_it_stood(day.timetable, live.head, decided.values(), now)
        assert states(day.site, replayed) <= states(day.site, live.snapshot())
        assert {t.key for t in replayed.trains} >= {t.key for t in live.snapshot().trains if not t.is_finished} & {
            *decided
        }


def states(site, snapshot):
    trains = publishing.plan(site, snapshot)["trains"]
    return {(train["train"], *((call["state"], call["arrival"]) for call in train["calls"])) for train in trains}
