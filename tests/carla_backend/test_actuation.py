import math

import numpy as np
import pytest

from carla_agent import load_vehicle
from carla_agent.carla.car.actuation import Actuator
from carla_agent.carla.car.drivetrain import Drivetrain
from carla_agent.carla.car.pedal_model import Corrections, Motion
from carla_agent.carla.car.steering import SteeringRack
from carla_agent.carla.world.frames import Body, Pose
from carla_agent.world.state import Command
from tests.carla_server.experiments import rms

TESLA = load_vehicle("vehicle.tesla.model3")


def control_for(physics, command, speed):
    actuator = Actuator(physics, TESLA)
    actuator.command(command)
    for _ in range(20):
        control = actuator.control(speed, 0.0, 0.05)
        actuator.feel(Body(Pose(0, 0, 0, 0), speed, 0, 0, 0), 0.05, freely=False)
    return control


@pytest.mark.parametrize(("speed", "reported"), [(7.78, 0.35), (16.67, 0.55), (27.78, 0.68)])
def test_the_holding_throttle_is_what_users_of_a_real_server_report(physics, speed, reported):
    assert Drivetrain.read(physics).holding_throttle(Motion(speed)) == pytest.approx(reported, abs=0.01)


@pytest.mark.parametrize("pedal", ["accel", "brake"])
def test_the_model_is_near_the_maps_of_a_real_server(physics, measurements, pedal):
    positions, speeds, real = np.array(measurements.read_map(pedal)).T
    pedals = (positions, 0.0) if pedal == "accel" else (0.0, positions)
    drivetrain = Drivetrain.read(physics)
    # The maps were taken on ramps, where the car answers to the speed that it had one lag earlier.
    earlier = speeds - real * drivetrain.response(*pedals, Motion(speeds), Corrections()).lag
    assert rms(drivetrain.acceleration(*pedals, Motion(earlier), Corrections()) - real) < 0.15


def test_slowing_gently_takes_throttle_at_speed_and_brake_at_a_crawl(physics):
    fast, slow = (control_for(physics, Command(0, -2), speed) for speed in (25, 2))
    assert fast.throttle > 0.4
    assert (fast.brake, slow.throttle) == (0, 0)
    assert slow.brake > 0.2


def test_a_stopped_car_is_held_until_it_is_to_go(physics):
    assert control_for(physics, Command(0, -0.01), 0).brake >= 0.5
    going = control_for(physics, Command(0, 0.5), 0)
    assert (going.throttle > 0, going.brake, going.gear, going.manual_gear_shift) == (True, 0, 1, True)


@pytest.mark.parametrize(("speed", "curve"), [(0, 1.0), (25, 0.75), (40, 0.7)])
@pytest.mark.parametrize("angle", [0.02, -0.02, 0.4])
def test_steering_inverts_the_curve_and_ackermann_once(physics, angle, speed, curve):
    inner = -SteeringRack.read(physics, TESLA).steer_for(angle, speed) * math.radians(70) * curve
    cotangent = 1 / math.tan(abs(inner)) + TESLA.track / (2 * TESLA.wheelbase)
    assert math.copysign(math.atan(1 / cotangent), inner) == pytest.approx(angle, rel=1e-6)


def test_a_command_that_is_no_number_brakes_with_straight_wheels(physics):
    control = control_for(physics, Command(math.nan, math.nan), 20)
    assert (control.throttle, control.steer, control.brake) == (0, 0, 1)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_controls_are_legal_whatever_comes_in(physics):
    random, actuator = np.random.default_rng(0), Actuator(physics, TESLA)
    odd = [math.nan, math.inf, -math.inf, 1e30, -1e30, 0.0, np.float32(0.3), np.array(2.0)]

    def draw(low, high):
        return odd[random.integers(len(odd))] if random.random() < 0.1 else random.uniform(low, high)

    speed = 20.0
    for _ in range(2000):
        actuator.command(Command(draw(-2, 2), draw(-15, 8)))
        tick = float(random.choice([0.001, 0.05, 0.5]))
        control = actuator.control(float(draw(speed, speed)), float(draw(-0.2, 0.2)), tick)
        assert 0 <= control.throttle <= 1
        assert 0 <= control.brake <= 1
        assert -1 <= control.steer <= 1
        assert control.throttle * control.brake == 0
        speed = float(np.clip(speed + random.normal(0, 5 * tick), -3, 60))
        actuator.feel(Body(Pose(0, 0, 0, 0), float(draw(speed, speed)), 0, 0, 0), tick)
