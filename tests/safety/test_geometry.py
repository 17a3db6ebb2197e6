"""Bends, long vehicles, and the bounds of the domain."""

import numpy as np
import pytest

from carla_agent import Command, Mission, Road, Shield, load_vehicle
from carla_agent.safety.domain import MOST_CRAWL_HEADING
from tests.safety.drivers import shielded
from tests.safety.driving import drive, seen


@pytest.mark.parametrize(("radius", "lanes", "length"), [(50, 3, 12), (150, 4, 18.75), (-40, 2, 19)])
@pytest.mark.parametrize("inside", [True, False])
def test_it_stops_half_a_metre_short_of_a_lorry_in_a_bend(radius, lanes, length, inside):
    lane = lanes - 1 if inside == (radius > 0) else 0
    lorry = {"lane": lane, "s": 50, "speed": 0, "length": length, "width": 2.5}
    road = {"lanes": lanes, "lane_width": 4.0, "radius": radius}
    summary = drive(
        14, {"lane": lane, "speed": 5, "set_speed": 8}, [lorry], driver=shielded(), road=road
    ).summary
    assert (summary.outcome, summary.certified_share) == ("completed", 1)
    assert 0.45 < summary.min_gap < 2.5


@pytest.mark.parametrize("vehicle", ["sedan", "truck"])
@pytest.mark.parametrize("speed", [1, 4])
def test_full_lock_neither_turns_the_car_across_the_road_nor_takes_it_off(vehicle, speed):
    ego = {"speed": 0, "set_speed": speed, "vehicle": vehicle}
    record = drive(20, ego, lanes=4, lane_width=3.75, driver=shielded(twitch=lambda t: 5.0))
    assert (record.summary.outcome, record.summary.certified_share) == ("completed", 1)
    assert 0.2 < np.abs(record.trace["yaw"]).max() < MOST_CRAWL_HEADING + 0.02


def test_without_anti_lock_the_gate_brakes_less_than_locks_a_wheel():
    sedan = load_vehicle("sedan")
    car = sedan.model_copy(
        update={"brakes": sedan.brakes.model_copy(update={"anti_lock": False, "front_share": 0.6})}
    )
    decision = Shield(Mission(car, Road(3, 4.0), 30.0)).step(seen(0.0, 20.0), Command(0.0, -9.0))
    assert decision.certified
    assert 4 < -decision.command.acceleration < car.braking_without_lock(1.0) < 9
