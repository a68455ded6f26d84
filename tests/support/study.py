"""A study of a small railway, by way of its command."""

import json

from tests.support.commands import command
from tests.support.scenario import DATE, line, write_files

FREIGHT_AT_60 = {
    "local": {"speed": 60},
    "express": {"speed": 120, "weight": 2},
    "freight": {"speed": 60, "platform": False},
}
NO_TRAINS = "train days station arrival departure\nSUN Sun S 12:00 12:01"


def write_line(folder, timetable=NO_TRAINS, tracks="1 2", km=10, lines=2, working_time=2, **settings):
    """A --- S --- B. A freight or a local takes 10 min over each block, and an express 5."""
    usual = {"blocks": line("A", "S", "B", km=km, lines=lines, working_time=working_time), "clearance": 0}
    usual |= {"classes": FREIGHT_AT_60, "stations": {"A": {}, "B": {}}}
    return write_files(folder, timetable, tracks, **usual | settings)


def run(name, subject, *flags):
    words = [part for flag in flags for part in (flag.split() if isinstance(flag, str) else [str(flag)])]
    return command("study", name, subject, "--date", DATE, *words)


def study(name, subject, *flags):
    return json.loads(run(name, subject, *flags, "--json"))


def written(path, text):
    path.write_text(text)
    return path


def picked(rows, keys):
    """Times of the day studied are cut to their hours and minutes."""
    values = ([_short(row[key]) for key in keys.split()] for row in rows)
    return [each[0] if len(each) == 1 else tuple(each) for each in values]


def _short(value):
    return value[11:16] if isinstance(value, str) and value.startswith(f"{DATE}T") else value
