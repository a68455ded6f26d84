"""The optimiser's proposals: made or offered only while they fit the facts, and only if the checker passes them."""

from collections.abc import Callable, Iterable, Sequence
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


def consider(context: StepContext, proposals: Sequence[Proposal] | None, faults: Faults) -> None:
    """Adopts the proposals that fit, or in advisory mode offers them. An offer that stands is not replaced.

    Old offers are checked in full only after a search, so that no event waits for that.
    """
    proposals = None if context.is_replanning else proposals  # they were found for a plan that is no more
    for known in (context.offers, context.reversals):
        for name, proposal in list(known.items()):
            if not _is_current(context, proposal) or (
                proposals is not None and not _try(context, proposal, faults, keep=False)
            ):
                del known[name]
    for proposal in proposals or ():
        if not context.site.optimiser.advisory:
            _try(context, proposal, faults, keep=True)
            continue
        taken = {train.key for offer in context.offers.values() for train in offer.after}
        if taken.isdisjoint(train.key for train in proposal.after) and _try(context, proposal, faults, keep=False):
            names = (f"{context.now}-{number}" for number in count(1))
            context.offers[
                next(n for n in names if n not in context.offers and reversal_of(n) not in context.reversals)
            ] = proposal


def accept(context: StepContext, name: str, faults: Faults) -> str:
    proposal = context.offers.get(name) or context.reversals.get(name)
    if proposal and context.is_replanning:
        raise Rejected("Trains are still being replanned. Accept the offer again when that is done.")
    if proposal is None or not _try(context, proposal, faults, keep=True):
        raise Rejected(f"The offer {quoted(name)} has lapsed, or no longer fits the plan.")
    context.offers.pop(name, None)
    context.reversals[reversal_of(name)] = Proposal(proposal.after, proposal.before, -proposal.gain, proposal.until)
    trains = ", ".join(train.key.train for train in proposal.after)
    if proposal.gain < 0:
        return f"Put {trains} back as before."
    return f"Replanned {trains} as advised, which saves {round(proposal.gain, 1):g} weighted min."


def reversal_of(name: str) -> str:
    return f"{name}{_UNDONE}"


def listed(context: StepContext) -> tuple[Offer, ...]:
    return tuple(
        Offer(name, round(proposal.gain, 1), proposal.until, tuple(train.key for train in proposal.after))
        for name, proposal in context.offers.items()
    )


def _is_current(context: StepContext, proposal: Proposal) -> bool:
    trains = context.state.trains
    is_unchanged = (old.key in trains and _basis(trains[old.key]) == _basis(old) for old in proposal.before)
    return context.now <= proposal.until and not context.is_manual and all(is_unchanged)


def _basis(train: Train) -> tuple[object, ...]:
    return train.plans, train.facts, train.cancelled, train.hands_over, train.takes_over, train.promoted


def _try(context: StepContext, proposal: Proposal, faults: Faults, keep: bool) -> bool:
    state = context.state
    if not _is_current(context, proposal):
        return False
    old, was_changed = {each.key: state.trains[each.key] for each in proposal.after}, set(state.changed)
    for new in proposal.after:
        state.reserve(old[new.key].with_plans(new.plans, cost=new.cost))
    workings = (state.working(key) for key in old)
    is_jammed = any(
        any(jams_of(state.table, key, lambda claim: working.owns(claim.owner)))  # noqa: B023
        for key, working in zip(old, workings, strict=True)
    )
    fits = not (is_jammed or faults(old))
    if fits and keep:
        context.adopted.append(proposal)
        for key in old:
            state.obstacles.pop(key, None)
        return True
    for train in old.values():
        state.reserve(train)
    faults(())  # so that the checker sees them put back
    for key in old.keys() - was_changed:
        del state.changed[key]
    return fits
