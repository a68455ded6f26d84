"""The trains on the ground. Each moves once it is really ready, the plan lets it and its place is free."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

from stationmaster.live.state import StepOutcome
from stationmaster.model.events.kinds import Reported
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import NEVER, Instant, iso
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import Call
from stationmaster.model.trains.positions import ARRIVAL, NOT_STARTED, TrainMove
from stationmaster.model.trains.train import Train, predecessor
from stationmaster.planning.paths import requirements
from stationmaster.planning.workings.working import Working
from stationmaster.studies.rehearsing.trouble import Trouble


class _NextMove(NamedTuple):
    """The move that a train is to make next, and when the plan has it."""

    move: TrainMove
    time: Instant


class Railway:
    """Makes the moves that the site's feed would report. The site's clock makes the others, as in the service."""

    def __init__(self, site: Site, trouble: Trouble) -> None:
        self._site, self._trouble = site, trouble
        self.trains: dict[RunKey, Train] = {}  # each as it last was, even once the live site has forgotten it
        self._next: dict[RunKey, _NextMove] = {}
        self._under_way: dict[RunKey, Train] = {}
        self._tried: dict[RunKey, _NextMove] = {}  # so that a rejected report is not sent again at the same instant

    def follow(self, outcome: StepOutcome) -> None:
        for key, (_, train) in outcome.changes.items():
            self._next.pop(key, None)
            self._under_way.pop(key, None)
            if train:
                self.trains[key] = train
                if upcoming := self._next_move(train):
                    self._next[key] = upcoming
                if train.has_started and not train.is_finished and not train.cancelled:
                    self._under_way[key] = train

    def next_planned(self, after: Instant) -> Instant:
        return min((time for _, time in self._next.values() if time > after), default=NEVER)

    def reports(self, now: Instant) -> list[Reported]:
        """The moves that can be made now. More may follow once the site has heard of these."""
        # With no clearance, one train may pass a track at the very second at which another comes to stand on it.
        due = sorted(
            (self.trains[key].calls[move.call].plan.departure, key, move)
            for key, (move, time) in self._next.items()
            if time <= now
        )
        reports, entered = [], set[Hashable]()
        for _, key, move in due:
            train = self.trains[key]
            if self._tried.get(key) == (move, now) or not (train.cancelled or self._is_ready(train, move, now)):
                continue
            place = set() if train.cancelled else self._place_after(train, move)
            if place.isdisjoint(entered) and place.isdisjoint(self._places_taken(now, but=key)):
                entered |= place
                self._tried[key] = _NextMove(move, now)
                reports.append(self._report(train, move, now))
        return reports

    def _next_move(self, train: Train) -> _NextMove | None:
        if train.cancelled:
            return self._removal(train)
        if train.phase != "current" or (train.takes_over and not train.has_started):  # its coaches have yet to come
            return None
        return next((_NextMove(*each) for each in train.moves_ahead()), None)

    def _removal(self, train: Train) -> _NextMove | None:
        """A train that is cancelled on the site blocks its place until it is reported gone, after `stay_after`."""
        if train.last_report == NOT_STARTED or not train.cancellation:
            return None
        call: Call | None = train.calls[train.last_report.call]
        if call and (left := call.facts.departed):
            call = train.after(call) if left.at <= train.cancellation.at else None
        if not call:
            return None
        return _NextMove(call.departs, train.cancellation.at + max(1, self._site.stations[call.station].stay_after))

    def _is_ready(self, train: Train, move: TrainMove, now: Instant) -> bool:
        came = predecessor(self.trains, train) if move.call == 0 else None
        working = Working(self._site, [came, train] if came else [train])
        if not working.needs_report(step := working.move_of(train.key, move)):
            return False
        stay = working.stay_at(step)
        if move.point == ARRIVAL:
            return now >= self._trouble.ready_to_arrive(stay)
        return not stay.is_held and now >= self._trouble.ready_to_leave(stay, stay.plan.arrival)

    def _places_taken(self, now: Instant, but: RunKey) -> Iterator[Hashable]:
        for key, train in self._under_way.items():
            if key != but and not self._clock_moves(train, now):
                yield from self._place_after(train, train.made)

    def _clock_moves(self, train: Train, now: Instant) -> bool:
        """Whether it leaves its place at this very second with no report, which the site shows a second later."""
        if (upcoming := self._next.get(train.key)) is None or upcoming.time > now:
            return False
        working = Working(self._site, [train])
        return not working.needs_report(working.move_of(train.key, upcoming.move))

    def _place_after(self, train: Train, move: TrainMove) -> set[Hashable]:
        """The track or the signal section into which a move leads."""
        call = train.calls[move.call]
        if move.point == ARRIVAL:
            return {use.resource for use in requirements.of_track(self._site, call.station, call.plan.track)}
        line = requirements.of_line(self._site, train, call, call.plan.line) if train.after(call) else ()
        return {use.resource for use in line[move.point - 1 : move.point]}

    def _report(self, train: Train, move: TrainMove, now: Instant) -> Reported:
        call = train.calls[move.call]
        what = {"type": "arrived", "track": call.plan.track} if move.point == ARRIVAL else {"type": "departed"}
        where = {**train.key._asdict(), **call.booked.id._asdict()}
        return Reported.model_validate({**what, **where, "at": iso(now, self._site.zone)})
