"""Studies of random railways. Each passes every path by the checker, and fails if one is refused."""

import os
from random import Random

import pytest

from stationmaster.model.errors import BadInput
from tests.support.random_railway import write_railway
from tests.support.study import study

SEEDS = int(os.environ.get("STATIONMASTER_SEEDS", "3"))


@pytest.mark.parametrize("seed", range(SEEDS))
def test_every_study_of_a_random_railway(seed, tmp_path):
    luck = Random(seed)
    site_file = write_railway(luck, tmp_path, elaborate=True)
    freights = f"--class slow --speed {luck.choice([8, 15])}"
    assert all(0 <= place["per_cent"] <= 100 for place in study("occupancy", tmp_path)["places"])
    try:
        found = study("capacity", tmp_path, freights, "--seeds 0 --optimise --steps 20 --times-desirable 1.2")
    except BadInput as refusal:
        assert "can run from" in str(refusal)  # its tracks may all be for other trains
        return
    plain, optimised = found["methods"][::2], found["methods"][1::2]
    assert all(after["trains"] >= before["trains"] for before, after in zip(plain, optimised, strict=True))
    assert mean_minutes(optimised) <= mean_minutes(plain) + 0.1
    assert all(train["calls"][-1]["arrival"] <= "2026-12-24T00:00:00+00:00" for train in found["trains"])
    profile = study("paths", tmp_path, freights, "--one-way --between 09:00-13:00 --every 20")["profile"]
    if "acceleration" not in site_file.read_text():  # or one that comes later may be spared a restart
        assert [row["arrival"] for row in profile] == sorted(row["arrival"] for row in profile)
    assert all(row["delay_minutes"] >= 0 for row in profile)
    assert study("congestion", tmp_path, freights, "--seeds 1 --from S0")["freights"]


def mean_minutes(directions):
    return sum(each["minutes"] for each in directions) / max(1, sum(each["trains"] for each in directions))
