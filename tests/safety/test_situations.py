"""Situations in which an agent without a verified stop crashed, left the road or got stuck."""

import pytest

from carla_agent import run
from carla_agent.control.lqr import NO_SETS
from carla_agent.safety.violations import PHRASES, Violation
from carla_agent.world.generators import GENERATORS
from carla_agent.world.generators.r157 import CUT_INS
from tests.safety.driving import NOISE, drive, lead_over, named


def test_it_lets_a_faster_follower_by_before_it_pulls_out():
    traffic = [
        {"name": "parked", "lane": 1, "s": 52, "speed": 0},
        {"name": "also parked", "lane": 0, "s": 52, "speed": 0},
        {"name": "follower", "lane": 2, "s": -19, "speed": 14},
    ]
    ego = {"lane": 1, "speed": 10, "set_speed": 28, "vehicle": "vehicle.tesla.model3"}
    record = drive(12, ego, traffic, lanes=4, lane_width=3.0, sensor=NOISE)
    assert (record.summary.outcome, record.summary.certified_share) == ("completed", 1)
    not_yet_by = lead_over(record, "follower") > 0
    assert not not_yet_by.all()
    assert record.trace["y"][not_yet_by].max() < record.road.lane_centre(1) + 0.6


@pytest.mark.parametrize("seed", [3, 17, 21, 34])
def test_from_a_crawl_it_passes_a_parked_car_in_narrow_lanes(seed):
    parked = {"name": "parked", "lane": 0, "s": 13.6, "speed": 0}
    record = drive(30, {"speed": 1.1, "set_speed": 20}, [parked], lane_width=3.25, sensor=NOISE, seed=seed)
    assert (record.summary.outcome, record.summary.certified_share) == ("completed", 1)
    assert lead_over(record, "parked")[-1] > 20


def test_a_lane_change_that_leaves_no_stop_is_named_before_the_car_is_in_the_lane():
    car = {"name": "car", "lane": 0, "s": 16, "speed": 25, "events": [{"at": 1, "lane": 1, "duration": 3}]}
    record = drive(6, {"lane": 1, "speed": 29}, [car])
    assert record.summary.outcome == "completed"
    assert named(record)[0] == (PHRASES[Violation.CUT_IN], "car")
    assert 1 < record.summary.certificate_lost_at < 2.5  # Its middle is on the line at 2.5 s.


def test_a_slow_cut_in_that_braking_avoids_is_avoided():
    car = {"lane": 0, "s": 22.8, "speed": 2.8, "events": [{"at": 1, "lane": 1, "duration": 5.5}]}
    assert drive(12, {"lane": 1, "speed": 11.1}, [car]).summary.outcome == "completed"


def test_it_does_not_brake_in_front_of_a_truck_that_drifts_in_behind_it():
    record = run(GENERATORS["r157-cut-in"].make(CUT_INS.index((60, 20, 0, 0.5, "truck"))).scenario)
    assert record.summary.outcome == "completed"
    assert record.trace["speed"].min() > 40 / 3.6


def test_it_creeps_through_a_lane_that_is_too_narrow_to_drive_at_speed():
    ego = {"speed": 0, "set_speed": 2, "vehicle": "vehicle.tesla.model3"}
    record = drive(10, ego, lanes=1, lane_width=2.7)
    assert record.summary.certified_share == 1 and record.trace["s"][-1] > 12


@pytest.mark.parametrize("vehicle", ["van", "truck"])
def test_a_large_vehicle_passes_in_ordinary_lanes(vehicle):
    slow = {"name": "slow", "lane": 0, "s": 90, "speed": 14}
    record = drive(30, {"speed": 20, "set_speed": 24, "vehicle": vehicle}, [slow])
    assert (record.summary.outcome, record.summary.certified_share) == ("completed", 1)
    assert lead_over(record, "slow")[-1] > 20


def test_lqr_passes_and_claims_no_certificate():
    slow = {"name": "slow", "lane": 0, "s": 60, "speed": 16}
    plant = {"side_wind": 0.4, "front_tyre_scale": 0.8}
    record = drive(20, {"speed": 22, "set_speed": 28}, [slow], agent={"controller": "lqr"}, plant=plant)
    summary = record.summary
    assert (summary.outcome, summary.uncertified_reasons) == ("completed", {NO_SETS: summary.steps})
    assert lead_over(record, "slow")[-1] > 20
    assert 0 < summary.rmse_y < 0.1
