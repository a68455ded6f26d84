"""Trains on a line that the service knows only through a faulty feed.

The trains are real here: each is in one place, an interlocking keeps them apart, and they move when, and in the order,
that the published plan says. They also overstay and take wrong tracks; reports come late, twice and out of order; and
things close. An `Auditor` judges every plan.
"""

import csv
import json
from dataclasses import dataclass
from datetime import date
from itertools import count, pairwise
from random import Random

import yaml

from stationmaster.formats.site.loading import load
from stationmaster.live.site import LiveSite
from stationmaster.live.views import publishing
from stationmaster.model.events.parsing import parse_event
from stationmaster.model.times import HOUR, MINUTE, iso
from stationmaster.model.timetable.weekly import Timetable
from tests.support.auditor import ARRIVAL, DEPARTURE, WORDS, Auditor, Railway, instant
from tests.support.scenario import restarted
from tests.support.way_out import can_all_leave

DATE = date(2026, 12, 23)
TICK = 15  # the step in which an overdue move slides
OUTSIDE = (-1, DEPARTURE)


def write_line(luck, folder):
    codes = ["W", *(f"S{number}" for number in range(luck.randint(2, 5))), "E"]
    lines = luck.choice([[1], [1], [2], [1, 2]])
    loops = [[], [{"id": "loop"}], [{"id": "loop"}], [{"id": "loop", "length": 400}], [{"id": "a"}, {"id": "b"}]]
    stations = {
        code: {"clearance": luck.choice(["0", "1 min"]), "tracks": [{"id": "main"}, *luck.choice(loops)]}
        for code in codes[1:-1]
    }
    blocks = [
        {"between": list(pair), "km": luck.randint(3, 12), "lines": luck.choice(lines)}
        | {"sections": luck.choice([1, 1, 2, 3]), "working_time": luck.choice(["0", "30 s", "2 min"])}
        for pair in pairwise(codes)
    ]
    site = {"id": "line", "timezone": "UTC", "timetable": "timetable.csv", "policy": luck.choice(["fcfs", "priority"])}
    site["classes"] = {"fast": {"priority": 1, "weight": 3, "speed": 100}, "freight": {"speed": 50, "platform": False}}
    site |= {"stations": stations | {"W": {}, "E": {}}, "blocks": blocks}
    (folder / "site.yaml").write_text(yaml.safe_dump(site, sort_keys=False))
    with (folder / "timetable.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["train", "class", "length", "station", "arrival", "departure"])
        for number in range(luck.randint(4, 10)):
            path, minute = codes[:: luck.choice([1, -1])], luck.randint(600, 690)
            about = f"T{number}", luck.choice(["fast", "freight"]), luck.choice([300, 600])
            for code in path[luck.choice([0, 0, 0, 1]) : len(path) - luck.choice([0, 0, 0, 1])]:
                stay = luck.choice([0, 0, 0, 2]) * (code in stations)
                writer.writerow([*about, code, *(f"{time // 60}:{time % 60:02}" for time in (minute, minute + stay))])
                minute += stay + luck.randint(7, 12)
    return folder / "site.yaml"


@dataclass
class RealTrain:
    name: str
    move: tuple = OUTSIDE  # the last that it has made
    since: int = 0
    track: str | None = None
    failed_until: int = 0


class LineDay:
    """With no site file, it draws a line. Of a real one it takes five hours' trains, and adds freights."""

    def __init__(self, seed, folder, site_file=None):
        self.luck = luck = Random(seed)
        self.railway = Railway(site_file or write_line(luck, folder))
        whole = load(site_file or folder / "site.yaml", policy=site_file and luck.choice(["fcfs", "priority"]))
        reporting = {
            code: station.model_copy(update={"reports": True}) for code, station in whole.site.stations.items()
        }
        self.site = whole.site.changed(tracking="events", stations=reporting)
        first = luck.choice(whole.runs_on(DATE)) if site_file else whole.runs_on(DATE)[0]
        runs = [run for run in whole.runs_on(DATE) if first.entry <= run.entry < first.entry + 5 * HOUR]
        runs = list({run.key.train: run for run in runs}.values())
        self.timetable = Timetable(self.site, [whole.trains[run.order] for run in runs], [DATE])
        self.live, self.now = LiveSite(self.timetable), first.entry // MINUTE * MINUTE - 10 * MINUTE
        self.calm_from = self.now + (4 if site_file else 2) * HOUR
        lengths = {run.key.train: run.length for run in runs}
        self._ids, self._under_way, self._open_ended = count(), [], []
        freights = [self._freight(f"F{number}", lengths) for number in range(4 if site_file else 0)]
        self.auditor = Auditor(self.railway, lengths)
        self.trains, self.removed, self.log = {}, [], []
        self._tell(freights)

    def run(self):
        while left := [train for train in self.trains.values() if not self._has_finished(train)]:
            assert self.now < self.calm_from + 14 * HOUR, f"never finished: {left}, {self.plan['unplaced']}"
            self.now = self._next_tick()
            self._tell(self._due_messages() + self._closures())
            self._check_for_deadlock()
            if [train for train in self.trains.values() if self._drive(train)]:
                self._tell(self._due_messages())
            if self.luck.random() < 0.01:
                self.live = restarted(self.live, self.timetable)
        self.now += HOUR
        self._tell(self._due_messages())
        assert not self.plan["unplaced"]
        assert all(call["state"] == "gone" or not call["track"] for t in self.plan["trains"] for call in t["calls"])
        return self

    # The feed

    def _tell(self, events):
        outcome = self.live.step(self.now, [parse_event(json.dumps(event)) for event in events])
        self.log += [(self._time(self.now), event) for event in events]
        for event, receipt in zip(events, outcome.receipts, strict=True):
            self.auditor.hear(event, receipt, self.now)
        while True:
            self.plan = publishing.plan(self.site, self.live.snapshot())
            self.auditor.audit(self.plan, self.now)
            if not self.live.is_replanning:
                break
            self.live.step(self.now)
        self.calls = {entry["train"]: entry["calls"] for entry in self.plan["trains"]}
        self.trains |= {name: RealTrain(name) for name in self.calls if name not in self.trains}

    def _event(self, kind, **fields):
        return {"id": str(next(self._ids)), "at": self._time(self.now), "type": kind, **fields}

    def _report(self, train):
        index, step = train.move
        station = self.auditor.journeys[train.name].stations[index]
        event = self._event("departed" if step else "arrived", train=train.name, station=station, track=train.track)
        for _ in range(1 + self._happens(0.1)):
            self._under_way.append((self.now + self._happens(0.15) * self.luck.randint(1, 12) * MINUTE, event))

    def _due_messages(self):
        due = [event for time, event in self._under_way if time <= self.now]
        self._under_way = [message for message in self._under_way if message[0] > self.now]
        return self.luck.sample(due, len(due)) if self._happens(0.5) else due

    def _freight(self, name, lengths):
        origin, goal = self.luck.sample([code for code in self.railway.stations if not self.railway.tracks(code)], 2)
        times = dict.fromkeys(WORDS, self._time(self.now + self.luck.randint(10, 180) * MINUTE))
        lengths[name] = self.luck.choice([650, 650, 750])
        return self._event(
            "added", train=name, station=origin, to=goal, length=lengths[name], **times, **{"class": "freight"}
        )

    def _closures(self):
        luck = self.luck
        if self._open_ended and (self.now >= self.calm_from or luck.random() < 0.05):
            return [self._event("reopened", closure=self._open_ended.pop())]
        if not self._happens(0.025):
            return []
        origin, goal = luck.choice(list(self.railway.blocks))
        places = [{"station": origin, "track": track} for track in self.railway.tracks(origin)] + [
            {"block": [origin, goal]}
        ]
        start = self.now + luck.choice([0, 0, 15]) * MINUTE
        until = luck.choice([None, *[self._time(start + luck.randint(5, 40) * MINUTE)] * 3])
        event = self._event("closed", **luck.choice(places), until=until, **{"from": self._time(start)})
        self._open_ended += [event["id"]] * (until is None)
        return [event]

    def _happens(self, chance):
        return self.now < self.calm_from and self.luck.random() < chance

    def _next_tick(self):
        times = [time for time, _ in self._under_way]
        for train in self.trains.values():
            if train.name in self.calls and not self._has_finished(train):
                times.append(
                    max(self._planned(train.name, _after(train.move)), min(train.failed_until, self.now + 180))
                )
        soonest = min([self.now + 10 * MINUTE, *(time if time > self.now else self.now + 2 * TICK for time in times)])
        return soonest if soonest % TICK == 0 or soonest > self.now + TICK else -(-soonest // TICK) * TICK

    def _time(self, time):
        return iso(time, self.site.zone)

    # The trains

    def _drive(self, train):
        """Says whether it moved."""
        before, is_informed = train.move, not self._under_way
        while not self._has_finished(train) and self._may_make(train, _after(train.move)):
            was_safe = is_informed and self._has_way_out()
            index, step = train.move = _after(train.move)
            planned, train.since = self.calls[train.name][index]["track"], self.now
            if step == ARRIVAL:
                others = [
                    track for track in self._tracks_to_stand_on(train, index) if self._is_free(train, index, track)
                ]
                train.track = self.luck.choice(others) if others and self._happens(0.08) else planned
                if train.track in (None, *others) and self._happens(0.08):
                    train.failed_until = self.now + self.luck.randint(2, 30) * MINUTE
            self._report(train)
            can_stay = step == DEPARTURE or train.track in (None, *self._tracks_to_stand_on(train, index))
            if can_stay and was_safe and train.track == planned:
                assert self._has_way_out() is not False, f"the plan led {train.name} into a deadlock"
            if can_stay and train.track != planned:
                break
        return train.move != before

    def _may_make(self, train, move):
        (index, step), journey = move, self.auditor.journeys[train.name]
        if train.move[1] == ARRIVAL and train.track and train.track not in self._tracks_to_stand_on(train, index):
            return True  # it is running through, and was let in only because it could
        if train.name not in self.calls or self.now < train.failed_until:
            return False
        if step == DEPARTURE:
            return self.now >= train.since + journey.stays[index] and self._may_leave(train, index)
        is_known_to_be_coming = self.auditor.last_report(train.name) == train.move or index == 0
        if is_known_to_be_coming and self._planned(train.name, move) >= self.now + TICK:
            return False
        track = self.calls[train.name][index]["track"]
        is_first = all(other.since >= train.since for other in self._in_line_with(train))
        if not (is_first and self.now >= train.since + journey.running_times[index]):
            return False
        if track is None:
            return True
        can_stay = track in self._tracks_to_stand_on(train, index) or self._may_leave(train, index)
        return can_stay and self._is_free(train, index, track) and self._has_its_turn(train, move)

    def _may_leave(self, train, index):
        stations = self.auditor.journeys[train.name].stations
        if self._planned(train.name, (index, DEPARTURE)) >= self.now + TICK:
            return False
        if index + 1 == len(stations):
            return True
        line = self.railway.line(*stations[index : index + 2])
        inside = [other for other in self.trains.values() if self._place(other) == line]
        follows = all(self._origin(other) == stations[index] and other.since < self.now for other in inside)
        return follows and len(inside) < self.railway.room(line) and self._has_its_turn(train, (index, DEPARTURE))

    def _has_its_turn(self, train, move):
        """The controller keeps to the plan's order."""
        place, time = self._planned_place(train.name, move), self._planned(train.name, move)
        rivals = [
            self._planned(other.name, (index, move[1]))
            for other in self.trains.values()
            if other is not train and other.name in self.calls
            for index, code in enumerate(self.auditor.journeys[other.name].stations)
            if code in place[1:]
            and (index, move[1]) > other.move
            and self._planned_place(other.name, (index, move[1])) == place
        ]
        if time in rivals:  # with no margin two can pass one place in the same second, and the times give no order
            moved = RealTrain(train.name, move, self.now, self.calls[train.name][move[0]]["track"])
            return time == min(rivals) and self._has_way_out(self.trains | {train.name: moved}) is not False
        return time < min(rivals, default=time + 1)

    def _planned(self, name, move):
        return instant(self.calls[name][move[0]][WORDS[move[1]]])

    def _planned_place(self, name, move):
        return self._place(RealTrain(name, move, track=self.calls[name][move[0]]["track"]))

    def _place(self, train):
        (index, step), stations = train.move, self.auditor.journeys[train.name].stations
        if step == ARRIVAL:
            return train.track and ("track", stations[index], train.track)
        return self.railway.line(*stations[index : index + 2]) if 0 <= index < len(stations) - 1 else None

    def _origin(self, train):
        return self.auditor.journeys[train.name].stations[train.move[0]]

    def _in_line_with(self, train):
        place = self._place(train)
        return [other for other in self.trains.values() if place and other is not train and self._place(other) == place]

    def _is_free(self, train, index, track):
        place = "track", self.auditor.journeys[train.name].stations[index], track
        return all(self._place(other) != place for other in self.trains.values() if other is not train)

    def _tracks_to_stand_on(self, train, index):
        journey = self.auditor.journeys[train.name]
        return [
            track for track, length in self.railway.tracks(journey.stations[index]).items() if length >= journey.length
        ]

    def _has_finished(self, train):
        return train.move == (len(self.auditor.journeys[train.name].stations) - 1, DEPARTURE)

    # Deadlock

    def _has_way_out(self, trains=None):
        on_the_line = sorted(
            (t for t in (trains or self.trains).values() if self._place(t)), key=lambda train: train.since
        )
        return can_all_leave(self.railway, [(self.auditor.journeys[t.name], t.move, t.track) for t in on_the_line])

    def _check_for_deadlock(self):
        """Once the service knows where every train is, it must find a way out if there is one, and else say so."""
        if self._under_way or self._open_ended or not self.plan["unplaced"]:
            return
        assert not self._has_way_out(), f"there is a way out: {self.plan['unplaced']}"
        alerts = [alert["text"] for alert in self.plan["alerts"] if alert["kind"] == "deadlock"]
        assert alerts, f"no alert names the trains: {self.plan['unplaced']}"
        train = self.trains[alerts[0].replace(",", "").split()[0]]
        kind, code, name = self._place(train)
        place = {"station": code, "track": name} if kind == "track" else {"block": [code, name]}
        self.removed.append(train.name)
        self._tell([self._event("cancelled", train=train.name), self._event("reopened", **place)])
        train.move = len(self.auditor.journeys[train.name].stations) - 1, DEPARTURE


def _after(move):
    return (move[0] + 1, ARRIVAL) if move[1] == DEPARTURE else (move[0], DEPARTURE)
