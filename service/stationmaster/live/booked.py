"""Some days of the timetable, with their turnarounds made up but nothing planned."""

from datetime import date, timedelta

from stationmaster.live.context import StepContext
from stationmaster.live.handlers import turnarounds
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.model.trains.train import Train
from stationmaster.planning.plan_state import PlanState
from stationmaster.planning.workings.working import Working


def booked_workings(timetable: Timetable, first: date, days: int) -> list[Working]:
    timetable = timetable.limited_to(first, days)
    runs = [run for offset in range(days) for run in timetable.runs_on(first + timedelta(offset))]
    context = StepContext(PlanState(timetable.site, map(Train.of, runs)), timetable, 0, [])
    for run in runs:
        turnarounds.pair(context, run.key)
    return [context.state.working(key) for key, train in context.state.trains.items() if not train.takes_over]
