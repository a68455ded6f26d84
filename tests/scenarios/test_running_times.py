"""Running times against the textbook's formulas. The train's 72 km/h is 20 m/s, so 10 km take 500 s at speed."""

from datetime import datetime
from math import sqrt
from random import Random

import pytest

from stationmaster.model.infrastructure.running import Trip, losses, running_times
from tests.support.scenario import Live, line, plan_for, timetable_for

V, A, B, G = 20, 0.2, 0.5, 9.81
HEAVY = {"speed": 72, "acceleration": A, "braking": B}
STARTING, BRAKING = V / (2 * A), V / (2 * B)  # 50 s and 20 s


def site_with(train_class=HEAVY, **block):
    rows = "train arrival departure\nA 10:00 10:00"
    settings = {"classes": {"local": train_class}, "stations": {"W": {}, "E": {}}}
    return timetable_for(rows, blocks=line("W", "S", **block) + line("S", "E"), **settings).site


def seconds(train_class=HEAVY, stops=(False, False), path=("W", "S"), length=0, **block):
    return running_times(site_with(train_class, **block), Trip("local", length, path, stops))[0]


def about(exact):
    """Times are rounded up to a second."""
    return pytest.approx(exact + 0.5, abs=0.501)


@pytest.mark.parametrize(
    ("stops", "exact"),
    [((False, False), 500), ((True, False), 550), ((False, True), 520), ((True, True), 500 + STARTING + BRAKING)],
)
def test_starting_and_stopping_each_cost_half_the_time_that_they_take(stops, exact):
    assert seconds(stops=stops) == exact


def test_a_block_too_short_to_reach_full_speed():
    assert seconds(stops=(True, True), km=0.8) == about(sqrt(2 * 800 * (A + B) / (A * B)))


def test_acceleration_goes_on_past_the_next_station():
    site = site_with(km=0.4)  # it needs 1,000 m
    first, second = running_times(site, Trip("local", 0, ("W", "S", "E"), (True, False, False)))
    assert first == about(sqrt(2 * 400 / A))
    assert second == about(10_400 / V + STARTING - sqrt(2 * 400 / A))


@pytest.mark.parametrize(("path", "sign"), [(("W", "S"), 1), (("S", "W"), -1)])
def test_a_gradient_slows_the_start_and_helps_the_brakes_or_the_reverse(path, sign):
    pull = sign * G * 10 / 1000
    exact = 500 + V / (2 * (A - pull)) + V / (2 * (B + pull))
    assert seconds(stops=(True, True), path=path, gradients={"per_mille": 10}) == about(exact)


def test_power_limits_acceleration_at_speed():
    # Above P / A = 10 m/s, v dv/dt = P: so t = (v² - u²) / 2P, and s = (v³ - u³) / 3P.
    power, knee = 2, 10
    time = knee / A + (V**2 - knee**2) / (2 * power)
    metres = knee**2 / (2 * A) + (V**3 - knee**3) / (3 * power)
    assert seconds(HEAVY | {"power": power}, stops=(True, False)) == pytest.approx(
        time + (10_000 - metres) / V, abs=1.5
    )


def test_a_long_climb_is_taken_at_the_speed_where_power_and_gradient_balance():
    short, long = (seconds(HEAVY | {"power": 1.5}, km=km, gradients={"per_mille": 15}) for km in (10, 20))
    assert long - short == pytest.approx(10_000 / (1.5 / (G * 0.015)), abs=1.5)


@pytest.mark.parametrize("length", [0, 600])
def test_a_restriction_costs_braking_crawling_until_the_tail_is_clear_and_picking_up_again(length):
    slow, metres = 5, 1000 + length
    exact = 500 + metres * (1 / slow - 1 / V) + (V - slow) ** 2 / (2 * V) * (1 / A + 1 / B)
    assert seconds(length=length, restrictions={"from_km": 3, "to_km": 4, "speed": 18}) == about(exact)


def test_a_restriction_is_measured_from_the_blocks_first_station_and_may_bind_one_way():
    first_km = {"to_km": 1, "speed": 18}  # 200 s for it, not 50
    assert seconds({"speed": 72}, path=("S", "W"), length=600, restrictions=first_km) == 650  # the tail is past W
    assert seconds({"speed": 72}, length=600, restrictions=first_km) == 740
    assert seconds({"speed": 72}, restrictions=first_km | {"towards": "W"}) == 500


def test_signals_cap_the_speed_at_what_can_be_braked_in_the_sections_that_they_warn_of():
    # Sections of 200 m: one of warning with three aspects, two with four.
    assert seconds(sections=50, aspects=3) == about(10_000 / sqrt(2 * B * 200))
    assert seconds(sections=50, aspects=4) == 500


