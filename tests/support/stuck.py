"""The program with endless loops planted in it. The product has no hook for this.

A site is stuck in one of the places below while a file `<place> <site>` is in the folder that STUCK names.
An event whose id begins with `spin` or `sleep` never gets to the end of its step.
"""

import os
import sys
import time
from pathlib import Path


def program(*lines):
    """The command that runs it, with these lines of Python run first. They may use the modules that `plant` names."""
    root = f"import sys; sys.path.append({str(Path(__file__).parents[2])!r})"
    planting = "from tests.support.stuck import plant", "globals().update(plant())"
    return [sys.executable, "-c", "\n".join((root, *planting, *lines, "main()"))]


def spin():
    while True:
        pass


def _stick(owner, name, site_of):
    real = getattr(owner, name)

    def stuck(*arguments):
        if (Path(os.environ["STUCK"]) / f"{name} {site_of(*arguments)}").exists():
            spin()
        return real(*arguments)

    setattr(owner, name, stuck)


def plant():
    from stationmaster.cli.main import main
    from stationmaster.feeds.translation import Translator
    from stationmaster.live import what_if
    from stationmaster.live.site import LiveSite
    from stationmaster.live.views import enquiries, statistics
    from stationmaster.runtime import watchdog
    from stationmaster.runtime.cluster import overruns
    from stationmaster.runtime.site import site_threads
    from stationmaster.runtime.site.publication import Publication

    real_step = LiveSite.step

    def step(live, now, events=(), proposals=None):
        outcome = real_step(live, now, events, proposals)  # first, so that there is something to take back
        for name in (event.id or "" for event in events):
            if name.startswith("spin"):
                spin()
            if name.startswith("sleep"):
                time.sleep(3600)
        return outcome

    LiveSite.step = step
    _stick(LiveSite, "__init__", lambda _, timetable, *__: timetable.site.id)
    _stick(LiveSite, "step", lambda live, *_: live.site.id)
    _stick(LiveSite, "next_due", lambda live: live.site.id)
    _stick(Publication, "posts", lambda publication: publication._site.id)
    _stick(Translator, "read", lambda translator, *_: translator._site.id)
    _stick(what_if, "consequences", lambda fork, *_: fork.site.id)
    _stick(enquiries, "all_forecasts", lambda site, *_: site.id)
    _stick(statistics, "occupancy", lambda site, *_: site.id)
    _stick(statistics, "day_so_far", lambda site, *_: site.id)
    return {"main": main, "watchdog": watchdog, "overruns": overruns, "site_threads": site_threads}
