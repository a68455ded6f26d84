"""What a controller should know: what is wrong now, then what has happened lately."""

from collections.abc import Iterator, Mapping, Sequence

from stationmaster.live.state import Alert, Head, Snapshot
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import MINUTE, NEVER, clock_time
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.trains.train import BEING_REPLANNED, Train
from stationmaster.planning.order import crew

_WORTH_AN_ALERT_AFTER = 2 * MINUTE  # a report is often a little late


def alerts(site: Site, snapshot: Snapshot) -> list[Alert]:
    head, found = snapshot.head, []
    if head.now >= (since := head.silent_from(site)):
        found.append(Alert("feed", since, f"No news from the feed since {clock_time(head.last_news, site.zone)}."))
    settled = [train for train in snapshot.trains if train.no_way != BEING_REPLANNED]
    troubled = sorted((t for t in settled if t.no_way or t.overdue_since), key=lambda t: (t.run.due, t.key))
    found += _deadlocks(troubled, head)
    found += head.warnings
    found += filter(None, (_of_troubled(site, train, head) for train in troubled))
    found += filter(None, (relief_needed(site, train) for train in settled))
    found += filter(None, [congestion(head)])
    return [*found, *reversed(head.alerts)]


def relief_needed(site: Site, train: Train) -> Alert | None:
    duty = crew.duty(site, train)
    if duty is None or duty.goal.plan.arrival <= duty.until:
        return None
    zone, relief, goal = site.zone, crew.relief_point(site, train, duty), duty.goal
    if train.is_held:
        why = "and it is held"
    elif goal.plan.arrival < NEVER:
        why = f"before it gets to {goal.station} at {clock_time(goal.plan.arrival, zone)}"
    else:
        why = f"and it has no way to {goal.station}"
    if relief is not None:
        reaches = "reached" if train.made >= relief.arrives else "reaches"
        where = f"at {relief.station}, which it {reaches} at {clock_time(relief.plan.arrival, zone)}"
    elif not train.has_started:
        where = f"before it enters at {train.calls[0].station}"
    else:
        where = f"between {train.calls[train.made.call].station} and {train.calls[train.made.call + 1].station}"
    opening = f"The crew of {train.key.train} runs out of hours at {clock_time(duty.until, zone)}"
    return Alert("crew", duty.until, f"{opening}, {why}. Relief is needed {where}.")


def congestion(head: Head) -> Alert | None:
    traffic = head.traffic
    if not (traffic and traffic.is_congested and traffic.block):
        return None
    return Alert("congestion", traffic.since, f"Traffic is congested. The bottleneck is {traffic.block.spoken()}.")


def _of_troubled(site: Site, train: Train, head: Head) -> Alert | None:
    if train.status == "unplaced":
        return Alert("unplaced", train.expected_due, f"{train.key.train} is unplaced. {train.no_way}")
    if train.overdue_since and head.now > train.overdue_since + _WORTH_AN_ALERT_AFTER:
        text = f"{train.key.train} has been overdue since {clock_time(train.overdue_since, site.zone)}."
        return Alert("overdue", train.overdue_since, text)
    return None


def _deadlocks(troubled: Sequence[Train], head: Head) -> Iterator[Alert]:
    """One alert for each group of trains that stand in each other's way."""
    stuck = {train.key: train for train in troubled if train.blocked_by and train.status == "unplaced"}
    waits_for = {key: _all_it_waits_for(stuck, key) for key in stuck}
    groups = (tuple(other for other in stuck if other in waits_for[key] and key in waits_for[other]) for key in stuck)
    for group in dict.fromkeys(groups):
        trains = [stuck[key] for key in group if stuck[key].has_started]
        if len(trains) > 1:
            *others, last = (train.key.train for train in trains)
            since = max(train.time_of(train.made) for train in trains)
            text = f"{', '.join(others)} and {last} block each other. One must be set back, or cancelled and removed."
            yield Alert("deadlock", min(since, head.now), text)


def _all_it_waits_for(stuck: Mapping[RunKey, Train], key: RunKey) -> set[RunKey]:
    found, unseen = set(), [key]
    while unseen:
        new = {other for other in stuck[unseen.pop()].blocked_by if other in stuck and other not in found}
        found |= new
        unseen += new
    return found
