"""Tries a way out on a copy of the table, to see what it would cost the trains that it displaces."""

from math import inf
from typing import NamedTuple

from stationmaster.engine.reservations import Claim, Reservations
from stationmaster.engine.slices import Sliced
from stationmaster.model.timetable.run import RunKey
from stationmaster.planning.paths.requirements import train_claims
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.repair.draft import Draft
from stationmaster.planning.repair.stretches import stretches
from stationmaster.planning.repair.ways import TIE, Way, WayFinder
from stationmaster.planning.workings.working import Working

_MOST_KNOCK_ONS = 4  # trains that are displaced by those that the way displaces
_WORTH_A_KNOCK_ON = 5  # weighted minutes at stake


class Terms(NamedTuple):
    """How the others' losses count. The price of a changed track counts in full."""

    share: float  # of the loss of a train that ranks later. That of a train which the way jumps counts in full
    is_for_a_pin: bool  # which overrides what the others pay for their tracks, and is not watched
    may_delay: bool


class Rerouted(NamedTuple):
    """The new way of a displaced working."""

    working: Working
    way: Way
    obstacles: list[Claim]
    loss: float  # 0 if all that it could win back is within the doubt


class Verdict(NamedTuple):
    """What a way does to the others."""

    burden: float = 0
    worst_hit: RunKey | None = None
    rerouted: tuple[Rerouted, ...] = ()  # in the order in which they must be placed


def try_out(state: PlanState, draft: Draft, working: Working, way: Way, terms: Terms, most: float) -> Sliced[Verdict]:
    """Replans the displaced trains, and gives up once their burden passes `most`."""
    table, queue, done = state.table.copy(), list(way.displaces), set(working.planned_keys)
    burdens, rerouted = dict[RunKey, float](), list[Rerouted]()
    yield _reserve(table, working, way)
    for key in queue:
        if key in done or key not in state.current or state.trains[key].status != "placed":
            continue
        finder = finder_for(state, draft, key, table)
        done.update(finder.working.planned_keys)
        share = 1 if way.jumps and state.rank(key) <= state.rank(way.jumps[-1]) else terms.share
        yield finder.work_to_set_up
        if not (share or finder.prices.apply):
            continue
        old, left = finder.costing(finder.working.plans), most - sum(burdens.values()) + TIE
        at_most = old.total + left / share if share and not terms.is_for_a_pin else inf
        new = yield from finder.find("nobody", at_most)
        if new is None and share and left > _WORTH_A_KNOCK_ON and len(queue) < len(way.displaces) + _MOST_KNOCK_ONS:
            new = yield from finder.find("anybody", at_most, spared=done)
        burdens[key] = _burden(finder, old, new, terms._replace(share=share)) if new else inf if share else 0
        if new is None or sum(burdens.values()) > most + TIE:
            break
        queue += new.displaces
        if share:
            loss = new.total - old.total if new.total >= finder.prices.doubt() else 0
            rerouted.append(Rerouted(finder.working, new, finder.obstacles, loss))
        if not done.issuperset(queue):
            yield _reserve(table, finder.working, new)
    worst_hit = max(way.displaces, key=lambda key: burdens.get(key, 0))
    return Verdict(sum(burdens.values()), worst_hit, tuple(rerouted))


def finder_for(state: PlanState, draft: Draft, key: RunKey, table: Reservations) -> WayFinder:
    working = next(stretches(state, key, lambda _: False))
    return WayFinder(state, draft, working, draft.earliest(working), table)


def _burden(finder: WayFinder, old: Way, new: Way, terms: Terms) -> float:
    """A gain counts in full."""
    loss, changes = new.waiting - old.waiting, new.changes - old.changes
    if loss > TIE and not terms.may_delay:
        return inf
    if terms.is_for_a_pin:
        changes = finder.prices.of_telling(new.plans) - finder.prices.of_telling(old.plans)
    else:
        loss += new.tracks - old.tracks
    return min(loss, terms.share * loss) + changes


def _reserve(table: Reservations, working: Working, way: Way) -> int:
    """Returns the work that it took."""
    trains = (train for train in working.split(way.plans) if train.key in working.planned_keys)
    return sum(5 + len(table.replace(train.key, train_claims(working.site, train))) // 2 for train in trains)
