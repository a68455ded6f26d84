"""What a release has stored must open whole in every later one. Never edit a fixture: add one for a new format."""

import json
from pathlib import Path

import pytest

from stationmaster.formats.site.loading import load
from stationmaster.formats.storage import codec
from stationmaster.live.site import LiveSite
from stationmaster.live.state import SiteState
from stationmaster.live.views import publishing


def holds(new, old):
    """Whether everything in `old` is in `new`, which may have more keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("name", ["format-1", "format-1-line"])
def test_format_1_opens_whole_and_gives_the_plan_that_it_gave(name):
    folder = Path(__file__).parents[1] / "fixtures" / name
    head, *trains = (folder / "state.jsonl").read_text().splitlines()
    state = SiteState(codec.load_head(head), tuple(map(codec.load_train, trains)))
    assert holds([json.loads(codec.dump_train(train)) for train in state.trains], list(map(json.loads, trains)))
    live = LiveSite(load(folder / "site.yaml"), state)
    assert not live.step(state.head.now).is_news
    assert holds(publishing.plan(live.site, live.snapshot()), json.loads((folder / "plan.json").read_text()))
