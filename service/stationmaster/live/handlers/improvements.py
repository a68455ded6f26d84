"""The optimiser's proposals: made or offered only while they fit the facts, and only if the checker passes them."""

from collections.abc import Callable, Iterable, Sequence
from itertools import count

from stationmaster.checking.checker import Fault
from stationmaster.live.context import StepContext
from stationmaster.live.state import Offer
from stationmaster.model.errors import Rejected, quoted
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import Train
from stationmaster.planning.optimise.dropped import DropCause
from stationmaster.planning.optimise.proposals import Finding, Proposal, is_jammed

Faults = Callable[[Iterable[RunKey]], Sequence[Fault]]

_UNDONE = " undone"


def consider(context: StepContext, findings: Sequence[Finding] | None, faults: Faults) -> tuple[DropCause, ...]:
    """Adopts the proposals that fit, or in advisory mode offers them. Returns a cause for each that is dropped.

    Old offers are checked in full only after a search, so that no event waits for that.
    """
    is_after_search = findings is not None and not context.is_replanning
    for known in (context.offers, context.reversals):
        for name, proposal in list(known.items()):
            if _try(context, proposal, faults, keep=False) if is_after_search else _why_outdated(context, proposal):
                del known[name]
    causes = [each if isinstance(each, DropCause) else _take(context, each, faults) for each in findings or ()]
    return tuple(filter(None, causes))


def _take(context: StepContext, proposal: Proposal, faults: Faults) -> DropCause | None:
    """Adopts or offers one proposal, or says why not. An offer that stands is not replaced."""
    if context.is_replanning:  # it was found for a plan that is no more
        return DropCause.REPLANNING
    if not context.site.optimiser.advisory:
        return _try(context, proposal, faults, keep=True)
    taken = {train.key for offer in context.offers.values() for train in offer.after}
    if not taken.isdisjoint(train.key for train in proposal.after):
        return DropCause.ALREADY_OFFERED
    if cause := _try(context, proposal, faults, keep=False):
        return cause
    names = (f"{context.now}-{number}" for number in count(1))
    name = next(each for each in names if each not in context.offers and reversal_of(each) not in context.reversals)
    context.offers[name] = proposal
    return None


def accept(context: StepContext, name: str, faults: Faults) -> str:
    proposal = context.offers.get(name) or context.reversals.get(name)
    if proposal and context.is_replanning:
        raise Rejected("Trains are still being replanned. Accept the offer again when that is done.")
    if proposal is None or _try(context, proposal, faults, keep=True):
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


def _why_outdated(context: StepContext, proposal: Proposal) -> DropCause | None:
    trains = context.state.trains
    if context.is_manual:
        return DropCause.MANUAL_MODE
    if context.now > proposal.until:
        return DropCause.TOO_LATE
    is_unchanged = (old.key in trains and _basis(trains[old.key]) == _basis(old) for old in proposal.before)
    return None if all(is_unchanged) else DropCause.FACTS_CHANGED


def _basis(train: Train) -> tuple[object, ...]:
    return train.plans, train.facts, train.cancelled, train.hands_over, train.takes_over, train.promoted


def _try(context: StepContext, proposal: Proposal, faults: Faults, keep: bool) -> DropCause | None:
    """Says why the proposal does not fit, if it does not. With `keep`, one that fits is adopted."""
    state = context.state
    if cause := _why_outdated(context, proposal):
        return cause
    old, was_changed = {each.key: state.trains[each.key] for each in proposal.after}, set(state.changed)
    for new in proposal.after:
        state.reserve(old[new.key].with_plans(new.plans, cost=new.cost))
    workings = {working.keys: working for working in map(state.working, old)}
    if any(is_jammed(state.table, working) for working in workings.values()):
        cause = DropCause.JAM
    elif faults(old):
        cause = DropCause.CHECKER
    elif keep:
        context.adopted.append(proposal)
        for key in old:
            state.obstacles.pop(key, None)
        return None
    for train in old.values():
        state.reserve(train)
    faults(())  # so that the checker sees them put back
    for key in old.keys() - was_changed:
        del state.changed[key]
    return cause
