"""An invented metro: sets of coaches shuttle all day between two termini, on a double line."""

import csv
from itertools import pairwise

import yaml


def write_metro(folder, stations=6, sets=15, legs=24, first="09:00", sections=1, **settings):
    """The sets follow each other evenly. Each takes 2 min from stop to stop, and has over 3 min at a terminus."""
    codes = [chr(ord("A") + number) for number in range(stations)]
    stay = {"turnaround": "2 min", "place_before": "2 min", "stay_after": "2 min", "tracks": ["1", "2"]}
    block = {"km": 1.5, "working_time": "20 s", "sections": sections}
    site = {"id": "metro", "timezone": "UTC", "timetable": "timetable.csv"} | settings
    site |= {
        "stations": dict.fromkeys(codes, stay),
        "blocks": [{"between": [*ends], **block} for ends in pairwise(codes)],
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(site, sort_keys=False))
    hour, minute = map(int, first.split(":"))
    leg_seconds = 140 * (stations - 1) + 200
    with (folder / "timetable.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["train", "class", "station", "arrival", "departure", "forms"])
        for number in range(sets):
            for leg in range(legs):
                leaves = hour * 3600 + minute * 60 + 2 * leg_seconds * number // sets + leg * leg_seconds
                onward = f"M{number}-{leg + 1}" if leg + 1 < legs else ""
                writer.writerows(_rows(f"M{number}-{leg}", codes[:: -1 if leg % 2 else 1], leaves, onward))
    return folder / "site.yaml"


def random_metro(luck, folder, tracking, _elaborate):
    stations = luck.randint(3, 4)
    sets, legs = luck.randint(2, 2 * stations), luck.randint(3, 7)
    settings = {"tracking": tracking, "look_ahead": luck.choice(["1 h", "6 h"]), "sections": luck.choice([1, 3])}
    return write_metro(folder, stations, sets, legs, first="09:40", **settings)


def _rows(train, codes, leaves, onward):
    yield train, "metro", codes[0], "", _time(leaves), ""
    for code in codes[1:-1]:
        leaves += 140
        yield train, "metro", code, _time(leaves - 20), _time(leaves), ""
    yield train, "metro", codes[-1], _time(leaves + 120), "", onward


def _time(seconds):
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
