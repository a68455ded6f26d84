"""Trains that the plan would make too late, or keep too long for their crews, go ahead of their class."""

from collections.abc import Iterable
from dataclasses import replace

from stationmaster.live.context import StepContext
from stationmaster.model.events.kinds import Crew
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import Instant
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.calls import Call, Fact
from stationmaster.model.trains.train import Promotion, Train
from stationmaster.planning.order import crew
from stationmaster.planning.order.deadlines import deadlines


def review(context: StepContext, keys: Iterable[RunKey]) -> None:
    """Promotes the trains that miss a deadline. Each stays promoted once on time, or it would be late again."""
    for train in (context.state.trains[key] for key in keys) if context.site.policy != "fcfs" else ():
        why = grounds(context.site, train) if train.status == "placed" and not train.is_finished else None
        if why and train.promoted not in (why, "crew"):
            context.state.put(replace(train, promoted=why, turn=None))
            context.changes.touch(train.key)


def reconsider(context: StepContext, *keys: RunKey) -> None:
    """Takes promotions back after good news. If there are still grounds, the next review promotes a train again."""
    state = context.state
    for train in (state.trains[key] for key in keys) if not context.is_manual else ():
        if train.promoted and not train.is_finished:
            state.put(replace(train, promoted=None))
            context.replan(train.key)
            context.changes.retry += state.hindered


def reconsider_relieved(context: StepContext, since: Instant) -> None:
    tired = [train for train in context.state.current.values() if train.promoted == "crew"]
    reconsider(
        context, *(train.key for train in tired if max(crew.changes_made(context.site, train), default=0) >= since)
    )


def set_crew(context: StepContext, event: Crew, train: Train, call: Call, at: Instant) -> str:
    context.refuse_if_overtaken(train.crew, at, "crew")
    until = context.instant(event.until)
    context.state.put(replace(train, crew=Fact(until, at)))
    reconsider(context, train.key)
    if not train.is_finished:
        context.replan(train.key)
    return f"The crew of {train.key.train} may work until {context.clock_time(until)}."


def grounds(site: Site, train: Train) -> Promotion | None:
    """The promotion that the train's plan calls for, if any."""
    if train.is_held:  # its times are only a placeholder, and it goes first as it is
        return None
    missed = (why for move, latest, why in deadlines(site, train) if train.time_of(move) > latest)
    return next(missed, None)
