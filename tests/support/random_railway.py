"""Small, crowded railways drawn from a seed: a station with a throat, or a single or double line."""

import csv
from itertools import pairwise

import yaml

COLUMNS = "train class station role arrival departure platform from to length forms".split()  # noqa: SIM905


def write_railway(luck, folder, tracking="clock", elaborate=False):
    """An `elaborate` one has settings that the referee does not know."""
    inner = [f"S{number}" for number in range(luck.choice([1, 1, 2, 3]) + elaborate)]
    west, east = luck.choice([([], []), (["W"], []), (["W"], ["E"]), (["W"], ["E"])])
    line = [*west, *inner, *east]
    stations = {code: _station(luck, _neighbours(line, code)) for code in luck.sample(inner, len(inner))}
    site = {
        "id": "random",
        "timezone": "UTC",
        "timetable": "timetable.csv",
        "policy": luck.choice(["fcfs", "priority"]),
        "tracking": tracking,
        "look_ahead": luck.choice(["6 h", "2 h"]),
        "costs": {"change": luck.choice([0, 5]), "off_type": 10},
        "classes": {"fast": {"priority": 1, "weight": 3}, "slow": {"priority": 2, "speed": 60}},
        "stations": stations | {code: {} for code in (*west, *east)},
        "blocks": [_block(luck, pair) for pair in pairwise(line)],
    }
    if elaborate:
        add_features(luck, site, line)
    (folder / "site.yaml").write_text(yaml.safe_dump(site, sort_keys=False))
    with (folder / "timetable.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, COLUMNS)
        writer.writeheader()
        for number in range(luck.randint(3, 12)):
            writer.writerows(_trains(luck, f"T{number}", line, stations))
    return folder / "site.yaml"


def add_features(luck, site, line):
    def sometimes(**settings):
        return {key: value for key, value in settings.items() if luck.random() < 0.35}

    for train_class in site["classes"].values():
        train_class.update(luck.choice([{}, {"acceleration": 0.3, "braking": 0.4} | sometimes(power=3)]))
        train_class.update(sometimes(crew_hours="70 min", peaks={"from": "10:30", "until": "11:00", "priority": 0}))
    congestion = {"above": 0.4, "below": 0.3, "review": "10 min", "platoon": luck.choice([2, 4])}
    site["rules"] = sometimes(within_class="due_date", promote_after="15 min", promote_to=1, congestion=congestion)
    site |= sometimes(track_preference="one_way")
    for block in site["blocks"]:
        block.update(sometimes(gradients={"per_mille": luck.randint(-12, 12)}, restrictions={"to_km": 1, "speed": 30}))
        block.update(sometimes(aspects=luck.choice([3, 4])) if block["sections"] > 1 else {})
    if site["blocks"]:
        block = luck.choice(site["blocks"])
        works = {"name": "works", "block": block["between"], "from": "11:00", "until": "11:20"}
        site |= sometimes(maintenance=works | (sometimes(single_line=True) if block["lines"] > 1 else {}))
    for code, station in site["stations"].items():
        if station:
            _add_station_features(luck, site, code, _neighbours(line, code), sometimes)


def _add_station_features(luck, site, code, neighbours, sometimes):
    station = site["stations"][code]
    station |= sometimes(halts={"slow": "3 min"}, relief=True)
    for track in station["tracks"][1:]:
        track.update(sometimes(penalty="1 min") | (sometimes(towards=luck.choice(neighbours)) if neighbours else {}))
    if luck.random() < 0.2:
        station["tracks"][0]["halves"] = ["1a", "1b"]
        station["tracks"] += [{"id": half, "length": 250} for half in ("1a", "1b")]
        for route in station.get("routes", []):
            route["tracks"] += ["1a", "1b"] * (route["tracks"] == ["1"])
    for route in station.get("routes", []):
        ends = {code, route.get("from") or route.get("to")}
        if route["tracks"][0] != "1" and any(set(b["between"]) == ends and b["lines"] == 4 for b in site["blocks"]):
            route.update(sometimes(lines=luck.choice([1, 2])))
    if len(neighbours) == 2 and luck.random() < 0.3 and not any("bypass" in site["stations"][n] for n in neighbours):
        station["tracks"].append({"id": "by"})
        station["bypass"] = {"between": neighbours, "tracks": "by", "classes": "slow"}


def _neighbours(line, code):
    place = line.index(code)
    return line[max(0, place - 1) : place] + line[place + 1 : place + 2]


def _station(luck, neighbours):
    tracks = [{"id": str(number)} for number in range(1, luck.choice([1, 2, 2, 3, 3]) + 1)]
    for track in tracks[1:]:
        track.update(luck.choice([{}, {}, {"length": 300}, {"classes": ["slow"]}]))
    station = {"clearance": luck.choice(["0", "1 min", "2 min"]), "turnaround": "10 min", "tracks": tracks}
    station |= luck.choice([{}, {"min_dwell": "2 min"}])
    if luck.random() < 0.5:
        station["routes"] = [
            {side: end, "tracks": [track["id"]], "via": luck.sample(["a", "b"], luck.randint(0, 2)), "time": "1 min"}
            for end in (*neighbours, "shed")
            for side in ("from", "to")
            for track in tracks
        ]
    return station


def _block(luck, pair):
    return {
        "between": list(pair),
        "km": luck.randint(2, 9),
        "lines": luck.choice([1, 1, 2, 2, 4]),
        "sections": luck.choice([1, 1, 3]),
        "working_time": luck.choice(["0", "30 s", "2 min"]),
    }


def _trains(luck, name, line, stations):
    """One train, or a few that form each other."""
    minute, here = luck.randint(600, 720), None
    edges = [code for code in line if code not in stations]
    for leg in range(luck.choice([1, 1, 1, 2, 3]), 0, -1):
        first = here or luck.choice(list(stations))
        ends = leg > 1 or luck.random() < 0.2
        starts = bool(here) or luck.random() < 0.2
        onward = luck.choice(list(stations))
        if starts and ends and onward == first:
            ends, leg = False, 1  # noqa: PLW2901
        rows = []
        for code in dict.fromkeys([first, onward]):
            stay = luck.choice([0, 2, 5, 20])
            booked = luck.choice(["", luck.choice(stations[code]["tracks"])["id"]])
            rows.append(
                {"station": code, "arrival": _time(minute), "departure": _time(minute + stay), "platform": booked}
            )
            minute += stay + luck.randint(8, 20)
        if starts:
            rows[0]["arrival"] = ""
        elif edges:
            rows[0]["from"] = luck.choice(edges)
        if ends:
            rows[-1] |= {"departure": "", "forms": f"{name}-{leg - 1}" if leg > 1 else ""}
        elif edges:
            rows[-1]["to"] = luck.choice(edges)
        common = {"train": f"{name}-{leg}", "class": luck.choice(["fast", "slow"]), "length": luck.choice([200, 500])}
        yield from (common | row for row in rows)
        if leg == 1:
            return
        here = onward


def _time(minute):
    return f"{minute // 60:02}:{minute % 60:02}"
