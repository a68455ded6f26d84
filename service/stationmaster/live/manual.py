"""Manual mode: the controller decides, and the service only checks and warns."""

from collections.abc import Iterable

from stationmaster.live.desk import Desk
from stationmaster.live.state import Alert
from stationmaster.model.events import ModeChanged
from stationmaster.model.times import Instant
from stationmaster.model.train import Fact
from stationmaster.planning.checker import Fault

_MOST_WARNINGS = 50


def set_mode(desk: Desk, event: ModeChanged, at: Instant) -> str:
    desk.refuse_if_overtaken(desk.mode, at, "choice of mode")
    was_manual, desk.mode = desk.is_manual, Fact(event.mode, at)
    if desk.is_manual:
        return "Manual: conflicts are reported, and no train is moved to avoid one."
    for key, train in desk.board.current.items() if was_manual else ():
        if train.made < train.last_move:
            desk.changes.touch(key)
    return "Automatic: trains are planned clear of each other."


def warn(desk: Desk, faults: Iterable[Fault]) -> None:
    """Make these the only warnings. They are listed with the soonest first, and each keeps the time it was raised."""
    texts: dict[object, str] = {}
    for fault in sorted(faults, key=lambda fault: (fault.at, fault.text), reverse=True):
        # Two trains clash in every section of a block, and each has the fault.
        same = (fault.clash[0].resource.whole, frozenset(use.key for use in fault.clash)) if fault.clash else fault.text
        texts.pop(same, None)
        texts[same] = f"{fault.text[0].upper()}{fault.text[1:]}." if fault.clash else f"{fault.text}."
    raised = {alert.text: alert.at for alert in desk.warnings}
    soonest = list(reversed(texts.values()))[:_MOST_WARNINGS]
    desk.warnings = tuple(Alert("conflict", raised.get(text, desk.now), text) for text in soonest)
