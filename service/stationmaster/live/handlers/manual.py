"""Manual mode: the controller decides, and the service only checks and warns."""

from stationmaster.checking.checker import Checker, Fault
from stationmaster.live.context import StepContext
from stationmaster.live.state import Alert
from stationmaster.model.events.kinds import ModeChanged
from stationmaster.model.times import Instant
from stationmaster.model.trains.train import DEPARTURE, Fact

_MOST_WARNINGS = 50


def set_mode(desk: StepContext, event: ModeChanged, at: Instant) -> str:
    desk.refuse_if_overtaken(desk.mode, at, "choice of mode")
    was_manual, desk.mode = desk.is_manual, Fact(event.mode, at)
    if desk.is_manual:
        return "Manual: conflicts are reported, and no train is moved to avoid one."
    if was_manual:
        take_over(desk)
    return "Automatic: trains are planned clear of each other."


def take_over(desk: StepContext) -> None:
    """Where the clock has run one train into another or into a closure, the later was not really let in."""
    board = desk.board
    for fault in _conflicts(desk, Checker(desk.site, board.trains)):
        guessed = [use for use in fault.uses if use.move > board.trains[use.key].last_report]
        last = max(guessed, key=lambda use: (use.start, use.key), default=None)
        if last and last.move <= board.trains[last.key].made:
            board.withdraw(last.key, (last.move[0], min(last.move[1], DEPARTURE)))
            desk.changes.touch(last.key, hindsight=True)
    for key, train in board.current.items():
        if train.made < train.last_move:
            desk.changes.touch(key)


def warn(desk: StepContext, checker: Checker) -> None:
    """The soonest first. Each keeps the time at which it was raised, and lasts while it is true."""
    texts: dict[object, str] = {}
    for fault in sorted(_conflicts(desk, checker), key=lambda fault: (fault.at, fault.text)):
        if len(fault.uses) == 2:  # each train has the fault, in every section of a block
            same = fault.uses[0].resource.whole, frozenset(use.key for use in fault.uses)
            texts.setdefault(same, f"{fault.text[0].upper()}{fault.text[1:]}.")
        else:
            texts[fault.text] = f"{fault.text}."
    raised = {alert.text: alert.at for alert in desk.warnings}
    soonest = list(texts.values())[:_MOST_WARNINGS]
    desk.warnings = tuple(Alert("conflict", raised.get(text, desk.now), text) for text in soonest)


def _conflicts(desk: StepContext, checker: Checker) -> list[Fault]:
    board = desk.board
    faults = checker.judging_guesses().faults(board.current, board.closures.values(), board.restrictions.values())
    return [
        fault
        for fault in faults
        if fault.until >= desk.now or any(use.move > board.trains[use.key].made for use in fault.uses)
    ]
