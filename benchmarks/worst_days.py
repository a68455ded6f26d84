"""The days on which replanning is hardest, as scripts of timed events. They need the reference timetables."""

import shutil
from datetime import datetime, timedelta
from random import Random
from zoneinfo import ZoneInfo

from stationmaster.api import Allocator
from tests.support.shared import SHARED, SITES

METRO = SHARED / "faults" / "service" / "reopen-hangs-metro"
START = datetime(2026, 12, 23, 7, 30, tzinfo=ZoneInfo("Asia/Kolkata"))


def act(name, after=timedelta(), *events, **more):
    return {"name": name, "time": (START + after).isoformat(), "events": events, **more}


def with_settings(site, folder, *settings):
    """A copy of a site, with more lines at the end of its file."""
    copy = shutil.copytree(SITES / site, folder / f"{site} {' '.join(settings)}".replace(":", "")) / "site.yaml"
    copy.chmod(0o644)
    copy.write_text("\n".join((copy.read_text(), *settings, "")))
    return copy


def coming_trains(site_file):
    allocator = Allocator(site_file)
    while allocator.step(START) and allocator.next_due() <= START:
        pass
    coming = (train for train in allocator.plan()["trains"] if train["calls"][0]["state"] == "planned")
    return [{key: train[key] for key in ("train", "date", "run")} for train in coming]


def ordinary_delays(_folder):
    site, luck = SITES / "ndls" / "site.yaml", Random(1)
    trains, delays = coming_trains(site), (min(300, round(luck.lognormvariate(3.18, 1.1))) for _ in range(1000))
    events = ({"type": "expected", **luck.choice(trains), "delay": delay} for delay in delays)
    return site, [act("start"), *(act("delay", timedelta(), event) for event in events)]


def metro(_folder, site_file="site.yaml"):
    closed, reopened = ({"type": kind, "block": ["C", "D"]} for kind in ("closed", "reopened"))
    acts = act("close", timedelta(seconds=20), closed), act("reopen", timedelta(seconds=30), reopened, show=True)
    return METRO / site_file, [act("start"), *acts]


def metro_with_signals(folder):
    return metro(folder, "site-3-sections.yaml")


def holding_twenty(folder):
    site = with_settings("ndls", folder, "look_ahead: 24 h")
    trains = coming_trains(site)[:20]
    held, released = ([{"type": kind, **train} for train in trains] for kind in ("held", "released"))
    return site, [act("start"), act("hold", timedelta(), *held), act("release", timedelta(minutes=10), *released)]


def two_days_down(folder, look_ahead="6 h"):
    site = with_settings("ndls", folder, "tracking: events", f"look_ahead: {look_ahead}")
    return site, [act("start"), act("restart", timedelta(days=2), restart=True, show=True)]


def two_days_down_looking_far(folder):
    return two_days_down(folder, "24 h")


def long_closure(_folder):
    closed = {"type": "closed", "block": ["KKW", "SNDD"], "until": (START + timedelta(days=14)).isoformat()}
    ticks = (act(f"day {tick // 288 + 1}", timedelta(minutes=5 * tick)) for tick in range(1, 15 * 288))
    return SITES / "rn-mao" / "site.yaml", [act("start"), act("close", timedelta(), closed), *ticks]


CASES = metro, metro_with_signals, holding_twenty, two_days_down, two_days_down_looking_far, long_closure
