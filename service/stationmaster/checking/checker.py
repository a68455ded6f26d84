"""The rules of every plan, checked afresh from the site and the trains' times. It shares no code with the search.

It judges what is planned. A move that has been made is a fact, and facts may break any rule.
"""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from itertools import islice
from operator import attrgetter
from typing import NamedTuple

from stationmaster.checking.call_rules import CallRules
from stationmaster.checking.circles import Itinerary, in_a_circle, itinerary
from stationmaster.checking.occupations import Occupation, occupations
from stationmaster.model.infrastructure.resources import Closure, Resource, Restriction
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import NEVER, Instant, clock_time
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.positions import TrainMove
from stationmaster.model.trains.train import Train, predecessor

_end = attrgetter("end")


class Fault(NamedTuple):
    """A rule that a plan breaks."""

    key: RunKey
    text: str
    at: Instant
    uses: tuple[Occupation, ...] = ()  # two that clash, or one that meets a closure

    @property
    def until(self) -> Instant:
        return min((use.end + use.gap for use in self.uses), default=self.at)


class Checker:
    """Finds the faults in a plan. `facts_end` gives the last move of a train that is a fact, and so is not judged."""

    def __init__(
        self,
        site: Site,
        trains: Mapping[RunKey, Train],
        facts_end: Callable[[Train], TrainMove] = lambda train: train.made,
    ) -> None:
        self._site, self._trains, self._facts_end = site, trains, facts_end
        self._known: dict[RunKey, tuple[Train, list[Occupation]]] = {}
        self._users: dict[Resource, list[Occupation]] = {}  # in order of end
        self._longest: dict[Resource, int] = {}  # of its users, which bounds how far on one can still overlap
        self.refresh(trains)

    def copy_for(self, trains: Mapping[RunKey, Train]) -> "Checker":
        """A checker for a copy of its trains."""
        twin = copy(self)
        twin._trains, twin._known, twin._longest = trains, dict(self._known), dict(self._longest)
        twin._users = {resource: users[:] for resource, users in self._users.items()}
        return twin

    def judging_assumed_moves(self) -> "Checker":
        """The same checker, for which only reported moves are facts."""
        stricter = copy(self)
        stricter._facts_end = lambda train: train.last_report
        return stricter

    def refresh(self, keys: Iterable[RunKey]) -> None:
        """Take note that these trains have changed, or are no more."""
        for key in keys:
            train = self._trains.get(key)
            was, old = self._known.get(key, (None, []))
            if train and was and not train.cancelled and _takes_the_same(train, was):
                continue
            self._known.pop(key, None)
            for occupation in old:
                users = self._users[occupation.resource]
                del users[users.index(occupation, bisect_left(users, occupation.end, key=_end))]
                if occupation.end >= NEVER:
                    self._longest[occupation.resource] = max((user.end - user.start for user in users), default=0)
            if train and not train.cancelled:
                self._known[key] = train, list(occupations(self._site, train))
                for occupation in self._known[key][1]:
                    insort(self._users.setdefault(occupation.resource, []), occupation, key=_end)
                    if (length := occupation.end - occupation.start) >= self._longest.get(occupation.resource, 0):
                        self._longest[occupation.resource] = length

    def faults(
        self, keys: Iterable[RunKey], closures: Iterable[Closure] = (), restrictions: Iterable[Restriction] = ()
    ) -> list[Fault]:
        closures, keys = list(closures), list(keys)
        rules = CallRules(self._site, self._trains, self._facts_end, closures, list(restrictions))
        found: list[Fault] = []
        for train in (self._trains[key] for key in keys if key in self._known):
            found += self.clashes(train)
            found += self._circles(train)
            found += (Fault(train.key, f"{train.key.train} {text}", at) for at, text in rules.broken_by(train))
        return found + self.closure_faults(keys, closures)

    def closure_faults(self, keys: Iterable[RunKey], closures: Iterable[Closure]) -> list[Fault]:
        """Closures are kept clear."""
        closed: dict[Resource, list[Closure]] = {}
        for closure in closures:
            for resource in closure.resources(self._site) if closure.start < closure.end else ():
                closed.setdefault(resource, []).append(closure)
        uses = (use for key in keys if key in self._known for use in self._known[key][1]) if closed else ()
        return [
            Fault(use.key, f"{use.key.train} uses {use.resource.spoken()} while it is closed", use.start, (use,))
            for use in uses
            for closure in closed.get(use.resource, ())
            if self._meets(use, closure)
        ]

    def clashes(self, train: Train) -> Iterator[Fault]:
        """Tracks, bottlenecks and signal sections hold one train."""
        for ours in self._known[train.key][1]:
            start, free_at = ours.start, ours.end + ours.gap
            users = self._users[ours.resource]  # all with the same gap
            last_end = free_at + self._longest[ours.resource]
            for theirs in islice(users, bisect_right(users, start - ours.gap, key=_end), None):
                if theirs.end >= last_end:
                    break
                if theirs.start < free_at and theirs.key != ours.key:
                    planned = [each for each in (ours, theirs) if each.move > self._facts_end(self._trains[each.key])]
                    if planned and self._coaches(ours.key) != self._coaches(theirs.key):
                        text = f"{ours.resource.spoken()}: {self._span(ours)} clashes with {self._span(theirs)}"
                        yield Fault(planned[0].key, text, max(ours.start, theirs.start), (ours, theirs))

    def _circles(self, train: Train) -> Iterator[Fault]:
        """Trains do not run through each other. Every circle of moves has a line in it that needs no working time."""
        lines = (use for use in self._known[train.key][1] if not use.gap and use.resource.kind == "block")
        shared = (t for use in lines for t in (use.start, use.end) if self._moving_at(use.resource, t) - {train.key})
        for time in dict.fromkeys(shared):
            found: dict[RunKey, Itinerary] = {}
            unseen = {train.key}
            while unseen:
                other = self._trains[key := unseen.pop()]
                found[key] = itinerary(self._site, other, self._known[key][1], time, self._facts_end(other))
                places = (resource for _, needed in found[key] for resource in needed)
                unseen |= {each for resource in places for each in self._moving_at(resource, time)} - found.keys()
            if train.key in (stuck := in_a_circle({key: steps for key, steps in found.items() if len(steps) > 1})):
                *others, last = (key.train for key in stuck)
                text = f"{', '.join(others)} and {last} run through each other at {clock_time(time, self._site.zone)}"
                yield Fault(train.key, text, time)

    def _moving_at(self, resource: Resource, time: Instant) -> set[RunKey]:
        """The trains that enter it or leave it in this second."""
        users = self._users[resource]
        near = users[bisect_left(users, time, key=_end) : bisect_right(users, time + self._longest[resource], key=_end)]
        return {use.key for use in near if time in (use.start, use.end)} if time < NEVER else set()

    def _meets(self, use: Occupation, closure: Closure) -> bool:
        if use.start >= closure.end or use.end <= closure.start:
            return False
        train = self._trains[use.key]
        call = train.calls[use.move.call]
        entered = call.plan.departure if use.resource.kind == "block" else use.start
        return entered >= closure.announced and min(use.move, call.departs) > self._facts_end(train)

    def _coaches(self, key: RunKey) -> RunKey:
        while came := predecessor(self._trains, self._trains[key]):
            key = came.key
        return key

    def _span(self, use: Occupation) -> str:
        start, end = (clock_time(time, self._site.zone) if time < NEVER else "" for time in (use.start, use.end))
        return f"{use.key.train} ({start}-{end})"


def _takes_the_same(new: Train, old: Train) -> bool:
    return (
        new.run is old.run and new.hands_over == old.hands_over and (new.calls is old.calls or new.plans == old.plans)
    )
