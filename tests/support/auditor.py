"""Judges each published plan against its own record of what the service has been told.

It reads the site file and the published JSON, and imports nothing of the product.
"""

from collections import defaultdict
from datetime import datetime
from functools import cache
from itertools import combinations, pairwise
from math import ceil, inf
from typing import NamedTuple

import yaml

ARRIVAL, DEPARTURE = 0, 1
WORDS = "arrival", "departure"


@cache
def instant(text):
    return int(datetime.fromisoformat(text).timestamp())


def seconds(text):
    number, _, unit = text.partition(" ")
    return int(number) * (1 if unit == "s" else 60)


class Railway:
    """A line with no more than one track each way, and no throats."""

    def __init__(self, site_file):
        site = yaml.load(site_file.read_text(), yaml.BaseLoader)
        self.stations, self.classes = site["stations"], site["classes"]
        self.blocks = {tuple(ends): b for b in site["blocks"] for ends in (b["between"], b["between"][::-1])}
        self._lengths = {
            code: {track["id"]: float(track.get("length", inf)) for track in station.get("tracks", [])}
            for code, station in self.stations.items()
        }

    def tracks(self, station):
        return self._lengths[station]

    def line(self, origin, goal):
        return ("line", *(sorted((origin, goal)) if self.blocks[origin, goal].get("lines") == "1" else (origin, goal)))

    def room(self, place):
        return int(self.blocks[place[1:]].get("sections", 1)) if place[0] == "line" else 1

    def gap(self, place):
        if place[0] == "track":
            return seconds(self.stations[place[1]].get("clearance", "0"))
        return seconds(self.blocks[place[1:]].get("working_time", "2"))

    def running_time(self, train_class, before, call):
        least = ceil(
            round(
                3600
                * float(self.blocks[before["station"], call["station"]]["km"])
                / float(self.classes[train_class]["speed"]),
                6,
            )
        )
        if before["timetable_departure"] and call["timetable_arrival"]:
            return min(least, instant(call["timetable_arrival"]) - instant(before["timetable_departure"]))
        return least


class Journey(NamedTuple):
    """What never changes about a train."""

    stations: list
    running_times: list  # to each call
    stays: list
    not_before: list
    length: float


class Use(NamedTuple):
    start: float
    end: float
    train: str
    is_fact: bool
    origin: str = ""


