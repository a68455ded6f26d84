"""Why each train has its track and its times, in a controller's words.

Reasons are read off the finished table, not off the search, so they are true of the plan that is published.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from operator import attrgetter
from typing import cast

from stationmaster.engine.reservations import Claim
from stationmaster.model.infrastructure.resources import WRONG_LINE, Closure, Resource
from stationmaster.model.times import NEVER, Instant, clock_time, spoken
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import NO_REASON, Cause, Gain, Reason, Remark
from stationmaster.model.trains.positions import ARRIVAL, DEPARTURE, WORKING_NOT_STARTED, WorkingMove
from stationmaster.model.trains.train import Train
from stationmaster.planning.cost import track_price
from stationmaster.planning.explain.holds import first_release
from stationmaster.planning.explain.obstacles import clause
from stationmaster.planning.explain.past_reasons import in_hindsight, still_true
from stationmaster.planning.explain.risks import with_risk
from stationmaster.planning.paths.pace import Pacing
from stationmaster.planning.paths.requirements import claims, of_route, of_track
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.workings.stay import Stay
from stationmaster.planning.workings.track_options import misfit, options, penalty, routes, shuns_bypass
from stationmaster.planning.workings.working import Working, is_shuttle

_stage = attrgetter("stage")


def explained(state: PlanState, trains: Sequence[Train], wanted: Collection[RunKey], now: Instant) -> list[Train]:
    """Those of a working's `wanted` trains whose reasons have changed. A move made keeps a reason that is true."""
    places = [place for place, train in enumerate(trains) if train.key in wanted]
    near = trains[max(0, places[0] - 1) : places[-1] + 2]
    working = state.working(trains[0].key) if len(near) == len(trains) else Working(state.site, near)
    explainer = _Explainer(state, working, now)
    reasons: dict[object, list[Reason]] = {key: [] for key in working.keys}
    for stay in working.stays:
        came, goes = stay.arriving.train.key, stay.leaving.train.key
        reason = explainer.explain(stay) if came in wanted or goes in wanted else explainer.pass_over(stay)
        if came == goes:
            reasons[came].append(reason)
            continue
        staying = _followed_by(Remark(f"Stays there to form {goes.train}."), _gain(stay.plan.gain))
        reasons[came].append(reason._replace(departure=staying))
        reasons[goes].append(reason._replace(arrival=Remark(f"Formed from {came.train}.")))
    changed = (t for t in working.trains if t.key in wanted and reasons[t.key] != [call.reason for call in t.calls])
    return [train.with_reasons(reasons[train.key]) for train in changed]


