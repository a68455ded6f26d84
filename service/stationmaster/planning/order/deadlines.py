"""How late a train may be before the operating rules promote it."""

from collections.abc import Iterator

from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import Instant
from stationmaster.model.trains.positions import TrainMove
from stationmaster.model.trains.train import Promotion, Train
from stationmaster.planning.order import crew


def deadlines(site: Site, train: Train) -> Iterator[tuple[TrainMove, Instant, Promotion]]:
    """The latest times for its moves ahead, each with the promotion that follows if it is missed; crews first."""
    if duty := crew.duty(site, train):
        yield duty.goal.arrives, duty.until - site.rules.crew_margin, "crew"
    threshold = site.train_class(train.run.train_class).promote_after
    threshold = site.rules.promote_after if threshold is None else threshold
    if threshold is None:
        return
    for call in train.calls:
        move = call.arrives if call.booked.role == "end" else call.departs
        if (time := call.booked.time(move.point)) is not None and train.made < move:
            yield move, time + threshold, "lateness"
    if train.calls[-1].booked.role != "end":
        yield train.calls[-1].departs, train.run.exit + threshold, "lateness"
