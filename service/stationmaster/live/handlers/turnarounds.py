"""Which starting train an ending train's coaches leave as, and whether they still can."""

from dataclasses import replace

from stationmaster.live.context import StepContext
from stationmaster.model.times import HOUR
from stationmaster.model.timetable.run import Run, RunKey
from stationmaster.model.trains.positions import NOT_STARTED
from stationmaster.model.trains.train import Train
from stationmaster.planning.workings.track_options import why_no_track
from stationmaster.planning.workings.working import Working

LONGEST_TURNAROUND = 12 * HOUR


def onward_run(context: StepContext, run: Run) -> Run | None:
    """The next start of that number from this station, within 12 h, that nothing else forms."""
    end, trains = run.calls[-1], context.state.trains
    if run.forms is None or end.arrival is None:
        return None
    added = (train.run for train in trains.values() if train.run.added and train.key.train == run.forms)
    starts = (
        other
        for other in (*context.timetable.runs_near(run.forms, end.arrival, 1), *added)
        if (other.calls[0].role, other.calls[0].station) == ("start", end.station)
        and 0 < other.timetabled - end.arrival <= LONGEST_TURNAROUND
        and not (other.key in trains and trains[other.key].formed_from)
    )
    return min(starts, key=lambda other: other.timetabled, default=None)


def pair(context: StepContext, key: RunKey) -> None:
    """Links a train in the window to the train that it forms, which then enters the window too."""
    state, came = context.state, context.state.trains[key]
    if came.forms is None and (onward := onward_run(context, came.run)):
        goes = state.trains.get(onward.key) or Train.of(onward)
        phase = "current" if goes.phase == "ahead" else goes.phase
        state.put(replace(came, forms=onward.key), replace(goes, formed_from=key, phase=phase))
        if goes.phase == "ahead":
            context.changes.touch(onward.key)
        _review_pair(context, key)


def offer(context: StepContext, key: RunKey) -> None:
    """Let trains that have found nothing to form look at a train just added."""
    for train in list(context.state.current.values()):
        if train.run.forms == key.train and not train.is_finished:
            pair(context, train.key)


def review(context: StepContext, key: RunKey) -> None:
    """Put this train's turnarounds in force or out of it, as things now stand."""
    formed_from = context.state.trains[key].formed_from
    if formed_from in context.state.trains:
        _review_pair(context, formed_from)
    _review_pair(context, key)


def _review_pair(context: StepContext, key: RunKey) -> None:
    state, came = context.state, context.state.trains[key]
    if came.forms not in state.trains:
        return
    goes = state.trains[came.forms]
    both_run = not any(train.cancelled or _was_given_up(train) for train in (came, goes))
    if came.hands_over and not both_run:
        _separate(context, came, goes)
    elif not came.hands_over and both_run and not came.is_finished and not goes.has_started:
        joined = Working(context.site, [replace(came, hands_over=True), replace(goes, takes_over=True)])
        if _fits(joined):
            state.put(*joined.split(joined.plans))
            context.replan(came.key)
            context.replan(goes.key)


def _separate(context: StepContext, came: Train, goes: Train) -> None:
    """Ends a turnaround, so that each train uses the shed. The handover is undone unless it was reported."""
    had_left = goes.made >= goes.calls[0].departs
    standing = came.is_finished and (goes.made <= goes.calls[0].arrives or goes.cancelled)
    made = came.calls[-1].arrives if standing and goes.last_report == NOT_STARTED else came.made
    came = replace(came, hands_over=False, made=max(made, came.last_report))
    goes = replace(goes, takes_over=False, made=goes.made if had_left else goes.last_report)
    # A reported handover was kept within the joint stay; now each report stands for itself.
    if left := (end := came.calls[-1]).facts.departed:
        came = came.with_call(end, plan=replace(end.plan, departure=left.at))
    if placed := (start := goes.calls[0]).facts.arrived:
        goes = goes.with_call(start, plan=replace(start.plan, arrival=placed.at))
    context.state.put(came, goes)
    from_the_shed = (
        had_left
        and came.cancelled
        and goes.last_report == NOT_STARTED
        and context.state.undo_assumed(goes.key, goes.calls[0].arrives)
    )
    for train, hindsight in ((came, had_left), (goes, from_the_shed)):
        if not _was_given_up(train):
            context.replan(train.key, hindsight)


def _was_given_up(train: Train) -> bool:
    return train.phase == "past" and not train.has_started


def _fits(joined: Working) -> bool:
    """Whether every stay has a track. A train that fits nowhere must not strand its partner."""
    return not any(why_no_track(joined.site, stay.needs) for stay in joined.stays)
