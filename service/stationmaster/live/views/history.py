"""Looking back: what happened to one train, and how the whole site stood at some time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC
from typing import Literal, NamedTuple

from stationmaster.live import reconcile
from stationmaster.live.clock import movement
from stationmaster.live.clock.window import is_long_gone
from stationmaster.live.context import StepContext
from stationmaster.live.state import Head, Snapshot
from stationmaster.live.views.provisional import awaits_plan
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import MINUTE, NEVER, Instant, clock_time, until
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.positions import TrainMove
from stationmaster.model.trains.train import Train
from stationmaster.planning.plan_state import PlanState

_LONGEST_NAME = 60
_NO_END = until(NEVER, UTC, 0)


class AppliedEvent(NamedTuple):
    """An event that was applied, with its receipt's words."""

    fields: Mapping[str, object]
    detail: str

    @property
    def by(self) -> str | None:
        name = self.fields.get("by")
        return name[:_LONGEST_NAME].encode(errors="replace").decode() if isinstance(name, str) else None


class StoryLine(NamedTuple):
    """One line of a train's history."""

    at: Instant
    kind: Literal["event", "decision"]
    text: str
    by: str | None


def story(site: Site, steps: Iterable[tuple[Instant, Sequence[AppliedEvent], Train]]) -> list[StoryLine]:
    """A train's history. Each step is the events of one commit, and the train as that commit left it."""
    lines: list[StoryLine] = []
    told: Train | None = None  # as the story last had it, so that small changes add up
    was_sliding = False
    for at, events, train in steps:
        own = [event for event in events if str(event.fields.get("train")).strip() == train.key.train]
        lines += (StoryLine(at, "event", event.detail, event.by) for event in own)
        if awaits_plan(train):
            continue  # its next plan is compared with its last
        if train.phase == "current" and (text := " ".join(_news(site, told, train))):
            is_sliding = train.overdue_since is not None and not own and told is not None and _keeps_tracks(told, train)
            if is_sliding and was_sliding and lines[-1].kind == "decision":
                lines.pop()
            lines.append(StoryLine(at, "decision", text, events[0].by if len(events) == 1 and not own else None))
            told, was_sliding = train, is_sliding
        elif own and told:
            told = train
    return lines


def as_it_stood(timetable: Timetable, head: Head, trains: Iterable[Train], at: Instant) -> Snapshot:
    """The site at a past time. The journal has no moves that the clock assumed, so they are assumed again."""
    site, state = timetable.site, PlanState(timetable.site)
    # Replanning that leaves a plan as it was gets no record, so the journal cannot say when it ended.
    settled = (replace(t, replanning=False) if t.replanning and not awaits_plan(t) else t for t in trains)
    near = (t for t in settled if t.phase == "current" and not is_long_gone(t, at))
    state.put(*reconcile.fitting_trains(timetable, near).values())
    movement.advance(StepContext(state, timetable, at, []), at)
    closures = tuple(each for each in head.closures if reconcile.closure_fits(site, each))
    restrictions = tuple(each for each in head.restrictions if reconcile.restriction_fits(site, each))
    shown = tuple(train for train in state.current.values() if not is_long_gone(train, at))
    return Snapshot(replace(head, now=at, closures=closures, restrictions=restrictions), shown)


def _keeps_tracks(old: Train, new: Train) -> bool:
    return [plan.track for plan in old.plans] == [plan.track for plan in new.plans]


def _moves_that_wait_for_a_hold(train: Train) -> Iterator[TrainMove]:
    """The journal has this train alone, so only its reasons show that it is behind a held one."""
    for call in train.calls:
        for move, remark in ((call.arrives, call.reason.arrival), (call.departs, call.reason.departure)):
            if _NO_END in remark.text or (move == call.departs and call.facts.is_held):
                yield move


def _news(site: Site, old: Train | None, new: Train) -> Iterator[str]:
    """The first call that has changed, which explains the rest, and any other change of a stop's track."""
    if new.status == "unplaced" and (not old or old.no_way != new.no_way):
        yield f"Unplaced. {new.no_way}"
    was = old if old and old.status == "placed" and len(old.calls) == len(new.calls) else None
    is_first = True
    waits_from = next((move for move in _moves_that_wait_for_a_hold(new) if move > new.made), None)
    for call in new.calls if new.status == "placed" else ():
        is_worth_telling = call.booked.is_stop or str(call.reason) or call is new.calls[-1]
        if not is_worth_telling or (was and call.departs <= new.last_report):
            continue
        plan, before = call.plan, was.calls[call.number].plan if was else None
        known = [move for move in (call.arrives, call.departs) if waits_from is None or move < waits_from]
        points = (move.point for move in known if move > new.last_report)
        is_retimed = not before or any(abs(plan.times[point] - before.times[point]) >= MINUTE for point in points)
        is_retimed |= bool(was and waits_from in call.moves and waits_from not in _moves_that_wait_for_a_hold(was))
        is_moved = before and before.track != plan.track and call.booked.is_stop
        if is_moved or (is_retimed and is_first):
            shown = [clock_time(plan.times[move.point], site.zone) for move in known]
            times = " to ".join([*shown, "held"][:2]) if shown else "time not known"
            track = f", track {plan.track}" if plan.track else ""
            opening = f"Moved from track {before.track}:" if before and is_moved else "Now" if before else "Planned:"
            yield f"{opening} {call.station}{track}, {times}. {call.reason}".rstrip()
            is_first = False
