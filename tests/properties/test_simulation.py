import os

import pytest

from tests.support.line_day import LineDay
from tests.support.shared import SITES, needs_reference_data
from tests.support.simulation import Simulation
from tests.support.storm import Storm

SEEDS = int(os.environ.get("STATIONMASTER_SEEDS", "8"))


def seeds(count, *once_failed):
    return pytest.mark.parametrize("seed", sorted({*range(count), *once_failed}))


@seeds(SEEDS, 25, 62, 128, 193, 274, 295, 404, 593, 736)
def test_a_day_of_trouble_keeps_every_rule_and_every_train_finishes(seed, tmp_path):
    Simulation(seed, tmp_path).run()


@seeds(SEEDS // 2, 55, 101, 114, 159)
def test_the_same_with_every_kind_of_setting(seed, tmp_path):
    Simulation(seed, tmp_path, elaborate=True).run()


@seeds(SEEDS, 58, 79, 91, 116, 130, 148, 156, 169, 208, 244, 267)
def test_real_trains_on_a_line_with_a_faulty_feed_all_finish(seed, tmp_path):
    assert LineDay(seed, tmp_path).run().trains


@seeds(SEEDS if SEEDS > 8 else 4, 45, 49, 55, 695)
def test_in_a_storm_every_step_is_bounded_and_safe_and_every_train_finishes(seed, tmp_path):
    Storm(seed, tmp_path).run()


@needs_reference_data
@seeds(max(1, SEEDS // 20))
def test_real_trains_from_ratnagiri_to_madgaon_with_a_faulty_feed_all_finish(seed, tmp_path):
    assert LineDay(seed, tmp_path, SITES / "rn-mao" / "site.yaml").run().trains