class _Explainer:
    """Words the reasons of one working. It must be given the stays in running order."""

    def __init__(self, state: PlanState, working: Working, now: Instant) -> None:
        self._state, self._working, self._now, self._site = state, working, now, state.site
        self._last_stop = WORKING_NOT_STARTED  # or the last station passed, once it is beyond its approach
        self._could_leave = 0  # the stay before, had nothing been in the way since then
        self._owed: Counter[int] = Counter()  # by stay: what restarts and loops add to the run there,
        self._slowed: Counter[int] = Counter()  # and restrictions
        pacing = Pacing(working, state.conditions)
        for move, _, debt, slowed in pacing.times_in_places() if pacing.matters else ():
            self._owed[move.stay + 1] += debt * (move.point != ARRIVAL)
            self._slowed += Counter({move.stay + 1: slowed})

    def explain(self, stay: Stay) -> Reason:
        plan, first_row, is_stop = stay.plan, self._working.stay_at(self._working.first_row), stay.is_stop
        is_approach = stay.number < first_row.number and first_row.is_stop  # that stop explains any wait
        running = stay.running_time + (self._owed[stay.number] + self._slowed[stay.number] if self._owed else 0)
        not_before = stay.earliest_arrival if stay.number > first_row.number else stay.free_arrival
        could_arrive = max(not_before, self._could_leave + running)
        runs_freely = plan.arrival == plan.departure <= max(could_arrive, stay.booked_to_leave)
        is_silent = (runs_freely and not self._loses_time_as_forecast(stay)) or (
            is_approach and (stay.number or not plan.track)
        )
        reason = NO_REASON
        if is_stop or self._is_notable(stay) or not is_silent:
            reason = self._reason(stay, could_arrive, is_approach and not is_stop and stay.number > 0)
        if is_stop or not is_approach:
            self._last_stop, self._could_leave = stay.departs, plan.departure
        else:
            self._could_leave = max(could_arrive, stay.earliest_departure)
        return reason

    @cached_property
    def _reported(self) -> WorkingMove:
        return self._working.last_report

    @cached_property
    def _release(self) -> Instant:
        return first_release(self._state.trains, self._state.current.values())

    def _release_before(self, could_be: Instant, time: Instant) -> Instant:
        """When the plan lets a held train go, if a wait lasts until then. Nobody knows how long such a wait is."""
        is_beyond_the_window = time > self._now + self._site.look_ahead
        return self._release if is_beyond_the_window and could_be < self._release <= time else NEVER

    def pass_over(self, stay: Stay) -> Reason:
        self._last_stop, self._could_leave = stay.departs, stay.plan.departure
        return NO_REASON

    def _is_taken_over(self, stay: Stay) -> bool:
        """Whether its coaches came with a train that is not part of this working any more."""
        return stay.number == 0 and stay.arriving.train.takes_over

    def _is_notable(self, stay: Stay) -> bool:
        """Whether there is something to say even if the train neither stops nor waits."""
        plan, site = stay.plan, self._site
        if plan.line == WRONG_LINE or plan.gain or stay.number in self._slowed or stay.is_held:
            return True
        return bool(site.stations[stay.station].bypass) or (
            site.has_penalties and penalty(site, stay.needs, plan.track) > 0
        )

    def _reason(self, stay: Stay, could_arrive: Instant, is_approach: bool) -> Reason:
        plan, position = stay.plan, self._working.position
        (track, arrival, _), departure = stay.arriving.call.reason, stay.leaving.call.reason.departure
        if stay.arrives <= position:
            track, arrival = (still_true(self._state, self._working, stay, each) for each in (track, arrival))
            if not (arrival.text or is_approach) and stay.arrives > self._reported and not self._is_taken_over(stay):
                arrival = self._arrival(stay, could_arrive, arrival)
        if stay.departs <= position:
            departure = still_true(self._state, self._working, stay, departure)
            if not (departure.text or is_approach):
                departure = self._departure_made(stay, has_reason=bool(track.text or arrival.text))
        if plan.arrival < NEVER and stay.arrives > position:
            arrival = Remark() if is_approach else self._arrival(stay, could_arrive, arrival)
            arrival = with_risk(self._state, self._working, stay, arrival, self._now)
            arrival = _followed_by(arrival, self._restriction(stay))
            track = self._track(stay, could_arrive) if stay.is_stop else self._way_through(stay)
        if plan.departure < NEVER and stay.departs > position:
            departure = Remark() if is_approach and not stay.is_held else self._departure(stay, departure)
            if plan.line == WRONG_LINE:
                departure = _followed_by(departure, f"Runs on the wrong line to {stay.going_to}, past a closure.")
        reason = Reason(track, arrival, _followed_by(departure, _gain(plan.gain) * (stay.departs > position)))
        if stay.is_stop and not str(reason):
            plain = "First free track for this kind of train." if plan.track else "No track is allocated at an edge."
            return Reason(Remark(plain))
        return reason

    def _way_through(self, stay: Stay) -> Remark:
        """For a train that does not stop: why it takes a bypass or a slow loop, or does not take the bypass."""
        site, plan = self._site, stay.plan
        if plan.track is None:
            return Remark()
        if site.stations[stay.station].is_on_bypass(plan.track):
            return Remark("Takes the bypass.")
        if shuns_bypass(site, stay.needs, plan.track):
            opening = "Goes through the station"
        elif seconds := penalty(site, stay.needs, plan.track):
            opening = f"Takes track {plan.track}, which costs {spoken(seconds)}"
        else:
            return Remark()
        best = next((option.track for option in options(site, stay.needs)), plan.track)
        obstacle = self._obstacle_on(best, stay, plan.arrival) if best != plan.track else None
        return self._remark(opening, [obstacle], stay, plan.arrival) if obstacle else Remark(f"{opening}.")

    def _restriction(self, stay: Stay) -> str:
        slowed = self._slowed[stay.number]
        return f"Loses {spoken(slowed)} to a speed restriction on the way from {stay.came_from}." if slowed else ""

    def _track(self, stay: Stay, could_arrive: Instant) -> Remark:
        site, plan, layout, bookings = self._site, stay.plan, self._site.stations[stay.station], stay.booked_tracks
        if plan.track is None:
            return Remark()
        if stay.pin:
            return Remark(f"Pinned to track {plan.track} by the controller.")
        if not bookings and stay.arriving.call.booked.dwell == layout.halts.get(stay.arriving.train.run.train_class):
            way = self._way_through(stay)
            return _followed_by(Remark(f"Fixed halt of {spoken(stay.dwell)}.", way.cause), way.text)
        if plan.track in bookings:
            whose = next(part for part in stay.parts if part.call.booked.track == plan.track).train.key.train
            return Remark("Booked track." if len(set(bookings)) == 1 else f"Booked track of {whose}.")
        if bookings:
            wanted, opening = bookings[0], f"Moved from booked track {bookings[0]}"
            if why := misfit(site, stay.needs, layout.track_by_id[wanted]):
                return Remark(f"{opening}, which {why}.", Cause(Resource("track", stay.station, wanted)))
        else:
            tracks = [option.track for option in options(site, stay.needs)]
            side = stay.side(tracks) if is_shuttle(self._state.trains, stay.arriving.train.key) else None
            if side == plan.track:
                return Remark("Usual track for its direction.")
            wanted = side or min(tracks, key=lambda track: track_price(site, stay.needs, track), default=plan.track)
            if wanted == plan.track:
                return Remark()
            opening = f"Takes track {plan.track}"
        if obstacle := self._obstacle_on(wanted, stay, could_arrive):
            return self._remark(opening, [obstacle], stay, could_arrive)
        is_announced = plan.arrival <= self._now + site.announce_before
        if is_announced or track_price(site, stay.needs, wanted) < track_price(site, stay.needs, plan.track):
            told = "announced" if is_announced else "published"
            free = Cause(Resource("track", stay.station, wanted))  # so that it is said again when a train takes that
            return Remark(f"Keeps track {plan.track}, as {told}, though track {wanted} is free.", free)
        return Remark(f"{opening}: track {wanted} would be no better now.")

    def _obstacle_on(self, track: str, stay: Stay, could_arrive: Instant) -> Claim | None:
        """What keeps the train from a track, or from its routes, at its best time or at the time it now has."""
        site, best = self._site, (could_arrive, max(could_arrive + stay.dwell, stay.earliest_departure))
        for arrival, departure in (best, (stay.plan.arrival, stay.plan.departure)):
            wanted = claims(of_track(site, stay.station, track), arrival, departure)
            for side, time in (("from", arrival), ("to", departure)):
                for route in routes(site, stay.needs, side, track):
                    wanted += claims(of_route(stay.station, route), time, time)
            for claim in wanted:
                if found := self._others(self._state.table.clashes(claim)):
                    return found[0]
        return None

    def _arrival(self, stay: Stay, could_arrive: Instant, was: Remark) -> Remark:
        plan, booked = stay.plan, stay.arriving.call.booked
        due = 0 if booked.role == "start" else booked.arrival or 0
        wait = plan.arrival - max(could_arrive, due if stay.is_stop else stay.booked_to_leave)
        if wait <= 0:
            return self._late_from_the_approach(stay)
        if overdue := self._overdue(stay.arrives, "arrival"):
            return overdue
        release = self._release_before(plan.arrival - wait, plan.arrival)
        length = f" {spoken(wait)}" * (release == NEVER)
        opening = f"Takes its track{length} late" if booked.role == "start" else f"Waits{length} outside"
        obstacles = self._just_ahead(self._last_stop, stay.arrives)
        if stay.number and not stay.is_stop:
            opening = f"Held{length} at signals"
            if obstacles:
                return self._remark(opening, obstacles, stay, release=release)
            return self._with_nothing_just_ahead(opening, stay, stay.arrives, was, release)
        if plan.track is not None:
            # The last thing in the way is often only the tail of the real one: the train that had the track.
            track = Resource("track", stay.station, plan.track)
            users = self._others(self._state.table.between(track, could_arrive + 1, plan.arrival - 1))
            users = [claim for claim in users if not obstacles or claim.end <= obstacles[0].end]
            obstacles = list(dict.fromkeys([*users[-1:], *obstacles]))
        if obstacles:
            return self._remark(opening, obstacles, stay, release=release)
        if (brought := self._late_from_the_approach(stay)).text:
            return brought
        return self._looking_back(opening, was) or Remark(f"Arrives {spoken(wait)} late: it cannot be there sooner.")

    def _late_from_the_approach(self, stay: Stay) -> Remark:
        """For the first stop, if a hold or a forecast on the way there makes it later than it is expected."""
        late = stay.plan.arrival - max(stay.earliest_arrival, stay.arriving.call.booked.arrival or 0)
        is_first_stop = stay.arrives == self._working.first_row and stay.is_stop
        for before in reversed(self._working.stays[: stay.number]) if is_first_stop and late > 0 else ():
            facts = before.leaving.call.facts
            if before.is_held and before.departs > self._working.position:
                return Remark(f"Is held at {before.station} until further notice.")
            if before.earliest_departure > before.booked_to_leave:
                return Remark(f"Arrives {spoken(late)} late, after the controller's hold at {before.station}.")
            if facts.expected_arrival or facts.expected_departure:
                return Remark(f"Arrives {spoken(late)} late, by its forecast at {before.station}.")
        return Remark()

    def _departure(self, stay: Stay, was: Remark) -> Remark:
        plan, conditions = stay.plan, self._state.conditions
        if stay.is_held and stay.departs > self._working.position:
            return Remark("Held by the controller until further notice.")
        wait = plan.departure - max(plan.arrival + stay.dwell, stay.earliest_departure)
        if wait <= 0:
            return self._own_delay(stay)
        if overdue := self._overdue(stay.departs, "departure"):
            return overdue
        release = self._release_before(plan.departure - wait, plan.departure)
        opening = f"Waits {spoken(wait)} to leave" if release == NEVER else "Waits to leave"
        if obstacles := self._just_ahead(stay.arrives, stay.departs):
            return self._remark(opening, obstacles, stay, release=release)
        if stay.going_to in self._site.links[stay.station] and conditions.may_slow_trains:
            limits = conditions.limits_on(self._site, stay.station, stay.going_to or "", plan.line)
            for limit in (each for each in limits if each.end == plan.departure):
                return Remark(f"{opening}: a speed restriction ends then.", Cause(limit.place, closure=limit.name))
        if any(part.call.facts.held for part in stay.parts):
            return Remark(f"Leaves {spoken(wait)} late, after the controller's hold.")
        return self._with_nothing_just_ahead(opening, stay, stay.departs, was, release)

    def _with_nothing_just_ahead(
        self, opening: str, stay: Stay, move: WorkingMove, was: Remark, release: Instant
    ) -> Remark:
        """A train does not move up for no gain, so its wait can outlast the cause."""
        found = self._further_on(opening, stay, move, release) or self._looking_back(opening, was)
        return found or Remark(f"{opening}: it keeps to an earlier plan.")

    def _departure_made(self, stay: Stay, has_reason: bool) -> Remark:
        """For a departure that was made before anything was said of it."""
        plan = stay.plan
        if stay.departs > self._reported:
            return self._departure(stay, Remark())
        stood = plan.departure - max(plan.arrival + stay.dwell, stay.leaving.call.booked.departure or 0)
        return Remark(f"Stood {spoken(stood)}, as the reports show." * (stood > 0 and not (has_reason or stay.is_stop)))

    def _loses_time_as_forecast(self, stay: Stay) -> int:
        """How long a train that need not stop stands here, only because a forecast says that it is late."""
        plan = stay.plan
        if stay.is_stop or plan.arrival == plan.departure:
            return 0
        return max(
            0, min(plan.departure, stay.booked_to_leave) - max(plan.arrival, stay.leaving.call.booked.departure or 0)
        )

    def _own_delay(self, stay: Stay) -> Remark:
        departure, booked = stay.plan.departure, stay.leaving.call.booked
        untimed = stay.plan.arrival + stay.dwell if stay.is_stop else departure  # a fixed halt has no time to keep
        late = departure - (booked.departure or untimed)
        forecasts = (part.call.facts.expected_departure for part in stay.parts)
        if late > 0 and any(forecast and forecast.value == departure for forecast in forecasts):
            return Remark(f"Expected to leave {spoken(late)} late.")
        if late > 0 and booked.role == "start":
            return self._late_start(stay, late)
        if stood := self._loses_time_as_forecast(stay):
            return Remark(f"Stands {spoken(stood)}: it is expected that much later further on.")
        if (held := departure - max(stay.plan.arrival + stay.dwell, stay.booked_to_leave)) > 0:
            return Remark(f"Leaves {spoken(held)} late, after the controller's hold.")
        return Remark()

    @staticmethod
    def _late_start(stay: Stay, late: int) -> Remark:
        """Puts down to its forecast what that explains, and only the rest to the time that it needs on its track."""
        _, booked, facts, _, _ = stay.leaving.call
        is_formed = len(stay.parts) > 1
        need = f"it needs {spoken(stay.dwell)} {'to turn round' if is_formed else 'on its track first'}"
        placed = facts.expected(ARRIVAL) if not (is_formed or facts.arrived) else 0
        forecast = max(facts.expected(DEPARTURE), placed and placed + stay.dwell) - (booked.departure or 0)
        if forecast <= 0:
            return Remark(f"Leaves {spoken(late)} late: {need}.")
        rest = f" Leaves {spoken(late - forecast)} after that: {need}." * (late > forecast)
        return Remark(f"Expected to leave {spoken(forecast)} late.{rest}")

    def _overdue(self, move: WorkingMove, what: str) -> Remark | None:
        working = self._working
        since = working.stay_at(move).part_making(move).train.overdue_since
        if since is None or move not in (working.move_after(working.position), working.first_row):
            return None
        return Remark(f"Overdue since {clock_time(since, self._site.zone)}: its {what} has not been reported.")

    def _just_ahead(self, after: WorkingMove, up_to: WorkingMove) -> list[Claim]:
        """The last claim, over these moves, that ends at the very instant at which one of ours begins."""
        table = self._state.table
        for key in reversed(self._working.keys):
            ours = table.of(key)
            low, high = (bisect_right(ours, self._working.train_move(key, move), key=_stage) for move in (after, up_to))
            for own in reversed(ours[low:high]):
                for other in self._others(table.between(own.resource, own.start, own.start)):
                    if other.free_at == own.start:
                        return [other]
        return []

    def _further_on(self, opening: str, stay: Stay, move: WorkingMove, release: Instant) -> Remark | None:
        """For a wait with nothing just ahead: the next thing that it waits for, which going sooner would only meet."""
        working = self._working
        while move < working.last_move and working.time_of(onward := working.move_after(move)) < NEVER:
            if found := self._just_ahead(move, onward):
                there = working.stay_at(onward).station
                opening += f", and would otherwise wait at {there}" * (
                    onward.point == DEPARTURE and there != stay.station
                )
                return self._remark(opening, found, stay, release=release)
            if onward.stay > stay.number and onward.point == DEPARTURE and working.stay_at(onward).is_stop:
                break
            move = onward
        return None

    def _others(self, found: Iterable[Claim]) -> list[Claim]:
        return [claim for claim in found if not self._working.owns(claim.owner)]

    def _remark(
        self, opening: str, obstacles: list[Claim], stay: Stay, wanted_from: Instant = NEVER, release: Instant = NEVER
    ) -> Remark:
        clauses = ", then ".join(clause(self._state, claim, stay.station, wanted_from, release) for claim in obstacles)
        resource, owner = cast(Resource, obstacles[0].resource), obstacles[0].owner
        if isinstance(owner, Closure):
            return Remark(f"{opening}: {clauses}.", Cause(resource, closure=owner.name))
        key = cast(RunKey, owner)
        return Remark(f"{opening}: {clauses.replace(f', then {key.train} holds ', ', then ')}.", Cause(resource, key))

    def _looking_back(self, opening: str, was: Remark) -> Remark | None:
        """Explains a wait whose cause has since gone, from the reason that it had."""
        return Remark(f"{opening}: {in_hindsight(self._site, was.cause)}.", was.cause) if was.cause else None


def _gain(gain: Gain | None) -> str:
    if gain is None:
        return ""
    others = gain.trains - 1
    company = f" with {others} other train{'s' * (others > 1)}" if others else ""
    return f"Optimised{company}, which saved {f'{gain.saved:g}' if gain.saved else 'under 0.1'} weighted min."


def _followed_by(remark: Remark, more: str) -> Remark:
    return replace(remark, text=f"{remark.text} {more}".lstrip()) if more else remark
