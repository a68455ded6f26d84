"""A site for each of a country's busiest stations, made by `stationmaster init` from the public halts."""

import csv
import gzip
from collections import defaultdict

from tests.support.commands import command

DAYS = "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"


def busiest_sites(data, count, folder):
    """Busiest first. `data` has halts.csv.gz and trains.csv.gz, whose times and days count from a train's origin."""
    trains, rows = {train["train"]: train for train in _read(data / "trains.csv.gz")}, defaultdict(list)
    for halt in _read(data / "halts.csv.gz"):
        if (train := trains[halt["train"]])["days"] and (halt["arrival"] or halt["departure"]):
            rows[halt["station"]].append(_row(train, halt))
    ranked = sorted(rows, key=lambda code: (-sum(len(row["days"].split()) for row in rows[code]), code))
    return [_site(folder / code, rows[code]) for code in ranked[:count]]


def _read(path):
    with gzip.open(path, "rt", newline="") as file:
        yield from csv.DictReader(file)


def _row(train, halt):
    days_on = int((halt["arrival"] or halt["departure"]).partition(":")[0]) // 24
    starts = range(7) if train["days"] == "daily" else map(DAYS.index, train["days"].split())
    times = {
        word: halt[word] and f"{int(halt[word][:-3]) % 24:02}{halt[word][-3:]}" for word in ("arrival", "departure")
    }
    days = " ".join(DAYS[(day + days_on) % 7] for day in starts)
    about = {"train": train["train"], "name": train["name"], "class": train["type"] or "other", "days": days}
    return about | times | {"role": "through" if all(times.values()) else "", "platform": halt["platform"]}


def _site(folder, rows):
    if not (folder / "site.yaml").exists():
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / "timetable.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(rows)
        command("init", folder / "timetable.csv", "--timezone", "Asia/Kolkata", "--station", folder.name)
    return folder
