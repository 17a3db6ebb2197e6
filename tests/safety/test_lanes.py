"""Who owns a lane, what may be hidden in it, and that nothing behind makes the ego brake."""

import numpy as np
import pytest

from carla_agent import load_vehicle
from carla_agent.safety.violations import PHRASES, Violation
from tests.safety.drivers import lane_change, shielded
from tests.safety.driving import drive, lead_over

WIDTH = 3.75
LORRY = {"length": 16.5, "width": 2.5}
GO_LEFT = shielded(y=lane_change(WIDTH, 4))
OUTAGES = [{"at": 1 + step / 2, "duration": 0.1} for step in range(20)]


def left_side(record):
    return record.trace["y"] + load_vehicle("sedan").width / 2


@pytest.mark.parametrize("sway", [0.0, 0.25, 0.36])
def test_a_car_alongside_owns_its_lane_and_may_sway_in_it(sway):
    neighbour = {"lane": 1, "s": 0, "speed": 25} | (
        {"waver": {"lateral_speed": sway, "period": 8}} if sway else {}
    )
    record = drive(16, {"speed": 25}, [neighbour], lane_width=WIDTH, driver=GO_LEFT)
    assert (record.summary.outcome, record.summary.certified_share) == ("completed", 1)
    assert -0.6 < left_side(record).max() < 0
    assert record.trace["speed"].min() > 24.8


def test_a_car_owns_the_lane_that_it_is_moving_into():
    entering = {"lane": 2, "s": 24, "speed": 21, "events": [{"at": 0, "lane": 1, "duration": 4.5}]}
    record = drive(5, {"speed": 28}, [entering], lanes=3, lane_width=WIDTH, driver=GO_LEFT)
    before_passing = lead_over(record, "car1") < 0
    assert (record.summary.outcome, record.summary.certified_share) == ("completed", 1)
    assert left_side(record)[before_passing].max() < -WIDTH / 2


def test_a_follower_that_pulls_out_in_time_breaks_no_rule():
    follower = {"lane": 0, "s": -80, "speed": 45, "events": [{"at": 0.5, "lane": 1, "duration": 4}]}
    summary = drive(8, {"speed": 22}, [follower], lane_width=WIDTH, driver=shielded()).summary
    assert (summary.outcome, summary.certified_share, summary.refused_share) == ("completed", 1, 0)


@pytest.mark.parametrize("driver", [{}, {"driver": GO_LEFT}], ids=["agent", "shielded"])
def test_it_does_not_pull_out_blind(driver):
    traffic = [
        {"lane": 0, "s": 80, "speed": 22, **LORRY},
        {"lane": 0, "s": -30, "speed": 22, **LORRY},
        {"lane": 1, "s": -210, "speed": 53},
    ]
    ego = {"speed": 22, "set_speed": 22 if driver else 30}
    record = drive(9, ego, traffic, lane_width=WIDTH, sensor={"occlusion": True}, **driver)
    assert (record.summary.outcome, record.summary.certified_share) == ("completed", 1)
    assert left_side(record).max() < 0 and record.trace["acceleration"].min() > -2


@pytest.mark.parametrize("driver", [{}, {"driver": GO_LEFT}], ids=["agent", "shielded"])
@pytest.mark.parametrize("distance", [225, 237, 250, 265])
def test_a_fast_car_that_comes_into_range_during_a_lane_change_causes_no_braking(driver, distance):
    traffic = [{"lane": 0, "s": 75, "speed": 22, **LORRY}, {"lane": 1, "s": -distance, "speed": 45}]
    road = {"lanes": 2, "lane_width": WIDTH, "friction": 0.5}
    record = drive(6, {"speed": 22, "set_speed": 22 if driver else 33}, traffic, road=road, **driver)
    assert record.summary.certified_share == 1
    assert record.trace["speed"].min() > 21


def test_it_does_not_race_into_the_part_of_the_next_lane_that_a_lorry_ahead_hides():
    record = drive(
        3,
        {"speed": 30, "vehicle": "van"},
        [{"lane": 0, "s": 48, "speed": 33, **LORRY}],
        road={"lanes": 2, "lane_width": WIDTH, "friction": 0.4},
        sensor={"occlusion": True},
        driver=shielded(y=lane_change(WIDTH, 5, start=0.0)),
    )
    assert PHRASES[Violation.HIDDEN_AHEAD] in record.summary.refusals


def test_a_driver_that_fails_astride_a_line_is_stopped_within_one_lane():
    record = drive(
        20,
        {"speed": 25},
        lane_width=WIDTH,
        driver=shielded(y=lane_change(WIDTH / 2, 3), twitch=lambda t: np.nan if t > 5 else 0.0),
    )
    assert abs(record.trace["y"][50]) < 0.2
    assert record.trace["speed"][-1] < 0.01 and abs(record.trace["y"][-1]) > 0.9


def test_a_lane_is_not_won_bit_by_bit_through_outages():
    behind = {"lane": 1, "s": -9, "speed": 25}
    record = drive(12, {"speed": 25}, [behind], lane_width=WIDTH, driver=GO_LEFT, outages=OUTAGES)
    assert record.summary.certified_share < 1
    assert left_side(record).max() < 0 and record.trace["speed"].min() > 22


@pytest.mark.parametrize("s", [0, -9])
@pytest.mark.parametrize(("vehicle", "speed"), [("sedan", 8), ("sedan", 30), ("van", 30), ("truck", 22)])
def test_pushing_into_a_lane_that_is_taken_costs_no_speed(vehicle, speed, s):
    other, driver = {"lane": 1, "s": s, "speed": speed}, shielded(y=lane_change(WIDTH / 2, 4))
    record = drive(10, {"speed": speed, "vehicle": vehicle}, [other], lane_width=WIDTH, driver=driver)
    assert record.summary.refused_share > 0.3 and record.trace["acceleration"].min() > -1