@pytest.mark.parametrize("seed", range(20))
def test_random_lines_against_a_simulation_metre_by_metre(seed):
    luck = Random(seed)
    near, slope, slow = luck.uniform(0, 1.5), luck.uniform(-15, 15), luck.uniform(10, 80)
    far, bend, length = near + luck.uniform(0.1, 1.4), luck.uniform(0.2, 2.8), luck.choice([0, 400])
    stops = luck.random() < 0.5, luck.random() < 0.5
    limits = [min(V, slow / 3.6) if 1000 * near <= x <= 1000 * far + length else V for x in range(3001)]
    pulls = [G * slope / 1000 * (x >= 1000 * bend) for x in range(3000)]
    speeds = [0 if stops[0] else limits[0], *limits[1:-1], 0 if stops[1] else limits[-1]]
    for x in range(3000):
        speeds[x + 1] = min(speeds[x + 1], sqrt(speeds[x] ** 2 + 2 * (A - pulls[x])))
    for x in reversed(range(3000)):
        speeds[x] = min(speeds[x], sqrt(speeds[x + 1] ** 2 + 2 * (B + pulls[x])))
    stepped = sum(2 / (speeds[x] + speeds[x + 1]) for x in range(3000))
    profile = {
        "restrictions": {"from_km": near, "to_km": far, "speed": slow},
        "gradients": {"from_km": bend, "per_mille": slope},
    }
    assert seconds(stops=stops, length=length, km=3, **profile) == pytest.approx(stepped + 0.5, abs=1)


def test_what_a_stop_would_cost_at_each_station_and_signal():
    found = losses(site_with(sections=2), Trip("local", 0, ("W", "S", "E"), (False, False, True)))
    assert found == (((0, STARTING), (BRAKING, STARTING)), ((BRAKING, STARTING),), ((0, 0),))


THROUGH = "train station arrival departure to\nA W 10:00 10:00 E"  # at S at 10:08:20, at E at 10:16:40
SITE = {"classes": {"local": HEAVY}, "stations": {"W": {}, "E": {}}, "blocks": line("W", "S", "E")}


def time_to_the_end(plan):
    leaves, arrives = plan.call("A")["departure"], plan.call("A", "E")["arrival"]
    return (datetime.fromisoformat(arrives) - datetime.fromisoformat(leaves)).total_seconds()


@pytest.mark.parametrize(("until", "restart"), [("10:08:20", 0), ("10:08:28", 20), ("10:08:40", 50), ("10:30", 50)])
def test_an_unplanned_stop_costs_a_restart_and_a_mere_check_its_share(until, restart):
    # Braking to lose w seconds, and picking up again, loses w * B / A more, up to a full stop at w = 20.
    assert time_to_the_end(plan_for(THROUGH, [f"09:00 closed block=S,E until={until}"], **SITE)) == 500 + restart


def test_a_stop_at_the_home_signal_costs_the_same():
    plan = plan_for(THROUGH, ["09:00 closed track=1 until=10:30"], tracks="1", **SITE)
    assert (plan.summary(), time_to_the_end(plan)) == ("A 1 10:30-10:30", 550)


def test_a_train_standing_at_a_station_still_owes_its_restart_when_it_is_planned_again():
    live = Live(THROUGH, **SITE)
    live.apply("09:10 closed block=S,E until=10:30", "10:20 closed track=2", "10:31 unpinned A station=E")
    assert time_to_the_end(live.restart().plan) == 550


def test_slack_in_the_timetable_is_no_stop():
    rows = "train station arrival departure to\nA W 10:00 10:00 -\nA S 10:15 10:15 E"
    assert time_to_the_end(plan_for(rows, **SITE)) == 500


def test_a_tighter_timetable_still_sets_the_running_time():
    rows = "train station arrival departure\nA W 10:00 10:01\nA S 10:10 10:11"
    assert plan_for(rows, **SITE).summary() == "A 1 10:10-10:11"  # 540 s, where the formulas give 570


@pytest.mark.parametrize(
    ("block", "train_class", "second_arrives"),
    [
        ({}, {}, "10:12"),  # absolute block: all 6 min behind the first
        ({"sections": 6}, {}, "10:07"),  # one section
        ({"sections": 6, "aspects": 3}, {}, "10:08"),  # and one ahead, to see green
        ({"sections": 6, "aspects": 4}, {}, "10:09"),  # and two
        ({"sections": 6, "aspects": 4}, {"braking": 0.5}, "10:08"),  # but it brakes in 772 m, so double yellow will do
    ],
)
def test_the_headway_under_each_kind_of_signalling(block, train_class, second_arrives):
    rows = "train station arrival departure to\nA W 10:00 10:00 S\nB W 10:00 10:00 S"
    blocks = line("W", "S", working_time=0, **block)
    plan = plan_for(rows, classes={"local": train_class}, stations={"W": {}, "S": {}}, blocks=blocks)
    assert plan.arrivals("S") == {"A": "10:06", "B": second_arrives}
