"""A railway in a few lines of text, and its plan in one.

    plan = plan_for(tracks="1", timetable='''
        train  arrival  departure
        A      10:00    10:10
    ''')
    assert plan.summary() == "A 1 10:00-10:10"

Unless a test says otherwise there are tracks 1 and 2, the clearance is 2 min, and the date is Wednesday 2026-12-23.
In a timetable, `-` is an empty cell and `_` a space. An event is written `09:30 expected A delay=10`.
"""

import csv
import json
import re
from datetime import date, datetime
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from stationmaster.formats.site.loading import load
from stationmaster.formats.storage import codec
from stationmaster.live.replay import replay
from stationmaster.live.site import LiveSite
from stationmaster.live.state import SiteState
from stationmaster.live.views import publishing
from stationmaster.model.events.parsing import parse_event
from stationmaster.model.times import instant_of

DATE = "2026-12-23"
STRICT = {"strict_priority": True}  # for `rules`
_STATION_KEYS = ("clearance", "turnaround", "min_dwell", "place_before", "stay_after", "routes", "halts", "bypass")
_CLASSES = {"express": {"priority": 1, "weight": 2}, "local": {"priority": 2}, "freight": {"platform": False}}


def write_files(folder, timetable, tracks="1 2", stations=None, **settings):
    """`stations` adds to the home station S, or replaces it."""
    home = {"clearance": "2 min", "tracks": [{"id": t} for t in tracks.split()] if isinstance(tracks, str) else tracks}
    home |= {key: settings.pop(key) for key in _STATION_KEYS if key in settings}
    site = {"id": "test", "timezone": "Asia/Kolkata", "timetable": "timetable.csv", "classes": _CLASSES}
    site |= settings | {"stations": {"S": home} | (stations or {})}
    (folder / "site.yaml").write_text(yaml.safe_dump(site, sort_keys=False))
    header, *rows = (line.split() for line in timetable.strip().splitlines())
    with (folder / "timetable.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, dict.fromkeys([*header, "class"]))
        writer.writeheader()
        for row in rows:
            cells = {
                name: "" if cell == "-" else cell.replace("_", " ") for name, cell in zip(header, row, strict=True)
            }
            writer.writerow({"class": "local"} | cells)
    return folder / "site.yaml"


def timetable_for(timetable, **settings):
    with TemporaryDirectory() as folder:
        return load(write_files(Path(folder), timetable, **settings))


def moment(text, day=DATE):
    return f"{day}T{text}" if re.fullmatch(r"\d\d:\d\d(:\d\d)?", text) else text


def event(text, day=DATE):
    at, kind, *words = text.split()
    fields = {"at": moment(at, day), "type": kind}
    for word in words:
        key, _, value = word.rpartition("=")
        fields[key or "train"] = value.split(",") if key == "block" else moment(value.replace("_", " "), day)
    return parse_event(json.dumps(fields))


def line(*codes, km=10, **block):
    """Blocks that join these stations in a row. At the default 100 km/h, 10 km take 6 min."""
    return [{"between": list(pair), "km": km, **block} for pair in pairwise(codes)]


class Plan(dict):
    def entry(self, train, **which):
        (entry,) = (t for t in self["trains"] if t["train"] == train and which.items() <= t.items())
        return entry

    def call(self, train, station="S", **which):
        return next(call for call in self.entry(train, **which)["calls"] if call["station"] == station)

    def reason(self, train, station="S", **which):
        return self.call(train, station, **which)["reason"]

    def summary(self, station="S"):
        calls = [(call, t["train"]) for t in self["trains"] for call in t["calls"] if call["station"] == station]
        calls.sort(key=lambda pair: datetime.fromisoformat(pair[0]["arrival"]))
        return " | ".join(
            f"{train} {call['track'] or '-'} {_short(call['arrival'])}-{_short(call['departure'])}"
            for call, train in calls
        )

    def arrivals(self, station):
        calls = ((t["train"], call) for t in self["trains"] for call in t["calls"] if call["station"] == station)
        return {train: _short(call["arrival"]) for train, call in calls}

    def listed(self, status):
        return {train["train"]: train["reason"] for train in self[status]}

    @property
    def alerts(self):
        return [alert["text"] for alert in self["alerts"]]


def _short(time):
    return time[11:19].removesuffix(":00")


def _checked(plan):
    assert not [alert["text"] for alert in plan["alerts"] if alert["kind"] == "checker"]
    return Plan(plan)


def plan_for(timetable, events=(), day=DATE, days=1, **settings):
    """The day as it ran."""
    result = replay(
        timetable_for(timetable, **settings), date.fromisoformat(day), days, [event(e, day) for e in events]
    )
    assert {receipt["status"] for receipt in result.receipts} <= {"applied"}, result.receipts
    return _checked(result.plan)


def restarted(core, timetable):
    """By way of the stored format."""
    state = core.state()
    trains = tuple(codec.load_train(codec.dump_train(train)) for train in state.trains)
    return LiveSite(timetable, SiteState(codec.load_head(codec.dump_head(state.head)), trains, state.seen))


class Live:
    """The live core, on a clock that the test moves. It is stepped whenever it asks to be, as the service does."""

    def __init__(self, timetable, start="09:00", **settings):
        self.timetable = timetable_for(timetable, **settings)
        self.core = LiveSite(self.timetable)
        self.now = self._instant(start)
        self.core.step_until_done(self.now)

    def at(self, time):
        self.now = max(self.now, self._instant(time))
        while (due := self.core.next_due()) <= self.now:
            self.core.step(due)
        self.core.step_until_done(self.now)
        return self

    def send(self, text):
        """At the event's time, or now if that has passed. Returns the receipt."""
        self.at(text.split()[0])
        return self.core.step_until_done(self.now, [event(text)]).receipts[0]

    def apply(self, *texts):
        for text in texts:
            receipt = self.send(text)
            assert receipt["status"] == "applied", receipt
        return self.plan

    def restart(self, timetable=None):
        self.core = restarted(self.core, timetable or self.timetable)
        self.core.step_until_done(self.now)
        return self

    @property
    def plan(self):
        return _checked(publishing.plan(self.core.site, self.core.snapshot()))

    def _instant(self, time):
        return instant_of(datetime.fromisoformat(moment(time)), self.timetable.site.zone)