class Auditor:
    def __init__(self, railway, lengths):
        self.railway, self._lengths = railway, lengths
        self.journeys = {}
        self.reports = defaultdict(dict)  # by train and move: when, and on which track
        self.closures = {}
        self.cancelled = set()
        self._ids, self._version = set(), 0

    def hear(self, event, receipt, now):
        assert receipt["status"] == ("duplicate" if event["id"] in self._ids else "applied"), (event, receipt)
        if event["id"] in self._ids:
            return
        self._ids.add(event["id"])
        if event["type"] in ("arrived", "departed"):
            move = self.journeys[event["train"]].stations.index(event["station"]), int(event["type"] == "departed")
            self.reports[event["train"]][move] = instant(event["at"]), event["track"]
        elif event["type"] == "cancelled":
            self.cancelled.add(event["train"])
        elif event["type"] == "closed":
            place = (
                self.railway.line(*event["block"]) if "block" in event else ("track", event["station"], event["track"])
            )
            self.closures[event["id"]] = (
                place,
                instant(event["from"]),
                instant(event["until"]) if event["until"] else inf,
            )
        elif event["type"] == "reopened" and "closure" in event:
            place, start, end = self.closures[event["closure"]]
            self.closures[event["closure"]] = place, start, min(end, now)

    def last_report(self, train):
        return max(self.reports[train], default=(-1, DEPARTURE))

    def audit(self, plan, now):
        assert plan["version"] >= self._version
        self._version = plan["version"]
        assert not [alert["text"] for alert in plan["alerts"] if alert["kind"] == "checker"]
        uses = defaultdict(list)
        for entry in plan["trains"]:
            if entry["train"] not in self.journeys:
                self.journeys[entry["train"]] = self._journey(entry)
            self._check_train(entry, now)
            for place, use in self._uses(entry):
                uses[place].append(use)
        for entry in plan["unplaced"]:
            assert entry["reason"]
            for place, use in self._where_it_stands(entry["train"]):
                uses[place].append(use)
        self._check_no_swaps(uses)
        listed = [entry["train"] for status in ("trains", "unplaced", "cancelled") for entry in plan[status]]
        assert len(listed) == len(set(listed))
        for train, journey in self.journeys.items():
            has_gone = self.last_report(train) >= (len(journey.stations) - 1, ARRIVAL) or train in self.cancelled
            assert train in listed or has_gone, f"{train} has vanished"
        for place, users in uses.items():
            self._check_place(place, sorted(users))

    def _journey(self, entry):
        calls = entry["calls"]
        times = [[call[f"timetable_{word}"] and instant(call[f"timetable_{word}"]) for word in WORDS] for call in calls]
        return Journey(
            [call["station"] for call in calls],
            [0, *(self.railway.running_time(entry["class"], *pair) for pair in pairwise(calls))],
            [
                leaves - comes if call["role"] != "pass" else 0
                for call, (comes, leaves) in zip(calls, times, strict=True)
            ],
            [leaves or 0 for _, leaves in times],
            self._lengths[entry["train"]],
        )

    def _check_train(self, entry, now):
        train, calls = entry["train"], entry["calls"]
        journey, reports, last = self.journeys[train], self.reports[train], self.last_report(train)
        assert [call["station"] for call in calls] == journey.stations
        for index, call in enumerate(calls):
            where = f"{train} at {call['station']}"
            comes, leaves = (instant(call[word]) for word in WORDS)
            assert call["reported"] == [word for step, word in enumerate(WORDS) if (index, step) in reports], where
            for step, time in enumerate((comes, leaves)):
                if (index, step) in reports:
                    assert (time, call["track"]) == reports[index, step], f"{where}: a report does not stand"
            is_last_edge = index == len(calls) - 1 and not call["track"]
            state = "planned" if last < (index, ARRIVAL) else "present" if last < (index, DEPARTURE) else "gone"
            assert call["state"] == state or (is_last_edge and state == "present"), f"{where}: {call['state']}"
            assert call["reason"] or call["role"] == "pass", f"{where}: no reason"
            if (index, ARRIVAL) > last:
                assert comes >= now, f"{where}: planned in the past"
                assert not index or comes - instant(calls[index - 1]["departure"]) >= journey.running_times[index], (
                    where
                )
                fits = not call["track"] or journey.length <= self.railway.tracks(call["station"])[call["track"]]
                assert fits or comes == leaves, f"{where}: stands on a short track"
            if (index, DEPARTURE) > last and not is_last_edge:
                assert leaves >= max(now, comes + journey.stays[index], journey.not_before[index]), f"{where}: early"

    def _uses(self, entry):
        train, calls, last = entry["train"], entry["calls"], self.last_report(entry["train"])
        for index, call in enumerate(calls):
            code, comes, leaves = call["station"], instant(call["arrival"]), instant(call["departure"])
            if call["track"]:
                yield ("track", code, call["track"]), Use(comes, leaves, train, (index, ARRIVAL) <= last)
            for onward in calls[index + 1 : index + 2]:
                use = Use(leaves, instant(onward["arrival"]), train, (index, DEPARTURE) <= last, code)
                yield self.railway.line(code, onward["station"]), use

    def _where_it_stands(self, train):
        if self.reports[train]:
            (index, step), stations = self.last_report(train), self.journeys[train].stations
            since, track = self.reports[train][index, step]
            if step == DEPARTURE and index + 1 < len(stations):
                yield self.railway.line(*stations[index : index + 2]), Use(since, inf, train, True, stations[index])
            elif step == ARRIVAL and track:
                yield ("track", stations[index], track), Use(since, inf, train, True)

    def _check_no_swaps(self, uses):
        begins = {
            (use.train, use.start): place
            for place, users in uses.items()
            for use in users
            if not use.is_fact and use.start < use.end
        }
        moves = {
            (place, begins[use.train, use.end], use.end): use.train
            for place, users in uses.items()
            for use in users
            if use.start < use.end and (use.train, use.end) in begins and self.railway.room(place) == 1
        }
        passes = {(use.train, use.start) for users in uses.values() for use in users if use.start == use.end}
        for (origin, goal, time), train in moves.items():
            other = moves.get((goal, origin, time))
            assert not other or passes & {(train, time), (other, time)}, f"{train} and {other} swap {origin} and {goal}"

    def _check_place(self, place, users):
        """Facts may contradict each other, but nothing may be planned into them."""
        gap, room = self.railway.gap(place), self.railway.room(place)
        for first, second in combinations(users, 2):
            if (
                second.start < first.end + gap
                and first.start < second.end + gap
                and not (first.is_fact and second.is_fact)
            ):
                follows = room > 1 and first.origin == second.origin and first.end + gap <= second.end
                assert follows, f"{place}: {first} clashes with {second}"
        for use in (use for use in users if not use.is_fact):
            assert sum(other.start <= use.start < other.end for other in users) <= room, (
                f"{place} is too full for {use}"
            )
            for closed, start, end in self.closures.values():
                assert not (closed == place and use.start < end and use.end > start < end), (
                    f"{place} is closed to {use}"
                )
