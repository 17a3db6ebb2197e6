"""Cars unlike the Tesla. benchmarks/carla_blueprints.py also drives those whose sets must be built."""

import numpy as np
import pytest

from carla_agent import InputError, load_vehicle
from carla_agent.carla.calibration.drive import ProvingGround
from carla_agent.carla.car import vehicles
from carla_agent.carla.car.actuation import Actuator
from carla_agent.carla.car.drivetrain import Drivetrain
from carla_agent.carla.car.gearbox import Gearbox
from carla_agent.carla.car.steering import MeasuredSteering, SteeringRack
from carla_agent.carla.server.session import borrowed
from carla_agent.carla.world.frames import Box, Pose
from carla_agent.vehicle.carla_car import SteeringTable
from tests.carla_backend.test_calibration import calibrate
from tests.carla_backend.test_drop_in_on_real_roads import Script, pytestmark  # noqa: F401
from tests.road.maps import arc, road, section

TESLA = load_vehicle("vehicle.tesla.model3")


@pytest.mark.parametrize("name", ["carlamotors.european_hgv", "carlamotors.carlacola", "volkswagen.t2"])
def test_the_gear_gives_the_planned_acceleration_up_to_the_top_speed(server, name):
    with borrowed(server.connection) as session:
        ground = ProvingGround(session, f"vehicle.{name}")
    car, model = ground.vehicle, Drivetrain.read(ground.physics)
    gearbox = Gearbox(model, car.limits.acceleration, car.max_speed)
    speeds = np.linspace(0, car.max_speed, 40)
    pulls = [model.pull(gearbox.gear_for(speed), np.array([speed]))[0] for speed in speeds]
    assert min(pulls) >= 0.9 * car.limits.acceleration
    assert car.max_speed >= (25 if "hgv" in name else 15)


def test_the_2017_lincoln_passes_with_its_shipped_sets(carla, server, monkeypatch):
    monkeypatch.delattr("carla_agent.library.store.build")
    user = Script(carla, server, speed=25, blueprint="vehicle.lincoln.mkz_2017")
    user.add("vehicle.tesla.model3", 200, 5.25, speed=15)
    _, x, _, _, certified = user.drive(14)
    assert x[-1] > 200 + 15 * 14 + 10
    assert certified.mean() >= 0.97


def test_measured_tables_explain_a_second_drive(server, tmp_path):
    result = calibrate(server.connection, "--tables", "--out", tmp_path / "car.yaml")
    assert (result.exit_code, "residuals fit" in result.output) == (0, True)
    car = load_vehicle(tmp_path / "car.yaml").carla
    assert (bool(car.pedal_table), bool(car.steering_table), car.peak_torque) == (True, True, None)


@pytest.mark.parametrize("power", [1, 2], ids=["as in 1.0", "as in 0.10"])
def test_a_steering_table_holds_between_and_below_its_points(power):
    steers = (0.1, 0.5, 1.0)
    angles = tuple(0.6 * steer**power for steer in steers)
    rack = MeasuredSteering(SteeringTable(steers=steers, angles=angles, speeds=(3, 23), factors=(1, 0.6)), 1)
    for steer in (0.01, 0.3):
        assert rack.steer_for(0.8 * 0.6 * steer**power, 13) == pytest.approx(-steer)


def test_front_wheels_of_two_reaches_both_get_the_larger_as_on_the_microlino(physics):
    left, right, *rear = physics.wheels
    uneven = physics._replace(wheels=(left, right._replace(max_steer_angle=90), *rear))
    assert SteeringRack.read(uneven, TESLA).max_angle == pytest.approx(np.pi / 2)


def test_a_car_without_an_engine_model_or_a_table_is_told_to_calibrate(physics):
    with pytest.raises(InputError, match=r"carla-agent calibrate --blueprint vehicle\.tesla\.model3"):
        Actuator(physics._replace(engine=None), TESLA)


def test_without_sets_the_advice_needs_no_vehicle_file(physics, monkeypatch):
    def no_sets(*_):
        raise InputError("no sets were found")

    monkeypatch.setattr(vehicles, "library_for", no_sets)
    with pytest.raises(InputError, match=r"calibrate --blueprint vehicle\.odd.*one of vehicle\.audi\.a2"):
        vehicles.vehicle_for("vehicle.odd", physics, Box(4.8, 2.1, 0, 0), Pose(0, 0, 0, 0))


def test_it_takes_a_bend_on_the_grip_that_its_wheels_report(carla, server):
    roads = road(1, length=60, lanes=section(1)), road(2, (60, 0, 0), 150, arc(-40), section(1), links=(1,))
    user = Script(carla, server, *roads, at=(10, 1.75))
    physics = user.ego.get_physics_control()
    wheels = physics.wheels
    for wheel in wheels:
        wheel.tire_friction = 0.19
    physics.wheels = wheels
    user.ego.apply_physics_control(physics)
    _, x, y, _, _ = user.drive(25)
    assert x[-1] > 75
    assert np.hypot(x - 60, y - 40)[x > 60] == pytest.approx(38.25, abs=0.5)
