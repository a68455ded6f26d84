"""Plays a script on the live core, and prints the processor time of each step. It also runs on the first release.

The script comes as JSON on standard input: `site`, `patience` in seconds, and `acts`, each with a `time`, `events`, and
perhaps `restart`. Each act is followed by the steps that finish its replanning, and gives one line of output.
"""

import gc
import json
import signal
import sys
import time
from datetime import datetime
from pathlib import Path

try:
    from stationmaster.formats.site.loading import load
    from stationmaster.live.site import LiveSite
    from stationmaster.live.views.publishing import plan
    from stationmaster.model.events.parsing import parse_event
except ImportError:
    from stationmaster.formats.files import load
    from stationmaster.live.core import LiveSite

    from stationmaster.live.views import plan
    from stationmaster.model.events import parse_event


def play(script):
    timetable = load(Path(script["site"]))
    live = LiveSite(timetable)
    gc.set_threshold(20_000)  # as the commands do
    gc.freeze()
    for act in script["acts"]:
        now = int(datetime.fromisoformat(act["time"]).timestamp())
        live = LiveSite(timetable, live.state()) if act.get("restart") else live
        events, seconds = [parse_event(json.dumps(event)) for event in act["events"]], []
        while not seconds or getattr(live, "is_replanning", False):
            began = time.process_time()
            receipts = live.step(now, events).receipts
            seconds.append(time.process_time() - began)
            assert all(receipt["status"] == "applied" for receipt in receipts), receipts
            events = []
        shown = plan(live.site, live.snapshot()) if act.get("show") else None
        print(json.dumps({"name": act["name"], "seconds": seconds, "plan": shown}), flush=True)


if __name__ == "__main__":
    given = json.load(sys.stdin)
    signal.alarm(given["patience"])  # which ends the process
    play(given)
