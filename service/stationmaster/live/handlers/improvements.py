"""The optimiser's proposals: made or offered only while they fit the facts, and only if the checker passes them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import count

from stationmaster.checking.checker import Fault
from stationmaster.engine.simultaneous_moves import jams_of
from stationmaster.live.context import StepContext
from stationmaster.live.state import Offer
from stationmaster.model.errors import Rejected, quoted
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train
from stationmaster.planning.optimise.proposals import Proposal

Faults = Callable[[Iterable[RunKey]], Sequence[Fault]]

_UNDONE = " undone"


def weigh(desk: StepContext, proposals: Sequence[Proposal] | None, faults: Faults) -> None:
    """An offer that stands is not replaced, or the controller would be aiming at a moving target.

    Whether it still fits is looked at after each search, even a fruitless one, so that no event waits for that.
    """
    for known in (desk.offers, desk.reversals):
        for name, proposal in list(known.items()):
            if not _is_current(desk, proposal) or (
                proposals is not None and not _try(desk, proposal, faults, keep=False)
            ):
                del known[name]
    for proposal in proposals or ():
        if not desk.site.optimiser.advisory:
            _try(desk, proposal, faults, keep=True)
            continue
        taken = {train.key for offer in desk.offers.values() for train in offer.after}
        if taken.isdisjoint(train.key for train in proposal.after) and _try(desk, proposal, faults, keep=False):
            names = (f"{desk.now}-{number}" for number in count(1))
            desk.offers[next(n for n in names if n not in desk.offers and reversal_of(n) not in desk.reversals)] = (
                proposal
            )


def accept(desk: StepContext, name: str, faults: Faults) -> str:
    proposal = desk.offers.get(name) or desk.reversals.get(name)
    if proposal is None or not _try(desk, proposal, faults, keep=True):
        raise Rejected(f"The offer {quoted(name)} has lapsed, or no longer fits the plan.")
    desk.offers.pop(name, None)
    desk.reversals[reversal_of(name)] = Proposal(proposal.after, proposal.before, -proposal.gain, proposal.until)
    trains = ", ".join(train.key.train for train in proposal.after)
    if proposal.gain < 0:
        return f"Put {trains} back as before."
    return f"Replanned {trains} as advised, which saves {round(proposal.gain, 1):g} weighted min."


def reversal_of(name: str) -> str:
    return f"{name}{_UNDONE}"


def listed(desk: StepContext) -> tuple[Offer, ...]:
    return tuple(
        Offer(name, round(proposal.gain, 1), proposal.until, tuple(train.key for train in proposal.after))
        for name, proposal in desk.offers.items()
    )


def _is_current(desk: StepContext, proposal: Proposal) -> bool:
    trains = desk.board.trains
    is_unchanged = (old.key in trains and _basis(trains[old.key]) == _basis(old) for old in proposal.before)
    return desk.now <= proposal.until and not desk.is_manual and all(is_unchanged)


def _basis(train: Train) -> tuple[object, ...]:
    return train.visits, train.facts, train.cancelled, train.hands_over, train.takes_over, train.promoted


def _try(desk: StepContext, proposal: Proposal, faults: Faults, keep: bool) -> bool:
    board = desk.board
    if not _is_current(desk, proposal):
        return False
    old, was_changed = {each.key: board.trains[each.key] for each in proposal.after}, set(board.changed)
    for new in proposal.after:
        board.reserve(replace(old[new.key], visits=new.visits, cost=new.cost))
    workings = (board.working(key) for key in old)
    is_jammed = any(
        any(jams_of(board.table, key, lambda claim: working.owns(claim.owner)))  # noqa: B023
        for key, working in zip(old, workings, strict=True)
    )
    fits = not (is_jammed or faults(old))
    if fits and keep:
        desk.adopted.append(proposal)
        for key in old:
            board.obstacles.pop(key, None)
        return True
    for train in old.values():
        board.reserve(train)
    faults(())  # so that the checker sees them put back
    for key in old.keys() - was_changed:
        del board.changed[key]
    return fits
