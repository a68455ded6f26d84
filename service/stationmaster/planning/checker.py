"""The rules of every plan, checked afresh from the site and the trains' times. It shares no code with the search.

It judges what is planned. A move that has been made is a fact, and facts may break any rule.
"""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from stationmaster.model.resources import Closure, Resource, block_sections
from stationmaster.model.run import RunKey
from stationmaster.model.site import SHED, Side, Site
from stationmaster.model.times import NEVER, Instant, clock_time
from stationmaster.model.train import ARRIVAL, DEPARTURE, Move, Train, Visit, Way, predecessor, successor

_end = attrgetter("end")


class Occupation(NamedTuple):
    resource: Resource
    start: Instant
    end: Instant
    gap: int  # that must follow it
    key: RunKey
    move: Move  # with which it begins


class Fault(NamedTuple):
    key: RunKey
    text: str
    clash: tuple[Occupation, Occupation] | None = None


class Checker:
    """`facts_end` gives the last of a train's moves that is not to be judged."""

    def __init__(
        self, site: Site, trains: Mapping[RunKey, Train], facts_end: Callable[[Train], Move] = lambda train: train.made
    ) -> None:
        self._site, self._trains, self._facts_end = site, trains, facts_end
        self._known: dict[RunKey, tuple[tuple[Visit, ...], list[Occupation]]] = {}
        self._users: dict[Resource, list[Occupation]] = {}  # in order of end
        self.refresh(trains)

    def refresh(self, keys: Iterable[RunKey]) -> None:
        """Take note that these trains have changed, or are no more."""
        for key in keys:
            train = self._trains.get(key)
            visits, old = self._known.get(key, (None, []))
            if train and not train.cancelled and visits is train.visits:
                continue
            self._known.pop(key, None)
            for occupation in old:
                users = self._users[occupation.resource]
                del users[users.index(occupation, bisect_left(users, occupation.end, key=_end))]
            if train and not train.cancelled:
                self._known[key] = train.visits, list(occupations(self._site, train))
                for occupation in self._known[key][1]:
                    insort(self._users.setdefault(occupation.resource, []), occupation, key=_end)

    def faults(self, keys: Iterable[RunKey], closures: Iterable[Closure] = ()) -> list[Fault]:
        closed = [(closure, set(closure.resources(self._site))) for closure in closures]
        found: list[Fault] = []
        for train in (self._trains[key] for key in keys if key in self._known):
            found += self.clashes(train)
            for text in (*self._call_faults(train), *self._closures_are_clear(train, closed)):
                found.append(Fault(train.key, f"{train.key.train} {text}"))
        return found

    def clashes(self, train: Train) -> Iterator[Fault]:
        """Tracks, bottlenecks and signal sections hold one train."""
        for ours in self._known[train.key][1]:
            start, free_at = ours.start, ours.end + ours.gap
            users = self._users[ours.resource]  # all with the same gap
            for theirs in users[bisect_right(users, start - ours.gap, key=_end) :]:
                if theirs.start < free_at and theirs.key != ours.key:
                    planned = [each for each in (ours, theirs) if each.move > self._facts_end(self._trains[each.key])]
                    if planned and self._coaches(ours.key) != self._coaches(theirs.key):
                        text = f"{ours.resource.spoken()}: {self._span(ours)} clashes with {self._span(theirs)}"
                        yield Fault(planned[0].key, text, (ours, theirs))

    def _call_faults(self, train: Train) -> Iterator[str]:
        facts_end = self._facts_end(train)
        arriving = (self._runs_no_faster, self._arrives_no_earlier, self._track_suits, self._has_way_in)
        leaving = (self._stays_long_enough, self._leaves_no_earlier, self._hands_over, self._has_way_out)
        for index, visit in enumerate(train.visits):
            for step, time, rules in ((ARRIVAL, visit.arrival, arriving), (DEPARTURE, visit.departure, leaving)):
                for rule in rules if (index, step) > facts_end and time < NEVER else ():
                    if text := rule(train, index):
                        yield f"at {train.run.calls[index].station}: {text}"

    def _runs_no_faster(self, train: Train, index: int) -> str | None:
        if index == 0:
            return None
        left, least = train.visits[index - 1], train.run.calls[index].running_time
        times = (left.departure, *left.signals, train.visits[index].arrival)
        block = self._site.links[train.run.calls[index - 1].station][train.run.calls[index].station]
        if len(times) != block.sections + 1 or not 1 <= left.line <= block.lines_each_way:
            return "comes by a line or a signal that the block does not have"
        judged = max(0, self._facts_end(train)[1] - DEPARTURE) if self._facts_end(train)[0] == index - 1 else 0
        too_fast = any(end - start < least // block.sections for start, end in pairwise(times[judged:]))
        return f"runs faster than {least} s" if too_fast or (not judged and times[-1] - times[0] < least) else None

    def _arrives_no_earlier(self, train: Train, index: int) -> str | None:
        if index == 0 and train.takes_over:
            return None
        forecast = train.facts[index].expected_arrival
        due = train.expected_due if index == train.run.first_row else forecast.value if forecast else 0
        return "arrives before it can" if train.visits[index].arrival < due else None

    def _track_suits(self, train: Train, index: int) -> str | None:
        call, visit, site = train.run.calls[index], train.visits[index], self._site
        station = site.stations[call.station]
        track = station.track_by_id.get(visit.track or "")
        if track is None:
            return f"there is no track {visit.track}" if station.tracks or visit.track else None
        if track.length is not None and train.run.length > track.length and visit.departure > visit.arrival:
            return f"stands on track {track.id}, which is too short"
        partner = self._partner(train, index)
        pins = [fact for fact in (train.facts[index].pinned, partner and partner[0].facts[partner[1]].pinned) if fact]
        latest = {pin.value for pin in pins if pin.at == max(each.at for each in pins)}
        if latest and None not in latest and track.id not in latest:
            return f"is not on the track to which it is pinned, but on {track.id}"
        if call.role == "pass" or track.id in latest:
            return None
        if site.train_class(train.run.train_class).platform and not track.platform:
            return f"track {track.id} has no platform"
        of_its_type = (track.classes is None or train.run.train_class in track.classes) and (
            track.roles is None or call.role in track.roles
        )
        allowed = of_its_type or track.id == call.booked or site.costs.off_type is not None
        return None if allowed else f"track {track.id} is not for this train"

    def _has_way_in(self, train: Train, index: int) -> str | None:
        from_shed = train.run.calls[index].role == "start" and not train.takes_over
        neighbour = train.run.calls[index - 1].station if index else SHED if from_shed else None
        return self._route_exists(train, index, "from", neighbour, train.visits[index].way_in)

    def _has_way_out(self, train: Train, index: int) -> str | None:
        calls = train.run.calls
        to_shed = calls[index].role == "end" and not train.hands_over
        neighbour = calls[index + 1].station if index + 1 < len(calls) else SHED if to_shed else None
        return self._route_exists(train, index, "to", neighbour, train.visits[index].way_out)

    def _route_exists(self, train: Train, index: int, side: Side, neighbour: str | None, way: Way) -> str | None:
        track = train.visits[index].track
        routes = self._site.stations[train.run.calls[index].station].routes_for(side, neighbour)
        fits = (track in r.tracks and r.via == way.via and (not r.via or r.time == way.time) for r in routes)
        if any(fits) or not (routes or way.via):
            return None
        return f"no route {side} {neighbour} for track {track} via {list(way.via)}"

    def _stays_long_enough(self, train: Train, index: int) -> str | None:
        call, visit = train.run.calls[index], train.visits[index]
        arrival, least = visit.arrival, call.dwell
        if partner := self._partner(train, index):
            arrival = partner[0].visits[partner[1]].arrival if call.role == "start" else arrival
            least = self._site.stations[call.station].turnaround if call.role == "start" else 0
        elif index == 0 and train.takes_over:
            least = 0
        return f"stays less than {least} s" if visit.departure - arrival < least else None

    def _leaves_no_earlier(self, train: Train, index: int) -> str | None:
        call, facts = train.run.calls[index], train.facts[index]
        if call.role == "end" and self._partner(train, index):
            return None
        forecast = facts.expected_departure.value if facts.expected_departure else 0
        due = max(call.departure or 0, forecast, train.held_until if facts.is_held else 0)
        return "leaves early" if train.visits[index].departure < due else None

    def _hands_over(self, train: Train, index: int) -> str | None:
        partner = self._partner(train, index)
        if partner is None or train.run.calls[index].role != "start":
            return None
        came, goes = partner[0].visits[partner[1]], train.visits[index]
        joined = came.track == goes.track and came.departure == goes.arrival <= goes.departure
        return None if joined else f"does not take over the track of {partner[0].key.train}"

    def _closures_are_clear(self, train: Train, closed: list[tuple[Closure, set[Resource]]]) -> Iterator[str]:
        for closure, resources in closed:
            for use in self._known[train.key][1]:
                if use.resource in resources and use.start < closure.end and use.end > closure.start < closure.end:
                    call, step = use.move
                    entered = train.visits[call].departure if use.resource.kind == "block" else use.start
                    if entered >= closure.announced and (call, min(step, DEPARTURE)) > self._facts_end(train):
                        yield f"uses {use.resource.spoken()} while it is closed"

    def _partner(self, train: Train, index: int) -> tuple[Train, int] | None:
        """The other train of a turnaround at this call, with its own call there."""
        if index == 0 and (came := predecessor(self._trains, train)):
            return came, -1
        if index + 1 == len(train.visits) and (goes := successor(self._trains, train)):
            return goes, 0
        return None

    def _coaches(self, key: RunKey) -> RunKey:
        while came := predecessor(self._trains, self._trains[key]):
            key = came.key
        return key

    def _span(self, use: Occupation) -> str:
        start, end = (clock_time(time, self._site.zone) if time < NEVER else "" for time in (use.start, use.end))
        return f"{use.key.train} ({start}-{end})"


def occupations(site: Site, train: Train) -> Iterator[Occupation]:
    calls, key = train.run.calls, train.key
    for index, visit in enumerate(train.visits):
        code, arrival, departure = calls[index].station, visit.arrival, visit.departure
        if arrival >= NEVER:
            return
        for name in visit.way_in.via:
            start = arrival - visit.way_in.time
            yield Occupation(Resource("bottleneck", code, name), start, arrival, 0, key, (index, ARRIVAL))
        if visit.track is not None:
            track, gap = Resource("track", code, visit.track), site.stations[code].clearance
            yield Occupation(track, arrival, max(arrival, train.track_kept_until(index)), gap, key, (index, ARRIVAL))
        if departure >= NEVER:
            return
        for name in visit.way_out.via:
            end = departure + visit.way_out.time
            yield Occupation(Resource("bottleneck", code, name), departure, end, 0, key, (index, DEPARTURE))
        if index + 1 < len(calls):
            onward = calls[index + 1].station
            spans = pairwise((departure, *visit.signals, train.visits[index + 1].arrival))
            sections = block_sections(site, code, onward, visit.line)
            for step, (section, (start, end)) in enumerate(zip(sections, spans, strict=False), DEPARTURE):
                if start < NEVER:
                    gap = site.links[code][onward].working_time
                    yield Occupation(section, start, max(start, end), gap, key, (index, step))
