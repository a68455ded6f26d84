import os

import pytest

from tests.support.simulation import Simulation

ONCE_FAILED = [25, 62, 128, 193, 274, 295, 404, 593, 736]


@pytest.mark.parametrize("seed", sorted({*range(int(os.environ.get("STATIONMASTER_SEEDS", "60"))), *ONCE_FAILED}))
def test_a_day_of_trouble_keeps_every_rule_and_every_train_finishes(seed, tmp_path):
    Simulation(seed, tmp_path).run()
