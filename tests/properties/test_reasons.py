"""On random railways in trouble: every wait has a reason, and what a reason says is true of its plan."""

from datetime import date

from stationmaster.formats.site.loading import load
from stationmaster.live.replay import replay
from stationmaster.model.events.parsing import parse_event
from tests.properties.test_simulation import SEEDS, seeds
from tests.support.reasons import unexplained_waits, untrue_reasons
from tests.support.shared import SITES, needs_reference_data
from tests.support.simulation import Simulation


def wrong_reasons(site, trains, judged, closures):
    return [*unexplained_waits(site, trains, judged), *untrue_reasons(site, trains, judged, closures)]


class ReadingEveryReason(Simulation):
    def step(self, *events):
        super().step(*events)
        assert wrong_reasons(self.site, self.live.trains(), self.trains, self.live.head.closures) == []


@seeds(SEEDS // 2, 17, 18, 24, 28, 190, 245)
def test_reasons_are_complete_and_true_after_every_step(seed, tmp_path):
    ReadingEveryReason(seed, tmp_path, elaborate=seed % 3 == 2).run()


@needs_reference_data
def test_the_same_for_a_late_day_on_a_single_line():
    folder = SITES / "rn-mao"
    events = [parse_event(line) for line in (folder / "late-day.jsonl").read_text().splitlines()]
    state = replay(load(folder / "site.yaml"), date(2026, 12, 23), 1, events).state
    assert wrong_reasons(state.site, state.trains, state.trains.values(), state.closures.values()) == []
