"""Replanning that stands still, so that a test can look at it. Run as a program, this is the service with it.

While train Z is cancelled, every other train is shown as being replanned, and those of class `local` have no plan.
"""

import sys
from dataclasses import replace

from stationmaster.cli.main import main
from stationmaster.live.site import LiveSite
from stationmaster.model.times import NEVER

STALLED_REPLANNING = sys.executable, "-P", __file__  # -P, or the modules beside this one would hide others


def without_its_plan(train):
    """As a train is while it waits its turn: it keeps only the moves that it has made."""
    timed = ((call.plan, zip(call.moves, call.plan.times, strict=True)) for call in train.calls)
    plans = [plan.retimed([time if move <= train.made else NEVER for move, time in times]) for plan, times in timed]
    return train.with_plans(plans, replanning=True, no_way="Being replanned.")


def _marked(train):
    if train.status != "placed" or train.is_finished:
        return train
    return without_its_plan(train) if train.run.train_class == "local" else replace(train, replanning=True)


def _stalled(live, real=LiveSite.snapshot):
    snapshot = real(live)
    is_stalled = any(train.key.train == "Z" and train.cancelled for train in snapshot.trains)
    return snapshot._replace(trains=tuple(map(_marked, snapshot.trains))) if is_stalled else snapshot


if __name__ == "__main__":
    LiveSite.snapshot = _stalled
    main()
