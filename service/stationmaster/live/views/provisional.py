"""Times to show for a train that has no plan for a moment, because it is waiting its turn to be replanned."""

from dataclasses import replace

from stationmaster.model.times import NEVER, Instant
from stationmaster.model.trains.calls import CallPlan
from stationmaster.model.trains.positions import ARRIVAL, DEPARTURE
from stationmaster.model.trains.train import Train


def awaits_plan(train: Train) -> bool:
    return train.replanning and train.status == "unplaced"


def with_estimates(train: Train, now: Instant) -> Train:
    """If it awaits its plan: with the times that it could keep if nothing were in its way, and no tracks ahead."""
    if not awaits_plan(train):
        return train
    plans: list[CallPlan] = []
    for _, booked, facts, plan, _ in train.calls:
        shown = plan
        if plan.arrival >= NEVER:
            reached = plans[-1].departure + booked.running_time if plans else train.expected_entry
            shown = CallPlan(arrival=max(now, reached, facts.expected(ARRIVAL) or booked.arrival or 0))
        if plan.departure >= NEVER:
            has_coaches = booked.role == "start" and (train.takes_over or facts.arrived)
            ready = shown.arrival + (0 if has_coaches else booked.dwell)
            due = 0 if booked.role == "end" else booked.departure or 0
            shown = replace(shown, departure=max(now, ready, due, facts.expected(DEPARTURE)))
        plans.append(shown)
    return train.with_plans(plans)
