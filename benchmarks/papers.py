"""The experiments of docs/studies-compared.md, each as a `stationmaster study` command. No figure depends on speed.

    python -m benchmarks.papers FOLDER [--only NAME]

FOLDER holds the sites `adi-brc`, `pryj-cnb` and `bpq-segm`.
"""

import argparse
import json
import subprocess
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.servers import STATIONMASTER


def study(name, site, flags, overlay=None):
    with TemporaryDirectory() as folder:
        command = [*STATIONMASTER, "study", name, site, "--date", "2026-12-23", "--json", *flags.split()]
        if overlay:
            (change := Path(folder) / "overlay.yaml").write_text(overlay)
            command += ["--overlay", change]
        return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def show(title, rows, keys):
    print(f"\n{title}: {keys}")
    for row in rows:
        print(" ", *(str(row[key]).removeprefix("2026-12-").removesuffix("+05:30") for key in keys.split()), flush=True)


def firing(sites):
    site, keys = sites / "adi-brc", "from trains mean_minutes within_limit scott"
    found = study("capacity", site, "--speed 20,25,30 --working-time 2,3,4 --seeds 0")
    show("I", found["sweep"], f"speed_kmh working_minutes {keys}")
    doubled = "blocks: [{between: [VDA, NDR], lines: 2}]"
    found = study("capacity", site, "--speed 20 --working-time 2,4 --seeds 0", doubled)
    show("II", found["sweep"], f"working_minutes {keys} critical_block")
    found = study("paths", site, "--speed 20 --working-time 2 --every 20 --one-way")
    flats = [[row["ready"][11:16] for row in same] for _, same in groupby(found["profile"], lambda row: row["arrival"])]
    totals = [row["total_minutes"] for row in found["profile"]]
    print(f"\nIII: {min(totals)} to {max(totals)} min; starts that share an arrival: {[f for f in flats if f[1:]]}")
    show("III, best", found["best"], "departure until total_minutes")


def signals(sites):
    for freights in (40, 60):
        absolute = "every_block: {sections: 1, working_time: 2 min}"
        found = study("what-if", sites / "pryj-cnb", f"--freights {freights} --one-way --seeds 10", absolute)
        show(f"Automatic, then absolute, {freights} freights", found["figures"], "key before after")


def speeds(sites):
    found = study("capacity", sites / "pryj-cnb", "--passenger-speed 160,130 --speed 45,60 --one-way --seeds 4")
    show("Speed pairs", found["sweep"], "passenger_speed_kmh speed_kmh trains raw mixed mixed_deviation")


def windows(sites):
    found = study("occupancy", sites / "bpq-segm", "--longer-than 30")
    show("Places", found["places"][:3], "place per_cent")
    show("Windows", [row for row in found["windows"] if row["place"] == "BPQ-GNVR"], "from until minutes")
    load = {time: trains for time, trains in found["heat_map"][0].items() if time != "place"}
    print("\nLoad:", load)
    found = study("paths", sites / "bpq-segm", "--one-way --start 00:30,06:00,08:30,13:30,16:00,19:00")
    show("Paths", found["paths"], "ready total_minutes delay_minutes overtakes")
    show("Best", found["best"], "departure until total_minutes")


def loop(sites):
    added = "stations: {GNVR: {tracks: [{id: new-loop, like: up-loop}]}}"
    found = study("what-if", sites / "bpq-segm", "--from SEGM --to BPQ --one-way --freights 50 --seeds 10", added)
    show("A loop at GNVR", found["figures"], "key before after")
    show("Standing", found["standing"][:5], "place before after")


def together(sites):
    for site, flags in (("adi-brc", "--speed 30"), ("adi-brc", "--speed 20"), ("bpq-segm", "")):
        found = study("capacity", sites / site, f"{flags} --optimise --seeds 0")
        show(f"{site} {flags}", found["methods"], "from method trains mean_minutes minutes")


def main():
    experiments = {each.__name__: each for each in (firing, signals, speeds, windows, loop, together)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=experiments)
    options = parser.parse_args()
    for name in [options.only] if options.only else experiments:
        experiments[name](options.folder)


if __name__ == "__main__":
    main()
