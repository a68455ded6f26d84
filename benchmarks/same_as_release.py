"""Compares this checkout with a released commit, plan for plan. It is for changes that must not alter any decision.

    python -m benchmarks.same_as_release [--commit 4fada00] [--seeds 100] [--only TEXT] [--work DIR]

The release is installed under `--work`, and its answers are kept there. Each case then runs in both trees:

- `plan --json` on every example and reference site, under each policy, with and without its day of delays;
- the studies on the example line;
- seeded simulations, with the receipts, the plan, the display's picture and the stored bytes after every step.
"""

import argparse
import hashlib
import importlib
import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

ROOT = Path(__file__).resolve().parents[1]
SITES = ROOT.parent / "shared" / "sites"
DATE = ("--date", "2026-12-23")
SEEDS_IN_A_CASE = 10


def cases(seeds):
    sites = [*sorted(ROOT.glob("config/*/site.yaml")), *sorted(SITES.glob("*/site.yaml"))]
    for site in sites:
        examples = sorted(site.parent.glob("example-*.csv"))
        days = [("--timetable", each, "--events", each.with_suffix(".jsonl")) for each in examples]
        days = days or [(), *(("--events", each) for each in sorted(site.parent.glob("*.jsonl")))]
        for day in days:
            for policy in ("fcfs", "priority", "optimise"):
                name = " ".join(("plan", site.parent.name, policy, *(each.stem for each in day[-1:])))
                yield name, ["plan", site, *DATE, "--policy", policy, "--steps", 20_000, "--seed", 3, "--json", *day]
    line, studies = ROOT / "config" / "single-line", ROOT / "config" / "studies"
    yield "study capacity", ["study", "capacity", line, *DATE, "--optimise", "--json"]
    yield "study paths", ["study", "paths", line, *DATE, "--proposed", studies / "proposed.csv", "--json"]
    yield "study occupancy", ["study", "occupancy", line, *DATE, "--json"]
    yield "study occupancy demo", ["study", "occupancy", ROOT / "config" / "demo", *DATE, "--json"]
    yield "study congestion", ["study", "congestion", line, *DATE, "--json"]
    yield "study what-if", ["study", "what-if", line, studies / "crossing-station.yaml", *DATE, "--json"]
    yield "study routes", ["study", "routes", studies / "network.csv", "--from", "PORT", "--to", "JCT", "--json"]
    for site in sites:
        yield f"check {site.parent.name}", ["check", site]
    for first in range(0, seeds, SEEDS_IN_A_CASE):
        for kind in ("plain", "elaborate", "optimised", "line"):
            yield f"simulation {kind} {first}", ["simulate", kind, first]


def either(*places):
    """The first `module:name` that this tree has."""
    for place in places:
        module, name = place.split(":")
        with suppress(ImportError, AttributeError):
            return getattr(importlib.import_module(f"stationmaster.{module}"), name)
    raise LookupError(places)


def simulate(kind, first):
    from tests.properties.test_optimiser import OptimisedDay
    from tests.support.line_day import LineDay
    from tests.support.simulation import LiveSite, Simulation

    plan = either("live.views.publishing:plan", "live.views:plan")
    dump_train = either("formats.storage.codec:dump_train", "formats.stored:dump_train")
    dump_head = either("formats.storage.codec:dump_head", "formats.stored:dump_head")
    picture = either("web.stream.frames:train_json", "web.picture:picture")
    ranked = either("live.views.enquiries:ranked_bottlenecks", "live.enquiries:ranked_bottlenecks")
    state_of = either("live.views.enquiries:plan_state_of", "live.enquiries:board_of")
    real_step = LiveSite.step

    def step(live, *arguments, **options):
        outcome = real_step(live, *arguments, **options)
        site, snapshot = live.site, live.snapshot()
        changed = [after for _, after in outcome.changes.values() if after]
        # A sum of the same prices in another order may differ in its last digit.
        dumps = (json.loads(dump_train(each), parse_float=lambda text: round(float(text), 9)) for each in changed)
        parts = {
            "receipts": outcome.receipts,
            "plan": plan(site, snapshot),
            "stored": [json.loads(dump_head(outcome.head)), *dumps],
            "pictures": [json.loads(picture(site, each, outcome.head.now)) for each in changed],
            "bottlenecks": ranked(state_of(site, snapshot)) if outcome.head.version % 5 == 0 else None,
            "next": live.next_due(),
        }
        print(seed, outcome.head.now, *(f"{name}={digest(part)}" for name, part in parts.items()))
        return outcome

    LiveSite.step = step
    for seed in range(int(first), int(first) + SEEDS_IN_A_CASE):
        with TemporaryDirectory() as folder:
            day = {"line": LineDay, "optimised": OptimisedDay}.get(kind, Simulation)
            is_elaborate = kind == "elaborate" or (kind == "optimised" and seed % 2)
            day(seed, Path(folder), **({"elaborate": True} if is_elaborate else {})).run()


def digest(value):
    return hashlib.sha1(json.dumps(value, sort_keys=True).encode()).hexdigest()[:8]


def answer(python, tree, words):
    program = [__file__] if words[0] == "simulate" else ["-m", "stationmaster"]
    done = subprocess.run([python, *program, *map(str, words)], cwd=tree, capture_output=True, text=True, check=False)
    if done.returncode and words[0] != "check":
        print(done.stderr[-2000:], file=sys.stderr)
    return f"{done.stdout}exit status {done.returncode}\n"


def installed(commit, work):
    tree = work / commit
    if not (tree / ".venv" / ".dev-installed").exists():
        tree.mkdir(parents=True, exist_ok=True)
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x"], cwd=tree, input=archive, check=True)
        subprocess.run(["make", "dev"], cwd=tree, check=True)
    return tree


def compare(commit, seeds, only, work):
    release = installed(commit, work)

    def differs(case):
        name, words = case
        kept = work / f"{commit} {name}.txt"
        if not kept.exists():
            kept.write_text(answer(release / ".venv" / "bin" / "python", release, words))
        old, new = kept.read_text(), answer(sys.executable, ROOT, words)
        has_failed = not new.endswith("exit status 0\n") and words[0] != "check"
        if old != new:
            (work / f"checkout {name}.txt").write_text(new)
        print(f"{'FAILED' if has_failed else 'same' if old == new else 'DIFFERENT':10}{name}", flush=True)
        return has_failed or old != new

    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(differs, [case for case in cases(seeds) if re.search(only, case[0])]))
    print(f"{sum(results)} of {len(results)} cases differ. The answers are in {work}.")
    return any(results) or not results


def main():
    if sys.argv[1:2] == ["simulate"]:
        sys.path[0] = ""  # the tests of the tree in which it runs
        return simulate(*sys.argv[2:])
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--commit", default="4fada00")
    parser.add_argument("--seeds", type=int, default=100, help="of each kind of simulation")
    parser.add_argument("--only", default="", help="a pattern for the names of the cases to run")
    parser.add_argument("--work", type=Path, default=Path(gettempdir()) / "stationmaster-release")
    return compare(**vars(parser.parse_args()))


if __name__ == "__main__":
    sys.exit(main())
