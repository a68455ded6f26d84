"""Trains that the plan would make too late, or keep too long for their crews, go ahead of their class."""

from collections.abc import Iterable
from dataclasses import replace

from stationmaster.live.context import StepContext
from stationmaster.model.events.kinds import Crew
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Fact, Promotion, Train
from stationmaster.planning.order import crew
from stationmaster.planning.order.deadlines import limits


def review(desk: StepContext, keys: Iterable[RunKey]) -> None:
    """A promotion lasts, since it is only through it that the train is no longer late."""
    for train in (desk.board.trains[key] for key in keys) if desk.site.policy != "fcfs" else ():
        why = _grounds(desk.site, train) if train.status == "placed" and train.made < train.last_move else None
        if why and train.promoted not in (why, "crew"):
            desk.board.put(replace(train, promoted=why, turn=None))
            desk.changes.touch(train.key)


def reconsider(desk: StepContext, *keys: RunKey) -> None:
    """After good news. If there are still grounds, the next review promotes a train again."""
    board = desk.board
    for train in (board.trains[key] for key in keys) if not desk.is_manual else ():
        if train.promoted and train.made < train.last_move:
            board.put(replace(train, promoted=None))
            desk.replan(train.key)
            desk.changes.retry += board.hindered


def reconsider_relieved(desk: StepContext, since: Instant) -> None:
    tired = [train for train in desk.board.current.values() if train.promoted == "crew"]
    reconsider(desk, *(train.key for train in tired if max(crew.changes_made(desk.site, train), default=0) >= since))


def set_crew(desk: StepContext, event: Crew, train: Train, index: int, at: Instant) -> str:
    desk.refuse_if_overtaken(train.crew, at, "crew")
    until = desk.instant(event.until)
    desk.board.put(replace(train, crew=Fact(until, at)))
    reconsider(desk, train.key)
    if train.made < train.last_move:
        desk.replan(train.key)
    return f"The crew of {train.key.train} may work until {desk.clock_time(until)}."


def _grounds(site: Site, train: Train) -> Promotion | None:
    if train.is_held:  # its times are only a placeholder, and it goes first as it is
        return None
    missed = (why for (index, step), latest, why in limits(site, train) if train.visits[index].times[step] > latest)
    return next(missed, None)
