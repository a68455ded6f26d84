"""A seeded day of trouble on a random railway, with everything that must hold checked after every step."""

import json
from datetime import UTC, date, datetime
from random import Random

from stationmaster.checking.checker import Checker
from stationmaster.formats.site.loading import load
from stationmaster.formats.storage import codec
from stationmaster.live.site import SLICE, LiveSite
from stationmaster.live.state import SiteState, Snapshot
from stationmaster.live.views import enquiries, publishing
from stationmaster.model.events.parsing import parse_event
from stationmaster.model.times import HOUR, MINUTE, NEVER, iso
from tests.support.random_railway import write_railway

DATE = date(2026, 12, 23)
MIDNIGHT = int(datetime(2026, 12, 23, tzinfo=UTC).timestamp())


class Simulation:
    ends = MIDNIGHT + 13 * HOUR  # the trouble

    def __init__(self, seed, folder, elaborate=False, write=write_railway, work_limit=SLICE):
        self.elaborate = elaborate
        self.luck = Random(seed)
        tracking = self.luck.choice(["clock", "events"])
        self.timetable = load(write(self.luck, folder, tracking, elaborate)).limited_to(DATE, 1)
        self.site = self.timetable.site
        self.live = LiveSite(self.timetable, work_limit=work_limit)
        self.now = MIDNIGHT + self.luck.choice([3, 9, 10]) * HOUR
        self.dumps = {}
        self.history = []
        self.may_lie = self.luck.random() < 0.5  # whether reports may contradict each other
        self.step()

    def run(self):
        self.now = max(self.now, MIDNIGHT + 9 * HOUR)
        while self.now < self.ends:
            self.now += self.luck.choice([1, 20, 90, 240, 400])
            troubles = [self.trouble() for _ in range(self.luck.choice([0, 0, 1, 1, 3]))]
            self.step(*filter(None, troubles), *self.reports(share=0.8))
            if self.luck.random() < 0.05:
                self.restart()
        self.put_right()
        for _ in range(2000):
            if not any(train.status == "placed" and not train.is_finished for train in self.trains):
                break
            self.now = max(self.now + 1, self.live.next_due() - 1)
            self.step(*self.reports(share=1))
        for train in self.trains:
            excused = train.cancelled or (self.may_lie and train.no_way)
            assert train.is_finished or excused, f"{train.key} never finished: {train.no_way}"

    @property
    def trains(self):
        return self.live.snapshot().trains

    def step(self, *events):
        self.slice(*events)
        while self.live.is_replanning:
            self.slice()

    def slice(self, *events):
        self.history.append((self.time(self.now), events))
        self.note(self.live.step(self.now, [parse_event(json.dumps(event)) for event in events]))

    def note(self, outcome):
        for key, (_, after) in outcome.changes.items():
            self.dumps.pop(key, None)
            self.dumps |= {key: codec.dump_train(after)} if after else {}
        self.check(outcome)

    def restart(self):
        """From what the changes alone would have stored."""
        before = self.live.state()
        trains = tuple(map(codec.load_train, self.dumps.values()))
        assert {train.key: train for train in trains} == {train.key: train for train in before.trains}
        stored = SiteState(codec.load_head(codec.dump_head(before.head)), trains, before.seen)
        was_at_rest = self.live.next_due() > self.now
        self.live = LiveSite(self.timetable, stored, self.live.work_limit)
        self.step()
        after = {train.key: train for train in self.live.state().trains}
        moved = [train.key for train in trains if train.status == "placed" and after[train.key].plans != train.plans]
        assert not (moved and was_at_rest), f"a restart moved {moved}"

    def check(self, outcome):
        state = self.live.state()
        trains = {train.key: train for train in state.trains}
        assert not (withheld := [alert.text for alert in outcome.head.alerts if alert.kind == "checker"]), withheld
        faults = Checker(self.site, trains).faults(trains, state.head.closures, state.head.restrictions)
        if state.head.mode_at(self.site) == "manual":
            assert state.head.warnings or not faults or self.live.is_replanning
        else:
            assert not faults, faults[0].text
        if self.elaborate and self.luck.random() < 0.2:
            ranking = enquiries.ranked_bottlenecks(enquiries.plan_state_of(self.site, self.live.snapshot()))
            assert all(abs(each["minutes"] - sum(each["stood_at"].values())) < 0.5 for each in ranking)
        for train in self.trains:
            assert train.status != "unplaced" or train.no_way, f"{train.key} is unplaced with no reason"
            assert self.live.is_replanning or not train.replanning, f"{train.key} is marked, but nothing is left to do"
            if train.status == "placed" and self.live.next_due() > self.now:
                assert all(time >= self.now for _, time in train.moves_ahead()), f"{train.key} is planned in the past"
        for entry in publishing.plan(self.site, self.shown(outcome))["trains"]:
            train = trains[entry["train"], entry["date"], entry["run"]]
            for call, facts in zip(entry["calls"], train.facts, strict=True):
                assert call["reason"] or call["role"] == "pass", f"{train.key} has no reason at {call['station']}"
                if facts.arrived and not (train.takes_over and call["role"] == "start"):
                    assert call["arrival"] == self.time(facts.arrived.at)

    def shown(self, outcome):
        """The trains whose entries need to be read again."""
        return Snapshot(outcome.head, tuple(train for train in self.trains if train.key in outcome.changes))

    def reports(self, share):
        """Of the moves that the plan has made due, as a feed would send them."""
        for train in self.trains:
            if train.status == "placed" and (self.site.tracking == "events" or self.luck.random() < 0.1):
                moves = ((move, time) for move, time in train.moves_ahead() if move.point < 2)
                (index, step), time = next(moves, ((0, 0), NEVER))
                is_safe = self.may_lie or time == self.now
                if time <= self.now + 14 * self.may_lie and is_safe and self.luck.random() < share:
                    about = self.about(train, index) | {"at": self.time(time), "track": train.calls[index].plan.track}
                    yield {"type": "departed" if step else "arrived", **about}

    def trouble(self):
        luck = self.luck
        if not self.trains:
            return None
        train = luck.choice(self.trains)
        index = luck.randrange(len(train.calls))
        about = self.about(train, index)
        layout = self.site.stations[about["station"]]
        track = luck.choice([*layout.track_by_id] or [None])
        places = [{"station": about["station"], "track": track}] * bool(track)
        places += [{"station": about["station"], "bottleneck": name} for name in layout.bottlenecks]
        places += [{"block": luck.sample(block.between, 2)} for block in self.site.blocks]
        start = self.now + luck.choice([0, 10, 40]) * MINUTE
        span = {"from": self.time(start), "until": luck.choice([None, *[self.time(start + 30 * MINUTE)] * 3])}
        extra = {"train": f"X{self.now}", "class": "fast", "arrival": self.time(start), "departure": span["until"]}
        choices = [
            *[{"type": "expected", "train": train.key.train, "delay": luck.choice([-3, 0, 2, 10, 45])}] * 4,
            {"type": "expected", **about, "of": luck.choice(["arrival", "departure"]), "delay": luck.randint(0, 40)},
            {"type": luck.choice(["cancelled", "reinstated"]), **about},
            {"type": luck.choice(["held", "released", "released"]), **about},
            {"type": "pinned", **about, "track": track} if track else None,
            {"type": "unpinned", **about},
            {"type": "closed", **luck.choice(places), **span} if places else None,
            {"type": "reopened", **luck.choice(places)} if places else None,
            {"type": "added", **extra} if luck.random() < 0.3 else None,
        ]
        if self.elaborate and self.site.blocks:
            block, speed = {"block": luck.sample(luck.choice(self.site.blocks).between, 2)}, luck.choice([20, 50])
            choices += [
                {
                    "type": "closed",
                    **block,
                    **span,
                    "single_line": True,
                    "single_line_speed": luck.choice([None, speed]),
                },
                {"type": "restricted", **block, **span, "speed": speed, "to_km": luck.choice([None, 1])},
                {"type": "unrestricted", **block},
                {"type": "crew", **about, "until": self.time(start + 30 * MINUTE)},
                {"type": "mode", "mode": luck.choice(["manual", "automatic", "automatic"])} if self.may_lie else None,
            ]
        if self.may_lie:
            at = self.time(self.now - luck.choice([0, 0, 30, 600]))
            choices += [{"type": luck.choice(["arrived", "departed"]), **about, "track": track, "at": at}] * 2
        return luck.choice(choices)

    def put_right(self):
        self.now += 1
        events = [{"type": "reopened", "closure": closure.name} for closure in self.live.head.closures]
        events += [{"type": "mode", "mode": "automatic"}] * self.elaborate
        for train in self.live.state().trains:
            for index, facts in enumerate(train.facts):
                events += [{"type": "released", **self.about(train, index)}] * facts.is_held
                events += [{"type": "unpinned", **self.about(train, index)}] * bool(facts.pin)
        self.step(*events)

    def about(self, train, index):
        code, visit = train.calls[index].booked.id
        return {"train": train.key.train, "date": train.key.date, "run": train.key.run, "station": code, "visit": visit}

    def time(self, instant):
        return iso(instant, self.site.zone)
