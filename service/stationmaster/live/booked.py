"""Some days of the timetable, with their turnarounds made up but nothing planned."""

from datetime import date, timedelta

from stationmaster.live import turnarounds
from stationmaster.live.desk import Desk
from stationmaster.model.timetable import Timetable
from stationmaster.model.train import Train
from stationmaster.planning.board import Board
from stationmaster.planning.working import Working


def booked_workings(timetable: Timetable, first: date, days: int) -> list[Working]:
    timetable = timetable.limited_to(first, days)
    runs = [run for offset in range(days) for run in timetable.runs_on(first + timedelta(offset))]
    desk = Desk(Board(timetable.site, map(Train.of, runs)), timetable, 0, [])
    for run in runs:
        turnarounds.pair(desk, run.key)
    return [desk.board.working(key) for key, train in desk.board.trains.items() if not train.takes_over]
