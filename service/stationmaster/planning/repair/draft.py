"""The reservation table as a repair changes it: a train loses its plan, gets a new one, and displaces others.

A train that is waiting for its turn holds only the place that it is in.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import cast

from stationmaster.engine.reservations import Claim
from stationmaster.engine.simultaneous_moves import jams_of
from stationmaster.engine.slices import Sliced, to_the_end
from stationmaster.model.infrastructure.resources import Closure, Resource
from stationmaster.model.times import DAY, NEVER, Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train, predecessor
from stationmaster.planning.cost import cost_of
from stationmaster.planning.explain.obstacles import lasting_claims, why_no_way
from stationmaster.planning.paths import requirements
from stationmaster.planning.paths.requirements import train_claims
from stationmaster.planning.paths.timing import EarliestTime, unhindered
from stationmaster.planning.plan_state import PlanState, first_move
from stationmaster.planning.repair.agenda import Agenda
from stationmaster.planning.repair.shuttle_order import ShuttleOrder
from stationmaster.planning.repair.stretches import from_where_it_is, planned_together
from stationmaster.planning.repair.untangle import is_shut_in
from stationmaster.planning.workings.working import StayPlans, Working, chain, is_shuttle

MEMORY = DAY  # how long the claims of a train that has gone are kept, and so how far back the past can be replanned
_MOST_JAMS, _MOST_DISPLACEMENTS = 20, 100  # for one train; the limits make sure that a repair ends


class Draft:
    """Keeps the table and the agenda in step, and counts the work that this takes."""

    def __init__(self, state: PlanState, now: Instant) -> None:
        self._state, self.now, self.agenda = state, now, Agenda(state)
        self.hindsight: set[RunKey] = set()  # their past is planned again too
        self.planned: dict[RunKey, bool] = {}  # since the caller last cleared it; true where the plan has changed
        self._original: dict[RunKey, Train] = {}
        self._vacated: dict[RunKey, list[Claim]] = {}  # what each held before its turn
        self.protected: set[RunKey] = set()  # they went out of turn, and cannot be displaced
        self.is_a_correction = False  # see `Changes`
        self.was_paused = False  # during the present turn
        self.times_displaced: Counter[RunKey] = Counter()
        # Legs rank one by one, so workings can outrank each other in a circle. None displaces back in its turn.
        self.gave_way_to: dict[RunKey, set[RunKey]] = {}
        self._jams: Counter[RunKey] = Counter()
        self.shuttle_order = ShuttleOrder(state, now, self.hindsight, self._last_placed)
        self._work = 0

    def work_done(self) -> int:
        """Since it was last asked."""
        work, self._work = self._work, 0
        return work

    def hear_of(self, keys: Collection[RunKey]) -> None:
        """After news of these trains, the limits on tries start again, as in a new repair."""
        self._jams.clear()
        self.protected.clear()
        self.gave_way_to.clear()
        self.times_displaced.clear()
        self.agenda.hear_of(keys)
        for key in keys:
            self._original.pop(key, None)

    def pause(self) -> None:
        """The plans that trains have now will be published, so any further change is priced from those."""
        self.was_paused, trains = True, self._state.trains
        told = (key for key in self._original if key in trains and not self.agenda.is_required(key))
        for key in [key for key in told if not is_shuttle(trains, key)]:
            del self._original[key]

    def take_as_given(self, keys: Collection[RunKey]) -> None:
        """From now on, the plans that these shuttles have are the old ones, whose order they keep."""
        for key in keys:
            self._original.pop(key, None)
        self.agenda.bar(list(keys))
        self.agenda.strike([key for key in keys if not self.agenda.is_required(key)])
        self.times_displaced.clear()
        self.shuttle_order = ShuttleOrder(self._state, self.now, self.hindsight, self._last_placed)

    def earliest(self, working: Working) -> EarliestTime:
        return EarliestTime(self.now, 0 if self.hindsight.isdisjoint(working.planned_keys) else MEMORY)

    def previous(self, working: Working, when_placed: bool = False) -> StayPlans:
        """Its plan from before this repair. With `when_placed`, an unplaced train gives the last plan that it had."""
        originals = [self._last_placed(t.key) if when_placed else self._original.get(t.key, t) for t in working.trains]
        if all(old.calls is new.calls for old, new in zip(originals, working.trains, strict=True)):
            return working.plans
        return working.plans_of(originals)

    def _last_placed(self, key: RunKey) -> Train:
        old = self._original.get(key) or self._state.trains[key]
        return self._state.last_placed.get(key, old) if old.no_way else old

    def queue(self, key: RunKey, displaced: bool = False) -> None:
        """Queues a train. Until its turn it holds its place for as long as it must, or if `displaced`, as planned."""
        state, keys = self._state, planned_together(self._state, key)
        self.agenda.add(keys, required=True)
        if not state.trains[key].has_started and is_shuttle(state.trains, key):
            train = state.trains[key]
            is_brought = train.formed_from and not self.agenda.is_required(train.formed_from)
            self._reserve(key, self._where_it_will_stand(train, state.table.of(key)) if is_brought else [])
        elif not state.trains[keys[0]].has_started:
            for each in keys:
                self._reserve(each, [])
        else:
            working = from_where_it_is(state, key)
            until = next((time for _, time in unhindered(working, self.earliest(working))), NEVER)
            if displaced and not working.is_finished and working.is_placed:
                until = max(until, working.time_of(working.move_after(working.position)))
            self.make_room(self.hold(working, until))

    def hold(self, working: Working, until: Instant) -> list[Claim]:
        """Leaves its trains only what they have taken already. Returns the claims that are new."""
        self._work += 3 * len(working.stays)
        new = []
        for train in (train for train in working.split(working.halted(until)) if train.key in working.planned_keys):
            made = [claim for claim in train_claims(working.site, train) if first_move(claim) <= train.made]
            new += self._reserve(train.key, made)
        return new

    def has_lapsed(self, working: Working, plans: StayPlans, but_for: Collection[object] = ()) -> bool:
        """Whether plans that were found before a pause clash with moves that have been made since."""
        state, trains = self._state, working.split(plans)
        planned = (train for train in trains if train.key in working.planned_keys)
        ahead = (c for train in planned for c in train_claims(working.site, train) if first_move(c) > train.made)
        met = (other for claim in ahead for other in state.table.clashes(claim) if not other.barrier)
        self._work += 3 * len(working.stays)
        return any(state.is_made(other) and not (working.owns(other.owner) or other.owner in but_for) for other in met)

    def is_up_to_date(self, working: Working) -> bool:
        return all(self._state.trains.get(train.key) is train for train in working.trains)

    def place(self, working: Working, plans: StayPlans, no_way: str = "", blocked_by: tuple[RunKey, ...] = ()) -> None:
        """Gives it these plans. The train after an open-ended stretch loses its own, unless that still fits."""
        state, onward = self._state, working.keys[-1] if working.is_open_ended else None
        if onward and (joined := self._joined_to_the_old_plan(working, plans)):
            plans, onward = joined, None
        trains = working.split(
            plans, cost=0 if no_way else cost_of(working, plans), no_way=no_way, blocked_by=blocked_by
        )
        new, freed, kept = [], [], []
        for old, train in zip(working.trains, trains, strict=True):
            key, has_moved, is_planned = train.key, old.plans != train.plans, train.key in working.planned_keys
            if key == onward:
                new += self._reserve(key, self._where_it_will_stand(train, train_claims(working.site, train)))
            elif has_moved or is_planned:
                claims = train_claims(working.site, train)
                new += self._reserve(key, claims)
                freed += self._vacated.pop(key)
                kept += claims
                self.planned[key] = has_moved or self.planned.get(key, False)
            if no_way and (was := self._original.get(key, old)).status == "placed":
                state.last_placed[key] = was
            if is_planned or has_moved or old.no_way:
                state.put(train if is_planned else replace(train, cost=old.cost), same_rank=True)
        self._work += 2 * len(working.stays) + len(kept) // 3 + len(state.hindered) // 4
        self.agenda.strike(working.planned_keys)
        if onward:
            self.agenda.add([onward], required=True)
            self.hindsight.update([onward] if self.earliest(working).hindsight else ())
        self.make_room(kept if no_way else new)  # others may have been planned through a place that it held already
        self._clear_jams(working)
        self.agenda.offer(self.now, freed, kept, working.planned_keys)

    def _joined_to_the_old_plan(self, working: Working, plans: StayPlans) -> StayPlans | None:
        """A stretch's plans, if the next train can keep its own, and could not now leave sooner."""
        number, onward = working.ends_with.stay, working.trains[-1]
        old, new = working.plans[number], plans[number]
        fits = new.departure == old.departure or (old.arrival <= new.arrival and new.departure < old.departure)
        track = requirements.of_track(working.site, working.stays[number].station, new.track)
        longer = requirements.claims(track, new.departure, old.departure)
        fits &= not any(other.barrier for claim in longer for other in self._state.table.clashes(claim))
        if fits and new.track == old.track and onward.status == "placed" and not self.agenda.is_required(onward.key):
            return *plans[:number], replace(new, departure=old.departure), *plans[number + 1 :]
        return None

    @staticmethod
    def _where_it_will_stand(train: Train, claims: Iterable[Claim]) -> list[Claim]:
        """A shuttle's train that waits for its turn keeps the track to which the train before it brings the coaches."""
        return [claim for claim in claims if train.takes_over and claim.stage == train.calls[0].arrives]

    def place_unopposed(self, working: Working, plans: StayPlans | None) -> None:
        """For manual mode: stores the plans, whatever they clash with."""
        state = self._state
        cost, no_way = (cost_of(working, plans), "") if plans else (0, why_no_way(state, working, self.now))
        for train in working.split(plans or working.halted(NEVER), cost=cost, no_way=no_way, blocked_by=()):
            state.reserve(train)
            state.obstacles.pop(train.key, None)
            self.planned[train.key] = True
            self._work += 2 * len(train.calls) + len(state.table.of(train.key))
        self.agenda.strike(working.keys)

    def leave_unplaced(self, working: Working, why: str = "") -> Sliced[None]:
        """It stays where it is, and the others are planned round it."""
        state, blocked_by = self._state, tuple[RunKey, ...]()
        if working.is_under_way and not why and not (yield from is_shut_in(state, working, EarliestTime(self.now))):
            owners = (claim.owner for claim in lasting_claims(state, working, self.now) if not claim.barrier)
            blocked_by = cast(tuple[RunKey, ...], tuple(dict.fromkeys(owners)))
        if self.is_up_to_date(working):
            self.place(working, working.halted(NEVER), why or why_no_way(state, working, self.now), blocked_by)
            self._work += sum(2 * len(stay.moves) + 4 for stay in working.stays)

    def withhold(self, key: RunKey, why: str = "") -> None:
        """Leaves a train unplaced for the rest of this repair."""
        working = self._state.working(key)
        self.agenda.bar(working.keys)
        to_the_end(self.leave_unplaced(working, why))

    def withdraw(self, key: RunKey) -> list[Claim]:
        """Takes a cancelled train out of the table. Returns what it held."""
        self._reserve(key, [])
        self.planned[key] = True
        return self._vacated.pop(key)

    def _reserve(self, key: RunKey, claims: list[Claim]) -> list[Claim]:
        """Returns the claims that are new."""
        table = self._state.table
        old = table.of(key)
        self._original.setdefault(key, self._state.trains[key])
        vacated = self._vacated.setdefault(key, list(old))
        vacated += [claim for claim in old if claim.end >= NEVER and claim not in vacated]
        self._work += 2 + len(old) // 8
        return table.replace(key, claims)

    def make_room(self, claims: Iterable[Claim]) -> None:
        """Displaces the planned moves that these claims clash with, and undoes the assumed ones."""
        state = self._state
        for claim in filter(state.table.clashes, claims):
            for other in self._trains_clashing_with(claim):
                key = state.train_of(other).key
                if any(train.key == claim.owner for train in chain(state.trains, key, whole=True)):
                    continue
                had_left = other.start < claim.start and other.end <= claim.start  # only its clearance is cut short
                if not state.is_made(other):
                    self._displace(other)
                elif not had_left and self._is_where_it_stands(claim):
                    self.undo_assumed(other)

    def _displace(self, claim: Claim) -> None:
        state, train = self._state, self._state.train_of(claim)
        self.times_displaced[train.key] += not self.agenda.is_required(train.key)
        if self.times_displaced[train.key] > _MOST_DISPLACEMENTS:
            self.withhold(train.key)
            return
        self.queue(train.key, displaced=True)
        if claim in state.table.of(train.key) and (came := predecessor(state.trains, train)):
            # It has lost the track where it was to stand, so the coaches must go elsewhere.
            self._reserve(train.key, [])
            self.times_displaced[came.key] += 1
            self.queue(came.key, displaced=True)

    def _clear_jams(self, working: Working) -> None:
        """Displaces trains that clash with none of its claims, but would pass through it in one instant."""
        state = self._state
        for key in working.planned_keys:
            for claims in jams_of(state.table, key, lambda claim: working.owns(claim.owner)):
                for other in [state.train_of(claim).key for claim in claims if not state.is_made(claim)]:
                    self._jams[other] += 1
                    if self._jams[other] > _MOST_JAMS:
                        self.withhold(other)
                    else:
                        self.queue(other, displaced=True)

    def _trains_clashing_with(self, claim: Claim) -> Iterator[Claim]:
        """Looks each claim up again when its turn comes, since dealing with one can take others out of the table."""
        table = self._state.table
        for other in table.clashes(claim):
            if not other.barrier and other in table.of(other.owner) and claim in table.of(claim.owner):
                yield other

    def _is_where_it_stands(self, claim: Claim) -> bool:
        if not self._state.is_made(claim):
            return False
        key = self._state.train_of(claim).key
        working = self._state.working(key)
        is_last_made = working.move_of(key, first_move(claim)) == working.position
        return is_last_made and any(use.resource == claim.resource for use in requirements.of_current_place(working))

    def undo_assumed(self, claim: Claim) -> None:
        """Undoes a move that the clock only assumed, because its place is needed. A reported move stays."""
        state = self._state
        key = state.train_of(claim).key
        working = state.working(key, whole=True)
        if working.move_of(key, first_move(claim)) > working.last_report:
            state.undo_assumed(key, first_move(claim))
            self.hindsight.add(key)
            self.queue(key)

    def clear(self, closure: Closure) -> None:
        """Displaces the trains that would meet a new closure."""
        state = self._state
        for barrier in state.table.of(closure):
            for claim in self._trains_clashing_with(barrier):
                train, call, entered = state.train_of(claim), state.call_of(claim), claim.start
                if cast(Resource, claim.resource).kind == "block":
                    entered = call.plan.departure
                elif first_move(claim) == train.calls[0].arrives and (came := predecessor(state.trains, train)):
                    entered = came.calls[-1].plan.arrival
                if entered < closure.announced:
                    continue  # it was there already
                entering = claim._replace(stage=min(first_move(claim), call.departs))
                if state.is_made(entering):
                    self.undo_assumed(entering)
                else:
                    self._displace(claim)
