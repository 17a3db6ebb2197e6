"""Where steering will do, the gate does not brake."""

import numpy as np
import pytest

from carla_agent import Command, Mission, Observation, Road, Shield, load_vehicle
from carla_agent.baselines.steering import PathSteering
from carla_agent.road.frame import Arc
from carla_agent.simulators.builtin.plant import Plant
from carla_agent.world.state import half_span
from tests.safety.drivers import lane_change, shielded
from tests.safety.driving import drive

WIDTH = 3.75


def is_held_without_braking(record):
    summary = record.summary
    is_safe = (summary.outcome, summary.certified_share) == ("completed", 1)
    return is_safe and summary.refused_share > 0 and record.trace["acceleration"].min() > -1


@pytest.mark.parametrize("vehicle", ["sedan", "van", "truck"])
def test_a_slow_drift_towards_the_edge(vehicle):
    driver = shielded(y=lambda t: -0.15 * t)
    assert is_held_without_braking(
        drive(8, {"speed": 23, "vehicle": vehicle}, lane_width=WIDTH, driver=driver)
    )


@pytest.mark.parametrize("vehicle", ["sedan", "van"])
@pytest.mark.parametrize("start", [2.0, 2.4, 2.8])
def test_a_lane_change_while_a_car_passes(vehicle, start):
    passer, driver = {"lane": 1, "s": -56, "speed": 29}, shielded(y=lane_change(WIDTH, 5, start))
    record = drive(7, {"speed": 15, "vehicle": vehicle}, [passer], lane_width=WIDTH, driver=driver)
    assert is_held_without_braking(record)


def test_steering_at_a_lorry_in_a_tight_bend():
    lorry, road = {"lane": 1, "s": -4, "speed": 8.4, "length": 16, "width": 2.5}, {"lanes": 2, "radius": 60}
    driver = shielded(y=lane_change(WIDTH, 3))
    record = drive(6, {"speed": 8.4}, [lorry], road=road | {"lane_width": WIDTH}, driver=driver)
    assert is_held_without_braking(record)


@pytest.mark.parametrize("speed", [20.0, 25.0, 30.0])
@pytest.mark.parametrize("pushes", [False, True])
def test_a_jerk_of_the_wheel_that_the_shield_never_passed_is_caught_near_the_edge(speed, pushes):
    car, road = load_vehicle("sedan"), Road(3, WIDTH)
    plant, shield, applied = Plant(car, road, -4.42, speed), Shield(Mission(car, road, speed)), ()
    for step in range(40):
        ego = plant.ego
        steer = -0.05 if pushes and step > 5 else PathSteering(car, road).follow(ego, -4.42)[0]
        command = shield.step(Observation(step / 10, ego), Command(steer, 0.0), applied).command
        applied = np.array([[command.steer - 0.06, 0.0]]) if step == 5 else ()
        plant.step(Command(*applied[0]) if step == 5 else command)
        assert ego.y - half_span(ego.yaw, car.length, car.width) > -1.5 * WIDTH


@pytest.mark.parametrize(("radius", "yaw"), [(135, 0.17), (-100, 0.13)], ids=["inwards", "outwards"])
def test_without_a_stop_a_slide_in_a_bend_is_caught(radius, yaw):
    car, road = load_vehicle("vehicle.tesla.model3"), Road(4, 3.5, centre_line=Arc(1 / radius))
    plant, shield = Plant(car, road, 0.0, 21.0), Shield(Mission(car, road, 30.0))
    plant.place(0.0, 1.0, yaw)
    for step in range(50):
        ego = plant.ego
        plant.step(shield.step(Observation(step / 10, ego), Command(0.6, 1.8)).command)
        assert abs(ego.y) + half_span(ego.yaw, car.length, car.width) < 7


@pytest.mark.parametrize("at", [1.2, 1.4, 1.6, 1.8])
def test_a_lane_change_is_given_up_for_a_follower_that_speeds_up_before_the_ego_is_in_its_line(at):
    follower = {"lane": 1, "s": -15, "speed": 5, "events": [{"at": at, "speed": 20, "acceleration": 6}]}
    record = drive(7, {"speed": 5}, [follower], lane_width=WIDTH, driver=shielded(y=lane_change(WIDTH, 7, 0)))
    assert record.summary.outcome == "completed" and record.trace["acceleration"].min() > -1


@pytest.mark.parametrize("steer", [-0.1, -0.5])
def test_a_driver_who_pulls_away_towards_the_edge_is_kept_going(steer):
    car, road = load_vehicle("sedan"), Road(2, WIDTH)
    plant, shield = Plant(car, road, -2.4, 0.0), Shield(Mission(car, road, 10.0))
    for step in range(150):
        decision = shield.step(Observation(step / 10, plant.ego), Command(steer, 2.0))
        ego = plant.step(decision.command)
        assert decision.certified and ego.y - half_span(ego.yaw, car.length, car.width) > -WIDTH
    assert ego.s > 10
