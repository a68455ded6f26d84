"""Questions that change nothing: when will it be there, what holds the line up, and how late can a train start?"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from stationmaster.live.handlers.extras import extra_run
from stationmaster.live.state import Snapshot
from stationmaster.live.views import publishing
from stationmaster.live.views.provisional import with_estimates
from stationmaster.model.errors import Rejected
from stationmaster.model.events.kinds import Added
from stationmaster.model.events.path_request import PathRequest
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.published import Forecast, LatestStart, ListedBottleneck
from stationmaster.model.times import MINUTE, Instant, clock_time, instant_of, iso, local, spoken
from stationmaster.model.timetable.run import Run, RunKey
from stationmaster.model.trains.positions import ARRIVAL, DEPARTURE
from stationmaster.model.trains.train import Train
from stationmaster.planning.explain import bottlenecks
from stationmaster.planning.explain.obstacles import why_no_way
from stationmaster.planning.explain.reasons import explained
from stationmaster.planning.latest_start import latest_path, soonest_arrival
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.workings.working import Working

_PROPOSED = "proposed"


def plan_state_of(site: Site, snapshot: Snapshot) -> PlanState:
    """A plan state of its own, so that an enquiry can run beside the service."""
    return PlanState(site, snapshot.trains, snapshot.head.closures, snapshot.head.restrictions)


def forecasts(site: Site, train: Train, now: Instant) -> Iterator[tuple[Instant, Forecast]]:
    """The train's forecast for each station that it has yet to leave, with the time by which to sort it."""
    train = with_estimates(train, now)
    for call in train.calls[max(0, train.made.call) :] if train.status == "placed" else ():
        if (state := publishing.call_state(train, call, now)) != "gone":
            plan, point = call.plan, ARRIVAL if call.booked.role in ("through", "end") else DEPARTURE
            due = call.booked.time(point)
            yield plan.arrival, {
                **publishing.run_name(train.key),
                "station": call.station,
                "role": call.booked.role,
                "track": plan.track,
                "arrival": iso(plan.arrival, site.zone),
                "departure": iso(plan.departure, site.zone),
                "delay": None if due is None else round((plan.times[point] - due) / MINUTE, 1),
                "state": state,
            }  # fmt: skip


def all_forecasts(site: Site, trains: Iterable[Train], now: Instant) -> list[Forecast]:
    found = (each for train in trains for each in forecasts(site, train, now))
    return [forecast for _, forecast in sorted(found, key=lambda each: each[0])]


def ranked_bottlenecks(state: PlanState, since: Instant = 0) -> list[ListedBottleneck]:
    return [
        {
            "kind": each.resource.kind,
            "station": each.resource.station,
            "name": each.resource.name,
            "place": each.resource.spoken(state.site.home if len(state.site.stations) == 1 else None),
            "minutes": round(each.seconds / MINUTE, 1),
            "trains": len(each.trains),
            "stood_at": {
                code: round(seconds / MINUTE, 1)
                for code, seconds in sorted(each.stood_at.items(), key=lambda place: -place[1])
                if seconds >= MINUTE / 10
            },
        }
        for each in bottlenecks.ranking(state, since)
    ]


def latest_start_now(site: Site, snapshot: Snapshot, request: PathRequest, now: Instant) -> LatestStart:
    if instant_of(request.by, site.zone) > (horizon := now + site.look_ahead):
        raise Rejected(f"Trains are planned only until {iso(horizon, site.zone)}. Ask later, or raise 'look_ahead'.")
    return latest_start(plan_state_of(site, snapshot), request, now)


def latest_start(state: PlanState, request: PathRequest, earliest: Instant) -> LatestStart:
    """Raises `Rejected` for a request that makes no sense here. `state` cannot be used again."""
    site, by = state.site, instant_of(request.by, state.site.zone)
    if by < earliest:
        raise Rejected(f"'by' has passed: it is {iso(earliest, site.zone)}.")

    def event_at(start: Instant) -> dict[str, str | float]:
        times = dict.fromkeys(("arrival", "departure"), iso(start, site.zone))
        stands = request.from_ in site.stations and site.stations[request.from_].tracks  # so it starts from rest
        path = {"station": request.from_, "role": "through" if stands else "pass", **times, "to": request.to}
        return {"type": "added", "class": request.train_class, "length": request.length, **path}

    def run_at(start: Instant) -> Run:
        run = extra_run(site, Added.model_validate({**event_at(start), "train": _PROPOSED}), earliest)
        return replace(run, key=RunKey(_PROPOSED, local(start, site.zone).date().isoformat(), ""))

    first = run_at(earliest)
    if len(first.calls) < 2:
        raise Rejected("'to' must be another station.")
    train = latest_path(state, run_at, earliest, by)
    if train is None:
        return {"start": None, "reason": _why_not(state, first, by), "calls": [], "event": None}
    start, arrival = train.calls[0].plan.departure, train.calls[-1].plan.arrival
    state.reserve(train)
    train, *_ = *explained(state, [train], [train.key], 0), train
    return {
        "start": iso(start, site.zone),
        "reason": f"Leaving {request.from_} at {clock_time(start, site.zone)}, it reaches {request.to} at "
        f"{clock_time(arrival, site.zone)}. Any later, and it cannot be there by {clock_time(by, site.zone)}.",
        "calls": publishing.planned_train(site, train, earliest)["calls"],
        "event": event_at(train.run.due),
    }


def _why_not(state: PlanState, run: Run, by: Instant) -> str:
    zone, goal = state.site.zone, run.calls[-1].station
    if (needed := run.exit - run.calls[-1].dwell - run.entry) > by - run.entry:
        return f"It needs {spoken(needed)} to reach {goal}, even with the line to itself."
    working = Working(state.site, [Train.of(run)])
    if soonest := soonest_arrival(state, run):
        return f"Leaving at {clock_time(run.entry, zone)} or later, it cannot reach {goal} before {iso(soonest, zone)}."
    return why_no_way(state, working, run.entry)
