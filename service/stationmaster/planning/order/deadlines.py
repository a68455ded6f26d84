"""How late a train may be before the operating rules promote it."""

from collections.abc import Iterator

from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import Instant
from stationmaster.model.trains.train import ARRIVAL, DEPARTURE, Move, Promotion, Train
from stationmaster.planning.order import crew


def limits(site: Site, train: Train) -> Iterator[tuple[Move, Instant, Promotion]]:
    """The latest times for its moves ahead, each with the promotion that follows if it is missed; crews first."""
    if duty := crew.duty(site, train):
        yield (duty.goal, ARRIVAL), duty.until - site.rules.crew_margin, "crew"
    threshold = site.train_class(train.run.train_class).promote_after
    threshold = site.rules.promote_after if threshold is None else threshold
    if threshold is None:
        return
    for index, call in enumerate(train.run.calls):
        step, time = (ARRIVAL, call.arrival) if call.role == "end" else (DEPARTURE, call.departure)
        if time is not None and train.made < (index, step):
            yield (index, step), time + threshold, "lateness"
    if train.run.calls[-1].role != "end":
        yield train.last_move, train.run.exit + threshold, "lateness"
