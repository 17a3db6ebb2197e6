"""The marked suite. It knows the server only through the wheel, so it runs unchanged against a real one."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from carla_agent import load_scenario, load_vehicle, run
from carla_agent.carla.calibration import calibrate
from carla_agent.carla.car.vehicles import promised_stop
from carla_agent.carla.doctor import examine
from carla_agent.carla.server.client import connect
from carla_agent.world.state import LATERAL_SPEED, SPEED, YAW, Command, S, Y
from tests.carla_server.experiments import (
    acceleration_errors,
    broken_constraints,
    empty_road,
    lane_keeping,
    rms,
    started,
)

pytestmark = pytest.mark.carla
EXAMPLE = Path(__file__).parents[2] / "examples" / "drop_in.py"


def leftovers(connection):
    world = connect(connection).get_world()
    assert not world.get_settings().synchronous_mode
    world.wait_for_tick()
    return [
        actor.type_id for actor in world.get_actors() if actor.type_id.startswith(("vehicle.", "sensor."))
    ]


def test_doctor_finds_nothing_wrong(connection):
    verdicts = {finding.subject: finding.verdict for finding in examine(connection)}
    assert "failed" not in verdicts.values()
    assert verdicts["Vehicle"] == "ok"


@pytest.mark.parametrize("name", ["overtake", "two-leads"])
def test_the_papers_scenarios_finish_within_its_constraints(connection, name):
    record = run(load_scenario(name, ["backend=carla", "duration=40"]), connection=connection)
    assert broken_constraints(record) == []
    assert record.summary.vehicle == "vehicle.tesla.model3"
    assert record.summary.certified_share > 0.95
    assert leftovers(connection) == []


def test_acceleration_follows_the_command(connection):
    assert rms(acceleration_errors(connection)) < 0.2


@pytest.mark.parametrize("speed", [0, 25])
def test_the_run_begins_in_place_in_gear_and_at_speed(connection, speed):
    with started(empty_road(f"ego.speed={speed}"), connection) as (simulator, first):
        assert first.ego[:4] == pytest.approx((0, -2, 0, speed), abs=0.1)
        speeds = [simulator.step(Command(0, 1.0)).ego.speed for _ in range(10)]
    assert speeds[-1] == pytest.approx(speed + 1, abs=0.25)
    assert min(speeds) > speed - 0.1


def test_steering_left_gives_the_bicycles_yaw_rate_to_the_left(connection):
    with started(empty_road("ego.speed=25", "road.lanes=4"), connection) as (simulator, first):
        ego = [simulator.step(Command(0.008, 0.0)) for _ in range(15)][-1].ego
    assert ego.yaw_rate == pytest.approx(25 * 0.008 / simulator.vehicle.wheelbase, rel=0.15)
    assert ego.yaw > 0.05
    assert ego.y > first.ego.y + 1


def test_full_braking_is_as_good_as_the_vehicle_file_says_and_then_holds(connection):
    with started(empty_road("ego.speed=30"), connection) as (simulator, _):
        states = [simulator.step(Command(0, -9.0)).ego for _ in range(90)]
    assert states[-1].s < promised_stop(simulator.vehicle, 30)
    assert abs(states[-1].speed) < 0.02
    assert states[-1].s == pytest.approx(states[-10].s, abs=0.01)


@pytest.mark.parametrize("radius", ["null", "-250"])
def test_traffic_follows_its_script(connection, radius):
    car = "{lane: 0, s: 40, speed: 25, events: [{at: 0, speed: 19, acceleration: 3}, {at: 1, lane: 1}]}"
    with started(empty_road(f"road.radius={radius}", f"traffic=[{car}]"), connection) as (simulator, first):
        steer = 0 if radius == "null" else simulator.vehicle.wheelbase / -248
        rows = np.array([simulator.step(Command(steer, 0)).traffic.states[0] for _ in range(45)])
    assert first.traffic.states[0, [S, Y, SPEED]] == pytest.approx((40, -2, 25), abs=0.1)
    assert rows[-1, [Y, YAW, SPEED]] == pytest.approx((2, 0, 19), abs=0.1)
    assert rows[-1, S] == pytest.approx(40 + 44 + 2.5 * 19, abs=0.6)
    assert rows[:, LATERAL_SPEED].sum() * 0.1 == pytest.approx(4, abs=0.2)


def test_the_collision_sensor_reports_a_crash(connection):
    with started(empty_road("traffic=[{lane: 0, s: 30, speed: 5}]"), connection) as (simulator, _):
        verdicts = [simulator.step(Command(0, 0)) and simulator.collided for _ in range(25)]
    assert not any(verdicts[:15])
    assert verdicts[-1]


def test_a_run_repeats(connection):
    scenario = load_scenario("overtake", ["backend=carla", "duration=5"])
    first, second = (run(scenario, connection=connection).trace for _ in range(2))
    assert np.abs(first["y"] - second["y"]).max() < 0.01
    assert np.abs(first["s"] - second["s"]).max() < 0.01


def test_the_bundled_tesla_is_the_car_that_calibration_finds(connection):
    result, bundled = calibrate(connection, "vehicle.tesla.model3"), load_vehicle("vehicle.tesla.model3")
    assert result.fits
    assert result.measured.carla.steering_gain == pytest.approx(1, rel=0.1)
    assert result.measured.wheelbase == pytest.approx(bundled.wheelbase, abs=0.02)
    for axle in ("front_stiffness", "rear_stiffness"):
        assert getattr(result.measured.tyres, axle) == pytest.approx(getattr(bundled.tyres, axle), rel=0.2)
    assert leftovers(connection) == []


def test_town04_stays_in_lane_into_its_first_bends(town_connection):
    record = run(load_scenario("town04", ["duration=40"]), connection=town_connection)
    distance, room, _ = lane_keeping(record)
    assert record.summary.outcome == "completed"
    assert distance > 650
    assert room > 0


def test_the_example_drives_in_town04(town_connection):
    connect(town_connection).load_world("Town04")
    command = [sys.executable, EXAMPLE, town_connection.host, str(town_connection.port)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=600, check=True)
    assert 80 <= int(result.stdout.split("Arrived at ")[1].split()[0]) <= 91
    assert leftovers(town_connection) == []
