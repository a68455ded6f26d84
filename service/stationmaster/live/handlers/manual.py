"""Manual mode: the controller decides, and the service only checks and warns."""

from stationmaster.checking.checker import Checker, Fault
from stationmaster.live.context import StepContext
from stationmaster.live.state import Alert
from stationmaster.model.events.kinds import ModeChanged
from stationmaster.model.times import Instant
from stationmaster.model.trains.calls import Fact

_MOST_WARNINGS = 50


def set_mode(context: StepContext, event: ModeChanged, at: Instant) -> str:
    context.refuse_if_overtaken(context.mode, at, "choice of mode")
    was_manual, context.mode = context.is_manual, Fact(event.mode, at)
    if context.is_manual:
        return "Manual: conflicts are reported, and no train is moved to avoid one."
    if was_manual:
        take_over(context)
    return "Automatic: trains are planned clear of each other."


def take_over(context: StepContext) -> None:
    """Replans every train. Where the clock had run one into another train or a closure, that move is undone."""
    state = context.state
    for fault in _conflicts(context, Checker(context.site, state.trains)):
        assumed = [use for use in fault.uses if use.move > state.trains[use.key].last_report]
        last = max(assumed, key=lambda use: (use.start, use.key), default=None)
        if last and last.move <= state.trains[last.key].made:
            state.undo_assumed(last.key, min(last.move, state.trains[last.key].calls[last.move.call].departs))
            context.changes.touch(last.key, hindsight=True)
    for key, train in state.current.items():
        if not train.is_finished:
            context.changes.touch(key)


def warn(context: StepContext, checker: Checker) -> None:
    """Lists the conflicts as warnings, the soonest first. Each keeps the time at which it was first raised."""
    texts: dict[object, str] = {}
    for fault in sorted(_conflicts(context, checker), key=lambda fault: (fault.at, fault.text)):
        if len(fault.uses) == 2:  # one conflict is found for each train and each section: list it once
            same = fault.uses[0].resource.whole, frozenset(use.key for use in fault.uses)
            texts.setdefault(same, f"{fault.text[0].upper()}{fault.text[1:]}.")
        else:
            texts[fault.text] = f"{fault.text}."
    raised = {alert.text: alert.at for alert in context.warnings}
    soonest = list(texts.values())[:_MOST_WARNINGS]
    context.warnings = tuple(Alert("conflict", raised.get(text, context.now), text) for text in soonest)


def _conflicts(context: StepContext, checker: Checker) -> list[Fault]:
    state = context.state
    faults = checker.judging_assumed_moves().faults(state.current, state.closures.values(), state.restrictions.values())
    return [
        fault
        for fault in faults
        if fault.until >= context.now or any(use.move > state.trains[use.key].made for use in fault.uses)
    ]
