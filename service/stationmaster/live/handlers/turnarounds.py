"""Which starting train an ending train's coaches leave as, and whether they still can."""

from dataclasses import replace

from stationmaster.live.context import StepContext
from stationmaster.model.times import HOUR
from stationmaster.model.timetable.run import Run, RunKey
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, NOT_STARTED, Train
from stationmaster.planning.workings.track_options import why_no_track
from stationmaster.planning.workings.working import Working

LONGEST_TURNAROUND = 12 * HOUR


def onward_run(desk: StepContext, run: Run) -> Run | None:
    """The next start of that number from this station, within 12 h, that nothing else forms."""
    end, trains = run.calls[-1], desk.board.trains
    if run.forms is None or end.arrival is None:
        return None
    added = (train.run for train in trains.values() if train.run.added and train.key.train == run.forms)
    starts = (
        other
        for other in (*desk.timetable.runs_near(run.forms, end.arrival, 1), *added)
        if (other.calls[0].role, other.calls[0].station) == ("start", end.station)
        and 0 < other.timetabled - end.arrival <= LONGEST_TURNAROUND
        and not (other.key in trains and trains[other.key].formed_from)
    )
    return min(starts, key=lambda other: other.timetabled, default=None)


def pair(desk: StepContext, key: RunKey) -> None:
    """For a train in the window. The train that it forms comes into the window with it: their stay is one."""
    board, came = desk.board, desk.board.trains[key]
    if came.forms is None and (onward := onward_run(desk, came.run)):
        goes = board.trains.get(onward.key) or Train.of(onward)
        phase = "current" if goes.phase == "ahead" else goes.phase
        board.put(replace(came, forms=onward.key), replace(goes, formed_from=key, phase=phase))
        if goes.phase == "ahead":
            desk.changes.touch(onward.key)
        _review_pair(desk, key)


def offer(desk: StepContext, key: RunKey) -> None:
    """Let trains that have found nothing to form look at a train just added."""
    for train in list(desk.board.current.values()):
        if train.run.forms == key.train and train.made < train.last_move:
            pair(desk, train.key)


def review(desk: StepContext, key: RunKey) -> None:
    """Put this train's turnarounds in force or out of it, as things now stand."""
    formed_from = desk.board.trains[key].formed_from
    if formed_from in desk.board.trains:
        _review_pair(desk, formed_from)
    _review_pair(desk, key)


def _review_pair(desk: StepContext, key: RunKey) -> None:
    board, came = desk.board, desk.board.trains[key]
    if came.forms not in board.trains:
        return
    goes = board.trains[came.forms]
    both_run = not any(train.cancelled or _was_given_up(train) for train in (came, goes))
    if came.hands_over and not both_run:
        part(desk, came, goes)
    elif not came.hands_over and both_run and came.made < came.last_move and goes.made == NOT_STARTED:
        joined = Working(desk.site, [replace(came, hands_over=True), replace(goes, takes_over=True)])
        if _fits(joined):
            board.put(*joined.split(joined.visits))
            desk.replan(came.key)
            desk.replan(goes.key)


def part(desk: StepContext, came: Train, goes: Train) -> None:
    """Each uses the shed after all. The handover was no movement, so it is undone unless it was reported."""
    had_left = goes.made >= (0, DEPARTURE)
    standing = came.made == came.last_move and (goes.made <= (0, ARRIVAL) or goes.cancelled)
    made = (came.last_move[0], ARRIVAL) if standing and goes.last_report == NOT_STARTED else came.made
    came = replace(came, hands_over=False, made=max(made, came.last_report))
    goes = replace(goes, takes_over=False, made=goes.made if had_left else goes.last_report)
    # A reported handover was kept within the joint stay; now each report stands for itself.
    if left := came.facts[-1].departed:
        came = replace(came, visits=(*came.visits[:-1], replace(came.visits[-1], departure=left.at)))
    if placed := goes.facts[0].arrived:
        goes = replace(goes, visits=(replace(goes.visits[0], arrival=placed.at), *goes.visits[1:]))
    desk.board.put(came, goes)
    from_the_shed = (
        had_left and came.cancelled and goes.last_report == NOT_STARTED and desk.board.withdraw(goes.key, (0, ARRIVAL))
    )
    for train, hindsight in ((came, had_left), (goes, from_the_shed)):
        if not _was_given_up(train):
            desk.replan(train.key, hindsight)


def _was_given_up(train: Train) -> bool:
    return train.phase == "past" and train.made == NOT_STARTED


def _fits(joined: Working) -> bool:
    """A train that fits nowhere must not strand its partner, and the two need a track that suits both."""
    return not any(why_no_track(joined.site, stay.needs) for stay in joined.stays)
